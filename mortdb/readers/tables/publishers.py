"""The forms of particular publishers, put into the shape that the other modules read."""

import re
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from mortdb.errors import listing
from mortdb.readers.core.ages import age_group
from mortdb.readers.core.columns import plain
from mortdb.readers.core.grids import Row, Sheet, read_sheets, says
from mortdb.readers.core.source import Source
from mortdb.readers.core.text import Lines
from mortdb.readers.core.unused import Unused, is_figure, unused_figures
from mortdb.readers.tables.blocks import typed
from mortdb.readers.tables.soa import CELLS, Document, Table

_EUROSTAT_KEY = re.compile(r"\\time(_period)?\b", re.IGNORECASE)


def spaced_sheet(source: Source) -> Sheet | None:
    """Columns that only white space separates, as in HMD's life tables."""
    lines = [(n, text.strip()) for n, text in Lines(source).whole().select("line", "text").rows()]
    lines = [(line, text) for line, text in lines if text]
    figures = [
        i for i, (_, text) in enumerate(lines) if re.fullmatch(r"\d[-\d.+eE ]* [-\d.+eE]+", text)
    ]
    if 2 * len(figures) < len(lines) or not figures:
        return None
    top = max(figures[0] - 1, 0)
    rows = [(line, [text]) for line, text in lines[:top]]
    rows += [(line, text.split()) for line, text in lines[top:]]
    width = len(rows[figures[0]][1])
    for line, cells in rows[top:]:
        # With nothing to mark an empty cell, the figures after it would change columns.
        if len(cells) != width and (line == rows[top][0] or cells[0][0].isdigit()):
            raise source.error(
                f"The line has {len(cells)} fields where others have {width}, and only spaces "
                "separate them. Save the file as CSV.",
                line,
            )
    rows = [(line, cells if len(cells) == width else [" ".join(cells)]) for line, cells in rows]
    return Sheet("", [(line, cells + [""] * (width - len(cells))) for line, cells in rows], None)


def eurostat_sheet(source: Source, start: str, country: str | None) -> tuple[Sheet, Unused] | None:
    """One country's rows of a TSV or SDMX-CSV file, with a column for each dimension."""
    is_tsv = bool(_EUROSTAT_KEY.search(start))
    if not is_tsv and not (says(start, "obsvalue") and re.search(r"\bgeo\b", start)):
        return None
    sheet = (read_sheets(source, separators="\t;") if is_tsv else read_sheets(source))[0]
    rows = sheet.rows
    if is_tsv:
        rows = [(n, _EUROSTAT_KEY.sub("", cells[0]).split(",") + cells[1:]) for n, cells in rows]
    top = next((i for i, (_, cells) in enumerate(rows) if "geo" in map(plain, cells)), None)
    if top is None:
        raise source.error("There is no geo in its key. Download it again from Eurostat.")
    header_line, header = rows[top]
    body = []
    for line, cells in rows[top + 1 :]:
        if len(cells) == len(header):
            body.append((line, [_bare(cell) for cell in cells]))
        elif any(map(is_figure, cells[1:])):
            raise source.error("The row's key is damaged. Download it again from Eurostat.", line)
    geo = list(map(plain, header)).index("geo")
    codes = sorted({cells[geo] for _, cells in body} - {"", header[geo]})
    if country is None and len(codes) > 1:
        raise source.error(f"It holds {listing(codes, 12)}. Choose one with --country.")
    chosen = [code for code in codes if country is None or plain(code) == plain(country)]
    if not chosen:
        raise source.error(
            f"It has no figure for {country or 'any country'}. It holds {listing(codes, 12)}: "
            "choose one with --country."
        )
    title = (0, ["Calendar years", *[""] * (len(header) - 1)])
    own = [title, (header_line, header), *(row for row in body if row[1][geo] in chosen)]
    others = Unused.of_names("countries", (code for code in codes if code not in chosen))
    return replace(sheet, rows=own, separator=None), others


def _bare(cell: str) -> str:
    """A value without its flags, or a code without its label, as in 'FR:France'."""
    if cell.startswith(":"):
        return ""
    if match := re.fullmatch(r"([\d.,]+(?:[eE]-?\d+)?) ?[a-z]{1,3}|([A-Z][\w-]*):.*", cell):
        return match[1] or match[2]
    return cell


def is_soa_sheet(sheet: Sheet) -> bool:
    return any(plain(cells[0]) == "rowcolumn" for _, cells in sheet.rows)


def soa_document(source: Source, sheet: Sheet) -> tuple[Document, Unused]:
    """The Society of Actuaries' CSV or workbook: XTbML's fields as rows, then each table's grid."""
    starts = [i for i, (_, cells) in enumerate(sheet.rows) if plain(cells[0]) == "rowcolumn"]
    tables, unused, top = [], Unused(), 0
    for start in starts:
        body = []
        for line, cells in sheet.rows[start + 1 :]:
            if says(cells[0], "^(table|rowcolumn)"):
                break
            body.append((line, cells))
        about, header = sheet.rows[top:start], sheet.rows[start][1]
        places = [at for at, text in enumerate(header) if at and text]
        tables.append(_soa_table(source, sheet, about, sheet.rows[start], body, places))
        lines = {line for line, _ in body}
        unused += unused_figures(sheet.name, body, lines, {0, *places}) if body else Unused()
        top = start + 1 + len(body)
    about = sheet.rows[: starts[0]]
    name, description, content = (
        " ".join(next(iter(_fields(about, key)), []))
        for key in ("tablename", "tabledescription", "contenttype")
    )
    return Document(name, description, content, tables), unused


def _fields(rows: Sequence[Row], key: str) -> list[list[str]]:
    return [list(filter(None, cells[1:])) for _, cells in rows if plain(cells[0]).endswith(key)]


def _soa_table(
    source: Source,
    sheet: Sheet,
    about: Sequence[Row],
    header: Row,
    body: Sequence[Row],
    places: Sequence[int],
) -> Table:
    def field(key: str) -> list[str]:
        return next(reversed(_fields(about, key)), [])

    def whole(text: str, line: int) -> int:
        if not (match := re.fullmatch(r"(-?\d{1,4})([.,]0+)?", text)):
            raise source.error(f"{text!r} is not a whole number. Download the table again.", line)
        return int(match[1])

    axes = field("axisname") or field("applicableid")
    has_two = len(axes) > 1 or len(places) > 1
    texts = [
        (line, "0", whole(cells[0], line), whole(header[1][at], header[0]), cells[at] or None)
        for line, cells in body
        if any(map(is_figure, cells[1:])) or age_group(cells[0])
        for at in places
    ]
    schema = {"line": pl.Int64, "age": pl.String, "row": pl.Int32, "time": pl.Int32}
    # The rows may be years, so they do not go through the reading of ages.
    cells = typed(
        source, pl.DataFrame(texts, schema | {"value": pl.String}, orient="row"), sheet.separator
    ).with_columns(age="row", time=pl.col("time") if has_two else pl.lit(None, pl.Int32))
    last = "".join(field("maxscalevalue")[:1])
    if last.isdigit() and texts and texts[-1][2] < int(last) <= 200:
        raise source.error(
            f"The table should go up to {last}, but is cut short. Download it again.", texts[-1][0]
        )
    power = whole("".join(field("scalingfactor")) or "0", header[0])
    per = 10.0 ** max(min(power, 12), -12)
    return Table(" ".join(field("tabledescription")), axes, cells.select(*CELLS), per)
