"""The register of certifications and their monitored years. Nothing in it is ever changed."""

import hashlib
import json
from typing import Any

from mortdb.errors import MortdbError, listing
from mortdb.experience.certification import Certification
from mortdb.experience.study import Study, parse_study
from mortdb.warehouse.database import Database, as_json, insert_row, next_id, now
from mortdb.warehouse.results import store_table

Report = dict[str, Any]


def record_certification(
    db: Database, study: Study, certification: Certification, report: Report
) -> tuple[Report, bool]:
    """The registered report, and whether it is new. Needs a transaction.

    The same settings, tables and results as the study's last version are that version.
    """
    name = study.study.name
    tables = {"best_estimate": certification.best_estimate, "prudent": certification.prudent}
    essence = (
        study.basis(),
        [check["outcome"] for check in report["checks"]],
        [report[key] for key in ("by_segment", "amounts", "reserves", "price_floor")],
        [rates["qx"].to_list() for rates in tables.values()],
    )
    rounded = json.loads(as_json(essence), parse_float=lambda digits: f"{float(digits):.7g}")
    fingerprint = hashlib.sha256(as_json(rounded).encode()).hexdigest()
    earlier = db.sql(
        "select fingerprint, report from meta.certifications where study = ? order by version",
        [name],
    )
    if earlier.height and earlier["fingerprint"][-1] == fingerprint:
        return json.loads(earlier["report"][-1]), False
    version = earlier.height + 1
    names = {"best_estimate": f"{name}_v{version}", "prudent": f"{name}_v{version}_prudent"}
    for kind, rates in tables.items():
        store_table(db, names[kind], rates, kind, study.study.contracts, report["simulated"])
    report = {**report, "version": version, "tables": names}
    insert_row(
        db,
        "meta.certifications",
        study=name,
        version=version,
        fingerprint=fingerprint,
        report=report,
        created_at=now(),
    )
    return json.loads(as_json(report)), True


def certification_of(db: Database, study: Study, version: int | None = None) -> Report:
    """That version, or else the latest certification made with the study's settings."""
    name, wanted = study.study.name, study.basis()
    stored = db.sql(
        "select report from meta.certifications where study = ? order by version desc", [name]
    )
    reports: list[Report] = [json.loads(text) for text in stored["report"]]
    reports = [report for report in reports if version in (None, report["version"])]
    if not reports:
        raise MortdbError(
            f"Study {name!r} is not certified in {db.path}. Run 'mortdb certify' first."
        )
    bases = [parse_study({"study": r["study"], **r["settings"]}).basis() for r in reports]
    if wanted in bases:
        return reports[bases.index(wanted)]
    changes = [f"{key} was {old!r}" for key, old in bases[0].items() if old != wanted[key]]
    raise MortdbError(
        f"Study {name!r} has changed since it was certified: {listing(changes)}. "
        "Put that back, or certify it again."
    )


def earlier_reports(
    db: Database, certification: Report, year: int, last_id: int | None = None
) -> dict[int, Report]:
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


def record_monitoring(db: Database, report: Report) -> None:
    key = {"study": report["study"]["name"], "version": report["version"], "year": report["year"]}
    earlier = db.sql(
        "select report from meta.monitorings "
        "where study = $study and version = $version and year = $year order by monitoring_id",
        key,
    )["report"]
    if not len(earlier) or earlier[-1] != as_json(report):
        number = next_id(db, "meta.monitorings", "monitoring_id")
        insert_row(
            db, "meta.monitorings", monitoring_id=number, **key, report=report, created_at=now()
        )
