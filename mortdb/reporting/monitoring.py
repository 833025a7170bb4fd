"""The yearly monitoring report: its contents and its charts."""

import json
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from mortdb.errors import MortdbError
from mortdb.experience.monitoring import monitor, status
from mortdb.experience.study import Study
from mortdb.experience.validity import valid_until
from mortdb.files import staged
from mortdb.reporting.certification import heading, portfolio_data
from mortdb.reporting.charts import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    Charts,
    band_centres,
    column,
    limit_ratios,
    points,
)
from mortdb.reporting.rendering import write_report
from mortdb.reporting.wording import Wording
from mortdb.warehouse import queries, register
from mortdb.warehouse.database import Warehouse, as_json, transaction
from mortdb.warehouse.register import Report


def write_monitoring(db: Warehouse, study: Study, year: int, folder: Path) -> Report:
    report: Report = json.loads(as_json(_contents(db, study, year)))
    with staged(folder) as scratch, transaction(db):
        register.record_monitoring(db, report)
        write_report(scratch, f"monitoring-{year}", report, _charts(report))
    return report


def _contents(db: Warehouse, study: Study, year: int) -> Report:
    scope = study.study
    certified = register.certification_of(db, study)
    if year <= scope.years[1]:
        raise MortdbError(
            f"The table was built on data up to {scope.years[1]}, so {year} cannot test it. "
            "Monitor a later year."
        )
    data = portfolio_data(db, scope.population)
    figures = monitor(
        study,
        year,
        queries.triangles(db, scope.population),
        queries.table(db, certified["tables"]["best_estimate"]),
        queries.table(db, certified["tables"]["prudent"]),
        certified["level_variance"],
    )
    is_whole = data["first_day"] <= f"{year}-01-01" and data["last_day"] >= f"{year}-12-31"
    doubts = {"part_year": not is_whole, "short_of_deaths": _is_short_of_deaths(data, year)}
    colour, reasons = status(figures["tests"], [name for name, is_on in doubts.items() if is_on])
    earlier = [past for past in register.monitored_years(db, certified) if past < year]
    deadline = valid_until(scope.certified_on, earlier)
    validity = "in_force" if date(year, 12, 31) <= deadline else "lapsed"
    if certified["conclusion"] == "unfavourable":
        validity = "refused"
    until = valid_until(scope.certified_on, [*earlier, year] if is_whole else earlier)
    return {
        **heading("monitoring", study, data),
        "simulated": data["simulated"] or certified["simulated"],
        "year": year,
        "status": colour,
        "reasons": reasons,
        "valid": validity == "in_force",
        "validity": validity,
        "valid_until": None if validity == "refused" else until,
        "whole_year": is_whole,
        "version": certified["version"],
        "tables": certified["tables"],
        **figures,
        "data": data,
    }


def _is_short_of_deaths(data: dict[str, Any], year: int) -> bool:
    return any(
        finding["first_year"] <= year <= finding["last_year"]
        for finding in data["findings"]
        if "first_year" in finding
    )


def _charts(report: Report) -> Charts:
    charts = Charts(Wording(report["study"]["language"]))
    rows, last_built = report["by_year"], report["study"]["years"][1]
    years, expected = column(rows, "year"), column(rows, "expected")
    with charts.draw("by_year", "year", "against_table", wide=True, percent=True) as axes:
        low, high = np.array([row["usual_range"] for row in rows]).T / expected
        axes.bar(years, high - low, 1, low, color=BLUE, alpha=0.12, label=charts.label("usual"))
        axes.axhline(1, color=BLUE, label=charts.label("expected"))
        prudent = report["expected_prudent"] / report["expected"]
        axes.axhline(prudent, color=ORANGE, linestyle="--", label=charts.label("prudent"))
        for name, colour, keep in (
            ("study", GREY, years <= last_built),
            ("monitored", INK, years > last_built),
        ):
            axes.plot(
                years[keep],
                column(rows, "ratio")[keep],
                "o",
                color=colour,
                label=charts.label(name),
            )
        axes.use_sticky_edges = False
    with charts.draw("by_band", "age", "against_table", wide=True, percent=True) as axes:
        axes.axhline(1, color=BLUE, label=charts.label("expected"))
        points(
            axes, band_centres(report["by_band"]), report["by_band"], label=charts.label("observed")
        )
        limit_ratios(axes)
    return charts
