"""What a study is given: a portfolio's cells and lives, its reference, and their faults."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from mortdb.experience.classes import ClassTable
from mortdb.experience.contents.data import Finding
from mortdb.experience.contents.rows import YearEffect
from mortdb.notes import Note

_ABSENT = {
    "duration": pl.lit(None, pl.Int32),
    **dict.fromkeys(["amount_band", "up_to"], pl.lit(None, pl.Float64)),
    **dict.fromkeys(["claims", "insured", "squares"], pl.lit(0.0)),
    "year_effect": pl.lit(1.0),
}


@dataclass(frozen=True)
class Evidence:
    """`cells` are all the years and ages of the lives in scope, as `as_cells` gives them.

    `lives` are the groups in force on the day `end`, in years; None if only cells are stored.
    `shocks` and `reported` multiply the expected deaths of some years. `scale` is the improvement
    scale that the study names, which a `reference` already has.

    The rest only serves to judge. `unreported` is as `reported`, but the study does not allow for
    it. `national` has each year that the `country` can judge, with its level if it was a shock.
    `reference_warnings` are, by sex, those of the projection that the reference came from.
    """

    cells: pl.DataFrame
    reference: ClassTable | None
    end: float
    findings: Sequence[Finding] = ()
    lives: pl.DataFrame | None = None
    shocks: Mapping[int, float] = field(default_factory=dict)
    reported: Mapping[int, float] = field(default_factory=dict)
    dispersion: float = 1.0
    scale: pl.DataFrame | None = None
    unreported: Mapping[int, float] = field(default_factory=dict)
    country: str | None = None
    national: Mapping[int, float | None] = field(default_factory=dict)
    reference_warnings: Mapping[str, list[Note]] = field(default_factory=dict)


def as_cells(rows: pl.DataFrame) -> pl.DataFrame:
    """Triangles, with those of the columns of risk cells that they lack.

    `up_to` is the top of an amount's quartile, and `year_effect` multiplies expected deaths.
    """
    return rows.with_columns(**{name: v for name, v in _ABSENT.items() if name not in rows})


def by_year(factors: Mapping[int, float]) -> pl.Expr:
    """The factor of each row's year, or 1."""
    return pl.col("year").replace_strict(factors or {0: 1.0}, default=1.0, return_dtype=pl.Float64)


def in_years(cells: pl.DataFrame, factors: Mapping[int, float]) -> pl.DataFrame:
    """With the expected deaths of each year multiplied by its factor, if it has one."""
    return cells.with_columns(pl.col("year_effect") * by_year(factors))


def combined(effects: Sequence[YearEffect]) -> dict[int, float]:
    return {row["year"]: row["shock"] * row["reported"] * row["drift"] for row in effects}
