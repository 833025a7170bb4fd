"""What a load must tell its user, on the screen or in Python."""

from mortdb.experience.doubts import WARNINGS
from mortdb.reporting.wording import Wording
from mortdb.warehouse.database import Database
from mortdb.warehouse.loads import notes, warnings


def load_warnings(db: Database, load_id: int) -> list[str]:
    t, findings = Wording("en"), notes(db, load_id).get("findings", [])
    grave = [t.finding(finding) for finding in findings if finding["finding"] in WARNINGS]
    return list(dict.fromkeys([*warnings(db, load_id), *grave]))
