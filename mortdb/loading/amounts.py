"""The findings that total the amounts which a load of policies sets aside."""

from collections.abc import Sequence
from datetime import date

from mortdb.experience.contents.data import Finding
from mortdb.warehouse.database import Database, run


def amounts_set_aside(
    db: Database, load_id: int, continues: Sequence[int], last_day: date
) -> list[Finding]:
    """`last_day` is the day at whose end the amounts in force are taken."""
    rejected_rows, rejected = db.sql(
        "select coalesce(sum(cast(details ->> '$.rejected.count' as bigint)), 0), "
        "coalesce(sum(cast(details ->> '$.rejected.amount' as double)), 0) "
        "from meta.files where load_id in ?",
        [[*continues, load_id]],
    ).row(0)
    extract = {"load_id": load_id, "last_day": last_day}
    settled = run(db, "loading/amounts_set_aside", None, **extract).row(0, named=True)
    findings: list[Finding] = []
    if count := rejected_rows + settled["rows_set_aside"]:
        amount, total = rejected + settled["set_aside"], rejected + settled["stored"]
        findings.append(_finding("amount_set_aside", count, amount, total))
    if count := settled["concurrent_rows"]:
        amount = settled["uncounted"]
        counted = run(db, "loading/amount_in_force", None, **extract).item()
        findings.append(_finding("concurrent_amounts", count, amount, amount + counted))
    return findings


def _finding(name: str, count: int, amount: float, total: float) -> Finding:
    # To the cent, since the last digits of a sum depend on its order.
    amount, total = round(amount, 2), round(total, 2)
    share = amount / total if total else 0.0
    return {"finding": name, "count": count, "amount": amount, "share": share}
