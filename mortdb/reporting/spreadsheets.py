"""Tables for spreadsheets, in which users' text must never become a formula."""

import json

import polars as pl

_FORMULA = r"^(\s*[=+\-@]|[\t\r])"


def as_csv(rows: pl.DataFrame) -> str:
    """Text that a spreadsheet would run is given a leading apostrophe."""
    flat = pl.DataFrame([_flattened(column) for column in rows])
    flat = flat.with_columns(pl.col(pl.String).str.replace(_FORMULA, "'$1"))
    flat.columns = pl.Series(flat.columns, dtype=pl.String).str.replace(_FORMULA, "'$1").to_list()
    return flat.write_csv()


def _flattened(column: pl.Series) -> pl.Series:
    if column.dtype.is_nested() or column.dtype == pl.Binary:
        texts = [None if v is None else json.dumps(v, default=str) for v in column.to_list()]
        return pl.Series(column.name, texts, pl.String)
    return column.cast(pl.String) if column.dtype in (pl.Categorical, pl.Enum) else column
