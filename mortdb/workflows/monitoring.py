"""The yearly monitoring report."""

import json
from datetime import date
from pathlib import Path

from mortdb.errors import MortdbError
from mortdb.experience.completeness import short_years
from mortdb.experience.monitoring import monitor
from mortdb.experience.signals import status
from mortdb.experience.study import Study
from mortdb.experience.validity import valid_until
from mortdb.files import staged
from mortdb.reporting.charts.studies import monitoring_charts
from mortdb.warehouse import queries, register, studies
from mortdb.warehouse.database import Database, as_json, transaction
from mortdb.warehouse.register import Report
from mortdb.workflows.certification import heading
from mortdb.workflows.forms import Forms
from mortdb.workflows.outlook import stresses, year_weather


def write_monitoring(db: Database, study: Study, year: int, folder: Path, forms: Forms) -> Report:
    report = contents(db, study, register.certification_of(db, study), year)
    with staged(folder) as scratch, transaction(db):
        register.record_monitoring(db, report)
        tables = {kind: queries.table(db, name) for kind, name in report["tables"].items()}
        forms.write(
            db, scratch / f"monitoring-{year}.html", report, monitoring_charts(report), tables
        )
    return report


def contents(
    db: Database, study: Study, certified: Report, year: int, last_id: int | None = None
) -> Report:
    """`last_id` is the last monitoring in the register that counts; by default they all do."""
    scope, country = study.study, study.monitoring.national
    if year <= scope.years[1]:
        raise MortdbError(
            f"The table was built on data up to {scope.years[1]}, so {year} cannot test it. "
            "Monitor a later year."
        )
    data, names = studies.data_report(db, scope.population), certified["tables"]
    tables = {
        "expected": queries.table(db, names["best_estimate"]),
        "prudent": queries.table(db, names["prudent"]),
    }
    national = queries.squares(db, country).filter(age_width=1) if country else None
    portfolio = studies.portfolio(db, scope.population)
    figures = monitor(study, year, portfolio, tables, certified["error"], national)
    is_whole = data["first_day"] <= f"{year}-01-01" and data["last_day"] >= f"{year}-12-31"
    is_short = year in short_years(data["findings"]) and study.monitoring.reported == 1
    doubts = {"part_year": not is_whole, "short_of_deaths": is_short}
    colour, reasons = status(figures["tests"], [name for name, is_on in doubts.items() if is_on])
    earlier = register.earlier_reports(db, certified, year, last_id)
    monitored = [report for report in earlier.values() if report["whole_year"]]
    weather = year_weather(db, study, year)
    sources = studies.inputs(
        db,
        portfolio=[scope.population],
        national=[country] if country else [],
        table=[*names.values(), *study.monitoring.stresses],
        area=[weather["area"] or ""] if weather else [],
    )
    is_simulated = (
        data["simulated"]
        or certified["simulated"]
        or queries.any_simulated(db, study.monitoring.stresses)
        or bool(country and queries.source(db, country)["simulated"])
    )
    report = {
        **heading("monitoring", study, is_simulated),
        "year": year,
        "status": colour,
        "reasons": reasons,
        **_validity(certified, year, [report["year"] for report in monitored], is_whole),
        "whole_year": is_whole,
        "version": certified["version"],
        "tables": names,
        **figures,
        "late_deaths": _late_deaths(certified, monitored, figures["by_year"]),
        "weather": weather,
        "stresses": stresses(db, study, names["best_estimate"], year),
        "data": data,
        "sources": sources | {"monitoring_id": max(earlier, default=0)},
    }
    return json.loads(as_json(report))


def _validity(certified: Report, year: int, earlier: list[int], is_whole: bool) -> Report:
    start = date.fromisoformat(certified["study"]["certified_on"])
    validity = "in_force" if date(year, 12, 31) <= valid_until(start, earlier) else "lapsed"
    until = valid_until(start, [*earlier, year] if is_whole else earlier)
    if certified["conclusion"] == "unfavourable":
        return {"valid": False, "validity": "refused", "valid_until": None}
    return {"valid": validity == "in_force", "validity": validity, "valid_until": until}


def _late_deaths(certified: Report, monitored: list[Report], years: list[Report]) -> list[Report]:
    """The deaths of the study's last year and of those monitored since: as reported, and now."""
    last = certified["study"]["years"][1]
    built = sum(
        row["actual"]
        for part in certified["sexes"]
        for row in part["by_year"]
        if row["year"] == last
    )
    then = {last: built} | {report["year"]: report["actual"] for report in monitored}
    return [
        {"year": row["year"], "then": then[row["year"]], "now": row["actual"]}
        for row in years
        if row["year"] in then
    ]
