"""What the files of a load of policies leave out between them."""

import json
from collections import Counter
from collections.abc import Sequence

from mortdb.experience.contents.data import Finding
from mortdb.experience.doubts import FEW
from mortdb.warehouse.database import Database, run


def left_out(db: Database, load_id: int, continues: Sequence[int]) -> list[Finding]:
    """The findings on rows rejected, and on an --end that no file of this load reaches."""
    files = db.sql(
        "select load_id, details from meta.files where load_id in ?", [[*continues, load_id]]
    )
    details = [(load, json.loads(text)) for load, text in files.rows()]
    read, lost = Counter[str](), Counter[str]()
    for _, file in details:
        if "read" in file:  # The first release did not count them.
            read.update(file["read"])
            lost.update(file["rejected"])
    lost.update(run(db, "loading/rows_lost", load_id=load_id).row(0, named=True))
    read["rows"] += lost["unparsed"]
    lost["rows"] += lost["unparsed"]
    rows, deaths, amount = (
        min(1, lost[name] / read[name]) if read[name] else 0.0
        for name in ("rows", "deaths", "amount")
    )
    findings: list[Finding] = []
    if max(rows, deaths, amount) >= FEW:
        findings.append(
            {
                "finding": "much_rejected",
                "share": rows,
                "deaths_share": deaths,
                "amount_share": round(amount, 6),
            }
        )
    quiet = [file.get("quiet_end") for load, file in details if load == load_id]
    if all(quiet):
        findings.append(max(quiet, key=lambda finding: finding["date"]))
    return findings
