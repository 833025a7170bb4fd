"""What each layout gives: blocks of numbers, with what the file says of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from mortdb.readers.core.ages import age_groups
from mortdb.readers.core.reading import Reading
from mortdb.readers.core.source import Source
from mortdb.readers.core.unused import Unused
from mortdb.readers.core.values import numbers, present

# An improvement is the yearly fall in q. A change is the same figure with the opposite sign.
Kind = Literal["lx", "qx", "improvement", "change"]
Time = Literal["cohort", "year", "duration"]
Ages = Literal["issue", "attained"]
TEXTS = {"line": pl.Int64, "age": pl.String, "time": pl.Int32, "value": pl.String}


@dataclass(frozen=True)
class Hints:
    """What the user says of a file that does not say it itself."""

    sex: str | None = None
    kind: Kind | None = None
    years_are: Time | None = None
    per: float | None = None
    column: Mapping[str, str] = field(default_factory=dict)
    ages_are: Ages | None = None
    country: str | None = None


@dataclass(frozen=True)
class Place:
    """Where a block is in its file, from which its table is named if there are several."""

    sheet: str = ""
    part: str = ""  # The name that the file gives to the table.
    labels: tuple[str, ...] = ()  # The headers of its column, from the top down.
    is_side_by_side: bool = False  # The sheet has several columns of ages.
    heading: str | None = None  # The text above it, if it lies below another table.


@dataclass(frozen=True)
class Block:
    """One sex's numbers: `cells` has line, age, time (NULL without a second axis) and value."""

    place: Place
    sex: str | None
    cells: pl.DataFrame
    kind: Kind | None = None
    time: Time | None = None
    per: float | None = None
    is_age_reached: bool = False
    has_sex_column: bool = False
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Found:
    """The blocks in some part of a file, and the account of the rest. They add up with +."""

    blocks: Sequence[Block] = ()
    unused: Unused = field(default_factory=Unused)
    warnings: Sequence[str] = ()

    def __add__(self, other: "Found") -> "Found":
        return Found(
            [*self.blocks, *other.blocks],
            self.unused + other.unused,
            list(dict.fromkeys([*self.warnings, *other.warnings])),
        )


def typed(source: Source, texts: pl.DataFrame, separator: str | None) -> pl.DataFrame:
    """Age and value as numbers, and is_open. A table with a bad cell is no table, so it stops."""
    rows = texts.filter(present("value").is_not_null())
    text = pl.col("value").str
    bare = Reading(
        rows.with_columns(text.replace(r"\s*[%‰]$", "")), 0, {}, details={"separator": separator}
    )
    per = pl.when(text.ends_with("%")).then(100).when(text.ends_with("‰")).then(1000).otherwise(1)
    rows = rows.with_columns(
        **age_groups(rows["age"]), number=numbers(source, bare, ["value"])["value"]
    )
    # Some publishers label age 0 as "0-1", age 1 as "1-2", and so on.
    pairs = set(rows.filter(width=2)["x"])
    widest = 2 if any(age + 1 in pairs for age in pairs) else 1
    is_bad = pl.col("x").is_null() | pl.col("number").is_null() | (pl.col("width") > widest)
    if (bad := rows.filter(is_bad)).height:
        line, age, value, width = bad.select("line", "age", "value", "width").row(0)
        remedy = "Load a table by single age." if (width or 1) > widest else "Correct it."
        raise source.error(
            f"{value!r} at age {age or ''!r} is not a number at a single age. {remedy}", line
        )
    return rows.with_columns(
        age="x", value=pl.col("number") / per, is_open=pl.col("width").is_null()
    ).drop("x", "width", "number")
