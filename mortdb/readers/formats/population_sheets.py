"""Populations laid out for the eye: by département, with a column for each sex, or as a grid."""

import re
from dataclasses import dataclass

import polars as pl

from mortdb.readers.core.ages import age_group
from mortdb.readers.core.grids import (
    Row,
    Sheet,
    find_grid,
    is_total_label,
    read_sheets,
    says,
    sex_in,
    unread_sexes,
    year_of,
)
from mortdb.readers.core.reading import Reading
from mortdb.readers.core.source import Source
from mortdb.readers.core.unused import Unused, is_figure, unused_figures
from mortdb.readers.core.values import department
from mortdb.readers.formats.counts import RATES

_CELLS = {"line": pl.Int64, **dict.fromkeys(["area", "sex", "age", "year", "value"], pl.String)}
_PEOPLE = "population|effectif|habitants"
_NOT_NEW_YEAR = "31dec|december31|1(er|st)?(juillet|july)|july1|30jun|june30|midyear|moyenne"


@dataclass(frozen=True)
class _Part:
    """What was read of one sheet."""

    cells: pl.DataFrame
    title: str
    unused: Unused


def read_population_sheets(source: Source, sex: str | None) -> Reading | None:
    """The texts area, sex, age, year and value, totals included. None for any other layout."""
    sheets = read_sheets(source)
    parts = (
        {sheet.name: part for sheet in sheets if (part := _departments(sheet))}
        or _grids(source, sheets, sex)
        or {sheet.name: part for sheet in sheets if (part := _by_sex(source, sheet))}
    )
    titles = [part.title for part in parts.values()]
    for title in titles or [" ".join(sheet.rows[0][1]) for sheet in sheets[:1] if sheet.rows]:
        _refuse_other_figures(source, title, is_read=bool(parts))
    if not (names := list(parts)):
        return None
    others = Unused.of_names("sheets", (sheet.name for sheet in sheets if sheet.name not in parts))
    form = f"{len(names)} sheet(s), from {names[0]!r} to {names[-1]!r}" if names[0] else "a grid"
    cells = pl.concat(part.cells for part in parts.values())
    reading = Reading(
        cells,
        sum(part.cells["line"].n_unique() for part in parts.values()),
        {"form": form},
        details={"separator": sheets[0].separator},
        unused=sum((part.unused for part in parts.values()), others),
        warnings=unread_sexes(sheets, parts, cells["sex"]),
    )
    if any(says(title, _NOT_NEW_YEAR) for title in titles):
        return reading.warn("The title gives another day, but the counts are kept for 1 January.")
    return reading


def _refuse_other_figures(source: Source, title: str, is_read: bool) -> None:
    if says(title, _PEOPLE):
        return
    if says(title, RATES):
        raise source.error("It holds rates of mortality, not people. Use 'mortdb load table'.")
    if is_read and says(title, "deces|deaths"):
        raise source.error("It holds deaths, not living people. Use 'mortdb load counts'.")


def _frame(cells: list[tuple[object, ...]]) -> pl.DataFrame:
    return pl.DataFrame(cells, _CELLS, orient="row")


def _title(rows: list[Row]) -> str:
    return " ".join(cell for _, cells in rows for cell in cells if cell)


def _grids(source: Source, sheets: list[Sheet], sex: str | None) -> dict[str, _Part]:
    grids = {sheet.name: grid for sheet in sheets if (grid := find_grid(sheet))}
    # INSEE's projections also have grids of deaths, migrations and rates.
    counted = {name: grid for name, grid in grids.items() if says(name, "^population")} or grids
    parts = {}
    for name, grid in counted.items():
        _refuse_other_figures(source, title := f"{name} {grid.title}", is_read=True)
        who = sex or sex_in(name, grid.title) or ("U" if len(counted) > 1 else None)
        if who is None:
            raise source.error("This grid does not say its sex. Give --sex F, M or U.")
        cells = grid.with_margins().with_columns(area=None, sex=pl.lit(who))
        parts[name] = _Part(cells.select(*_CELLS).cast(pl.Schema(_CELLS)), title, grid.unused)
    return parts


def _departments(sheet: Sheet) -> _Part | None:
    """A sheet for a year: a row for each département, and the age groups under each sex."""
    titles = (word for _, cells in sheet.rows[:3] for word in cells[0].split())
    year = year_of(sheet.name) or next(filter(None, map(year_of, titles)), None)
    for index, (_, labels) in enumerate(sheet.rows[:10]):
        is_under_sexes = index and says(sheet.rows[index - 1][1][0], "^departement")
        if year and is_under_sexes and any(map(age_group, labels)):
            break
    else:
        return None
    columns, who = {}, None
    for at, (text, label) in enumerate(zip(sheet.rows[index - 1][1], labels, strict=True)):
        who = sex_in(text) if text else who
        if who and (age_group(label) or is_total_label(label)):
            columns[at] = who
    found: list[tuple[object, ...]] = []
    below = [row for row in sheet.rows[index + 1 :] if any(row[1][at] for at in columns)]
    lines, is_regrouped = {sheet.rows[index][0]}, False
    for line, cells in below:
        area, read = department(cells[0]), columns
        # The overseas départements may have a header of their own, with another last group.
        if any(age_group(cells[at]) and not is_figure(cells[at]) for at in columns):
            labels, is_regrouped = cells, is_regrouped or cells != labels
        elif line == below[-1][0] and says(cells[0], "^(france|total|ensemble)"):
            area = "Total"
            if is_regrouped:
                read = {at: who for at, who in columns.items() if is_total_label(labels[at])}
        if area:
            lines.add(line)
            found += [
                (line, area, who, labels[at], str(year), cells[at] or None)
                for at, who in read.items()
            ]
    if not found:
        return None
    unused = unused_figures("", sheet.rows, lines, {0, *columns})
    return _Part(_frame(found), _title(sheet.rows[: index - 1]), unused)


def _by_sex(source: Source, sheet: Sheet) -> _Part | None:
    """A row for each age and a column for each sex, as in INSEE's table 6."""
    tops = (
        i for i, (_, cells) in enumerate(sheet.rows[:20]) if {"F", "M"} <= {*map(sex_in, cells)}
    )
    if (top := next(tops, None)) is None:
        return None
    starts = (i for i in range(top + 1, len(sheet.rows)) if any(map(is_figure, sheet.rows[i][1])))
    if (start := next(starts, None)) is None:
        return None
    header = [cells for _, cells in sheet.rows[top:start]]
    headings = [" ".join(filter(None, column)) for column in zip(*header, strict=True)]
    age_at = _first(headings, "^(age|alter|edad|eta|leeftijd)")
    columns = _sex_columns(header[0], headings)
    if age_at is None or not {"F", "M"} <= set(columns.values()):
        return None
    title = _title(sheet.rows[:top])
    year_at = _first(headings, "^(year|annee|jahr|anno|ano|jaar)$")
    year = _year(source, sheet, title) if year_at is None else ""
    found: list[tuple[object, ...]] = []
    lines, is_summed_up = set[int](), False
    for line, cells in sheet.rows[start:]:
        label = cells[age_at] or cells[0]
        if not is_summed_up and any(is_figure(cells[at]) for at in columns):
            when = year if year_at is None else cells[year_at]
            found += [
                (line, None, who, label, when, cells[at] or None) for at, who in columns.items()
            ]
            # Under a year's total come broad groups, which count the same people again.
            is_summed_up = year_at is None and bool(lines) and says(label, "^(population)?total")
            lines.add(line)
    if not lines:
        return None
    names = [
        heading or f"number {at + 1}"
        for at, heading in enumerate(headings)
        if at not in (age_at, year_at, *columns)
    ]
    unused = unused_figures("", sheet.rows[start:], lines, range(len(headings)))
    return _Part(_frame(found), title, Unused.of_names("columns", names) + unused)


def _first(headings: list[str], pattern: str) -> int | None:
    return next((at for at, heading in enumerate(headings) if says(heading, pattern)), None)


def _sex_columns(top_row: list[str], headings: list[str]) -> dict[int, str]:
    """The column of each sex. Where a sex spans several, such as by marriage, it is their total."""
    starts = [at for at, text in enumerate(top_row) if text]
    columns = {}
    for start, end in zip(starts, [*starts[1:], len(top_row)], strict=True):
        who = sex_in(top_row[start]) or ("U" if says(headings[start], "deuxsexes") else None)
        spanned = [at for at in range(start, end) if headings[at]]
        if len(spanned) > 1 and who != "U":
            spanned = [at for at in spanned if says(headings[at], "total|ensemble")]
        if who and spanned:
            columns[spanned[0]] = who
    return columns


def _year(source: Source, sheet: Sheet, title: str) -> str:
    if year := year_of(sheet.name):
        return str(year)
    dated = re.findall(r"(?i)jan\w*\W+(?:1\W+)?(\d{4})\b", title)
    years = set(dated or re.findall(r"\b(?:1[89]|2[01])\d\d\b", title))
    if len(years) != 1:
        place = f"Sheet {sheet.name!r}" if sheet.name else "The file"
        raise source.error(f"{place} does not say which year it is for. Add a column called year.")
    return str(years.pop())
