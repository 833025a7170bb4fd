"""The one way in for tabular files: find the header, and return the wanted columns as text."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import polars as pl

from mortdb.errors import MortdbError, listing
from mortdb.readers.core.ahead import ahead
from mortdb.readers.core.columns import Layout, no_column
from mortdb.readers.core.delimited import SEPARATORS, records, split_line
from mortdb.readers.core.reading import Reading
from mortdb.readers.core.source import Source
from mortdb.readers.core.text import Lines
from mortdb.readers.core.unused import Unused, is_figure
from mortdb.readers.core.workbook import sheets

HEADER_LINES = 100
_SAMPLE = 2_000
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
        return {"": [(0, next(source.typed_blocks()).columns)]}
    top = _top_lines(source)
    return {mark: [(line, split_line(text, mark)) for line, text in top] for mark in SEPARATORS}


def _text(source: Source, layout: Layout) -> Iterator[Reading]:
    lines = Lines(source)
    tops = _tops(source)
    headers = {mark: _find_header(layout, rows) for mark, rows in tops.items()}
    separator = max(headers, key=lambda mark: (headers[mark].score, len(headers[mark].names)))
    header = headers[separator]
    _locate(source, layout, header)
    for block in ahead(records(lines, separator, header.line)):
        # Spreadsheets drop trailing empty fields, so a short row is only suspect at the end.
        is_cut = pl.col("is_short") & (pl.col("line") == lines.count) & lines.is_cut
        reading = _pick(source, layout, header, block).flag(
            "rejected", pl.lit(None, pl.String), cut_row=is_cut
        )
        reading.details["separator"] = separator
        yield reading.ignoring(_above(header, tops[separator])).explain(
            form=f"{lines.encoding} text with {SEPARATORS[separator]}, header on line {header.line}"
        )


def _workbook(source: Source, layout: Layout) -> Iterator[Reading]:
    tops = _tops(source)
    headers = {name: _find_header(layout, rows) for name, rows in tops.items()}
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
    yield reading.ignoring(others + _above(header, tops[name])).explain(
        form=f"sheet {name!r}, header on row {header.line}"
    )


def _parquet(source: Source, layout: Layout) -> Iterator[Reading]:
    count = 0
    for frame in source.typed_blocks():
        places = _locate(source, layout, _Header(0, 0, frame.columns))
        headers = {role: frame.columns[at] for role, at in places.items()}
        rows = frame.select(
            line=pl.int_range(count + 1, count + pl.len().cast(pl.Int64) + 1),
            **{role: _trimmed(pl.nth(at).cast(pl.String)) for role, at in places.items()},
        )
        count += frame.height
        details = {"headers": headers, "separator": None, "last_line": count + 1}
        others = _sample(frame, count).select(_trimmed(pl.all().cast(pl.String)).name.keep())
        samples = {c.name: c.to_list() for c in others if c.name not in headers.values()}
        how = {"form": "typed columns"}
        yield Reading(
            rows, rows.height, how, details=details, header=frame.columns, samples=samples
        )


def _sample(rows: pl.DataFrame, read: int) -> pl.DataFrame:
    """Ever sparser as more rows are `read`, so that a large file's sample stays small."""
    return rows.gather_every(max(1, read // _SAMPLE))


def _above(header: _Header, rows: Iterable[tuple[int, Sequence[str]]]) -> Unused:
    lines = (line for line, cells in rows if line < header.line and any(map(is_figure, cells)))
    return Unused.of_lines("figures above the header", lines)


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
    texts = block.select(**{role: fields.get(at, null_on_oob=True) for role, at in places.items()})
    columns = {text.name: _trimmed_column(text) for text in texts}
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
    )
    _refuse_another_header(
        source, header, block, rows.filter(pl.col(main[0]).is_in(_names(header)))
    )
    empty = block.filter(rows.select(is_empty).to_series())
    elsewhere = empty.filter(fields.join("").str.contains(r"\d"))["line"]
    rows = rows.filter(~is_empty & ~is_header)
    sample = _sample(block, block["line"][-1] if block.height else 0)
    samples = {
        name.strip(_BLANKS): sample.select(_trimmed(fields.get(at, null_on_oob=True)))
        .to_series()
        .to_list()
        for at, name in enumerate(header.names)
        if at not in places.values()
    }
    reading = Reading(rows, rows.height, {}, header=header.names, samples=samples)
    reading = reading.ignoring(
        Unused.of_lines("rows with figures in other columns only", elsewhere)
    )
    if any(map(is_figure, filter(None, samples.get("", [])))):
        reading = reading.ignoring(Unused.of_names("columns", ["(no header)"]))
    # In a row with too many fields any column may hold a name, so none of it is kept.
    reading = reading.flag("rejected", pl.lit(None, pl.String), too_many_fields=pl.col("is_long"))
    return replace(
        reading, details={"headers": headers, "separator": None, "last_line": rows["line"].max()}
    )


def _names(header: _Header) -> list[str]:
    return [name.strip(_BLANKS) for name in header.names]


def _refuse_another_header(
    source: Source, header: _Header, block: pl.DataFrame, suspects: pl.DataFrame
) -> None:
    """Joined files may repeat the header, but not with its columns in another order."""
    names = _names(header)
    for line, cells in block.join(suspects.select("line").head(_SAMPLE), on="line").rows():
        found = [cell.strip(_BLANKS) for cell in cells]
        is_header = 2 * len({*found} & {*names} - {""}) > len({*names} - {""})
        if is_header and any(
            cell and cell in names and names[at : at + 1] != [cell] for at, cell in enumerate(found)
        ):
            raise source.error(
                "The header comes again here, with its columns in other places. Load the parts as "
                "separate files.",
                line,
            )


def _trimmed(text: pl.Expr) -> pl.Expr:
    stripped = text.str.strip_chars(_BLANKS)
    return pl.when(stripped != "").then(stripped)


def _trimmed_column(text: pl.Series) -> pl.Series:
    """Most columns have no blank, and looking for one is much quicker than trimming."""
    if text.str.contains(f"[{_BLANKS}]").any():
        text = text.str.strip_chars(_BLANKS)
    return text.set(text == "", None) if (text == "").any() else text
