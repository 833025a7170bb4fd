"""Small files whose layout is read cell by cell: an age × year grid, or headers on several rows."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass

import polars as pl

from mortdb.readers.core.ages import age_group
from mortdb.readers.core.columns import plain
from mortdb.readers.core.delimited import SEPARATORS, records, split_line
from mortdb.readers.core.source import Source
from mortdb.readers.core.text import Lines
from mortdb.readers.core.unused import Unused, is_figure, unused_figures
from mortdb.readers.core.values import SEXES, decode
from mortdb.readers.core.workbook import as_records, sheets

Row = tuple[int, list[str]]
_YEAR = re.compile(
    r"(?:x|g|g[ée]n[ée]ration\s*)?((?:1[6-9]|2[01])\d\d)(?:[.,]0+)?"
    r"(?:\s*(?:\*+|\(?p\)?|\((?:[er]|prov\w*\.?)\)))?",  # Provisional, estimated or revised.
    re.IGNORECASE,
)
_TOTAL = r"total|totaal|totaux|gesamt|zusammen|^ensemble|^tous|^all(ages|years)?$|^sum$|^somme$"


@dataclass(frozen=True)
class Sheet:
    """Its rows that are not empty, trimmed and of one length. `separator` is None if typed."""

    name: str
    rows: list[Row]
    separator: str | None


@dataclass(frozen=True)
class Grid:
    """`cells` has line, age (a label), year and value (text). `title` is the text above them.

    `margins` is like `cells`, with labels for years. It has the totals, and the rows of figures
    beside the cells whose label cannot be read. Any other figure of the sheet is in `unused`.
    """

    cells: pl.DataFrame
    title: str
    margins: pl.DataFrame
    unused: Unused

    def with_margins(self) -> pl.DataFrame:
        cells = self.cells.with_columns(pl.col("year").cast(pl.String))
        return pl.concat([cells, self.margins]).sort("line", maintain_order=True)


def read_sheets(source: Source, separators: Iterable[str] = SEPARATORS) -> list[Sheet]:
    separator, form = None, source.form()
    if form == "workbook":
        found = sheets(source)
    elif form == "parquet":
        frame = source.parquet().cast(pl.String)
        header = pl.DataFrame([frame.columns], frame.schema, orient="row")
        found = {"": as_records(pl.concat([header, frame]))}
    else:
        top = Lines(source).whole()["text"].head(200).to_list()

        # The separator is the mark that cuts the most lines into one same number of fields.
        def evenness(mark: str) -> tuple[int, bool]:
            widths = [len(split_line(line, mark)) for line in top]
            return max(
                (widths.count(width) for width in set(widths) - {0, 1}), default=0
            ), mark != ","

        separator = max(separators, key=evenness)
        found = {"": pl.concat(list(records(Lines(source), separator, 0)))}
    return [Sheet(name, _tidy(rows.rows()), separator) for name, rows in found.items()]


def _tidy(rows: Sequence[Row]) -> list[Row]:
    trimmed = [(line, [" ".join(cell.split()) for cell in cells]) for line, cells in rows]
    kept = [(line, cells) for line, cells in trimmed if any(cells)]
    width = max((len(cells) for _, cells in kept), default=0)
    padded = [(line, cells + [""] * (width - len(cells))) for line, cells in kept]
    used = [at for at in range(width) if any(cells[at] for _, cells in padded)]
    return [(line, [cells[at] for at in used]) for line, cells in padded]


def year_of(label: str) -> int | None:
    return int(match[1]) if (match := _YEAR.fullmatch(label)) else None


def find_grid(sheet: Sheet) -> Grid | None:
    """The first block with years across and ages down, or ages across and years down."""
    for index, (_, header) in enumerate(sheet.rows[:-1]):
        for across, down in ((year_of, age_group), (age_group, year_of)):
            places = [at for at, label in enumerate(header) if at and across(label) is not None]
            others = [label for label in header[1:] if label and not is_total_label(label)]
            if down(header[0]) is not None or 2 * len(places) <= len(others):
                continue
            below = sheet.rows[index + 1 :]
            if not below[0][1][0] and not any(map(is_figure, below[0][1])):  # A row of units.
                below = below[1:]
            # A total, or an age such as "Newborn", may come first.
            above = _figure_rows(below[:1], places, down)
            body = block(below[len(above) :], down)
            if body and down(body[0][1][0]) is not None:
                body = _before_summaries(body) if down is age_group else body
                beside = above + _figure_rows(below[len(above) + len(body) :], places, down)
                return _grid(sheet, index, places, body, beside, across is year_of)
    return None


def _figure_rows(
    rows: Sequence[Row], places: list[int], read_label: Callable[[str], object]
) -> list[Row]:
    """The first rows that hold figures under no good label, as far as a total or another header."""
    found = []
    for line, cells in rows:
        figures = [cells[at] for at in places if is_figure(cells[at])]
        is_header = len(figures) > 1 and all(map(year_of, figures))
        if not figures or is_header or read_label(cells[0]) is not None:
            break
        found.append((line, cells))
        if is_total_label(cells[0]):
            break
    return found


def _before_summaries(body: list[Row]) -> list[Row]:
    """Without the broad groups, such as "under 20", that sum the ages up again under a total."""
    oldest = -1
    for index, (_, cells) in enumerate(body[:-1]):
        if group := age_group(cells[0]):
            oldest = max(oldest, group[0])
        elif is_total_label(cells[0]):
            later = [group for _, row in body[index:] if (group := age_group(row[0]))]
            if min(age for age, _ in later) <= oldest and all(width != 1 for _, width in later):
                return body[:index]
    return body


def _grid(
    sheet: Sheet, top: int, places: list[int], body: list[Row], beside: list[Row], by_age: bool
) -> Grid:
    """`top` is the header's position, and `places` are its good labels'. Rows may be `by_age`."""
    header_line, header = sheet.rows[top]
    totals = [at for at, label in enumerate(header) if at and is_total_label(label)]

    def frame(rows: list[Row], columns: list[int]) -> pl.DataFrame:
        names = ["age", "year"] if by_age else ["year", "age"]
        schema = {"line": pl.Int64, **dict.fromkeys([*names, "value"], pl.String)}
        cells = [
            (line, row[0], header[at], row[at] or None) for line, row in rows for at in columns
        ]
        found = pl.DataFrame(cells, schema, orient="row")
        return found.select("line", "age", "year", "value")

    cells = frame(body, places)
    margins = pl.concat([frame(beside, places + totals), frame(body, totals)])
    years = decode(margins["year"], lambda label: str(year_of(label) or label), pl.String)
    lines = {header_line, *(line for line, _ in body + beside)}
    return Grid(
        cells.with_columns(year=decode(cells["year"], year_of, pl.Int32)),
        " ".join([*(" ".join(row) for _, row in sheet.rows[:top]), header[0]]),
        margins.with_columns(year=years),
        unused_figures(sheet.name, sheet.rows, lines, {0, *places, *totals}),
    )


def is_total_label(label: str) -> bool:
    return says(label, _TOTAL)


def block(rows: Sequence[Row], read_label: Callable[[str], object]) -> list[Row]:
    """The rows down to the last good label before the labels start again.

    A bad label among good ones stays, to be rejected with its line. What lies below is the
    caller's to account for.
    """
    seen: set[str] = set()
    end = 0
    for index, (_, cells) in enumerate(rows):
        if read_label(cells[0]) is not None:
            if cells[0] in seen and index > end:
                break
            seen.add(cells[0])
            end = index + 1
    return list(rows[:end])


def sex_in(*texts: str) -> str | None:
    """The sex that the first telling text names, as in 'Sexe féminin', 'qx_M' or 'TGH05'."""
    for text in texts:
        tokens = {
            plain(token)
            for token in re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[FHM]\b)", " ", text))
        }
        tokens |= {token[-1] for token in tokens if re.fullmatch("t[fh]|tg[fh]|qmort[fh]", token)}
        tokens |= {"u"} if tokens & {"ensemble", "total", "both"} else set()
        found = {
            sex for sex, spellings in SEXES.items() if tokens & (spellings - {"w", "mr", "man"})
        }
        if len(found) == 1:
            return found.pop()
    return None


def says(text: str, pattern: str) -> bool:
    """Whether a pattern is in the text, once both are without case, accents or punctuation."""
    return bool(re.search(pattern, plain(text)))


def unread_sexes(
    sheets: Sequence[Sheet], read: Collection[str], sexes: pl.Series
) -> tuple[str, ...]:
    """Warnings for the sheets that were not `read`, and are of a sex that no other one gave."""
    absent = {"F", "M"} - set(sexes)
    return tuple(
        f"Sheet {sheet.name!r} is for sex {sex}, but its layout is not recognised, so that sex is "
        "missing. Lay it out as the others are."
        for sheet in sheets
        if sheet.name not in read and (sex := sex_in(sheet.name)) in absent
    )
