"""Where the tables of a sheet lie: their ages, their rows, and the headers of each column."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from mortdb.readers.core.ages import age_group
from mortdb.readers.core.columns import plain
from mortdb.readers.core.grids import Row, Sheet, says, year_of
from mortdb.readers.core.unused import is_figure
from mortdb.readers.tables.headers import KEYS, ages_in, is_age_header, key_in, mentions_age

RATE = re.compile(r"0?[.,]\d+")
_MOST_LABELS, _MOST_ROWS_TO_AGES, _MOST_ROWS_TO_HEADER = 5, 12, 100


@dataclass(frozen=True)
class Column:
    """`labels` are its headers from the top down, with those of merged cells. `header` is the
    lowest that is its own, and `age_at` is the column of its ages."""

    at: int
    labels: tuple[str, ...]
    header: str
    age_at: int

    def is_called(self, name: str) -> bool:
        return name == f"#{self.at + 1}" or plain(name) in map(plain, self.labels)


@dataclass(frozen=True)
class Section:
    """Rows by age under one header. `keys` has the place of columns such as the sex or the year."""

    sheet: Sheet
    head: Sequence[Row]
    body: Sequence[Row]
    columns: Sequence[Column]
    ages: Sequence[int]
    keys: Mapping[str, int]
    heading: str | None  # The new text above it, unless it is the sheet's first.

    @property
    def title(self) -> str:
        """The text above the table that heads no one column."""
        return " ".join(
            cells[0] if any(cells[1:]) and sum(map(bool, cells)) > 1 else "".join(cells)
            for _, cells in self.head
        )

    @property
    def is_by_age_alone(self) -> bool:
        """Whether the ages come first, and no other column says what a row is."""
        return self.ages[0] == 0 and not self.keys

    @property
    def text(self) -> str:
        return " ".join(" ".join(cells) for _, cells in self.head)

    def cells(self, at: int) -> list[str]:
        return [cells[at] for _, cells in self.body]


def find_sections(sheet: Sheet, chosen: Mapping[str, str]) -> Iterator[Section]:
    """The first table of the sheet, then those under it whose ages are in the same column."""
    if (found := _find_ages(sheet.rows, chosen.get("age"))) is None:
        return
    header_index, age_at = found
    age_header = sheet.rows[header_index][1][age_at] if header_index >= 0 else ""
    rows, is_first = sheet.rows, True
    headers: list[Row] = []
    while (start := _body_start(rows, header_index + 1, age_at)) is not None:
        above, rows = rows[:start], rows[start:]
        repeats = [i for i, (_, cells) in enumerate(above) if _is_same(cells[age_at], age_header)]
        if is_first or repeats:
            head, top = above, header_index if is_first else repeats[0]
            headers = [row for row in above[max(top, 0) :] if any(row[1][1:])]
            titles = above[: max(top, 0)]
        else:
            head, titles = [*above, *headers], above
        own = _own_headers(head, len(rows[0][1]))
        keys = _keys(own, rows, age_at, chosen)
        ages = _age_columns(own, rows, age_at, keys)
        end = _body_end(rows, ages, age_header, bool(keys))
        heading = None if is_first else " ".join(" ".join(cells) for _, cells in titles).strip()
        yield Section(sheet, head, rows[:end], _columns(head, own, ages), ages, keys, heading)
        rows, is_first = rows[end:], False
        header_index = next((i for i, row in enumerate(rows) if age_group(row[1][age_at])), -1) - 1
        if header_index < -1:
            return


def _is_same(text: str, header: str) -> bool:
    return bool(header) and text == header


def _find_ages(rows: Sequence[Row], name: str | None) -> tuple[int, int] | None:
    """The row of the ages' header, which is -1 if they have none, and their column."""

    def search(is_meant: Callable[[str], bool], least_cells: int) -> tuple[int, int] | None:
        for index, (_, cells) in enumerate(rows[:_MOST_ROWS_TO_HEADER]):
            below = rows[index + 1 : index + 1 + _MOST_ROWS_TO_AGES]
            places = [
                at
                for at, text in enumerate(cells)
                if text and is_meant(text) and any(age_group(row[at]) for _, row in below)
            ]
            if places and sum(map(bool, cells)) >= least_cells:
                # A select table with a row for each duration may give both its ages.
                return index, next((p for p in places if ages_in(cells[p]) == "issue"), places[0])
        return None

    def unheaded(at: int) -> int | None:
        return next(
            (
                i
                for i, (_, row) in enumerate(rows)
                if age_group(row[at]) and sum(map(bool, row)) > 1
            ),
            None,
        )

    if not rows:
        return None
    if name and (number := re.fullmatch(r"#([1-9]\d*)", name)):
        at = int(number[1]) - 1
        start = unheaded(at) if at < len(rows[0][1]) else None
        return None if start is None else (start - 1, at)
    if name:
        return search(lambda text: plain(text) == plain(name), 1)
    if found := search(is_age_header, 1) or search(mentions_age, 2):
        return found
    if start := unheaded(0):
        above = [cells[0] for _, cells in rows[:start]]
        has_unit = not is_figure(rows[start][1][0]) and says(rows[start][1][0], "[a-z]")
        if has_unit or (says(" ".join(above), "age|(?<!inde)x$") and not key_in(above[-1])):
            return start - 1, 0
    return None


def _body_start(rows: Sequence[Row], first: int, age_at: int) -> int | None:
    """A row of figures without an age is no header: it is a bad row, or a total."""

    def is_value(text: str) -> bool:
        return is_figure(text) and not year_of(text) and not re.fullmatch(r"\d\d?([.,]0+)?", text)

    for index, (_, cells) in enumerate(rows[first:], first):
        others = [text for at, text in enumerate(cells) if at != age_at]
        if (age_group(cells[age_at]) and any(others)) or any(map(is_value, others)):
            return index
    return None


def _body_end(rows: Sequence[Row], ages: Sequence[int], age_header: str, is_keyed: bool) -> int:
    """A table ends where its header comes again, or its ages start again after some text."""
    seen: set[str] = set()
    end = 1
    for index, (_, cells) in enumerate(rows):
        label = cells[ages[0]]
        if index and _is_same(label, age_header):
            break
        if any(age_group(cells[at]) for at in ages):
            if label in seen and index > end and not is_keyed:
                break
            seen.add(label)
            end = index + 1
        elif is_keyed and sum(map(bool, cells)) > 2:
            end = index + 1
    return end


def _own_headers(head: Sequence[Row], width: int) -> list[str]:
    rows = [cells for _, cells in head if any(cells[1:])]
    return [next((cells[at] for cells in reversed(rows) if cells[at]), "") for at in range(width)]


def _keys(
    headers: Sequence[str], rows: Sequence[Row], age_at: int, chosen: Mapping[str, str]
) -> dict[str, int]:
    def is_named(at: int, name: str) -> bool:
        return name == f"#{at + 1}" or plain(name) == plain(headers[at])

    keys: dict[str, int] = {}
    for at, header in enumerate(headers):
        if at == age_at:
            continue
        role = next((role for role, name in chosen.items() if is_named(at, name)), None)
        has_rates = any(RATE.fullmatch(cells[at]) for _, cells in rows[:_MOST_ROWS_TO_AGES])
        if role is None and not has_rates and key_in(header) not in chosen:
            role = key_in(header)
        if role in KEYS:
            keys.setdefault(role, at)
    return keys


def _age_columns(
    headers: Sequence[str], rows: Sequence[Row], age_at: int, keys: Mapping[str, int]
) -> list[int]:
    """Tables side by side each have their own ages, which need not be the same."""
    ages = [age_at]
    for at in range(age_at + 1, len(headers)):
        has_figures_between = any(other not in keys.values() for other in range(ages[-1] + 1, at))
        is_age = is_age_header(headers[at]) or _is_same(headers[at], headers[age_at])
        if is_age and has_figures_between and any(age_group(cells[at]) for _, cells in rows):
            ages.append(at)
    return ages


def _columns(head: Sequence[Row], own: Sequence[str], ages: Sequence[int]) -> list[Column]:
    """A merged cell's text serves the columns after it, within its own table and wider header."""
    rows = [cells for _, cells in head if any(cells[1:])][-_MOST_LABELS:]
    labels: list[list[str]] = [[] for _ in own]
    edges = set(ages[1:])
    for cells in rows:
        spread = ""
        for at, text in enumerate(cells):
            if text or at in edges or cells is rows[-1]:
                spread = text
            if spread:
                labels[at].append(spread)
            if at in ages and text == own[at]:
                spread = ""
        if sum(map(bool, cells[1:])) > 1:
            edges |= {at for at, text in enumerate(cells) if text}
    return [
        Column(at, tuple(labels[at]), header, max((a for a in ages if a <= at), default=ages[0]))
        for at, header in enumerate(own)
    ]
