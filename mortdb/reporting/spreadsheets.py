"""Tables for spreadsheets, in which users' text must never become a formula."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl

from mortdb.reporting.wording import Wording

_FORMULA = r"^(\s*[=+\-@]|[\t\r])"


def as_csv(rows: pl.DataFrame, language: str = "en") -> str:
    """Text that a spreadsheet would run is given a leading apostrophe."""
    flat = pl.DataFrame([_flattened(column) for column in rows])
    flat = flat.with_columns(pl.col(pl.String).str.replace(_FORMULA, "'$1"))
    flat.columns = pl.Series(flat.columns, dtype=pl.String).str.replace(_FORMULA, "'$1").to_list()
    return flat.write_csv(
        separator=";" if language == "fr" else ",", decimal_comma=language == "fr"
    )


def _flattened(column: pl.Series) -> pl.Series:
    if column.dtype.is_nested() or column.dtype == pl.Binary:
        texts = [None if v is None else json.dumps(v, default=str) for v in column.to_list()]
        return pl.Series(column.name, texts, pl.String)
    return column.cast(pl.String) if column.dtype in (pl.Categorical, pl.Enum) else column


def write_workbook(
    file: Path, report: dict[str, Any], tables: dict[str, pl.DataFrame], t: Wording
) -> None:
    """A sheet for the report's single figures, one for each table, and one for each list."""
    from xlsxwriter import Workbook

    sheets: dict[str, list[dict[str, Any]]] = {"report": []}
    sheets |= {name: rates.to_dicts() for name, rates in tables.items()}
    singles = _gather(report, "", {}, sheets)
    sheets["report"] = [{"figure": name, "value": value} for name, value in singles.items()]
    with Workbook(file, {"strings_to_formulas": False, "strings_to_urls": False}) as book:
        bold = book.add_format({"bold": True})
        for name, rows in sheets.items():
            sheet, top = book.add_worksheet(name[-31:]), int(report["simulated"])
            header = list(dict.fromkeys(key for row in rows for key in row))
            if top:
                sheet.write(0, 0, t("page.simulated"), bold)
            sheet.write_row(top, 0, header, bold)
            sheet.freeze_panes(top + 1, 0)
            sheet.set_column(0, len(header), 40 if name == "report" else 16)
            for at, row in enumerate(rows, top + 1):
                for column, value in enumerate(map(row.get, header)):
                    # Plain `write` would still take "{=...}" for an array formula.
                    (sheet.write_string if isinstance(value, str) else sheet.write)(
                        at, column, value
                    )


def _gather(
    node: dict[str, Any], path: str, keys: dict[str, Any], sheets: dict[str, list[dict[str, Any]]]
) -> dict[str, Any]:
    """The node's single figures. Its lists of records go to `sheets`, with their sex."""
    keys, singles = keys | ({"sex": node["sex"]} if "sex" in node else {}), {}
    for name, value in _leaves(node):
        if value and isinstance(value, list) and isinstance(value[0], dict):
            rows = sheets.setdefault(path + name, [])
            rows += [keys | _gather(row, f"{path}{name}.", keys, sheets) for row in value]
        else:
            singles[name] = ", ".join(map(str, value)) if isinstance(value, list) else value
    return singles


def _leaves(node: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in node.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
