"""The one way in for mortality tables: find a file's layout, and give its rates."""

import re
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from mortdb.errors import MortdbError, listing, unknown
from mortdb.readers.core.columns import plain, words
from mortdb.readers.core.grids import Grid, Sheet, find_grid, read_sheets, says, year_of
from mortdb.readers.core.reading import Reading
from mortdb.readers.core.source import Source
from mortdb.readers.core.table import first_text
from mortdb.readers.core.unused import Unused, is_figure
from mortdb.readers.tables.blocks import Found, Hints
from mortdb.readers.tables.columns import read_columns
from mortdb.readers.tables.grids import read_grids
from mortdb.readers.tables.names import named, with_sexes
from mortdb.readers.tables.publishers import (
    eurostat_sheet,
    is_soa_sheet,
    soa_document,
    spaced_sheet,
)
from mortdb.readers.tables.rates import as_rates, is_mostly_negative
from mortdb.readers.tables.sections import Section, find_sections
from mortdb.readers.tables.soa import read_document
from mortdb.readers.tables.xtbml import read_xtbml

_SURE_HEADERS = words("qx q quotient lx survivants survivors improvement amelioration")


def read_tables(source: Source, name: str, hints: Hints) -> Reading:
    """table_name, kind (rate, select or improvement), sex, cohort, year, duration, age, value."""
    found = _find(source, hints)
    found = replace(found, blocks=[]) + with_sexes(source, found.blocks, hints.sex)
    parts = []
    for table, block in named(found.blocks, name):
        block = replace(block, kind=hints.kind or block.kind, per=hints.per or block.per)
        try:
            part = as_rates(block, table)
        except MortdbError as error:
            raise source.error(f"In {table}, sex {block.sex}: {error}") from None
        if block.kind == "improvement" and is_mostly_negative(block.cells):
            part = part.warn(
                "The scale is negative throughout, so it makes mortality rise. If a minus sign "
                "means a fall, load it again with --kind change."
            )
        parts.append(part)
    rows = pl.concat(part.rows for part in parts)
    if rows.drop("line", "value").is_duplicated().any():
        raise source.error(
            "Several columns give the same table for the same sex. Give them different headers, "
            "or choose one by its number, as in --column qx=#2."
        )
    warnings = [*found.warnings, *(text for part in parts for text in part.warnings)]
    return Reading(
        rows,
        sum(part.rows_read for part in parts),
        {"tables": listing((part.how["tables"] for part in parts), 16)},
        unused=sum((part.unused for part in parts), found.unused),
        warnings=list(dict.fromkeys(warnings)),
    )


def _find(source: Source, hints: Hints) -> Found:
    is_text = source.form() == "text"
    start = first_text(source) if is_text else ""
    if start.lstrip().startswith("<"):
        return read_document(source, read_xtbml(source), hints)
    unused = Unused()
    if eurostat := eurostat_sheet(source, start, hints.country):
        sheets, unused = [eurostat[0]], eurostat[1]
    elif hints.country:
        raise source.error("It is not a file from Eurostat, so load it without --country.")
    elif is_text and (spaced := spaced_sheet(source)):
        sheets = [spaced]
    else:
        sheets = read_sheets(source)
    _check_names(source, sheets, hints)
    # INSEE's projections hold their mortality among many sheets of counts and other rates.
    likely = [sheet for sheet in sheets if says(sheet.name, "^hypmortalite")] or sheets
    found = _read_sheets(source, likely, hints)
    if not found.blocks:
        raise source.error(
            f"No table was found{_among(sheets)}. It needs ages, and probabilities of death or "
            "survivors. Name their columns with --column age=HEADER and --column qx=HEADER, or by "
            "number, as in --column age=#1."
        )
    used = {block.place.sheet for block in found.blocks}
    unused += Unused.of_names("sheets", (sheet.name for sheet in sheets if sheet.name not in used))
    if len(used) == 1 and all(block.place.part for block in found.blocks):
        blocks = [replace(b, place=replace(b.place, sheet="")) for b in found.blocks]
        found = replace(found, blocks=blocks)
    return found + Found(unused=unused)


def _check_names(source: Source, sheets: Sequence[Sheet], hints: Hints) -> None:
    if not hints.column:
        return
    texts = dict.fromkeys(text for sheet in sheets for _, cells in sheet.rows for text in cells)
    known = set(map(plain, texts))
    width = max((len(sheet.rows[0][1]) for sheet in sheets if sheet.rows), default=0)
    for name in hints.column.values():
        number = re.fullmatch(r"#([1-9]\d*)", name)
        if not (int(number[1]) <= width if number else plain(name) in known - {""}):
            headers = [text for text in texts if text and not is_figure(text)]
            raise source.error(str(unknown("column", name, headers)))


def _among(sheets: Sequence[Sheet]) -> str:
    rows = [cells for sheet in sheets[:1] for _, cells in sheet.rows[:20]]
    texts = [[text for text in cells if text and not is_figure(text)] for cells in rows]
    header = max(texts, key=len, default=[])
    return f" among {listing(header, 12)}" if header else ""


def _read_sheets(source: Source, sheets: Sequence[Sheet], hints: Hints) -> Found:
    """A workbook's tables share a layout. Sheets of a less likely one are taken for workings."""
    shapes = [_shape(sheet, hints) for sheet in sheets]
    for rank in sorted({_rank(shape) for shape in shapes}):
        found = Found()
        for sheet, shape in zip(sheets, shapes, strict=True):
            if _rank(shape) == rank:
                found += _read_sheet(source, sheet, shape, hints)
        if any(block.cells.height for block in found.blocks):
            return found
    return Found()


def _shape(sheet: Sheet, hints: Hints) -> Grid | list[Section]:
    if is_soa_sheet(sheet):
        return []
    sections = list(find_sections(sheet, hints.column))
    if sections and (hints.column or sections[0].keys or _repeats_years(sections[0])):
        return sections
    return find_grid(sheet) or sections


def _repeats_years(section: Section) -> bool:
    """As when each sex has its years, side by side."""
    years = [year for column in section.columns if (year := year_of(column.header))]
    return len(set(years)) < len(years)


def _rank(shape: Grid | list[Section]) -> int:
    """A row for each rate is the surest layout; then a grid, or ages in the first column."""
    if isinstance(shape, Grid) or not shape or shape[0].is_by_age_alone:
        return 1
    is_sure = any(plain(column.header) in _SURE_HEADERS for column in shape[0].columns)
    return 0 if is_sure and shape[0].keys else 2


def _read_sheet(source: Source, sheet: Sheet, shape: Grid | list[Section], hints: Hints) -> Found:
    if isinstance(shape, Grid):
        return read_grids(source, sheet, shape, hints)
    if shape:
        return read_columns(source, shape, hints)
    if not is_soa_sheet(sheet):
        return Found()
    document, unused = soa_document(source, sheet)
    found = read_document(source, document, hints)
    blocks = [replace(b, place=replace(b.place, sheet=sheet.name)) for b in found.blocks]
    return replace(found, blocks=blocks) + Found(unused=unused)
