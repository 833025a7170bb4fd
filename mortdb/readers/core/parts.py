"""A large file in parts, each of which is read as the whole file would be.

Whether days come before months, or which statuses are deaths, is decided on all of a file's
values. So every part is read together with witnesses: the first row of each form that they take.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from io import BytesIO
from tempfile import SpooledTemporaryFile

import polars as pl

from mortdb.readers.core.reading import Reading

PART_ROWS = 1_000_000
_IN_MEMORY = 50_000_000
_TEXT = pl.col("text")
# What counts as one form of a code, of a date and of a number.
CODE = _TEXT
DATE = _TEXT.str.replace(r"[T\s]+\d\d?:\d\d.*$|(?<year>^\d+[.,]\d)\d+$", "$year")
NUMBER = _TEXT.str.replace_all("[1-9]", "9").str.replace(r"([.,]\d{4})\d+", "$1")


def in_parts(blocks: Iterable[Reading], forms: Mapping[str, pl.Expr]) -> Iterator[Reading]:
    """`forms` is by column. The rows gain `is_witness`; every part has the whole file's details.

    The parts wait on disk, in a file without a name that the system removes whatever happens.
    """
    packed: list[tuple[Reading, int]] = []
    witnesses: list[pl.DataFrame] = []
    waiting: list[Reading] = []
    with SpooledTemporaryFile(_IN_MEMORY) as spool:
        for block in blocks:
            if sum(one.rows.height for one in waiting) >= PART_ROWS:
                part, waiting = Reading.of(waiting), []
                witnesses = [_witnesses(pl.concat([*witnesses, part.rows]), forms)]
                part.rows.write_parquet(data := BytesIO(), compression="lz4", statistics=False)
                packed.append(
                    (replace(part, rows=part.rows.clear()), spool.write(data.getbuffer()))
                )
            waiting.append(block)
        last = Reading.of(waiting)
        shown = (
            _witnesses(pl.concat([*witnesses, last.rows]), forms) if packed else last.rows.clear()
        )

        def with_witnesses(part: Reading, rows: pl.DataFrame) -> Reading:
            both = pl.concat(
                [shown.with_columns(is_witness=True), rows.with_columns(is_witness=False)]
            )
            return replace(part, rows=both, how=last.how, details=last.details)

        spool.seek(0)
        for part, size in packed:
            yield with_witnesses(part, pl.read_parquet(spool.read(size)))
    yield with_witnesses(last, last.rows)


def _witnesses(rows: pl.DataFrame, forms: Mapping[str, pl.Expr]) -> pl.DataFrame:
    lines = [
        rows.select("line", text=name)[rows[name].arg_unique()].filter(form.is_first_distinct())[
            "line"
        ]
        for name, form in forms.items()
        if name in rows
    ]
    return rows.filter(pl.col("line").is_in(pl.concat([rows["line"].head(1), *lines]).implode()))
