"""What the warehouse recorded of a load."""

import json
from collections.abc import Sequence
from typing import TypedDict

from mortdb.experience.contents.data import DataReport, Extract, Fault, File, Finding, LoadReport
from mortdb.experience.contents.rows import records
from mortdb.warehouse.database import Database


class Notes(TypedDict, total=False):
    """What a load of any kind may have to say."""

    findings: list[Finding]
    warnings: list[str]
    continues: list[int]


def describe(db: Database, load_id: int, others: Sequence[int] = ()) -> LoadReport:
    """A load's files and faults, with those of the loads that it continues, and of `others`."""
    options, simulated = db.sql(
        "select options, is_simulated from meta.loads where load_id = ?", [load_id]
    ).row(0)
    loads = [[*others, *notes(db, load_id).get("continues", []), load_id]]
    files = db.sql(
        "select load_id, file, sha256, rows_read, rows_rejected, how from audit.files "
        "where load_id in ? order by file_id",
        loads,
    )
    faults = db.sql(
        """
        select load_id, file, reason, action, count(*) as count, min(line, 5) as first_lines
        from audit.faults where load_id in ? group by load_id, file_id, file, reason, action
        order by file_id, list_position(['rejected', 'amended'], action), count desc, reason
        """,
        loads,
    )
    return {
        "load_id": load_id,
        "simulated": simulated,
        "options": json.loads(options),
        "files": [
            File(
                load_id=load,
                file=file,
                sha256=sha256,
                rows_read=read,
                rows_rejected=rejected,
                how=json.loads(how),
            )
            for load, file, sha256, read, rejected, how in files.rows()
        ],
        "faults": records(faults, Fault),
    }


def notes(db: Database, load_id: int) -> Notes:
    return json.loads(_details(db, load_id))


def warnings(db: Database, load_id: int) -> list[str]:
    """Those of its files, then its own."""
    files = db.sql(
        "select name, details from meta.files where load_id = ? order by file_id", [load_id]
    )
    of_files = [
        f"{name}: {text}"
        for name, details in files.rows()
        for text in json.loads(details).get("warnings", [])
    ]
    return [*of_files, *notes(db, load_id).get("warnings", [])]


def data_report(db: Database, load_id: int) -> DataReport:
    """Of a portfolio's load."""
    extract: Extract = json.loads(_details(db, load_id))
    return {**describe(db, load_id), **extract}


def _details(db: Database, load_id: int) -> str:
    return db.sql("select details from meta.loads where load_id = ?", [load_id]).item()
