"""Tables for spreadsheets, in which users' text must never become a formula."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from io import BytesIO
from pathlib import Path
from traceback import clear_frames
from typing import TYPE_CHECKING

import polars as pl

if TYPE_CHECKING:
    from xlsxwriter import Workbook

_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
_DATES = {"en": ("%Y-%m-%d", "yyyy-mm-dd"), "fr": ("%d/%m/%Y", "dd/mm/yyyy")}
MOST_ROWS = 1_048_576


def as_csv(rows: pl.DataFrame, language: str = "en") -> str:
    """Text that a spreadsheet would run is given a leading apostrophe."""
    flat = pl.DataFrame([_flattened(column) for column in rows])
    flat = flat.with_columns(pl.col(pl.String).str.replace(_FORMULA, "'$1"))
    flat.columns = pl.Series(flat.columns, dtype=pl.String).str.replace(_FORMULA, "'$1").to_list()
    is_french = language == "fr"
    return flat.write_csv(
        separator=";" if is_french else ",",
        decimal_comma=is_french,
        date_format=_DATES[language][0],
    )


def _flattened(column: pl.Series) -> pl.Series:
    if column.dtype.is_nested() or column.dtype == pl.Binary:
        texts = [None if v is None else json.dumps(v, default=str) for v in column.to_list()]
        return pl.Series(column.name, texts, pl.String)
    return column.cast(pl.String) if column.dtype in (pl.Categorical, pl.Enum) else column


@contextmanager
def workbook(file: Path, language: str) -> Iterator["Workbook"]:
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    options = {
        "default_date_format": _DATES[language][1],
        "nan_inf_to_errors": True,
        "constant_memory": True,
    }
    # Zipped in memory: an archive left open on a full disk fails again when Python discards it.
    book = Workbook(packed := BytesIO(), options | {"tmpdir": file.parent})
    try:
        yield book
        book.close()
    except FileCreateError as error:
        (cause,) = error.args
        clear_frames(cause.__traceback__)  # Discards the archive while its buffer is still open.
        raise cause from None
    finally:
        for sheet in book.worksheets():
            with suppress(OSError):  # Windows cannot delete a file that is open.
                sheet.row_data_fh.close()
    file.write_bytes(packed.getbuffer())


def add_sheet(
    book: "Workbook",
    name: str,
    header: Sequence[str],
    rows: Iterable[Iterable[object]],
    title: str | None = None,
    width: int = 16,
) -> None:
    sheet, bold = book.add_worksheet(name[-31:]), book.add_format({"bold": True})
    headings = [[title], header] if title else [header]
    sheet.freeze_panes(len(headings), 0)
    sheet.set_column(0, len(header), width)
    for at, row in enumerate(headings):
        for column, text in enumerate(row):
            sheet.write_string(at, column, text, bold)
    writers = {str: sheet.write_string, float: sheet.write_number, int: sheet.write_number}
    for at, values in enumerate(rows, len(headings)):
        for column, value in enumerate(values):
            # Plain `write` would take "=..." for a formula, and an address for a link.
            if value is not None:
                writers.get(type(value), sheet.write)(at, column, value)
