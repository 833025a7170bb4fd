"""SAS data sets and transport files, through ReadStat."""

import io

import polars as pl

SAS_DATA_SET = bytes(12) + bytes.fromhex("c2ea8160")
SAS_TRANSPORT = b"HEADER RECORD*******LIB"


def read_sas(data: bytes, encoding: str | None) -> pl.DataFrame:
    """Columns that have a format of dates are dates. ValueError if the file cannot be read."""
    import pyreadstat

    is_transport = data.startswith(SAS_TRANSPORT)
    read = pyreadstat.read_xport if is_transport else pyreadstat.read_sas7bdat
    try:
        frame, _ = read(io.BytesIO(data), encoding=encoding, output_format="polars")
    except UnicodeDecodeError:
        if encoding:
            raise
        return read_sas(data, "windows-1252")  # A transport file does not name its encoding.
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, OverflowError) as error:
        raise ValueError(error) from error
    return pl.DataFrame([_whole_if_it_is(column) for column in pl.DataFrame(frame)])


def _whole_if_it_is(column: pl.Series) -> pl.Series:
    """SAS has no integers, and the id 17 must not become 17.0."""
    is_whole = (
        column.dtype.is_float() and ((column == column.floor()) & (column.abs() < 2**53)).all()
    )
    return column.cast(pl.Int64) if is_whole else column
