"""Small files whose layout is read cell by cell: an age × year grid, or headers on several rows."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import polars as pl

from mortdb.readers.core.ages import age_group
from mortdb.readers.core.columns import plain
from mortdb.readers.core.delimited import SEPARATORS, records, split_line
from mortdb.readers.core.source import Source
from mortdb.readers.core.text import Lines
from mortdb.readers.core.values import SEXES
from mortdb.readers.core.workbook import as_records, sheets

Row = tuple[int, list[str]]
_YEAR = re.compile(
    r"(?:x|g|g[ée]n[ée]ration\s*)?((?:1[6-9]|2[01])\d\d)(?:[.,]0+)?(?:\s*\(p\))?", re.IGNORECASE
)


@dataclass(frozen=True)
class Sheet:
    """Its rows that are not empty, trimmed and of one length. `separator` is None if typed."""

    name: str
    rows: list[Row]
    separator: str | None


@dataclass(frozen=True)
class Grid:
    """`cells` has line, age (a label), year and value (text). `title` is the text above them."""

    cells: pl.DataFrame
    title: str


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
        below = sheet.rows[index + 1][1][0]
        for across, down in ((year_of, age_group), (age_group, year_of)):
            places = [at for at, label in enumerate(header) if at and across(label) is not None]
            is_header = down(header[0]) is None and 2 * len(places) > sum(map(bool, header[1:]))
            if places and is_header and down(below) is not None:
                body = block(sheet.rows[index + 1 :], down)
                cells = [
                    (line, row[0], year_of(header[at]), row[at] or None)
                    if across is year_of
                    else (line, header[at], year_of(row[0]), row[at] or None)
                    for line, row in body
                    for at in places
                ]
                schema = {"line": pl.Int64, "age": pl.String, "year": pl.Int32, "value": pl.String}
                title = " ".join([*(" ".join(row) for _, row in sheet.rows[:index]), header[0]])
                return Grid(pl.DataFrame(cells, schema, orient="row"), title)
    return None


def block(rows: Sequence[Row], read_label: Callable[[str], object]) -> list[Row]:
    """The rows down to the last good label before the labels start again.

    A bad label among good ones stays, to be rejected with its line. Totals and notes below go.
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
