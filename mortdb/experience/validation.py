"""The checks on a study. Each passes, calls for a reservation, or fails the table."""

from math import log

import polars as pl

from mortdb.experience.cells import ratio
from mortdb.experience.completeness import short_years
from mortdb.experience.contents.certification import Check, Conclusion, Outcome
from mortdb.experience.evidence import Evidence
from mortdb.experience.study import Study
from mortdb.stats.results import TestResult

_POWER = 2.8  # A fault of this many standard errors is seen four times in five.


def could_see(study: Study, error: float) -> bool:
    """Whether a check with that error in the level would see a fault as large as the tolerance."""
    return _POWER * error <= max(study.validation.tolerance, 0.01)


def conclusion(checks: list[Check], sex: str | None = None) -> Conclusion:
    """For the study; or for a sex, from its own checks and those of the whole study."""
    outcomes = {c["outcome"] for c in checks if sex is None or c["sex"] in (None, sex)}
    if "fail" in outcomes:
        return "unfavourable"
    return "reserved" if "reservation" in outcomes else "favourable"


def data_checks(
    study: Study, cells: pl.DataFrame, evidence: Evidence, elasticity: float
) -> list[Check]:
    """`elasticity` turns a change in log mortality into a share of the reserve."""
    years, findings = set(study.scope.kept_years), evidence.findings
    short = sorted(years.intersection(short_years(findings)) - set(evidence.reported))
    absent = sorted(years - set(cells["year"].unique()))
    is_cut = any(finding["finding"] == "excel_limit" for finding in findings)
    complete: Check = {
        **verdict("completeness", len(short), "fail" if short else "pass"),
        "years": short,
    }
    if short:
        others = cells.filter(~pl.col("year").is_in(short))
        if others["deaths"].sum():
            levels = [ratio(rows, "deaths", "reference") for rows in (cells, others)]
            complete["cost"] = elasticity * log(levels[1] / levels[0])
        complete["remedy"] = [
            f"[study] exclude_years = {sorted([*study.scope.exclude_years, *short])}"
        ]
    # A year must lack a quarter of its deaths to be noticed, and that takes about 150 of them.
    elif cells["deaths"].sum() < 150 * len(years) or len(years) < 2:
        complete["outcome"] = "untested"
    return [
        complete,
        {**verdict("coverage", len(absent), "reservation" if absent else "pass"), "years": absent},
        verdict("whole_file", is_cut, "reservation" if is_cut else "pass"),
    ]


def check(result: TestResult, study: Study, *, is_grave: bool = False, among: int = 1) -> Check:
    """Tests that ask one question in `among` ways share the significance level."""
    if result.p_value is None:
        return _as_check(result, "untested")
    if result.p_value >= study.validation.significance / among:
        return _as_check(result, "pass")
    return _as_check(result, "fail" if is_grave else "reservation")


def verdict(test: str, statistic: float | None, outcome: Outcome, sex: str | None = None) -> Check:
    return _as_check(TestResult(test, statistic, None), outcome, sex)


def _as_check(result: TestResult, outcome: Outcome, sex: str | None = None) -> Check:
    return {
        "test": result.test,
        "statistic": result.statistic,
        "p_value": result.p_value,
        "degrees_of_freedom": result.degrees_of_freedom,
        "outcome": outcome,
        "sex": sex,
    }
