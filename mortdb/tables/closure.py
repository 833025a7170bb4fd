"""Closing a table: rates for the oldest ages, extrapolated from the last reliable ones."""

from collections.abc import Callable

import numpy as np
import polars as pl
from scipy.special import expit

from mortdb.arrays import Floats, Ints
from mortdb.errors import MortdbError, require_choice
from mortdb.frames import By, Frame, Schema
from mortdb.tables.conversion import to_force, to_probability
from mortdb.tables.fractions import RULES
from mortdb.tables.groups import is_open, single_ages
from mortdb.tables.values import annuities_in_arrears, checked_rates, life_expectancies, tables

ANCHORS = 16  # A closure reads this many ages.
LAST_AGE = 120
_USUAL_FROM_AGE = 100
CLOSED: Schema = {"age": pl.Int32, "qx": pl.Float64, "closure": pl.String, "note": pl.String}
EFFECTS: Schema = {
    "age": pl.Int32,
    "closure": pl.String,
    "life_expectancy": pl.Float64,
    "annuity_in_arrears": pl.Float64,
    "annuity_change": pl.Float64,
    "note": pl.String,
}


# Each takes μ (..., anchors) at `ages` and gives μ at the ages `x` (..., targets); NaN if it fails.
def _frozen(mu: Floats, ages: Ints, x: Ints) -> Floats:
    return mu[..., -1:] + 0 * x


def _kannisto(mu: Floats, ages: Ints, x: Ints) -> Floats:
    """logit μ is a rising line, fitted by least squares."""
    y, centred = np.log(mu / (1 - mu)), ages - ages.mean()
    slope = (y @ centred / (centred @ centred))[..., None]
    return expit(
        y.mean(axis=-1, keepdims=True) + np.where(slope > 0, slope, np.nan) * (x - ages.mean())
    )


def _denuit_goderniaux(mu: Floats, ages: Ints, x: Ints) -> Floats:
    """ln q = k (130 − x)², fitted by least squares."""
    shape = (130.0 - ages) ** 2
    k = (np.log(to_probability(mu)) @ shape / (shape @ shape))[..., None]
    return to_force(np.exp(k * (130 - np.minimum(x, 129)) ** 2))


def _coale_kisker(mu: Floats, ages: Ints, x: Ints) -> Floats:
    """The yearly growth of μ changes linearly from the anchors' mean one, so that μ(110) = 1."""
    last, steps = np.log(mu[..., -1:]), 110 - ages[-1]
    growth = (last - np.log(mu[..., :1])) / (ages[-1] - ages[0])
    change = -(last + steps * growth) / (steps * (steps - 1) / 2 if steps > 1 else np.nan)
    k = np.minimum(x, 110) - ages[-1]
    return np.exp(last + k * growth + change * k * (k - 1) / 2)


CLOSURES: dict[str, Callable[[Floats, Ints, Ints], Floats]] = {
    "kannisto": _kannisto,
    "coale_kisker": _coale_kisker,
    "denuit_goderniaux": _denuit_goderniaux,
    "frozen": _frozen,
}


def extrapolate(closure: str, mu: Floats, ages: Ints, x: Ints) -> tuple[Floats, bool]:
    """μ at the ages `x`, and whether the closure failed anywhere and the last rate was frozen."""
    with np.errstate(all="ignore"):
        rates = CLOSURES[closure](mu, ages, x)
    failed = ~np.isfinite(rates)
    if failed.any():
        return np.where(failed, _frozen(mu, ages, x), rates), True
    return rates, False


def close_table(
    rates: Frame,
    closure: str = "kannisto",
    *,
    by: By = None,
    from_age: int | None = None,
    last_age: int = LAST_AGE,
) -> pl.DataFrame:
    """Replace `rates` (age, qx) from `from_age` on, and end them with q = 1 at `last_age`.

    `from_age` defaults to 100, or to the age after the last with a usable rate if that is younger.
    """
    require_choice("closure", closure, CLOSURES)
    return tables(rates, by).stack(lambda rows: _closed(rows, closure, from_age, last_age), CLOSED)


def closure_effects(
    rates: Frame, *, by: By = None, from_age: int | None = None, interest: float = 0.0
) -> pl.DataFrame:
    """Life expectancies and annuities under each closure.

    `annuity_change` is relative to the table as given if that is closed, and else to Kannisto's.
    """

    def effects(rows: pl.DataFrame) -> pl.DataFrame:
        versions = {name: _closed(rows, name, from_age, LAST_AGE) for name in CLOSURES}
        if rows["qx"][-1] == 1 and not rows["qx"].has_nulls():
            given = single_ages(rows, RULES["uniform"], interest)
            versions = {"given": given.with_columns(note=None), **versions}
        values = pl.concat(
            table.select(
                "age",
                closure=pl.lit(name),
                life_expectancy=life_expectancies(table["qx"].to_numpy()),
                annuity_in_arrears=annuities_in_arrears(table["qx"].to_numpy(), interest),
                note=pl.lit(table["note"][-1], pl.String),
            )
            for name, table in versions.items()
        ).filter(pl.col("age") < rows["age"][-1])
        annuity = pl.col("annuity_in_arrears")
        return values.with_columns(annuity_change=annuity / annuity.first().over("age") - 1)

    return tables(rates, by).stack(effects, EFFECTS)


def _closed(rows: pl.DataFrame, closure: str, from_age: int | None, last_age: int) -> pl.DataFrame:
    q, age = pl.col("qx"), pl.col("age")
    # The q of an open group is no rate for its first age, so the closure replaces it.
    rows = rows.filter(~is_open(rows))
    if rows.is_empty():
        raise MortdbError("A closure needs rates at three ages or more below the open group.")
    # Kannisto's law stays below μ = 1, and cannot be fitted to a rate above it.
    usable = rows.filter(q > 0, q < (1 - np.exp(-1) if closure == "kannisto" else 1))
    if from_age is None:
        oldest = usable.filter(age < _USUAL_FROM_AGE)["age"].to_list()
        from_age = max(rows["age"][0], max(oldest, default=_USUAL_FROM_AGE - 1)) + 1
    if not from_age <= last_age <= 130:
        raise MortdbError(f"last_age must be from {from_age}, where the closure starts, to 130.")
    kept = rows.filter(age < from_age).drop_nulls("qx")
    anchors = usable.filter(age < from_age).tail(ANCHORS)
    if anchors.height < 3:
        # Too few to extrapolate from, as in a generation that a table only meets in old age.
        if rows["qx"][-1] == 1:
            return rows.select(
                "age", "qx", closure=None, note=pl.lit("Too few ages to close from: kept as given.")
            )
        raise MortdbError(f"A closure needs rates at three ages or more below {from_age}.")
    ages, known = checked_rates(kept)
    x = np.arange(ages[-1] + 1, last_age + 1)
    mu = to_force(anchors["qx"].to_numpy())
    force, failed = extrapolate(closure, mu, anchors["age"].to_numpy(), x)
    note = f"The {closure} closure does not fit these rates, so the last one is frozen."
    return pl.DataFrame(
        {
            "age": np.r_[ages, x],
            "qx": np.r_[known, to_probability(force[:-1]), 1],
            "closure": [None] * len(ages) + ["frozen" if failed else closure] * len(x),
            "note": pl.Series([note if failed else None] * (len(ages) + len(x)), dtype=pl.String),
        }
    )
