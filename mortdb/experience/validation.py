"""The checks on one sex's table. Each passes, calls for a reservation, or fails the table."""

from typing import Any

import numpy as np
import polars as pl

from mortdb.experience.cells import AGE_BAND, totals
from mortdb.experience.study import Study
from mortdb.stats import goodness
from mortdb.stats.poisson import tails
from mortdb.stats.results import TestResult

FULL_CREDIBILITY = 1082  # (1.645 / 0.05)²: within 5% with a probability of 90%.
Check = dict[str, Any]


def check(result: TestResult, study: Study, *, is_grave: bool = False) -> Check:
    if result.p_value is None:
        outcome = "untested"
    elif result.p_value >= study.validation.significance:
        outcome = "pass"
    else:
        outcome = "fail" if is_grave else "reservation"
    return _as_check(result, outcome)


def verdict(test: str, statistic: float, outcome: str) -> Check:
    return _as_check(TestResult(test, statistic, None), outcome)


def _as_check(result: TestResult, outcome: str) -> Check:
    keys = ("test", "statistic", "p_value", "degrees_of_freedom")
    return {key: getattr(result, key) for key in keys} | {"outcome": outcome}


def volume(cells: pl.DataFrame, study: Study) -> Check:
    deaths = float(cells["deaths"].sum())
    if deaths < study.validation.minimum_deaths:
        return verdict("volume", deaths, "fail")
    return verdict("volume", deaths, "pass" if deaths >= FULL_CREDIBILITY else "reservation")


def fit_by_age(cells: pl.DataFrame, parameters: float, study: Study) -> list[Check]:
    """A large portfolio rejects any smooth table, so a misfit fails it only if it is also large."""
    by_age = totals(cells, "age")
    actual, expected = goodness.pooled(by_age["actual"].to_numpy(), by_age["expected"].to_numpy())
    residuals = (actual - expected) / np.sqrt(expected)
    chi_square = goodness.chi_square(residuals, parameters)
    excess = residuals @ residuals - max(len(residuals) - parameters, 0)
    misfit = float(np.sqrt(max(excess, 0) / expected.sum()))
    return [
        check(chi_square, study, is_grave=misfit > study.validation.tolerance) | {"misfit": misfit},
        check(goodness.signs(residuals), study),
        check(goodness.runs(residuals), study),
    ]


def stability(cells: pl.DataFrame, study: Study) -> list[Check]:
    """The yearly ratios of actual to expected, allowing for the yearly shock."""
    by_year = totals(cells, "year").filter(pl.col("expected") > 0)
    years, actual, expected = (by_year[name].to_numpy() for name in ("year", "actual", "expected"))
    shock = study.prudence.yearly_shock**2
    trend = goodness.weighted_trend(years.astype(float), actual / expected, 1 / expected + shock)
    actual, expected = goodness.pooled(actual, expected)
    residuals = (actual - expected) / np.sqrt(expected + shock * expected**2)
    return [check(goodness.chi_square(residuals, 1, "stability"), study), check(trend, study)]


def prudence(cells: pl.DataFrame, study: Study) -> Check:
    """No five-year band may be on the costly side of the prudent table beyond chance."""
    bands = totals(cells, AGE_BAND).filter(pl.col("prudent") > 0).to_dicts()
    side = int(study.study.harm > 0)
    chances = [tails(band["actual"], band["prudent"])[side] for band in bands]
    worst = bands[int(np.argmin(chances))]
    ratio, p_value = worst["actual"] / worst["prudent"], min(1.0, len(bands) * min(chances))
    place = {key: worst[key] for key in ("first_age", "last_age")}
    return check(TestResult("prudence", ratio, p_value), study, is_grave=True) | place
