"""A workbook's sheets as rows of text."""

import io
import re
import zipfile
from functools import lru_cache

import polars as pl

from mortdb.errors import unknown
from mortdb.readers.core.source import Source

_XLSX_1904 = re.compile(rb"""date1904=["'](1|true)""")
# The record Date1904 set to 1, and the start of the one that always follows it.
_XLS_1904 = bytes.fromhex("2200 0200 0100 0e00 0200")


def sheets(source: Source) -> dict[str, pl.DataFrame]:
    """(line, fields) for the sheet asked for, or else for every visible one."""
    return _sheets(source, source.sha256())  # A reader may look at a workbook several times.


@lru_cache(maxsize=1)
def _sheets(source: Source, digest: str) -> dict[str, pl.DataFrame]:
    import fastexcel

    data = source.read_whole()
    try:
        book = fastexcel.read_excel(data)
        if source.sheet is not None and source.sheet not in book.sheet_names:
            raise source.error(str(unknown("sheet", source.sheet, book.sheet_names)))
        loaded = [
            book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            for name in ([source.sheet] if source.sheet else book.sheet_names)
        ]
        return {
            sheet.name: as_records(sheet.to_polars())
            for sheet in loaded
            if sheet.height and (source.sheet or sheet.visible == "visible")
        }
    except fastexcel.FastExcelError as error:
        raise source.error(
            "The workbook is damaged or has a password. Save it again from Excel, or as CSV."
        ) from error


def counts_from_1904(source: Source) -> bool:
    """Whether it is a workbook whose day numbers start in 1904, as old Macs' do."""
    if source.form() != "workbook":
        return False
    data = source.read_whole()
    if not data.startswith(b"PK"):
        return _XLS_1904 in data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        has_settings = "xl/workbook.xml" in archive.namelist()
        return has_settings and bool(_XLSX_1904.search(archive.read("xl/workbook.xml")))


def as_records(cells: pl.DataFrame) -> pl.DataFrame:
    return cells.select(
        line=pl.int_range(1, pl.len() + 1), fields=pl.concat_list(pl.all().fill_null(""))
    )
