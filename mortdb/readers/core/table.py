"""The one way in for tabular files: find the header, and return the wanted columns as text."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import polars as pl

from mortdb.errors import MortdbError, listing
from mortdb.readers.core.columns import Layout, no_column
from mortdb.readers.core.delimited import SEPARATORS, records, split_line
from mortdb.readers.core.reading import Reading
from mortdb.readers.core.source import Source
from mortdb.readers.core.text import Lines
from mortdb.readers.core.unused import Unused
from mortdb.readers.core.workbook import sheets

HEADER_LINES = 100
_TYPED_ROWS = 500_000
_BLANKS = " \t\n\u00a0\u202f\u200b"


@dataclass(frozen=True)
class _Header:
    score: int
    line: int
    names: Sequence[str]


def read_table(source: Source, layout: Layout) -> Reading:
    """One text column for each role found, trimmed, NULL where empty.

    `details` has the header of each role, the separator (None for typed cells) and the last line.
    """
    return Reading.of(list(read_blocks(source, layout)))


def read_blocks(source: Source, layout: Layout) -> Iterator[Reading]:
    """`read_table`, a block of lines at a time."""
    read = {"text": _text, "workbook": _workbook, "parquet": _parquet}[source.form()]
    count = 0
    for reading in read(source, layout):
        headers, count = reading.details["headers"], count + reading.rows_read
        others = (
            name.strip()
            for name in reading.header
            if name.strip(_BLANKS) not in ("", *headers.values())
        )
        yield (
            reading.select(*headers)
            .ignoring(Unused.of_names("columns", others))
            .explain(columns=", ".join(f"{role}={name}" for role, name in headers.items()))
        )
    if not count:
        raise source.error("There are no rows under the header. Export the file again.")


def has_columns(source: Source, layout: Layout) -> bool:
    """Whether some row near the top names every required role."""
    return any(layout.is_met(names) for rows in _tops(source).values() for _, names in rows)


def first_text(source: Source) -> str:
    """The top of the file, to recognise its publisher by."""
    if source.form() == "text":
        return "\n".join(text for _, text in _top_lines(source))
    return "\n".join("\t".join(names) for rows in _tops(source).values() for _, names in rows)


def _top_lines(source: Source) -> list[tuple[int, str]]:
    top: list[tuple[int, str]] = []
    for block in Lines(source):
        top += block.head(HEADER_LINES - len(top)).rows()
        if len(top) == HEADER_LINES:
            break
    return top


def _tops(source: Source) -> dict[str, list[tuple[int, list[str]]]]:
    """The first rows: of each sheet, or of a text as each separator would cut it."""
    if (form := source.form()) == "workbook":
        return {name: rows.head(HEADER_LINES).rows() for name, rows in sheets(source).items()}
    if form == "parquet":
        return {"": [(0, source.parquet().columns)]}
    top = _top_lines(source)
    return {mark: [(line, split_line(text, mark)) for line, text in top] for mark in SEPARATORS}


def _text(source: Source, layout: Layout) -> Iterator[Reading]:
    lines = Lines(source)
    headers = {mark: _find_header(layout, rows) for mark, rows in _tops(source).items()}
    separator = max(headers, key=lambda mark: (headers[mark].score, len(headers[mark].names)))
    header = headers[separator]
    _locate(source, layout, header)
    for block in records(lines, separator, header.line):
        # Spreadsheets drop trailing empty fields, so a short row is only suspect at the end.
        is_cut = pl.col("is_short") & (pl.col("line") == lines.count) & lines.is_cut
        reading = _pick(source, layout, header, block).flag(
            "rejected", pl.lit(None, pl.String), cut_row=is_cut
        )
        reading.details["separator"] = separator
        yield reading.explain(
            form=f"{lines.encoding} text with {SEPARATORS[separator]}, header on line {header.line}"
        )


def _workbook(source: Source, layout: Layout) -> Iterator[Reading]:
    headers = {name: _find_header(layout, rows) for name, rows in _tops(source).items()}
    if not headers:
        raise source.error("The workbook is empty. Export it again.")
    name = max(headers, key=lambda name: headers[name].score)
    complete = [
        other
        for other, header in headers.items()
        if layout.is_met(header.names) and 2 * header.score > headers[name].score
    ]
    if len(complete) > 1:
        raise source.error(f"Sheets {listing(complete)} could all be meant. Choose with --sheet.")
    header = headers[name]
    reading = _pick(
        source, layout, header, sheets(source)[name].filter(pl.col("line") > header.line)
    )
    others = Unused.of_names("sheets", (other for other in headers if other != name))
    yield reading.ignoring(others).explain(form=f"sheet {name!r}, header on row {header.line}")


def _parquet(source: Source, layout: Layout) -> Iterator[Reading]:
    frame = source.parquet()
    places = _locate(source, layout, _Header(0, 0, frame.columns))
    headers = {role: frame.columns[at] for role, at in places.items()}
    details = {"headers": headers, "separator": None, "last_line": frame.height + 1}
    for start in range(0, frame.height, _TYPED_ROWS):
        rows = frame.slice(start, _TYPED_ROWS).select(
            line=pl.int_range(start + 1, start + pl.len().cast(pl.Int64) + 1),
            **{role: _trimmed(pl.nth(at).cast(pl.String)) for role, at in places.items()},
        )
        yield Reading(
            rows, rows.height, {"form": "typed columns"}, details=details, header=frame.columns
        )


def _find_header(layout: Layout, rows: Iterable[tuple[int, Sequence[str]]]) -> _Header:
    candidates = [_Header(layout.score(names), line, names) for line, names in rows if any(names)]
    return max(candidates, key=lambda header: header.score, default=_Header(0, 1, []))


def _locate(source: Source, layout: Layout, header: _Header) -> dict[str, int]:
    try:
        if places := layout.locate(header.names):
            return places
    except MortdbError as error:
        raise source.error(str(error), header.line) from None
    remedy = layout.remedy.format(role="ROLE")
    raise source.error(no_column("one that is needed", header.names, remedy), header.line)


def _pick(source: Source, layout: Layout, header: _Header, block: pl.DataFrame) -> Reading:
    places = _locate(source, layout, header)
    headers = {role: header.names[at].strip(_BLANKS) for role, at in places.items()}
    fields, width = pl.col("fields").list, len(header.names)
    columns = {role: _trimmed(fields.get(at, null_on_oob=True)) for role, at in places.items()}
    main = [role for role in places if role not in layout.optional] or list(places)
    is_empty = pl.all_horizontal(pl.col(main).is_null())
    is_header = pl.all_horizontal(pl.col(role).eq_missing(headers[role]) for role in main)
    rows = block.select(
        "line",
        is_short=fields.len() <= max(places[role] for role in main),
        is_long=_trimmed(fields.slice(width).list.join("")).is_not_null()
        if (block["fields"].list.len() > width).any()
        else False,
        **columns,
    ).filter(~is_empty & ~is_header)
    reading = Reading(rows, rows.height, {}, header=header.names)
    # In a row with too many fields any column may hold a name, so none of it is kept.
    reading = reading.flag("rejected", pl.lit(None, pl.String), too_many_fields=pl.col("is_long"))
    return replace(
        reading, details={"headers": headers, "separator": None, "last_line": rows["line"].max()}
    )


def _trimmed(text: pl.Expr) -> pl.Expr:
    stripped = text.str.strip_chars(_BLANKS)
    return pl.when(stripped != "").then(stripped)
