"""The certification report: its contents and its charts."""

from pathlib import Path
from typing import Any

from mortdb._version import __version__
from mortdb.errors import MortdbError
from mortdb.experience.certification import certify
from mortdb.experience.study import Study
from mortdb.experience.validity import LONGEST_YEARS, valid_until, years_after
from mortdb.files import staged
from mortdb.progress import announce
from mortdb.reporting.charts import (
    BLUE,
    GREY,
    ORANGE,
    Charts,
    band_centres,
    column,
    limit_ratios,
    points,
)
from mortdb.reporting.rendering import write_report
from mortdb.reporting.wording import Wording
from mortdb.warehouse import loads, queries
from mortdb.warehouse.database import Warehouse, transaction
from mortdb.warehouse.register import Report, record_certification


def write_certification(db: Warehouse, study: Study, folder: Path) -> tuple[Report, bool]:
    """Certify, register and write the report; say too whether this is a new version."""
    scope = study.study
    announce("Building the table")
    data = portfolio_data(db, scope.population)
    triangles = queries.triangles(db, scope.population)
    certification = certify(
        study, triangles, queries.tables_by_sex(db, scope.reference), data["findings"]
    )
    contents = {
        **heading("certification", study, data),
        "simulated": data["simulated"] or queries.any_simulated(db, scope.reference.values()),
        "valid_until": valid_until(scope.certified_on),
        "valid_until_if_monitored": years_after(scope.certified_on, LONGEST_YEARS),
        **certification.figures,
        "data": data,
    }
    announce("Writing the report")
    with staged(folder) as scratch, transaction(db):
        report, is_new = record_certification(db, study, certification, contents)
        report["study"]["language"] = scope.language
        write_report(scratch, "certification", report, _charts(report))
    return report, is_new


def portfolio_data(db: Warehouse, population: str) -> dict[str, Any]:
    source = queries.source(db, population)
    if source["kind"] != "portfolio":
        raise MortdbError(
            f"{population!r} is not a portfolio. Load policies with 'mortdb load portfolio', "
            "and name that population in the study."
        )
    return loads.describe(db, source["files"][-1]["load_id"])


def heading(kind: str, study: Study, data: dict[str, Any]) -> Report:
    settings = study.model_dump(mode="json")
    return {
        "report": kind,
        "mortdb_version": __version__,
        "simulated": data["simulated"],
        "study": settings.pop("study"),
        "settings": settings,
    }


def _charts(report: Report) -> Charts:
    charts = Charts(Wording(report["study"]["language"]))
    history = [row for row in report["history"] if row["reference"] >= 5] or report["history"]
    with charts.draw("history", "year", "against_reference", wide=True, percent=True) as axes:
        first, last = report["study"]["years"]
        axes.axvspan(
            first - 0.5, last + 0.5, color=BLUE, alpha=0.1, lw=0, label=charts.label("study")
        )
        points(axes, column(history, "year"), history, label=charts.label("observed"))
        axes.set_ylim(bottom=0)
    for part in report["sexes"]:
        _draw_rates(charts, part)
        for name, x in (("by_band", "age"), ("by_year", "year")):
            with charts.draw(f"{name}_{part['sex']}", x, "against_table", percent=True) as axes:
                rows = part[name]
                at = column(rows, "year") if x == "year" else band_centres(rows)
                axes.axhline(1, color=BLUE, label=charts.label("expected"))
                factor = part["margin"]["factor"]
                axes.axhline(factor, color=ORANGE, linestyle="--", label=charts.label("prudent"))
                points(axes, at, rows, label=charts.label("observed"))
                limit_ratios(axes)
    return charts


def _draw_rates(charts: Charts, part: dict[str, Any]) -> None:
    rows = [row for row in part["by_age"] if row["exposure"] > 0]
    ages, exposure = column(rows, "age"), column(rows, "exposure")
    with charts.draw(f"rates_{part['sex']}", "age", "rate", percent=True) as axes:
        seen = [row for row in rows if row["actual"] > 0]
        scale = column(seen, "expected") / column(seen, "exposure")
        points(axes, column(seen, "age"), seen, scale, label=charts.label("observed"))
        for name, colour, line in (
            ("reference", GREY, ":"),
            ("expected", BLUE, "-"),
            ("prudent", ORANGE, "--"),
        ):
            axes.plot(
                ages, column(rows, name) / exposure, line, color=colour, label=charts.label(name)
            )
        axes.set_yscale("log")
