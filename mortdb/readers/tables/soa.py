"""What the Society of Actuaries' tables mean, whether they come as XTbML or as CSV."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from mortdb.errors import listing
from mortdb.readers.core.grids import says
from mortdb.readers.core.source import Source
from mortdb.readers.core.unused import Unused
from mortdb.readers.tables.blocks import Block, Found, Hints, Kind, Place, Time
from mortdb.readers.tables.headers import ages_in, sex_named, without_sex, without_total
from mortdb.readers.tables.rates import is_mostly_negative
from mortdb.readers.tables.select import aligned, by_issue_age

CELLS = {"line": pl.Int64, "age": pl.Int32, "time": pl.Int32, "value": pl.Float64}
_NOT_DEATHS = "voluntary|lapse|incidence|claimcost|selectionfactor|remarriage|persistency|recovery"
_PARTLY_DEATHS = "claimtermination|^adb"
_NOT_AGES = "^(dur|dua|year|policyyear|month|week|day|calendar)"


@dataclass(frozen=True)
class Table:
    """`cells` has the first axis under age and the second under time, whatever `axes` they are."""

    description: str
    axes: Sequence[str]
    cells: pl.DataFrame
    per: float


@dataclass(frozen=True)
class Document:
    name: str
    description: str
    content: str
    tables: Sequence[Table]


def read_document(source: Source, document: Document, hints: Hints) -> Found:
    tables = [_ages_first(table) for table in document.tables if table.cells.height]
    if not tables:
        raise source.error("There is no table of values in it. Load an XTbML file.")
    others = [f"{n} (by {' and '.join(t.axes)})" for n, t in enumerate(tables, 1) if _is_other(t)]
    if not (tables := [table for table in tables if not _is_other(table)]):
        raise source.error(
            f"It has no yearly rates by age, only table {listing(others)}, of content type "
            f"{document.content!r}. Load a mortality table."
        )
    found = Found(
        unused=Unused.of_names("tables without yearly rates by age:", others),
        warnings=_check_content(source, document.content, hints),
    )
    tables = _with_select_year(tables)
    # A "total" in a name is more often of the data than of the sexes.
    own_sexes = [sex_named(without_total(table.description)) for table in tables]
    titles = document.name, document.description
    sex = sex_named(*map(without_total, titles))
    for table, own_sex in zip(tables, own_sexes, strict=True):
        is_own = own_sex and (sex is None or {"F", "M"} <= set(own_sexes))
        found += _block(document, table, own_sex if is_own else sex or sex_named(*titles), hints)
    blocks = found.blocks
    if _overlap(blocks):
        names = _names([table.description for table in tables], blocks)
        blocks = [replace(b, place=Place(part=n)) for b, n in zip(blocks, names, strict=True)]
    found = replace(found, blocks=[])
    for block in blocks:
        select = [
            b
            for b in blocks
            if b.time == "duration" and (b.place, b.sex) == (block.place, block.sex)
        ]
        if block.time is None and select:
            whole = replace(select[0], cells=pl.concat(b.cells for b in select))
            found += aligned(block, whole, hints.ages_are)
        else:
            found += Found([block])
    return found


def _check_content(source: Source, content: str, hints: Hints) -> list[str]:
    if says(content, _NOT_DEATHS) and not hints.kind:
        raise source.error(
            f"Its content type is {content!r}, which is not mortality. Load a mortality table. "
            "If its figures should stand for q all the same, give --kind qx."
        )
    if says(content, f"{_NOT_DEATHS}|{_PARTLY_DEATHS}"):
        return [f"Its content type is {content!r}: these are not rates of death from all causes."]
    return []


def _ages_first(table: Table) -> Table:
    cells, axes = table.cells, list(table.axes)
    has_two = not cells["time"].has_nulls()
    # The names of the axes are sometimes exchanged, so the values tell ages from calendar years.
    if has_two and (cells["time"] > 200).all():
        return replace(table, axes=["Age", "Year"])
    if has_two and (cells["age"] > 200).all():
        axes = ["Year", "Age"]
    if has_two and len(axes) == 2 and says(axes[0], _NOT_AGES) and says(axes[1], "age"):
        return replace(table, axes=axes[::-1], cells=cells.rename({"age": "time", "time": "age"}))
    return table


def _is_other(table: Table) -> bool:
    """Whether it is not by age, or gives rates for less than a year."""
    is_by_age = (table.cells["age"] <= 200).all() and not says("".join(table.axes[:1]), _NOT_AGES)
    is_short = any(says(axis, "^(month|week|day)") for axis in table.axes)
    return not is_by_age or is_short or len(table.axes) > 2


def _with_select_year(tables: list[Table]) -> list[Table]:
    """A select period of one year may have no axis of durations."""
    kinds = [(says(t.description, "select"), says(t.description, "ultimate")) for t in tables]
    if kinds != [(True, False), (False, True)] or not tables[0].cells["time"].has_nulls():
        return tables
    cells = tables[0].cells.with_columns(time=pl.lit(1, pl.Int32))
    return [replace(tables[0], cells=cells), tables[1]]


def _block(document: Document, table: Table, sex: str | None, hints: Hints) -> Found:
    cells, warnings = table.cells.select(*CELLS, is_open=False), []
    kind: Kind | None = None
    if says(document.content, "projectionscale|improvement"):
        kind = "improvement"
        if is_mostly_negative(cells) and not hints.kind:
            kind = "change"
            warnings.append(
                "The scale is negative throughout, so a minus sign was taken to mean that "
                "mortality falls. If it does rise, load it again with --kind improvement."
            )
    elif says(document.content, _PARTLY_DEATHS):
        kind = "qx"
    time: Time | None = None
    if cells["time"].is_not_null().any():
        time = "duration" if (cells["time"] <= 200).all() else hints.years_are
        if time is None:
            time = "cohort" if says(document.content, "generation") and not kind else "year"
            if time == "cohort" and _names_a_period(document.name):
                time = "year"
                warnings.append(
                    "Its content type is generational, but its name gives a period, so its years "
                    "were taken as calendar years. If they are years of birth, load it again with "
                    "--years-are cohort."
                )
    block = Block(Place(), sex, cells, kind, time, table.per if table.per != 1 else None)
    # British tables by attained age say so only by their symbol, q[x-t]+t.
    is_attained = ages_in("".join(table.axes[:1])) == "attained" or "[x-" in table.description
    if time == "duration" and is_attained:
        block = by_issue_age(block)
    return Found([block], warnings=warnings)


def _names_a_period(name: str) -> bool:
    is_period = says(name, "period") or re.search(r"\d{4} ?[-–] ?\d{4}", name)
    return bool(is_period) and not says(name, "generation|cohort|birth|born")


def _overlap(blocks: Sequence[Block]) -> bool:
    """Whether two give a rate for the same cell. Otherwise they are pieces of one table."""
    cells = [(b.sex, *cell) for b in blocks for cell in set(b.cells.select("age", "time").rows())]
    return len(set(cells)) < len(cells)


def _names(descriptions: Sequence[str], blocks: Sequence[Block]) -> list[str]:
    """The words that tell the tables apart, or else their numbers."""

    def telling(description: str) -> list[str]:
        text = re.split(r"\b(?:Minimum|Maximum)\b", description)[0]
        words = without_sex(re.sub(r"(?<=[a-z])-|-(?=[A-Za-z])|\.(?!\d)", " ", text))
        return [word for word in words if not says(word, "^(select|ultimate)$")]

    words = [telling(description) for description in descriptions]
    names = [" ".join(w for w in own if not all(w in other for other in words)) for own in words]
    places = {(name, block.sex, block.time) for name, block in zip(names, blocks, strict=True)}
    if all(names) and len(places) == len(blocks):
        return names
    numbers: list[int] = []
    for index, block in enumerate(blocks):
        is_ultimate = index and block.time is None and blocks[index - 1].time == "duration"
        numbers.append(numbers[-1] if is_ultimate else index + 1)
    return [str(number) for number in numbers]
