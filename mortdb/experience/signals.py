"""The monitoring tests, on yearly totals, and the status that they lead to."""

from collections.abc import Collection, Sequence
from math import exp, log, sqrt

from scipy.special import ndtr, ndtri

from mortdb.experience.contents.monitoring import (
    Detectable,
    GapTest,
    NationalTest,
    PartTest,
    Signal,
    Status,
    Tests,
)
from mortdb.experience.contents.rows import TableError
from mortdb.experience.national import Level, Year
from mortdb.experience.study import Study
from mortdb.experience.uncertainty import shock_variance
from mortdb.experience.validity import LONGEST_YEARS
from mortdb.stats.poisson import usual_range

_POWER, _YEARS_OF_A_TREND = 0.9, 3


def yearly_tests(
    study: Study, later: list[Year], error: TableError, short: Collection[int] = ()
) -> Tests:
    """Test the last of the years `later` than the study's, and all of them, against the table.

    A year that is `short` of deaths says nothing of the table: it is shown, and gives no signal.
    """
    whole = [year for year in later if year.year not in short]
    tests: Tests = {
        "year": gap_test(study, later[-1:], error),
        "since": gap_test(study, whole or later[-1:], error),
    }
    if later[-1].year in short:
        tests["year"]["signal"] = None
    if not whole:
        tests["since"]["signal"] = None
    if known := [(year, year.national) for year in later if year.national]:
        tests["national"] = _national_test(study, known, error, tests["since"]["ratio"])
    return tests


def gap_test(study: Study, years: list[Year], error: TableError) -> GapTest:
    """Deaths are Poisson around a level that is uncertain through shocks and the table's error."""
    actual = sum(year.actual for year in years)
    expected = sum(year.expected for year in years)
    prudent = sum(year.prudent for year in years)
    centre, variance = _centre(study, years, error)
    side = study.scope.costly_side
    costly, cheap = side.tails(actual, centre, variance)
    # A portfolio spared by a national shock is far from the country, but has cost nothing.
    alarm_at = side.first_rejected(centre, variance, _alarm(study), expected)
    signal = _signal(study, costly, cheap)
    if signal == "alarm" and not side.reaches(actual, alarm_at):
        signal = "warning"
    return {
        "actual": actual,
        "expected": expected,
        "prudent": prudent,
        "first_year": years[0].year,
        "ratio": actual / expected,
        "centre": centre,
        "p_value": costly,
        "signal": signal,
        "usual_range": list(usual_range(centre, variance, study.monitoring.warning)),
        "alarm_at": alarm_at,
        "margin_left": side.sign * (prudent - actual) / expected,
    }


def _centre(study: Study, years: list[Year], error: TableError) -> tuple[float, float]:
    """The deaths to expect, and the relative variance of their level.

    Where the country's level is known it replaces the shock, both in that year and in the study's.
    """
    unknown = Level(1, study.prudence.yearly_shock**2)
    centre = variance = 0.0
    for year in years:
        level = year.national or unknown
        centre += year.expected * level.felt
        variance += (year.expected * level.felt) ** 2 * level.felt_variance
    uncovered = sum(year.expected for year in years if not year.national)
    variance += uncovered**2 * error["shock_variance"]
    variance += (error.get("dispersion", 1) - 1) * centre
    return centre, error["sampling_variance"] + variance / centre**2


def _national_test(
    study: Study, known: list[tuple[Year, Level]], error: TableError, own_ratio: float
) -> NationalTest:
    """Has the country left the table for longer than shock years explain?

    It is an alarm only after three years, and if the portfolio's deaths are on the same side.
    """
    expected, side = [year.expected for year, _ in known], study.scope.costly_side
    ratio = sum(year.expected * level.ratio for year, level in known) / sum(expected)
    variance = shock_variance(expected, study.prudence.yearly_shock) + error["shock_variance"]
    variance += sum(level.variance for _, level in known) / len(known) ** 2
    costly = float(ndtr(-side.sign * log(ratio) / sqrt(variance)))
    signal = _signal(study, costly, 1)
    if signal and (len(known) < _YEARS_OF_A_TREND or not side.reaches(own_ratio, 1)):
        signal = "warning"
    return {"first_year": known[0][0].year, "ratio": ratio, "p_value": costly, "signal": signal}


def _alarm(study: Study) -> float:
    """The false-alarm rate, spent evenly over the tests and the five years."""
    tests = 3 if study.monitoring.national else 2
    return study.monitoring.false_alarm / (tests * LONGEST_YEARS)


def _signal(study: Study, costly: float, cheap: float) -> Signal | None:
    alarm, warning = _alarm(study), study.monitoring.warning
    signals: dict[Signal, bool] = {
        "alarm": costly <= alarm,
        "warning": costly <= warning,
        "surplus": cheap <= alarm,
        "safe": cheap <= warning,
    }
    return next((name for name, is_on in signals.items() if is_on), None)


def detectable(study: Study, last: Year, error: TableError) -> list[Detectable]:
    """The lasting drift that turns red nine times in ten, after years like the `last`."""

    def drift(years: int) -> float:
        centre, variance = _centre(study, [last] * years, error)
        gap = (ndtri(_POWER) - ndtri(_alarm(study))) * sqrt(variance + 1 / centre)
        return exp(min(study.scope.costly_side.sign * gap, 10)) - 1

    return [{"years": years, "drift": drift(years)} for years in (1, 3, LONGEST_YEARS)]


def status(
    tests: Tests, doubts: list[str], parts: Sequence[PartTest] = ()
) -> tuple[Status, list[str]]:
    """Green, amber or red, and why. `doubts` about the data make it at least amber."""
    signals = {"year": tests["year"]["signal"]}
    if tests["since"]["first_year"] < tests["year"]["first_year"]:
        signals["since"] = tests["since"]["signal"]
    if "national" in tests:
        signals["national"] = tests["national"]["signal"]
    if parts:
        signals["parts"] = min(parts, key=lambda part: (not part["signal"], part["p_value"]))[
            "signal"
        ]
    reasons = [f"{signal}_{name}" for name, signal in signals.items() if signal] + doubts
    if "alarm" in signals.values():
        return "red", reasons
    if doubts or set(signals.values()) - {None, "safe"}:
        return "amber", reasons
    return "green", reasons
