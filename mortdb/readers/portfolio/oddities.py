"""What looks wrong with a policy file as a whole, though no single row shows it."""

import polars as pl

_EXCEL_ROW_LIMITS = (65_536, 1_048_576)
_HEAP_SHARE, _NEW_YEAR_SHARE, _FEWEST = 0.05, 0.02, 20


def oddities(rows: pl.DataFrame, last_line: int) -> list[dict[str, object]]:
    """Findings on `rows` (id, birth, entry, exit, is_death), before any is rejected."""
    findings: list[dict[str, object]] = []
    if last_line in _EXCEL_ROW_LIMITS:
        findings.append({"finding": "excel_limit", "count": last_line - 1})
    repeats = rows["id"].drop_nulls().unique_counts()
    if ids := (repeats > 1).sum():
        findings.append({"finding": "repeated_ids", "count": ids, "surplus": (repeats - 1).sum()})
    born = (rows["birth"].dt.ordinal_day() == 1).sum()
    if born >= max(_FEWEST, _NEW_YEAR_SHARE * rows.height):
        findings.append(
            {"finding": "born_on_1_january", "count": born, "share": born / rows.height}
        )
    days = {name: rows[name] for name in ("birth", "entry", "exit")}
    for name, column in (days | {"death": rows["exit"].filter(rows["is_death"])}).items():
        counts = column.drop_nulls().rename("date").value_counts()
        heaps = counts.filter(pl.col("count") >= max(_FEWEST, _HEAP_SHARE * len(column)))
        findings += [
            {"finding": f"{name}_heap", "date": day, "count": count, "share": count / len(column)}
            for day, count in heaps.sort("count", "date", descending=[True, False]).rows()
        ]
    return findings
