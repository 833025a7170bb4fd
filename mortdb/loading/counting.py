"""The SQL that counts spells on either engine, and its cells as they are stored."""

import re
from collections.abc import Sequence
from datetime import date

import polars as pl

from mortdb.resources import resource_text
from mortdb.warehouse.database import literal

BETWEEN = "\x1f"  # The segments travel as one key.
_LONGEST_DURATION = 10
_TRIANGLE = ("sex", "age", "year", "cohort", "segments")


def cells_sql(first_day: date | None, last_day: date | None) -> str:
    """The macro risk_cells as plain SQL, which continues a `with` that defines _spells."""
    text = _macro("risk_cells").partition("\nwith ")[2].replace("query_table(spells)", "_spells")
    for name in ("_amount_band", "_decade", "_is_leap_year"):
        text = _inlined(name, text)
    for name, day in (("first_day", first_day), ("last_day", last_day)):
        text = text.replace(f"cast({name} as", f"cast({literal(day) if day else 'null'} as")
    return re.sub(r"\blongest\b", str(_LONGEST_DURATION), text)


def _macro(name: str) -> str:
    return re.sub("--.*", "", resource_text(f"sql/macros/{name}.sql"))


def _inlined(name: str, text: str) -> str:
    """`text` with the macro's body for each call of it. Its one argument must be a column."""
    parameter, _, body = _macro(name).partition(f"{name}(")[2].partition(") as")
    return re.sub(
        rf"\b{name}\((\w+)\)",
        lambda call: "({})".format(re.sub(rf"\b{parameter}\b", call[1], body)),
        text,
    )


def with_segments(cells: pl.DataFrame, headers: Sequence[str]) -> pl.DataFrame:
    """The cells, with the JSON of their segments in place of the key."""
    values = pl.col("population").str.split(BETWEEN).list
    labels = [
        values.get(at).str.strip_chars().replace("", None).alias(header)
        for at, header in enumerate(headers)
    ]
    segments = pl.struct(labels).struct.json_encode() if labels else pl.lit("{}")
    keys = [*_TRIANGLE, "duration", "amount_band"]
    # Labels that differed only by their spaces become one. Sorting first fixes the order of the
    # sums, and so the load's hash.
    merged = (
        cells.with_columns(segments=segments)
        .sort(*keys, "population")
        .group_by(keys, maintain_order=True)
    )
    return merged.agg(pl.sum("deaths", "exposure", "claims", "insured", "squares"))


def triangles(cells: pl.DataFrame) -> pl.DataFrame:
    """Summed in whole days, so that they are those of lexis_cells to the last digit."""
    year_length = pl.date("year", 12, 31).dt.ordinal_day()
    days = (pl.col("exposure") * year_length).round()
    return (
        cells.with_columns(exposure=days)
        .group_by(_TRIANGLE)
        .agg(pl.sum("deaths", "exposure"))
        .with_columns(pl.col("exposure") / year_length)
        .sort(_TRIANGLE)
    )
