"""The certification report."""

from datetime import date
from pathlib import Path

import polars as pl

from mortdb._version import __version__
from mortdb.experience.breakdowns import breakdowns
from mortdb.experience.certification import Certification, certify
from mortdb.experience.crude import crude_rates
from mortdb.experience.study import Study
from mortdb.experience.validity import LONGEST_YEARS, valid_until, years_after
from mortdb.experience.valuation import price_floor, reserves
from mortdb.export.spreadsheets import as_csv
from mortdb.files import staged
from mortdb.progress import announce
from mortdb.reporting.charts.studies import certification_charts
from mortdb.reporting.xtbml import write_xtbml
from mortdb.warehouse import queries, studies
from mortdb.warehouse.database import Database, transaction
from mortdb.warehouse.register import Report, record_certification
from mortdb.workflows.forms import Forms


def write_certification(
    db: Database, study: Study, folder: Path, forms: Forms
) -> tuple[Report, bool]:
    """Certify, register and write the report; say too whether this is a new version."""
    announce("Building the table")
    figures, built = contents(db, study)
    announce("Writing the report")
    with staged(folder) as scratch, transaction(db):
        report, is_new = record_certification(db, study, built, figures)
        report["study"]["language"] = study.study.language
        tables = {kind: queries.table(db, name) for kind, name in report["tables"].items()}
        forms.write(
            db, scratch / "certification.html", report, certification_charts(report), tables
        )
        for kind, rates in tables.items():
            _write_table(scratch, kind, rates, report)
    return report, is_new


def contents(db: Database, study: Study) -> tuple[Report, Certification]:
    scope = study.study
    data, portfolio = (
        studies.data_report(db, scope.population),
        studies.portfolio(db, scope.population),
    )
    reference = queries.tables_by_sex(db, scope.reference) if scope.reference else None
    built = certify(study, portfolio.triangles, reference, data["findings"])
    tables = {"expected": built.best_estimate, "prudent": built.prudent}
    book = portfolio.where(
        pl.col("age").is_between(*scope.ages), pl.col("year").is_between(*scope.years)
    )
    last_day = min(date(scope.years[1], 12, 31), date.fromisoformat(data["last_day"]))
    lives = studies.lives(db, scope.population, last_day)
    approved = study.table.approved if scope.risk == "annuity" else {}
    names = [*scope.reference.values(), *approved.values()]
    is_simulated = data["simulated"] or queries.any_simulated(db, scope.reference.values())
    return {
        **heading("certification", study, is_simulated),
        "valid_until": valid_until(scope.certified_on),
        "valid_until_if_monitored": years_after(scope.certified_on, LONGEST_YEARS),
        **built.figures,
        **breakdowns(book, **tables),
        "crude_rates": crude_rates(
            book.triangles, book.amounts, studies.risk_sets(db, study)
        ).to_dicts(),
        "price_floor": price_floor(study, built.prudent, queries.tables_by_sex(db, approved))
        if approved
        else None,
        "reserves": reserves(
            study, lives, ({} if reference is None else {"reference": reference}) | tables
        ),
        "data": data,
        "sources": studies.inputs(db, portfolio=[scope.population], table=names),
    }, built


def _write_table(folder: Path, kind: str, rates: pl.DataFrame, report: Report) -> None:
    name = report["tables"][kind] + " (simulated)" * report["simulated"]
    text = as_csv(rates.select(pl.lit(name).alias("table"), pl.all()), report["study"]["language"])
    (folder / f"{kind}.csv").write_text(text, encoding="utf-8-sig", newline="\n")
    for (sex,), rows in rates.group_by("sex"):
        write_xtbml(folder / f"{kind}-{sex}.xml", name, rows)


def heading(kind: str, study: Study, is_simulated: bool) -> Report:
    settings = study.model_dump(mode="json", exclude={"report"})
    return {
        "report": kind,
        "mortdb_version": __version__,
        "simulated": is_simulated,
        "study": settings.pop("study"),
        "settings": settings,
    }
