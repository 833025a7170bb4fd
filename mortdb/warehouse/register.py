"""The register of certifications, monitored years and pages. Nothing in it is ever changed."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass

from mortdb.errors import MortdbError, listing
from mortdb.experience.cells import CertifiedTables
from mortdb.experience.contents.certification import CertificationDraft, CertificationReport
from mortdb.experience.contents.monitoring import MonitoringReport
from mortdb.experience.contents.rows import TableNames
from mortdb.experience.corrections import CORRECTIONS
from mortdb.experience.study import Study, study_of
from mortdb.warehouse.database import Database, as_json, insert_row, next_id, now
from mortdb.warehouse.integrity import fingerprint
from mortdb.warehouse.results import store_table


@dataclass(frozen=True)
class Entry:
    """A registered report, and how many corrections mortdb had had by then."""

    report: CertificationReport | MonitoringReport
    corrections: int


def record_certification(
    db: Database, study: Study, draft: CertificationDraft, tables: CertifiedTables
) -> tuple[CertificationReport, bool]:
    """The registered report, and whether it is new. Needs a transaction.

    The same settings, tables and results as the study's last version are that version.
    """
    name, both = study.scope.name, (tables.best_estimate, tables.prudent)
    mark = fingerprint(
        draft, [table.rates.sort("sex", "cohort", "age")["qx"].to_list() for table in both]
    )
    earlier = db.sql(
        "select fingerprint, coalesce(corrections, 0), report from meta.certifications "
        "where study = ? order by version",
        [name],
    ).rows()
    if earlier and earlier[-1][:2] == (mark, len(CORRECTIONS)):
        last: CertificationReport = json.loads(earlier[-1][2])
        if last.keys() >= draft.keys():  # An older release's may lack what the page now shows.
            return last, False
    version = len(earlier) + 1
    names = TableNames(best_estimate=f"{name}_v{version}", prudent=f"{name}_v{version}_prudent")
    about = (study.scope.contracts, draft["simulated"])
    for stored, kind, table in (
        (names["best_estimate"], "best_estimate", tables.best_estimate),
        (names["prudent"], "prudent", tables.prudent),
    ):
        store_table(db, stored, table.rates, kind, *about, table.factors())
    report: CertificationReport = {
        **draft,
        "version": version,
        "fingerprint": mark,
        "tables": names,
    }
    insert_row(
        db,
        "meta.certifications",
        study=name,
        version=version,
        fingerprint=mark,
        report=report,
        corrections=len(CORRECTIONS),
        created_at=now(),
    )
    return json.loads(as_json(report)), True


def certification_of(db: Database, study: Study, version: int | None = None) -> CertificationReport:
    """That version, or else the latest certification made with the study's settings."""
    name, wanted = study.scope.name, study.basis()
    stored = db.sql(
        "select report from meta.certifications where study = ? order by version desc", [name]
    )
    reports: list[CertificationReport] = [json.loads(text) for text in stored["report"]]
    reports = [report for report in reports if version in (None, report["version"])]
    if not reports:
        raise MortdbError(
            f"Study {name!r} is not certified in {db.path}. Run 'mortdb certify' first."
        )
    bases = [study_of(report).basis() for report in reports]
    if wanted in bases:
        return reports[bases.index(wanted)]
    changes = [f"{key} was {old!r}" for key, old in bases[0].items() if old != wanted[key]]
    raise MortdbError(
        f"Study {name!r} has changed since it was certified: {listing(changes)}. "
        "Put that back, or certify it again."
    )


def version_before(db: Database, study: str, version: int | None) -> CertificationReport | None:
    """By default, the latest."""
    found = db.sql(
        "select report from meta.certifications where study = ? and version < coalesce(?, 1e9) "
        "order by version desc limit 1",
        [study, version],
    )
    return json.loads(found.item()) if found.height else None


def earlier_reports(
    db: Database, certification: CertificationReport, year: int, last_id: int | None = None
) -> dict[int, MonitoringReport]:
    """The monitoring of each year before `year`, by its number, as it stood at `last_id`."""
    rows = db.sql(
        """
        select monitoring_id, report from meta.monitorings
        where study = ? and version = ? and year < ? and monitoring_id <= coalesce(?, monitoring_id)
        qualify monitoring_id = max(monitoring_id) over (partition by year)
        order by year
        """,
        [certification["study"]["name"], certification["version"], year, last_id],
    )
    return {number: json.loads(text) for number, text in rows.rows()}


def record_monitoring(db: Database, report: MonitoringReport) -> None:
    name, version, year = str(report["study"]["name"]), report["version"], report["year"]
    earlier = entries(db, name, version, year)
    if not earlier or earlier[-1] != Entry(report, len(CORRECTIONS)):
        insert_row(
            db,
            "meta.monitorings",
            monitoring_id=next_id(db, "meta.monitorings", "monitoring_id"),
            study=name,
            version=version,
            year=year,
            report=report,
            corrections=len(CORRECTIONS),
            created_at=now(),
        )


def entries(db: Database, study: str, version: int, year: int | None) -> list[Entry]:
    """That certification, or each time that its `year` was monitored."""
    wanted = "select report, coalesce(corrections, 0) from meta.{} where study = ? and version = ?"
    if year is None:
        rows = db.sql(wanted.format("certifications"), [study, version])
    else:
        query = wanted.format("monitorings") + " and year = ? order by monitoring_id"
        rows = db.sql(query, [study, version, year])
    return [Entry(json.loads(text), corrections) for text, corrections in rows.rows()]


def pages(db: Database, report: Mapping[str, object]) -> list[list[str]]:
    """The words of each HTML page that was written with these figures."""
    found = db.sql("select texts from meta.pages where report = ?", [_key(report)])
    return [json.loads(text) for text in found["texts"]]


def record_page(db: Database, report: Mapping[str, object], words: list[str]) -> None:
    """The words are kept, so that a page can be checked after its templates have changed."""
    if words not in pages(db, report):
        insert_row(db, "meta.pages", report=_key(report), texts=words)


def _key(report: Mapping[str, object]) -> str:
    return hashlib.sha256(json.dumps(report, sort_keys=True).encode()).hexdigest()
