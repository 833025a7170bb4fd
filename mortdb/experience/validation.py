"""The checks on one sex's table. Each passes, calls for a reservation, or fails the table."""

from typing import Any

import numpy as np
import polars as pl

from mortdb.experience.cells import AGE_BAND, totals
from mortdb.experience.credibility import FULL_CREDIBILITY
from mortdb.experience.study import Study
from mortdb.stats import goodness
from mortdb.stats.poisson import deviance_residuals, tails
from mortdb.stats.results import TestResult

_AGEING = 35  # Below it, rates may well fall with age.
Check = dict[str, Any]


def check(result: TestResult, study: Study, *, is_grave: bool = False) -> Check:
    if result.p_value is None:
        outcome = "untested"
    elif result.p_value >= study.validation.significance:
        outcome = "pass"
    else:
        outcome = "fail" if is_grave else "reservation"
    return _as_check(result, outcome)


def verdict(test: str, statistic: float | None, outcome: str) -> Check:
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
    total = min(1.0, 2 * min(tails(actual.sum(), expected.sum())))
    results = [
        goodness.chi_square(deviance_residuals(actual, expected), parameters, "deviance"),
        TestResult("level", float(actual.sum() / expected.sum()), total),
        goodness.wilcoxon(residuals),
        goodness.outliers(residuals, 2),
        goodness.outliers(residuals, 3),
        goodness.signs(residuals),
        goodness.runs(residuals),
        goodness.serial_correlation(residuals),
        goodness.cumulative_deviations(actual, expected),
    ]
    return [
        check(chi_square, study, is_grave=misfit > study.validation.tolerance) | {"misfit": misfit},
        *(check(result, study) for result in results),
    ]


def shape(cells: pl.DataFrame) -> list[Check]:
    """Indicators on the rates by age, which have no p-value, and whether the table rises."""
    by_age = totals(cells, "age").filter(pl.col("exposure") > 0)
    crude, fitted = ((by_age[n] / by_age["exposure"]).to_numpy() for n in ("actual", "expected"))
    seen, spread = crude > 0, np.sum((crude - crude.mean()) ** 2)
    indicators = {
        "r_squared": 1 - np.sum((crude - fitted) ** 2) / spread if spread else None,
        "mape": np.mean(np.abs(fitted[seen] / crude[seen] - 1)) if seen.any() else None,
        "smoothness": np.sqrt(np.mean(np.diff(np.log(fitted), 3) ** 2))
        if len(fitted) > 3
        else None,
    }
    # Within a cohort, so that the mix of generations at each age plays no part.
    rates = cells.filter(pl.col("age") >= _AGEING).unique(["cohort", "age"]).sort("cohort", "age")
    falls = {n: pl.col(f"{n}_rate").diff().over("cohort") < 0 for n in ("expected", "reference")}
    ages = rates.filter(falls["expected"] & ~falls["reference"])["age"].unique().sort().to_list()
    return [
        *(verdict(name, value, "shown") for name, value in indicators.items()),
        verdict("rising", len(ages), "reservation" if ages else "pass") | {"ages": ages},
    ]


def men_against_women(sexes: list[dict[str, Any]]) -> list[Check]:
    """Women should outlive men at every age shown."""
    lives = {
        part["sex"]: {
            v["age"]: v["expected"]["life_expectancy"] for v in part["values"] if v["expected"]
        }
        for part in sexes
    }
    gaps = [
        life - lives["M"][age]
        for age, life in lives.get("F", {}).items()
        if age in lives.get("M", {})
    ]
    if not gaps:
        return []
    return [verdict("sexes", min(gaps), "pass" if min(gaps) > 0 else "reservation") | {"sex": None}]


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
