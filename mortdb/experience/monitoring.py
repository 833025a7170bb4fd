"""A later year against the certified table."""

from typing import Any

import polars as pl

from mortdb.errors import MortdbError
from mortdb.experience.cells import AGE_BAND, left_out, totals, with_expected, with_ratios
from mortdb.experience.study import Study
from mortdb.experience.uncertainty import shock_variance
from mortdb.experience.validity import LONGEST_YEARS
from mortdb.stats.poisson import tails, usual_range


def monitor(
    study: Study,
    year: int,
    triangles: pl.DataFrame,
    best_estimate: pl.DataFrame,
    prudent: pl.DataFrame,
    level_variance: float,
) -> dict[str, Any]:
    """Test the year, and all the years since the study's, against the best estimate.

    Deaths are taken as Poisson around a level that is itself uncertain, through the yearly shock
    and the table's own error, `level_variance`. Red spends the false-alarm rate evenly over the two
    tests and the five years.
    """
    scope = study.study
    in_scope = triangles.filter(
        pl.col("age").is_between(*scope.ages), pl.col("year").is_between(scope.years[0], year)
    )
    cells = with_expected(with_expected(in_scope, best_estimate, "expected"), prudent, "prudent")
    cells = cells.drop_nulls("expected")
    this_year = cells.filter(year=year)
    if not this_year["expected"].sum():
        raise MortdbError(
            f"{scope.population!r} has no exposure in {year} at the certified ages; its data runs "
            f"from {triangles['year'].min()!s} to {triangles['year'].max()!s}. "
            "Load an extract that covers the year."
        )
    single = _test(study, this_year, level_variance)
    since = _test(study, cells.filter(pl.col("year") > scope.years[1]), level_variance)
    return {
        "actual": single["actual"],
        "expected": single["expected"],
        "expected_prudent": single["prudent"],
        "tests": {"year": single, "since": since},
        "without_table": left_out(in_scope.filter(year=year), this_year),
        "by_sex": with_ratios(totals(this_year, "sex")),
        "by_band": with_ratios(totals(this_year, AGE_BAND)),
        "by_year": [
            {"year": t} | _test(study, rows, level_variance)
            for (t,), rows in cells.sort("year").group_by("year", maintain_order=True)
            if rows["expected"].sum()
        ],
    }


def status(tests: dict[str, Any], doubts: list[str]) -> tuple[str, list[str]]:
    """Green, amber or red, and why. `doubts` about the data make it at least amber."""
    if tests["since"]["first_year"] == tests["year"]["first_year"]:
        tests = {"year": tests["year"]}
    reasons = [f"{test['signal']}_{name}" for name, test in tests.items() if test["signal"]]
    signals = {test["signal"] for test in tests.values()} - {None, "safe"}
    return (
        "red" if "alarm" in signals else "amber" if signals or doubts else "green",
        reasons + doubts,
    )


def _test(study: Study, cells: pl.DataFrame, level_variance: float) -> dict[str, Any]:
    (sums,) = totals(cells).to_dicts()
    actual, expected, harm = sums["actual"], sums["expected"], study.study.harm
    yearly = totals(cells, "year")["expected"].to_list()
    variance = level_variance + shock_variance(yearly, study.prudence.yearly_shock)
    costly, cheap = tails(actual, expected, variance)[::-harm]
    alarm, warning = study.monitoring.false_alarm / (2 * LONGEST_YEARS), study.monitoring.warning
    signals = {
        "alarm": costly <= alarm,
        "warning": costly <= warning,
        "surplus": cheap <= alarm,
        "safe": cheap <= warning,
    }
    return sums | {
        "first_year": cells["year"].min(),
        "ratio": actual / expected,
        "p_value": costly,
        "signal": next((name for name, is_on in signals.items() if is_on), None),
        "usual_range": usual_range(expected, variance, warning),
        "alarm_at": usual_range(expected, variance, alarm)[harm > 0] + harm,
        "margin_left": harm * (sums["prudent"] - actual) / expected,
    }
