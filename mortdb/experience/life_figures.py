"""What the tables mean in years of life, and in prices."""

from math import ceil

import numpy as np
import polars as pl

from mortdb.experience.contents.certification import (
    LifeValues,
    Price,
    ValuesAtAge,
)
from mortdb.experience.contents.rows import records
from mortdb.experience.study import Study
from mortdb.tables.conversion import to_probability
from mortdb.tables.reserves import AGES, Basis, Forces, sex_numbers, unit_values
from mortdb.tables.values import life_values

_AGE, _COHORT = pl.col("age"), pl.col("cohort")


def life_figures(
    study: Study, reference: pl.DataFrame, best_rates: pl.DataFrame, prudent_rates: pl.DataFrame
) -> list[ValuesAtAge]:
    """One sex's values at round ages, reached in the year of certification."""
    usual = _at_round_ages(study, reference.filter(study.scope.ages[0] <= _AGE))
    best, prudent = _at_round_ages(study, best_rates), _at_round_ages(study, prudent_rates)
    return [
        {
            "age": age,
            "reference": usual.get(age),
            "expected": best.get(age),
            "prudent": prudent.get(age),
        }
        for age in sorted({*usual, *best, *prudent})
    ]


def _at_round_ages(study: Study, rates: pl.DataFrame) -> dict[int, LifeValues]:
    (first, last), year = study.scope.ages, study.scope.certified_on.year
    ages = list(range(5 * ceil(first / 5), last + 1, 10)) or [first]
    wanted = rates.filter(_COHORT.is_null() | _COHORT.is_in([year - age for age in ages]))
    if wanted.is_empty():
        return {}
    values = life_values(wanted, interest=study.table.interest).fill_nan(None)
    period = _period_life(rates, year)
    return {
        row["age"]: {
            "life_expectancy": row["life_expectancy"],
            "median_age": row["median_age"],
            "entropy": row["entropy"],
            "period_life_expectancy": period.get(row["age"]),
            "annuity": row["annuity_in_arrears"],
        }
        for row in values.filter(_AGE.is_in(ages), _is_in(year)).to_dicts()
    }


def _is_in(year: int) -> pl.Expr:
    return (_COHORT + _AGE).eq(year).fill_null(True)


def _period_life(rates: pl.DataFrame, year: int) -> dict[int, float]:
    """At the rates of one year, if they run without a gap to where under 1% are left alive."""
    rows = rates.filter(_is_in(year)).select("age", "qx").sort("age")
    if rows.is_empty() or (rows["age"].diff() > 1).any() or (1 - rows["qx"]).product() > 0.01:
        return {}
    values = life_values(rows, until_age=rows["age"][-1] + 1)
    return dict(values.select("age", "life_expectancy").rows())


def price_floor(study: Study, prudent: pl.DataFrame, approved: pl.DataFrame) -> list[Price]:
    """The price of an annuity on each table, at every sex and age of the study that both have."""
    year, keys = study.scope.certified_on.year, ["sex", "age"]

    def prices(rates: pl.DataFrame, name: str) -> pl.DataFrame:
        first, last = study.scope.ages
        lives = rates.filter(_is_in(year), _AGE.is_between(first, last)).select(keys)
        ages = lives["age"].to_numpy()
        coming = ages[:, None] + np.arange(AGES - first)
        q = to_probability(Forces(rates).at(sex_numbers(lives["sex"]), year - ages, coming))
        values = unit_values(q, Basis("annuity", (study.table.interest,)))
        return lives.with_columns(pl.Series(name, values)).drop_nans(name)

    floors = prices(approved, "approved").with_columns(most_prudent=pl.max("approved").over("age"))
    both = prices(prudent, "own").join(floors, on=keys).sort(keys)
    is_below = pl.col("own") < pl.col("approved") * (1 - 1e-12)
    return records(both.with_columns(is_below=is_below), Price)
