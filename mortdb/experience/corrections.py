"""The figures that a release corrected on purpose. `verify` names them, and does not fail on them.

To declare one, append to CORRECTIONS. Never remove or reorder: the register keeps, with each
report, how many there were when it was written.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

from mortdb.experience.contents.certification import CertificationDraft
from mortdb.experience.contents.monitoring import MonitoringReport

Report = CertificationDraft | MonitoringReport


@dataclass(frozen=True)
class Correction:
    """`figures` are paths in a report's JSON, without their brackets, such as `reserves.tables`.

    A check is `checks.NAME`. Each covers all that lies under it, and "*" the whole report.
    `applies` narrows the correction to some reports, as today's code writes them.
    """

    report: str
    figures: tuple[str, ...]
    reason: str
    applies: Callable[[Report], bool] = lambda _: True

    def covers(self, today: Report, path: str) -> bool:
        plain = re.sub(r"\[.*?\]", "", re.sub(r"^checks\[(\w+).*?\]", r"checks.\1", path)) + "."
        is_named = any(figure == "*" or plain.startswith(f"{figure}.") for figure in self.figures)
        return today["report"] == self.report and is_named and self.applies(today)


def _chose(report: Report, method: str) -> bool:
    return report["settings"]["table"]["method"] == method


def _has_duplicates(report: Report) -> bool:
    return report["report"] == "certification" and report["error"]["dispersion"] > 1


def _has_late_deaths(report: Report) -> bool:
    late = report["late_deaths"] if report["report"] == "certification" else None
    return late is not None and late["used"]


_PRUDENT = (
    "tables.prudent",
    "sexes.margin.factor",
    "sexes.prudent",
    "sexes.values.prudent",
    *(f"sexes.{rows}.prudent" for rows in ("by_age", "by_band", "by_year")),
    *(f"{rows}.prudent" for rows in ("by_segment", "by_amount")),
    "price_floor.own",
    "price_floor.is_below",
    "checks.prudence",
    "conclusion",
)
CORRECTIONS: list[Correction] = [
    Correction(
        "certification",
        ("*",),
        "Two-dimensional Whittaker-Henderson kept too few shapes, and smoothed too much.",
        lambda report: _chose(report, "whittaker_2d"),
    ),
    Correction(
        "certification",
        ("*",),
        "Rows that are probably one life were taken as independent, so errors were too small.",
        _has_duplicates,
    ),
    Correction(
        "certification",
        ("*",),
        "[monitoring] reported was not allowed for in the study's last year.",
        _has_late_deaths,
    ),
    Correction(
        "certification",
        ("reserves",),
        "Lives in force were valued half a year too old, and one blank amount hid all the others.",
    ),
    Correction("monitoring", ("stresses",), "Lives in force were valued half a year too old."),
    Correction(
        "certification",
        _PRUDENT,
        "The margin covered the level alone. It now covers the shape, and the bias of credibility.",
        lambda report: report["settings"]["prudence"]["margin"] is None,
    ),
    Correction(
        "certification",
        ("conclusion", "checks"),
        "The conclusion did not ask whether the reserve is enough, and objected to chance.",
    ),
    Correction(
        "monitoring",
        ("tests", "by_year", "national", "detectable"),
        "The country's baseline moved with the extract, and with the portfolio's ageing.",
        lambda report: report["settings"]["monitoring"]["national"] is not None,
    ),
    Correction(
        "monitoring",
        ("tests", "national.split", "whole_year", "late_deaths"),
        "A year that was short of deaths counted as monitored, and towards a trend.",
        lambda report: report["report"] == "monitoring" and bool(report["short_years"]),
    ),
    Correction(
        "monitoring",
        ("status", "reasons", "valid", "validity", "valid_until"),
        "The status saw neither the parts of a portfolio nor skipped years, and a table was in "
        "force before its certification and through years short of deaths.",
    ),
    Correction(
        "monitoring",
        ("national.verdict", "national.split"),
        "A shock and its rebound, or a shock of several years, could pass for a change of trend.",
    ),
    Correction(
        "monitoring",
        ("*",),
        "The country's weekly deaths were not used for a year that its yearly ones lacked.",
        lambda report: report["report"] == "monitoring" and bool(report["provisional_years"]),
    ),
]
