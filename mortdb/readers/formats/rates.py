"""From a published table's numbers, whatever they are, to one-year probabilities of death."""

from dataclasses import dataclass
from typing import Literal

import polars as pl

from mortdb.errors import MortdbError
from mortdb.tables.conversion import to_force, to_probability

Kind = Literal["lx", "qx", "improvement"]
Time = Literal["cohort", "year", "duration"]
RATES = {
    "line": pl.Int64,
    "part": pl.String,
    "kind": pl.String,
    "sex": pl.String,
    **dict.fromkeys(["cohort", "year", "duration", "age"], pl.Int32),
    "value": pl.Float64,
}
_V, _AGE = pl.col("value"), pl.col("age")


@dataclass(frozen=True)
class Block:
    """One sex's numbers: `cells` has line, age, time (NULL without a second axis) and value."""

    part: str
    sex: str
    cells: pl.DataFrame
    kind: Kind | None = None
    time: Time | None = None
    per: float | None = None
    is_age_reached: bool = False


def as_rates(block: Block) -> tuple[pl.DataFrame, str]:
    """Rows of `RATES`, and how the numbers were understood."""
    cells = block.cells.drop_nulls("value").sort("time", "age")
    if (twice := cells.filter(~pl.struct("time", "age").is_first_distinct())).height:
        raise MortdbError(
            f"Age {twice['age'][0]} is given again on line {twice['line'][0]}. Keep one row for "
            "each age."
        )
    # Zeros before a generation's first age stand for no figure.
    started = cells.filter(_V.ne(0).cum_max().over("time"))
    kind = block.kind or ("lx" if _falls(started) else "qx")
    how = f"{kind} by age" + (f" and {block.time}" if block.time else "")
    if kind == "lx":
        cells = _from_survivors(started)
    else:
        cells = cells.with_columns(_V / (block.per or 1))
        how += f", per {block.per:,.0f}" if block.per else ""
    if kind == "qx":
        cells = _checked(
            started.with_columns(_V / (block.per or 1)) if block.time == "cohort" else cells
        )
    time = pl.col("time")
    places = {block.time: time} if block.time else {}
    if block.time == "year" and kind != "improvement":
        places = {"cohort": time - _AGE}
    rows = cells.with_columns(
        **{name: places.get(name, pl.lit(None)) for name in ("cohort", "year", "duration")}
    )
    if block.is_age_reached:
        rows, how = _between_birthdays(rows), how + ", converted from age reached in the year"
    stored = (
        "improvement" if kind == "improvement" else "select" if block.time == "duration" else "rate"
    )
    rows = rows.with_columns(part=pl.lit(block.part), kind=pl.lit(stored), sex=pl.lit(block.sex))
    return rows.select(*RATES).cast(RATES), how  # type: ignore[arg-type]


def _falls(cells: pl.DataFrame) -> bool:
    steps = cells.select(_V.diff().over("time")).to_series().drop_nulls()
    return len(steps) > 0 and (steps > 0).sum() <= len(steps) // 50 and (steps < 0).any()


def _from_survivors(cells: pl.DataFrame) -> pl.DataFrame:
    """A table that stops with hardly a survivor, past 104, ends there; any other is left open."""
    following = pl.when(_AGE.shift(-1).over("time") == _AGE + 1).then(_V.shift(-1).over("time"))
    is_end = (
        (_AGE.max().over("time") == _AGE) & (_AGE >= 105) & (0.01 * _V.first().over("time") > _V)
    )
    rows = cells.with_columns(next=following.fill_null(pl.when(is_end).then(0.0))).filter(
        _V.gt(0).cum_min().over("time")
    )
    if (wrong := rows.filter((pl.col("next") > _V) | (pl.col("next") < 0))).height:
        raise MortdbError(
            f"The survivors rise, or go below zero, after age {wrong['age'][0]} (line "
            f"{wrong['line'][0]}). Correct the figure."
        )
    return _without_gaps(rows.with_columns(value=1 - pl.col("next") / _V).drop_nulls("value"))


def _checked(cells: pl.DataFrame) -> pl.DataFrame:
    if (wrong := cells.filter(~_V.is_between(0, 1))).height:
        raise MortdbError(
            f"{wrong['value'][0]:g} at age {wrong['age'][0]} (line {wrong['line'][0]}) is not a "
            "probability. If the rates are per 1,000 or per 100,000, say so with --per; if they "
            "are survivors, --kind lx."
        )
    return _without_gaps(cells.filter(~_V.eq(1).cum_max().shift(fill_value=False).over("time")))


def _without_gaps(cells: pl.DataFrame) -> pl.DataFrame:
    if (gaps := cells.filter(_AGE.diff().over("time") > 1)).height:
        raise MortdbError(
            f"A figure is missing just below age {gaps['age'][0]} (line {gaps['line'][0]}). A "
            "table needs every single age."
        )
    return cells


def _between_birthdays(rows: pl.DataFrame) -> pl.DataFrame:
    """A quotient by age reached runs from 1 January, half a year before the birthday on average.

    So each year of age takes half the force of two of them. The first ones are different: nearly
    all the force at age reached 1 belongs to age 0.
    """
    force = to_force(_V.clip(0, 1 - 1e-12))
    later = {
        n: pl.when(_AGE.shift(-n).over("cohort") == _AGE + n).then(force.shift(-n).over("cohort"))
        for n in (1, 2)
    }
    between = (
        pl.when(age=0)
        .then((force + later[1] - later[2] / 2).clip(force))
        .when(age=1)
        .then(later[1])
        .otherwise((force + later[1]) / 2)
    )
    return (
        rows.sort("cohort", "age").with_columns(value=to_probability(between)).drop_nulls("value")
    )
