"""The one way in for tabular files: find the header, and return the wanted columns as text."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import polars as pl

from mortdb.errors import MortdbError, listing
from mortdb.readers.columns import Layout
from mortdb.readers.delimited import SEPARATORS, records, split_line
from mortdb.readers.reading import Reading
from mortdb.readers.source import Source
from mortdb.readers.text import Lines
from mortdb.readers.workbook import sheets

HEADER_LINES = 100
_BLANKS = " \t\n\u00a0\u202f\u200b"


@dataclass(frozen=True)
class _Header:
    score: int
    line: int
    names: Sequence[str]


def read_table(source: Source, layout: Layout) -> Reading:
    """One text column for each role found, trimmed, NULL where empty.

    `details` has the header of each role, and the separator (None for typed cells).
    """
    read = {"text": _text, "workbook": _workbook, "parquet": _parquet}[source.form()]
    reading = read(source, layout)
    if not reading.rows_read:
        raise source.error("There are no rows under the header. Export the file again.")
    headers = reading.details["headers"]
    return reading.explain(columns=", ".join(f"{role}={name}" for role, name in headers.items()))


def _text(source: Source, layout: Layout) -> Reading:
    lines = Lines(source)
    top: list[tuple[int, str]] = []
    for block in Lines(source):
        top += block.head(HEADER_LINES - len(top)).rows()
        if len(top) == HEADER_LINES:
            break
    headers = {
        separator: _find_header(layout, ((n, split_line(text, separator)) for n, text in top))
        for separator in SEPARATORS
    }
    separator = max(headers, key=lambda mark: (headers[mark].score, len(headers[mark].names)))
    header = headers[separator]
    reading = _pick(source, layout, header, records(lines, separator, header.line))
    # Spreadsheets drop trailing empty fields, so a short row is only suspect where the file stops.
    is_cut = pl.col("is_short") & (pl.col("line") == lines.count) & lines.is_cut
    reading = reading.flag("rejected", pl.lit(None, pl.String), cut_row=is_cut)
    reading.details["separator"] = separator
    form = f"{lines.encoding} text with {SEPARATORS[separator]}, header on line {header.line}"
    return reading.select(*reading.details["headers"]).explain(form=form)


def _workbook(source: Source, layout: Layout) -> Reading:
    found = sheets(source)
    headers = {
        name: _find_header(layout, rows.head(HEADER_LINES).rows()) for name, rows in found.items()
    }
    if not headers:
        raise source.error("The workbook is empty. Export it again.")
    best = max(header.score for header in headers.values())
    names = [name for name, header in headers.items() if header.score == best]
    complete = [name for name, header in headers.items() if header.score >= len(layout.required)]
    if len(complete) > 1:
        raise source.error(f"Sheets {listing(complete)} could all be meant. Choose with --sheet.")
    header = headers[names[0]]
    reading = _pick(source, layout, header, [found[names[0]].filter(pl.col("line") > header.line)])
    form = f"sheet {names[0]!r}, header on row {header.line}"
    return reading.select(*reading.details["headers"]).explain(form=form)


def _parquet(source: Source, layout: Layout) -> Reading:
    try:
        with source.open() as stream:
            frame = pl.read_parquet(stream.read())
        places = _locate(source, layout, _Header(0, 0, frame.columns))
        rows = frame.select(
            line=pl.int_range(1, pl.len() + 1),
            **{role: _trimmed(pl.nth(at).cast(pl.String)) for role, at in places.items()},
        )
    except pl.exceptions.PolarsError as error:
        raise source.error(f"The Parquet file cannot be read ({error}). Write it again.") from error
    headers = {role: frame.columns[at] for role, at in places.items()}
    details = {"headers": headers, "separator": None, "last_line": rows.height + 1}
    return Reading(rows, rows.height, {"form": "Parquet"}, details=details)


def _find_header(layout: Layout, rows: Iterable[tuple[int, Sequence[str]]]) -> _Header:
    candidates = [_Header(layout.score(names), line, names) for line, names in rows if any(names)]
    return max(candidates, key=lambda header: header.score, default=_Header(0, 1, []))


def _locate(source: Source, layout: Layout, header: _Header) -> dict[str, int]:
    try:
        return layout.locate(header.names)
    except MortdbError as error:
        raise source.error(str(error), header.line) from None


def _pick(
    source: Source, layout: Layout, header: _Header, blocks: Iterable[pl.DataFrame]
) -> Reading:
    places = _locate(source, layout, header)
    headers = {role: header.names[at].strip(_BLANKS) for role, at in places.items()}
    fields, width = pl.col("fields").list, len(header.names)
    columns = {role: _trimmed(fields.get(at, null_on_oob=True)) for role, at in places.items()}
    is_empty = pl.all_horizontal(pl.col(*places).is_null())
    is_header = pl.all_horizontal(pl.col(role).eq_missing(name) for role, name in headers.items())
    rows = pl.concat(
        block.select(
            "line",
            is_short=fields.len() <= max(places.values()),
            is_long=_trimmed(fields.slice(width).list.join("")).is_not_null(),
            **columns,
        ).filter(~is_empty & ~is_header)
        for block in blocks
    )
    reading = Reading(rows, rows.height, {})
    # In a row with too many fields any column may hold a name, so none of it is kept.
    reading = reading.flag("rejected", pl.lit(None, pl.String), too_many_fields=pl.col("is_long"))
    return replace(
        reading, details={"headers": headers, "separator": None, "last_line": rows["line"].max()}
    )


def _trimmed(text: pl.Expr) -> pl.Expr:
    stripped = text.str.strip_chars(_BLANKS)
    return pl.when(stripped != "").then(stripped)
