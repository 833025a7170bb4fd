"""A workbook's sheets as rows of text."""

from functools import lru_cache

import polars as pl

from mortdb.errors import unknown
from mortdb.readers.core.source import Source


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


def as_records(cells: pl.DataFrame) -> pl.DataFrame:
    return cells.select(
        line=pl.int_range(1, pl.len() + 1), fields=pl.concat_list(pl.all().fill_null(""))
    )
