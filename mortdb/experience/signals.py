"""The monitoring tests, on yearly totals, and the status that they lead to."""

from math import ceil, exp, floor, log, sqrt
from typing import Any

from scipy.special import ndtr, ndtri

from mortdb.experience.study import Study
from mortdb.experience.uncertainty import shock_variance
from mortdb.experience.validity import LONGEST_YEARS
from mortdb.stats.poisson import tails, usual_range

Row = dict[str, Any]
_POWER, _YEARS_OF_A_TREND = 0.9, 3


def yearly_tests(study: Study, later: list[Row], error: Row) -> Row:
    """Test the last of the years `later` than the study's, and all of them, against the table.

    A row has year, actual, expected, prudent and, where the country covers it, national and
    national_variance. `error` is the table's own sampling_variance and shock_variance.
    """
    tests = {"year": gap_test(study, later[-1:], error), "since": gap_test(study, later, error)}
    if known := [row for row in later if "national" in row]:
        tests["national"] = _national_test(study, known, error, tests["since"]["ratio"])
    return tests


def gap_test(study: Study, rows: list[Row], error: Row) -> Row:
    """Deaths are Poisson around a level that is uncertain through shocks and the table's error."""
    sums = {key: sum(row[key] for row in rows) for key in ("actual", "expected", "prudent")}
    centre, variance = _centre(study, rows, error)
    actual, harm, warning = sums["actual"], study.study.harm, study.monitoring.warning
    costly, cheap = tails(actual, centre, variance)[::-harm]
    # A portfolio spared by a national shock is far from the country, but has cost nothing.
    first_costly = floor(sums["expected"]) + 1 if harm > 0 else ceil(sums["expected"]) - 1
    beyond = usual_range(centre, variance, _alarm(study))[harm > 0] + harm
    alarm_at, signal = harm * max(harm * beyond, harm * first_costly), _signal(study, costly, cheap)
    return sums | {
        "first_year": rows[0]["year"],
        "ratio": actual / sums["expected"],
        "centre": centre,
        "p_value": costly,
        "signal": "warning" if signal == "alarm" and harm * actual < harm * alarm_at else signal,
        "usual_range": usual_range(centre, variance, warning),
        "alarm_at": alarm_at,
        "margin_left": harm * (sums["prudent"] - actual) / sums["expected"],
    }


def _centre(study: Study, rows: list[Row], error: Row) -> tuple[float, float]:
    """The deaths to expect, and the relative variance of their level.

    Where the country's level is known it replaces the shock, both in that year and in the study's.
    """
    weights = [row["expected"] * row.get("national", 1) for row in rows]
    centre, shock = sum(weights), study.prudence.yearly_shock**2
    yearly = sum(
        w**2 * row.get("national_variance", shock) for w, row in zip(weights, rows, strict=True)
    )
    unknown = sum(row["expected"] for row in rows if "national" not in row)
    return centre, error["sampling_variance"] + (
        yearly + unknown**2 * error["shock_variance"]
    ) / centre**2


def _national_test(study: Study, rows: list[Row], error: Row, own_ratio: float) -> Row:
    """Has the country left the table for longer than shock years explain?

    It is an alarm only after three years, and if the portfolio's deaths are on the same side.
    """
    expected, harm = [row["expected"] for row in rows], study.study.harm
    ratio = sum(row["expected"] * row["national"] for row in rows) / sum(expected)
    variance = shock_variance(expected, study.prudence.yearly_shock) + error["shock_variance"]
    variance += sum(row["national_variance"] for row in rows) / len(rows) ** 2
    costly = float(ndtr(-harm * log(ratio) / sqrt(variance)))
    signal = _signal(study, costly, 1)
    if signal and (len(rows) < _YEARS_OF_A_TREND or harm * (own_ratio - 1) < 0):
        signal = "warning"
    return {"first_year": rows[0]["year"], "ratio": ratio, "p_value": costly, "signal": signal}


def _alarm(study: Study) -> float:
    """The false-alarm rate, spent evenly over the tests and the five years."""
    tests = 3 if study.monitoring.national else 2
    return study.monitoring.false_alarm / (tests * LONGEST_YEARS)


def _signal(study: Study, costly: float, cheap: float) -> str | None:
    alarm, warning = _alarm(study), study.monitoring.warning
    signals = {
        "alarm": costly <= alarm,
        "warning": costly <= warning,
        "surplus": cheap <= alarm,
        "safe": cheap <= warning,
    }
    return next((name for name, is_on in signals.items() if is_on), None)


def detectable(study: Study, last: Row, error: Row) -> list[Row]:
    """The lasting drift that turns red nine times in ten, after years like the `last`."""

    def drift(years: int) -> float:
        centre, variance = _centre(study, [last] * years, error)
        gap = (ndtri(_POWER) - ndtri(_alarm(study))) * sqrt(variance + 1 / centre)
        return exp(min(study.study.harm * gap, 10)) - 1

    return [{"years": years, "drift": drift(years)} for years in (1, 3, LONGEST_YEARS)]


def status(tests: Row, doubts: list[str]) -> tuple[str, list[str]]:
    """Green, amber or red, and why. `doubts` about the data make it at least amber."""
    if tests["since"]["first_year"] == tests["year"]["first_year"]:
        tests = {name: test for name, test in tests.items() if name != "since"}
    reasons = [f"{test['signal']}_{name}" for name, test in tests.items() if test["signal"]]
    signals = {test["signal"] for test in tests.values()} - {None, "safe"}
    return (
        "red" if "alarm" in signals else "amber" if signals or doubts else "green",
        reasons + doubts,
    )
