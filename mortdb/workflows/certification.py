"""Certifying a study: read its data, build and judge its tables, register them, and report."""

from collections.abc import Collection
from datetime import date

import polars as pl

from mortdb.experience.breakdowns import breakdowns
from mortdb.experience.cells import CertifiedTables
from mortdb.experience.certification import certify
from mortdb.experience.contents.certification import CertificationDraft, CrudeRate
from mortdb.experience.contents.rows import records
from mortdb.experience.crude import crude_rates
from mortdb.experience.study import Study
from mortdb.experience.validity import LONGEST_YEARS, valid_until, years_after
from mortdb.experience.valuation import price_floor, reserves
from mortdb.progress import announce
from mortdb.reporting.documents import Output
from mortdb.reporting.studies import certification_document
from mortdb.warehouse import queries, studies
from mortdb.warehouse.database import Database
from mortdb.warehouse.register import record_certification
from mortdb.workflows.publishing import publishing
from mortdb.workflows.results import Certification
from mortdb.workflows.studies import heading


def run_certification(db: Database, study: Study, output: Output | None) -> Certification:
    announce("Building the table")
    draft, built = contents(db, study)
    with publishing(db, output) as write:
        report, is_new = record_certification(db, study, draft, built)
        report["study"]["language"] = study.scope.language
        tables = studies.certified_tables(db, report["tables"])
        write(certification_document(report, tables))
    return Certification(report, tables.best_estimate, tables.prudent, is_new)


def contents(
    db: Database, study: Study, methods: Collection[str] | None = None
) -> tuple[CertificationDraft, CertifiedTables]:
    """Only `methods` are tried, if they are given."""
    scope = study.scope
    data = studies.data_report(db, scope.population)
    portfolio = studies.portfolio(db, scope.population)
    reference = queries.tables_by_sex(db, scope.reference) if scope.reference else None
    built = certify(study, portfolio.triangles, reference, data["findings"], methods)
    book = portfolio.where(
        pl.col("age").is_between(*scope.ages), pl.col("year").is_between(*scope.years)
    )
    last_day = min(date(scope.years[1], 12, 31), date.fromisoformat(data["last_day"]))
    lives = studies.lives(db, scope.population, last_day)
    crude = crude_rates(book.triangles, book.amounts, studies.risk_sets(db, study))
    approved = study.table.approved if scope.risk == "annuity" else {}
    floor = None
    if approved:
        floor = price_floor(study, built.tables.prudent, queries.tables_by_sex(db, approved))
    names = [*scope.reference.values(), *approved.values()]
    is_simulated = data["simulated"] or queries.any_simulated(db, scope.reference.values())
    draft: CertificationDraft = {
        "report": "certification",
        **heading(study, is_simulated),
        "valid_until": valid_until(scope.certified_on).isoformat(),
        "valid_until_if_monitored": years_after(scope.certified_on, LONGEST_YEARS).isoformat(),
        **built.figures,
        **breakdowns(book, built.tables),
        "crude_rates": records(crude, CrudeRate),
        "price_floor": floor,
        "reserves": reserves(study, lives, reference, built.tables),
        "data": data,
        "sources": studies.inputs(db, portfolio=[scope.population], table=names),
    }
    return draft, built.tables
