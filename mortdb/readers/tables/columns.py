"""Tables whose ages run down a column, with their figures in other columns."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import polars as pl

from mortdb.errors import MortdbError
from mortdb.readers.core.columns import plain
from mortdb.readers.core.grids import says
from mortdb.readers.core.source import Source
from mortdb.readers.core.unused import Unused, is_figure
from mortdb.readers.tables.agreement import compared
from mortdb.readers.tables.blocks import TEXTS, Block, Found, Hints, Kind, Place, Time, typed
from mortdb.readers.tables.grids import years_are
from mortdb.readers.tables.headers import (
    age_letter,
    ages_in,
    is_both_sexes,
    measure_in,
    per_in,
    sex_named,
)
from mortdb.readers.tables.keys import axis_of, read_keys, settled_keys
from mortdb.readers.tables.sections import Column, Section
from mortdb.readers.tables.select import by_issue_age, ultimate_at_attained_age
from mortdb.readers.tables.series import KINDS, Series, all_series, called, wanted

_LETTERS = {"x": "M", "y": "F", "u": "U"}
_COHORT_TITLE = r"cohort\d+x\d+|cohortlifetable|birthcohort|yearofbirth"


def read_columns(source: Source, sections: Sequence[Section], hints: Hints) -> Found:
    """The tables of one sheet."""
    found, first = Found(), sections[0]
    kinds: set[Kind | None] = set()
    lines: set[int] = set()
    for section in sections:
        own = _read_section(source, section, first.title, hints)
        # What lies below the first table, and is not of its kind, is some other calculation.
        is_alike = {block.kind for block in own.blocks} <= kinds
        if own.blocks and (is_alike or not found.blocks):
            found += own
            kinds |= {block.kind for block in own.blocks}
            lines |= {line for line, _ in section.head}
            lines |= {line for block in own.blocks for line in block.cells["line"]}
    if not found.blocks:
        return found
    others = [
        line for line, cells in first.sheet.rows if line not in lines and any(map(is_figure, cells))
    ]
    place = f"in sheet {first.sheet.name!r}, " if first.sheet.name else ""
    return found + Found(unused=Unused.of_lines(f"{place}other figures", others))


def _read_section(source: Source, section: Section, first_title: str, hints: Hints) -> Found:
    every = all_series(section, hints)
    if not (chosen := wanted(section, every, hints)):
        return Found()
    keys = settled_keys(section)
    _check_commas(source, section, chosen)

    def blocks(series: Sequence[Series]) -> list[Block]:
        return _blocks(source, section, series, keys, first_title, hints)

    found = Found(blocks(chosen))
    if chosen[0].measure in ("qx", "lx"):
        other: Kind = "lx" if chosen[0].measure == "qx" else "qx"
        used = {(series.column.at, series.labels) for series in chosen}
        partners = [s for s in every if s.measure == other and (s.column.at, s.labels) not in used]
        if other in hints.column:
            partners = called(every, other, hints.column[other])
        # A bad cell among figures that are not stored need not stop the load.
        with suppress(MortdbError):
            found = compared(found.blocks, blocks(partners), hints) if partners else found
    elif chosen[0].measure is None and not (hints.kind or section.is_by_age_alone):
        doubt = (
            f"The header {chosen[0].column.header!r} does not say what its figures are. Check that "
            "they are probabilities of death, and not central rates."
        )
        found += Found(warnings=[doubt])
    found = _with_select_ages(section, chosen, found, hints)
    return found + Found(unused=_unused_columns(section, chosen, keys))


def _check_commas(source: Source, section: Section, chosen: Sequence[Series]) -> None:
    """Decimal commas, in a file that commas separate, push figures out beyond the header."""
    last = max(column.at for column in section.columns if column.header or column.at == 0)
    is_headless = not any(series.column.header for series in chosen)
    if section.sheet.separator != "," or is_headless or last + 1 == len(section.columns):
        return
    for line, cells in section.body:
        if cells[last + 1].isdigit() and any(cells[s.column.at].isdigit() for s in chosen):
            raise source.error(
                "The row has more fields than the header, as if a comma had cut a number in two. "
                "Save the file with semicolons, or give the last column a header.",
                line,
            )


def _blocks(
    source: Source,
    section: Section,
    chosen: Sequence[Series],
    keys: dict[str, int],
    first_title: str,
    hints: Hints,
) -> list[Block]:
    tables: dict[object, list[Series]] = {}
    for series in chosen:
        is_alone = series.year is None and series.duration is None
        key = series.labels, series.age_at, series.column.at if is_alone else None
        tables.setdefault(key, []).append(series)
    firsts = [table[0] for table in tables.values()]
    texts = pl.DataFrame(
        [
            (line, cells[s.age_at], s.year or s.duration, cells[s.column.at] or None, number)
            for number, table in enumerate(tables.values())
            for s in table
            for line, cells in s.rows
        ],
        TEXTS | {"table": pl.Int32},
        orient="row",
    ).join(read_keys(source, section, keys), on="line", maintain_order="left")
    rows = typed(source, texts, section.sheet.separator)
    if (bad := rows.filter("is_bad")).height:
        raise source.error(
            "The table, the sex or the year cannot be read. Correct it.", bad["line"][0]
        )
    rows = rows.with_columns(time=pl.coalesce("time", "row_time"))
    axis = _axis(source, section, chosen, axis_of(keys), rows, hints)
    sexes, blocks = _sexes(source, section, firsts, first_title), []
    groups = rows.group_by("table", "part", "sex", pl.col("time").is_null(), maintain_order=True)
    for (number, part, sex, is_by_age), own in groups:
        series = firsts[number]
        kind = series.measure if series.measure in KINDS else None
        place = Place(
            section.sheet.name, part, series.labels, len(section.ages) > 1, section.heading
        )
        blocks.append(
            Block(
                place,
                sex or sexes[number],
                own.select(*TEXTS, "is_open"),
                kind,
                None if is_by_age else axis,
                None if kind == "lx" else _per(section, series, own),
                is_age_reached=axis == "year" and _is_age_reached(section),
                has_sex_column=sex is not None,
            )
        )
    return blocks


def _is_age_reached(section: Section) -> bool:
    return says(section.columns[section.ages[0]].header, "ageatteintdanslannee|agereached")


def _axis(
    source: Source,
    section: Section,
    chosen: Sequence[Series],
    keyed: Time | None,
    rows: pl.DataFrame,
    hints: Hints,
) -> Time | None:
    if any(series.duration is not None for series in chosen):
        return "duration"
    if any(series.year for series in chosen):
        return hints.years_are or years_are(source, section.sheet, section.text, rows)
    if keyed == "year":
        return hints.years_are or ("cohort" if says(section.title, _COHORT_TITLE) else "year")
    return keyed


def _sexes(
    source: Source, section: Section, firsts: Sequence[Series], first_title: str
) -> list[str | None]:
    """Of each table: what its headers say, or else the title, the sheet's name or the file's."""
    has_y = any(age_letter(column.header) == "y" for column in section.columns)
    has_h = any("h" in map(plain, series.labels) for series in firsts)

    def of_column(series: Series) -> str | None:
        if has_h and "m" in map(plain, series.labels):
            return "F"  # Hombres and mujeres.
        for label in reversed(series.labels):
            if sex := sex_named(label) or ("U" if is_both_sexes(label) else None):
                return sex
            if has_y and (letter := age_letter(label)):
                return _LETTERS[letter]
        return None

    own = [of_column(series) for series in firsts]
    title = section.title if any(own) else section.text
    other = sex_named(
        section.heading or "", title, first_title, section.sheet.name, source.path.stem
    )
    return [sex or other for sex in own]


def _per(section: Section, series: Series, cells: pl.DataFrame) -> float | None:
    if per := next(filter(None, map(per_in, reversed(series.labels))), None):
        return per
    if (cells["value"] > 1).any():
        return per_in(section.title) or per_in(section.text)
    # No table has under one death in 1,000 at every age up to 60: that title is about survivors.
    per = per_in(section.title)
    return None if (per or 0) >= 1000 and (cells["age"] >= 60).any() else per


def _with_select_ages(
    section: Section, chosen: Sequence[Series], found: Found, hints: Hints
) -> Found:
    """Select rates are stored by age at issue, and ultimate ones by attained age."""
    select = {(b.place, b.sex): b for b in found.blocks if b.time == "duration"}
    if not select:
        return found
    header = section.columns[section.ages[0]].header
    said = ages_in(" ".join([header, *(series.column.header for series in chosen)]))
    ages = hints.ages_are or said or ages_in(section.title)
    is_across = any(series.is_ultimate for series in chosen)
    has_own_ages = any(s.is_ultimate and s.age_at > s.column.at for s in chosen)
    blocks = []
    for block in found.blocks:
        own = select.get((block.place, block.sex))
        if ages == "attained":
            blocks.append(by_issue_age(block) if block.time else block)
        elif own and not block.time and not has_own_ages and (is_across or ages == "issue"):
            blocks.append(ultimate_at_attained_age(block, own))
        else:
            blocks.append(block)
    doubt = (
        f"The header {header!r} does not say what the ages of the select table are. They were "
        "taken as ages at issue. If they are attained ages, load it again with --ages-are attained."
    )
    return replace(found, blocks=blocks) + Found(warnings=[] if ages or has_own_ages else [doubt])


def _unused_columns(section: Section, chosen: Sequence[Series], keys: dict[str, int]) -> Unused:
    def short_name(column: Column) -> str:
        return next((text for text in reversed(column.labels) if measure_in(text)), column.header)

    used = {*section.ages, *keys.values(), *(series.column.at for series in chosen)}
    used_names = {short_name(section.columns[at]) for at in used}
    names = []
    for column in section.columns:
        cells = section.cells(column.at)
        if column.at in used or not any(cells):
            continue
        if column.header and short_name(column) not in used_names:
            names.append(short_name(column))
        elif any(map(is_figure, cells)):
            names.append(f"#{column.at + 1} {column.header}".strip())
    return Unused.of_names("columns", names)
