"""Which columns of a section hold the figures wanted, and what each of them is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from mortdb.readers.core.columns import plain
from mortdb.readers.core.grids import Row, says, year_of
from mortdb.readers.core.unused import is_figure
from mortdb.readers.tables.blocks import Hints, Kind
from mortdb.readers.tables.headers import (
    VALUE_HEADERS,
    Measure,
    ages_in,
    duration_in,
    is_ultimate,
    measure_in,
    measure_of,
    sex_named,
)
from mortdb.readers.tables.sections import RATE, Column, Section

KINDS: tuple[Kind, ...] = ("qx", "lx", "improvement")
_SCALE_TITLE = "improvement(scale|rates|factors)|projectionscale|(taux|facteurs)damelioration"
# HMD's other files have the same shape as a table by year, with no word of it in their header.
_OTHER_TITLE = (
    "(deathrates|deaths|populationsize|exposuretorisk|lifeexpectancy)(period|cohort|1year)"
)


@dataclass(frozen=True)
class Series:
    """The figures of one column, or of those of its rows that hold one measure.

    Series with the same `labels` and ages make one table, each at its own year or duration.
    """

    column: Column
    rows: Sequence[Row]
    labels: tuple[str, ...]
    measure: Measure | None
    age_at: int
    year: int | None = None
    duration: int | None = None
    is_ultimate: bool = False


def all_series(section: Section, hints: Hints) -> list[Series]:
    taken = {*section.ages, *section.keys.values()}
    named = list(hints.column.values())
    columns = [
        column
        for column in section.columns
        if column.at not in taken
        and (column.header or any(map(column.is_called, named)))
        and _has_figures(section.cells(column.at), measure_of(column.labels))
    ]
    found = [Series(c, section.body, c.labels, measure_of(c.labels), c.age_at) for c in columns]
    found = _by_duration(section, _by_year(section, found))
    return _without_years_lived(_by_measure(section, found))


def wanted(section: Section, found: Sequence[Series], hints: Hints) -> list[Series]:
    """A load takes one kind of figure: the one asked for, or else q, or else survivors."""
    asked = "improvement" if hints.kind == "change" else hints.kind
    if roles := [kind for kind in KINDS if kind in hints.column]:
        kind = asked if asked in roles else roles[0]
        return called(found, kind, hints.column[kind])
    has_sex = [s for s in found if s.measure is None and sex_named(*s.labels)]
    for measure in (asked or "qx", "qx", "lx", None if has_sex else "improvement", None):
        if chosen := [series for series in found if series.measure == measure]:
            break
    if measure is None and not hints.kind:
        if says(section.title, _OTHER_TITLE):
            return []
        if says(section.title, _SCALE_TITLE):
            return [replace(series, measure="improvement") for series in chosen]
        if not section.is_by_age_alone:
            # Such a file may hold anything by age, so only what looks like a rate is taken.
            return [s for s in chosen if any(map(RATE.fullmatch, section.cells(s.column.at)))]
    return chosen


def called(found: Sequence[Series], kind: Kind, name: str) -> list[Series]:
    """The columns under a header. Of several, those that hold another measure are not meant."""
    under = [s for s in found if name in s.column.labels or name in s.labels] or [
        s for s in found if s.column.is_called(name)
    ]
    meant = [s for s in under if s.measure == kind] or [s for s in under if s.measure is None]
    return [replace(series, measure=kind) for series in meant or under]


def _has_figures(cells: Sequence[str], measure: Measure | None) -> bool:
    """One figure is enough under a known header, so that the bad cells there stop the load."""
    if measure in KINDS:
        return any(re.search(r"\d", cell) for cell in cells)
    return 2 * sum(map(is_figure, cells)) > sum(bool(plain(cell)) for cell in cells)


def _by_year(section: Section, found: list[Series]) -> list[Series]:
    years = [series for series in found if year_of(series.column.header)]
    if 2 * len(years) <= len(found) or section.keys.keys() & {"year", "cohort", "duration"}:
        return found
    measure = measure_in(f"{section.sheet.name} {section.title}")
    return [
        replace(
            s, labels=s.labels[:-1], year=year_of(s.column.header), measure=s.measure or measure
        )
        for s in years
    ]


def _by_duration(section: Section, found: list[Series]) -> list[Series]:
    select = [s for s in found if duration_in(s.column.header) is not None]
    ultimate = [s for s in found if is_ultimate(s.column.header)]
    if any("[x" in series.column.header for series in select):
        ultimate += [s for s in found if plain(s.column.header) == "qx" and s not in select]
    if not select or len(select) + len(ultimate) < 2:
        return found

    def of_table(series: Series) -> Series:
        above = (label for label in series.labels[:-1] if not _heads_durations(label))
        return replace(series, labels=tuple(above), measure="qx")

    def own_ages(series: Series) -> int:
        """The attained ages often follow the ultimate rates."""
        at = series.column.at + 1
        is_given = at in section.ages and ages_in(section.columns[at].header) == "attained"
        return at if is_given else series.age_at

    return [replace(of_table(s), duration=duration_in(s.column.header)) for s in select] + [
        replace(of_table(s), is_ultimate=True, age_at=own_ages(s)) for s in ultimate
    ]


def _heads_durations(label: str) -> bool:
    return says(label, "^(dur|dauer|policyyear|select|ult)") and not sex_named(label)


def _by_measure(section: Section, found: list[Series]) -> list[Series]:
    """Statistical offices put all the measures in one column, and their names in another."""
    if (at := section.keys.get("measure")) is None:
        return found
    names = list(dict.fromkeys(section.cells(at)))
    if not any(map(measure_in, names)):
        return found
    values = [s for s in found if plain(s.column.header) in VALUE_HEADERS] or found
    rows = {name: [row for row in section.body if row[1][at] == name] for name in names}
    return [
        replace(series, rows=rows[name], labels=(name,), measure=measure_in(name) or "other")
        for series in values
        for name in names
    ]


def _without_years_lived(found: list[Series]) -> list[Series]:
    """Beside l(x), L(x) is the years lived. Alone, it is often the survivors."""

    def has(series: Series, letter: str) -> bool:
        return any(re.search(rf"\b{letter}\W?x", label) for label in series.labels)

    if not any(has(series, "l") for series in found):
        return found
    return [replace(s, measure="other") if s.measure == "lx" and has(s, "L") else s for s in found]
