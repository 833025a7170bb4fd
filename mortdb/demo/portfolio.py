"""A simulated portfolio of annuities, which die a little faster than TGH05 and TGF05.

Mortality falls as the amount rises, and is higher in group contracts than in individual ones.
"""

from datetime import date

import numpy as np
import polars as pl

from mortdb.tables.conversion import to_force

_LIVES, _LEVEL = 60_000, 1.12
_FIRST_YEAR, _LAST_YEAR = 2005, 2023
_AMOUNT_EFFECT, _PRODUCTS = -0.2, {"individual": 0.92, "group": 1.15}


def simulate(
    rates: pl.DataFrame, shocks: dict[int, float], rng: np.random.Generator, lives: int = _LIVES
) -> pl.DataFrame:
    """Each life's dates, with the death drawn triangle by triangle; NULL for a survivor."""
    force = np.full((2, 2006, 125), np.inf)
    living = rates.filter(pl.col("qx") < 1)
    place = (living["sex"] == "M").cast(pl.Int64), living["cohort"], living["age"]
    force[tuple(index.to_numpy() for index in place)] = _LEVEL * to_force(living["qx"].to_numpy())
    is_man = rng.integers(0, 2, lives)
    entry = rng.uniform(_FIRST_YEAR, 2021, lives)
    birth = entry - np.minimum(58 + rng.gamma(2, 5.5, lives), 92)
    cohort, birthday = birth.astype(int), birth % 1
    budget, death = rng.exponential(size=lives), np.full(lives, np.nan)
    amount = np.round(rng.lognormal(8, 0.8, lives), -1)
    product = rng.choice(list(_PRODUCTS), lives, p=[0.7, 0.3])
    own = (amount / np.exp(8)) ** _AMOUNT_EFFECT * np.array([_PRODUCTS[name] for name in product])
    for year in range(_FIRST_YEAR, _LAST_YEAR + 1):
        for age, start, end in ((year - cohort - 1, 0, birthday), (year - cohort, birthday, 1)):
            start = np.maximum(year + start, entry)
            at = np.flatnonzero(np.isnan(death) & (start < year + end))
            rate = force[is_man[at], cohort[at], age[at]] * shocks[year] * own[at]
            wait, length = budget[at] / rate, (year + end - start)[at]
            death[at] = np.where(wait < length, start[at] + wait, np.nan)
            budget[at] -= rate * length

    def day(years: pl.Expr) -> pl.Expr:
        start, following = (pl.date(years.floor() + later, 1, 1) for later in (0, 1))
        return start + pl.duration(days=(years % 1 * (following - start).dt.total_days()).floor())

    times = pl.DataFrame({"birth": birth, "entry": entry, "death": death}).fill_nan(None)
    return times.select(
        policy_id=pl.format("SIM{}", pl.int_range(pl.len()).cast(pl.String).str.zfill(6)),
        sex=pl.Series(np.where(is_man, "M", "F")),
        birth_date=day(pl.col("birth")),
        entry_date=day(pl.col("entry")),
        death_date=day(pl.col("death")),
        amount=amount,
        product=product,
    )


def extract(policies: pl.DataFrame, year: int) -> pl.DataFrame:
    """The file as it stood at the end of `year`, with a few of the faults that real ones have."""
    end = date(year, 12, 31)
    is_dead = (pl.col("death_date") <= end).fill_null(False)
    rows = policies.filter(pl.col("entry_date") <= end).select(
        "policy_id",
        "sex",
        "birth_date",
        "entry_date",
        exit_date=pl.when(is_dead).then("death_date"),
        status=pl.when(is_dead).then(pl.lit("death")).otherwise(pl.lit("in force")),
        amount="amount",
        product="product",
    )
    backwards = rows.head(3).with_columns(
        pl.col("policy_id") + "B", exit_date=pl.col("entry_date").dt.offset_by("-1y")
    )
    return pl.concat([rows, rows.head(25), backwards])
