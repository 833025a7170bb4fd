"""Life expectancies and annuities, read from one-year probabilities of death."""

import numpy as np
import polars as pl

from mortdb.arrays import Floats
from mortdb.errors import MortdbError, listing
from mortdb.frames import By, Frame, Schema, split

TABLE_KEYS = ("table_name", "population", "sex", "cohort", "year")
LIFE_VALUES: Schema = {
    "age": pl.Int32,
    "qx": pl.Float64,
    "life_expectancy": pl.Float64,
    "curtate_life_expectancy": pl.Float64,
    "annuity_in_arrears": pl.Float64,
    "annuity_in_advance": pl.Float64,
}


def discounted_sums(payments: Floats, q: Floats, interest: float = 0.0) -> Floats:
    """At each age (the last axis), V(x) = payment(x) + v p(x) V(x + 1), from 0 past the last."""
    values = np.empty(q.shape)
    following = np.zeros(q.shape[:-1])
    for x in reversed(range(q.shape[-1])):
        following = values[..., x] = payments[..., x] + (1 - q[..., x]) * following / (1 + interest)
    return values


def annuities_in_arrears(q: Floats, interest: float = 0.0) -> Floats:
    """a(x) = Σ vᵏ ₖp(x) for k ≥ 1. Without interest, the curtate life expectancy."""
    return discounted_sums((1 - q) / (1 + interest), q, interest)


def life_expectancies(q: Floats) -> Floats:
    """The complete life expectancy, with deaths at mid-year."""
    return discounted_sums(1 - q / 2, q)


def life_values(
    rates: Frame, *, by: By = None, interest: float = 0.0, until_age: int | None = None
) -> pl.DataFrame:
    """Life expectancies, and annuities of 1 a year, at each age of `rates` (age, qx).

    Each table, sex and cohort (or year) is valued on its own, and must end with qx = 1. With
    `until_age` the values are temporary: nothing is counted after that birthday.
    """
    if not -0.5 < interest < 0.5:
        raise MortdbError(f"An interest rate of {interest} is not plausible. Write 0.02 for 2%.")
    groups = split(rates, by, whole=["age"], numbers=["qx"], usual_keys=TABLE_KEYS)
    return groups.stack(lambda rows: _values(rows, interest, until_age), LIFE_VALUES)


def _values(rows: pl.DataFrame, interest: float, until_age: int | None) -> dict[str, object]:
    rows = rows.drop_nulls("qx")
    if until_age is not None:
        rows = rows.filter(pl.col("age") < until_age)
    if rows.is_empty():
        return {}
    ages, q = rows["age"].to_numpy(), rows["qx"].to_numpy()
    if gaps := sorted(set(range(ages[0], ages[-1])) - set(ages)):
        raise MortdbError(f"There is no qx at age {listing(gaps)}. Give one for every age.")
    if len(wrong := ages[(q < 0) | (q > 1)]):
        raise MortdbError(f"qx is not between 0 and 1 at age {listing(wrong)}.")
    if q[-1] < 1 and ages[-1] + 1 != until_age:
        raise MortdbError(
            f"The rates stop at age {ages[-1]} with qx below 1, so later years of life would be "
            f"lost. Use the whole table, or set until_age to {ages[-1] + 1} for temporary values."
        )
    return {
        "age": ages,
        "qx": q,
        "life_expectancy": life_expectancies(q),
        "curtate_life_expectancy": annuities_in_arrears(q),
        "annuity_in_arrears": annuities_in_arrears(q, interest),
        "annuity_in_advance": discounted_sums(np.ones_like(q), q, interest),
    }
