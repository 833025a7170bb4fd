"""What the warehouse recorded of a load."""

import json
from typing import Any

from mortdb.warehouse.database import Database


def describe(db: Database, load_id: int) -> dict[str, Any]:
    """A load's files, faults and findings: the matter of its data report."""
    options, details, simulated = db.sql(
        "select options, details, is_simulated from meta.loads where load_id = ?", [load_id]
    ).row(0)
    loads = [[*json.loads(details).get("continues", []), load_id]]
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
        "files": [file | {"how": json.loads(file["how"])} for file in files.to_dicts()],
        "faults": faults.to_dicts(),
        **json.loads(details),
    }
