"""A report's figures as a workbook."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import polars as pl

from mortdb.export.spreadsheets import add_sheet, workbook
from mortdb.reporting.wording import Wording

Row = Mapping[str, object]


def write_workbook(file: Path, report: Row, tables: Mapping[str, pl.DataFrame], t: Wording) -> None:
    """A sheet for the report's single figures, one for each table, and one for each list."""
    sheets: dict[str, list[dict[str, object]]] = {"report": []}
    sheets |= {name: rates.to_dicts() for name, rates in tables.items()}
    singles = _gather(report, "", {}, sheets)
    sheets["report"] = [{"figure": name, "value": value} for name, value in singles.items()]
    title = t("page.simulated") if report["simulated"] else None
    with workbook(file, t.language) as book:
        for name, rows in sheets.items():
            header = list(dict.fromkeys(key for row in rows for key in row))
            cells = (map(row.get, header) for row in rows)
            add_sheet(book, name, header, cells, title, 40 if name == "report" else 16)


def _gather(
    node: Row, path: str, keys: dict[str, object], sheets: dict[str, list[dict[str, object]]]
) -> dict[str, object]:
    """The node's single figures. Its lists of records go to `sheets`, with their sex."""
    keys, singles = keys | ({"sex": node["sex"]} if "sex" in node else {}), {}
    for name, value in _leaves(node):
        if value and isinstance(value, list) and isinstance(value[0], dict):
            rows = sheets.setdefault(path + name, [])
            rows += [keys | _gather(row, f"{path}{name}.", keys, sheets) for row in value]
        else:
            singles[name] = ", ".join(map(str, value)) if isinstance(value, list) else value
    return singles


def _leaves(node: Row, prefix: str = "") -> Iterator[tuple[str, object]]:
    for name, value in node.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
