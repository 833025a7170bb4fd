"""Rates for groups of ages, the last of which may be open, as rates for single ages."""

import math

import numpy as np
import polars as pl

from mortdb.errors import MortdbError
from mortdb.tables.fractions import Rule

_NEGLIGIBLE = 1e-12
_LOWEST_OPEN_RATE = 0.01
_CLOSE = "Close the table, with close_table."


def is_open(rows: pl.DataFrame) -> pl.Expr:
    """An open group has a NULL age_width and a qx of 1, which does not mean death in the year."""
    if "age_width" not in rows:
        return pl.lit(False)
    return (pl.col("age_width").is_null() & (pl.col("qx") == 1)).fill_null(False)


def refuse_open_age(rates: pl.DataFrame) -> None:
    """For what reads qx alone. From 100 on, the years of life that would be lost are few."""
    if (found := rates.filter(is_open(rates), pl.col("age") < 100)).height:
        raise MortdbError(
            f"Age {found['age'][0]} is an open group, whose lives do not all die within the year. "
            f"{_CLOSE}"
        )


def single_ages(rows: pl.DataFrame, rule: Rule, interest: float = 0.0) -> pl.DataFrame:
    """age and qx, from one table in order of age.

    A group has one same q at each of its ages. An open group keeps its central rate mx, so that its
    life expectancy is 1 / mx, until what is left of its lives has no value.
    """
    if "age_width" not in rows:
        return rows.select("age", "qx")
    q = pl.col("qx")
    years = pl.col("age_width").cast(pl.Int64).fill_null(1).clip(1)
    is_spread = (years > 1) & q.is_between(0, 1)
    groups = rows.select(
        "age",
        years=years,
        qx=pl.when(is_spread).then(1 - (1 - q) ** (1 / years)).otherwise(q),
    )
    if (-groups["age"].diff(-1) < groups["years"]).any():
        raise MortdbError("Some groups of ages overlap. Correct age_width.")
    singles = groups.select("qx", age=pl.int_ranges("age", pl.col("age") + pl.col("years")))
    singles = singles.explode("age").select("age", "qx")
    if rows.tail(1).filter(is_open(rows)).is_empty():
        return singles
    return pl.concat([singles.head(-1), _open_ages(rows, rule, interest)])


def _open_ages(rows: pl.DataFrame, rule: Rule, interest: float) -> pl.DataFrame:
    age = rows["age"][-1]
    if "mx" not in rows:
        raise MortdbError(
            f"Age {age} is an open group, which is valued from its rate. Keep the column mx. Or: "
            f"{_CLOSE}"
        )
    # An open group in which nobody happened to die takes the last rate above zero.
    rates = rows["mx"].cast(pl.Float64).fill_nan(None)
    rate = float(rates.filter(rates > 0).tail(1).sum())
    decay = rate + min(math.log1p(interest), 0)
    if decay < _LOWEST_OPEN_RATE:
        raise MortdbError(
            f"Age {age} is an open group, and its rate of {rate:.2g} is too low to hold for the "
            f"rest of life. {_CLOSE}"
        )
    count = math.ceil(-math.log(_NEGLIGIBLE) / min(decay, 0.5))
    q = np.r_[np.repeat(rule.probability(np.array([rate])), count), 1]
    return pl.DataFrame({"age": age + np.arange(count + 1, dtype=np.int64), "qx": q})
