"""From a published table's numbers, whatever they are, to one-year probabilities of death."""

import polars as pl

from mortdb.errors import MortdbError
from mortdb.readers.core.reading import Reading
from mortdb.readers.core.unused import Unused
from mortdb.readers.tables.blocks import Block
from mortdb.tables.conversion import to_force, to_probability

RATES = pl.Schema(
    {
        "line": pl.Int64,
        "table_name": pl.String,
        "kind": pl.String,
        "sex": pl.String,
        **dict.fromkeys(["cohort", "year", "duration", "age"], pl.Int32),
        "value": pl.Float64,
    }
)
_V, _AGE = pl.col("value"), pl.col("age")
_IS_ALIVE = _V.gt(0).cum_min().over("time")
# A table ends at q = 1. Zeros that follow the high rates of old age to the end are no figures.
_IS_PAST_THE_END = (
    _V.eq(1).cum_max().shift(fill_value=False)
    | (_V.eq(0).cum_min(reverse=True) & (_V.filter(_V != 0).last() > 0.2)).fill_null(False)
).over("time")


def as_rates(block: Block, name: str) -> Reading:
    """Rows of `RATES`. `how` says, under "tables", how the numbers were understood."""
    label = f"{name} {block.sex}"
    cells = _one_for_each_age(block.cells)
    # Zeros before a generation's first age stand for no figure.
    has_started = _V.ne(0).cum_max().over("time")
    kind = block.kind or ("lx" if _are_survivors(cells.filter(has_started)) else "qx")
    how = [f"{kind} by age" + (f" and {block.time}" if block.time else "")]
    if kind == "lx" or (kind == "qx" and block.time == "cohort"):
        cells = cells.filter(has_started)
    if kind != "lx" and block.per:
        cells = cells.with_columns(_V / block.per)
        how.append(f"per {block.per:,.0f}")
    is_scale = kind in ("improvement", "change")
    if is_scale:
        rates, beyond = (
            _scale(cells.with_columns(-_V) if kind == "change" else cells),
            cells.clear(),
        )
    elif kind == "lx":
        rates, beyond = _from_survivors(cells), cells.filter(~_IS_ALIVE & (_V != 0))
    else:
        rates, beyond = _checked(cells), cells.filter(_IS_PAST_THE_END)
    time = pl.col("time")
    places = {block.time: time} if block.time else {}
    if block.time == "year" and not is_scale:
        places = {"cohort": time - _AGE}
    rows = rates.with_columns(
        **{axis: places.get(axis, pl.lit(None)) for axis in ("cohort", "year", "duration")}
    )
    if block.is_age_reached:
        rows = _between_birthdays(rows)
        how.append("converted from age reached in the year")
    stored = "improvement" if is_scale else "select" if block.time == "duration" else "rate"
    rows = rows.with_columns(table_name=pl.lit(name), kind=pl.lit(stored), sex=pl.lit(block.sex))
    ends = [f"{label} from age {beyond['age'].min()!s}"] if beyond.height else []
    return Reading(
        rows.select(*RATES).cast(RATES),
        block.cells["line"].n_unique(),
        {"tables": f"{label} ({', '.join([*how, *block.notes])})"},
        unused=Unused.of_names("figures after the end of", ends),
        warnings=[] if is_scale else _doubts(cells, rates),
    )


def _doubts(cells: pl.DataFrame, rates: pl.DataFrame) -> list[str]:
    doubts = []
    if len(ages := cells.filter("is_open", _AGE < 100)["age"]):
        doubts.append(
            f"The last age, {ages[0]}, stands for all the older ones too, so the table has no true "
            "rate from there on. Use close_table before valuing it."
        )
    if len(young := rates.filter(_AGE < 80)["value"]) > 2 and (young > 0.5).all():
        doubts.append(
            "q is above 0.5 at every age under 80. Check that the figures are not probabilities of "
            "survival."
        )
    return doubts


def is_mostly_negative(cells: pl.DataFrame) -> bool:
    """No published scale has mortality rise nearly everywhere."""
    return (cells["value"] < 0).sum() > 9 * (cells["value"] > 0).sum()


def _one_for_each_age(cells: pl.DataFrame) -> pl.DataFrame:
    # An open group gives way to the single ages that it holds.
    is_covered = pl.col("is_open") & (_AGE.filter(~pl.col("is_open")).max().over("time") > _AGE)
    cells = cells.filter(~is_covered.fill_null(False)).sort("time", "age", "line")
    if (twice := cells.filter(~pl.struct("time", "age").is_first_distinct())).height:
        raise MortdbError(
            f"Age {twice['age'][0]} is given again on line {twice['line'][0]}. Keep one row for "
            "each age, or name the column that tells the tables apart with --column table=HEADER."
        )
    return cells


def _are_survivors(cells: pl.DataFrame) -> bool:
    """Survivors fall with age. So do the rates of children, but they are small."""
    steps = cells.select(_V.diff().over("time")).to_series().drop_nulls()
    falls = (steps > 0).sum() <= len(steps) // 50 and (steps < 0).any()
    return falls and (cells["value"] >= 0.5).any()


def _scale(cells: pl.DataFrame) -> pl.DataFrame:
    if (wrong := cells.filter(_V.abs() >= 1)).height:
        raise MortdbError(
            f"{wrong['value'][0]:g} at age {wrong['age'][0]} (line {wrong['line'][0]}) is not a "
            "yearly rate of improvement. If the rates are percentages, say so with --per 100."
        )
    return cells


def _from_survivors(cells: pl.DataFrame) -> pl.DataFrame:
    """A table that stops with hardly a survivor, past 104, ends there; any other is left open."""
    following = pl.when(_AGE.shift(-1).over("time") == _AGE + 1).then(_V.shift(-1).over("time"))
    is_end = (
        (_AGE.max().over("time") == _AGE) & (_AGE >= 105) & (0.01 * _V.first().over("time") > _V)
    )
    rows = cells.with_columns(next=following.fill_null(pl.when(is_end).then(0.0))).filter(_IS_ALIVE)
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
    return _without_gaps(cells.filter(~_IS_PAST_THE_END))


def _without_gaps(cells: pl.DataFrame) -> pl.DataFrame:
    steps = cells.select(_AGE.diff().over("time")).to_series().drop_nulls()
    if len(steps) > 1 and (steps > 1).all():
        raise MortdbError(
            f"Its ages are {steps.max()!s} years apart. A table needs every single age: load one "
            "that has them, or interpolate them first."
        )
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
