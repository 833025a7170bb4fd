"""Mortality tables from workbooks, CSV and XTbML."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import get_args

import polars as pl

from mortdb.errors import MortdbError, listing
from mortdb.readers.core.ages import age_group, age_groups
from mortdb.readers.core.columns import Layout, plain, words
from mortdb.readers.core.grids import Sheet, block, find_grid, read_sheets, says, sex_in
from mortdb.readers.core.reading import Reading
from mortdb.readers.core.source import Source
from mortdb.readers.core.table import first_text, has_columns, read_table
from mortdb.readers.core.values import is_total, numbers, present, sexes, whole
from mortdb.readers.formats.rates import Block, Kind, Time, as_rates
from mortdb.readers.formats.xtbml import read_xtbml

_KINDS: dict[Kind | None, str] = {
    "qx": r"\bq\b|\bq\W?x|quotient|qmort|probabilit",
    "lx": r"\b[ls]\W?x|surviv",
    "improvement": r"improvement|am[ée]lioration",
    None: r"\b[edpmat]\W?x|esp[ée]rance|expectanc",  # Columns that are of no use here.
}
_KEYS = {
    "part": words("table table_name"),
    "sex": words("sex sexe gender"),
    "cohort": words("cohort generation birth_year annee_de_naissance"),
    "year": words("year annee"),
    "duration": words("duration duree"),
}
_LONG = Layout(
    {
        **_KEYS,
        "age": words("age x issue_age"),
        "qx": words("qx q quotient"),
        "lx": words("lx survivants survivors"),
        "improvement": words("improvement amelioration"),
    },
    ["age"],
)


@dataclass(frozen=True)
class Hints:
    """What the user says of a file that does not say it itself."""

    sex: str | None = None
    kind: Kind | None = None
    years_are: Time | None = None
    per: float | None = None


def read_tables(source: Source, name: str, hints: Hints) -> Reading:
    """table_name, kind (rate, select or improvement), sex, cohort, year, duration, age, value."""
    if first_text(source).lstrip().startswith("<"):
        blocks = read_xtbml(source, hints.sex, hints.years_are)
    elif any(
        has_columns(source, replace(_LONG, required=["age", key, value]))
        for key in _KEYS
        for value in ("qx", "lx", "improvement")
    ):
        blocks = list(_long(source, hints))
    else:
        sheets = read_sheets(source)
        # INSEE's projections hold their mortality among many sheets of counts and other rates.
        sheets = [sheet for sheet in sheets if says(sheet.name, "^hypmortalite")] or sheets
        blocks = [found for sheet in sheets for found in _sheet(source, sheet, hints)]
    if not blocks:
        raise source.error(
            "No table was found. It needs a column of ages, or a grid of ages and years."
        )
    parts, how = [], []
    for found in _named(blocks, name):
        try:
            rows, text = as_rates(
                replace(found, kind=hints.kind or found.kind, per=hints.per or found.per)
            )
        except MortdbError as error:
            raise source.error(f"In {found.part}, sex {found.sex}: {error}") from None
        parts.append(rows)
        how.append(f"{found.part} {found.sex} ({text})")
    rows = pl.concat(parts).rename({"part": "table_name"})
    if (
        rows.select("table_name", "kind", "sex", "cohort", "year", "duration", "age")
        .is_duplicated()
        .any()
    ):
        raise source.error(
            "Several columns or sheets give the same rates. Keep one, or choose with --sheet."
        )
    return Reading(
        rows, sum(found.cells["line"].n_unique() for found in blocks), {"tables": listing(how, 6)}
    )


def _named(blocks: list[Block], name: str) -> list[Block]:
    """Parts that differ only by sex make one table. Otherwise each adds its own name."""
    parts: dict[str, set[str]] = {}
    for found in blocks:
        parts.setdefault(found.sex, set()).add(found.part)
    is_one = all(len(names) == 1 for names in parts.values())
    return [replace(found, part=name if is_one else f"{name}_{found.part}") for found in blocks]


def _cells(source: Source, rows: pl.DataFrame, separator: str | None) -> pl.DataFrame:
    """From line, age, time and value as text. A table with a bad cell is no table, so it stops."""
    rows = rows.filter(present("value").is_not_null())
    values = numbers(source, Reading(rows, 0, {}, details={"separator": separator}), ["value"])[
        "value"
    ]
    typed = rows.with_columns(**age_groups(rows["age"]), number=values)
    if (
        bad := typed.filter(
            pl.col("x").is_null() | pl.col("number").is_null() | (pl.col("width") > 1)
        )
    ).height:
        line, age, value = bad.select("line", "age", "value").row(0)
        raise source.error(
            f"{value!r} at age {age!r} is not a number at a single age. Correct it.", line
        )
    return typed.select("line", pl.col("time").cast(pl.Int32), age="x", value="number")


def _long(source: Source, hints: Hints) -> Iterator[Block]:
    reading = read_table(source, _LONG)
    sums = is_total("age") | (
        is_total("part") & pl.col("sex").is_null()
        if {"part", "sex"} <= set(reading.rows.columns)
        else False
    )
    kinds: list[Kind] = [kind for kind in get_args(Kind) if kind in reading.rows]
    kind = min(kinds, key=[hints.kind, "qx", "lx", "improvement"].index)
    rows = reading.rows.filter(~sums, pl.any_horizontal(pl.col(kinds).is_not_null()))
    axes: list[Time] = ["cohort", "year", "duration"]
    time = next((axis for axis in axes if axis in rows and rows[axis].is_not_null().any()), None)
    if "sex" not in rows and not hints.sex:
        raise reading.lacking(source, "sex", "Give --sex F, M or U.")
    rows = rows.with_columns(
        part=pl.col("part") if "part" in rows else pl.lit(""),
        sex=sexes(source, rows["sex"]) if "sex" in rows else pl.lit(hints.sex),
        time=whole(time) if time else pl.lit(None),
        value=pl.col(kind),
    )
    is_bad = (
        pl.col("sex").is_null()
        | pl.col("part").is_null()
        | (pl.col("time").is_null() & pl.col(time or "time").is_not_null())
    )
    if (bad := rows.filter(is_bad)).height:
        raise source.error(
            "The table, the sex or the year cannot be read. Correct it.", bad["line"][0]
        )
    for (part, sex), own in rows.group_by("part", "sex", maintain_order=True):
        axis = time if own["time"].is_not_null().any() else None
        yield Block(part, sex, _cells(source, own, reading.details["separator"]), kind, axis)


def _sheet(source: Source, sheet: Sheet, hints: Hints) -> Iterator[Block]:
    def sex(*texts: str) -> str:
        if found := hints.sex or sex_in(*texts, sheet.name, source.path.stem):
            return found
        raise source.error(
            f"{f'Sheet {sheet.name!r}' if sheet.name else 'The table'} does not say its sex. Give "
            "--sex F, M or U."
        )

    if grid := find_grid(sheet):
        kind = _kind(f"{sheet.name} {grid.title.partition(',')[0]}")
        if not kind and says(grid.title, "^(nombre|deces|deaths|population|expos)"):
            return  # A grid of counts, beside the rates.
        cells = _cells(source, grid.cells.rename({"year": "time"}), sheet.separator)
        time = hints.years_are or _time(source, sheet, grid.title, cells)
        is_reached = says(grid.title, "ageatteint|agereached")
        yield Block(sheet.name, sex(grid.title), cells, kind, time, _per(grid.title), is_reached)
        return
    start = next(
        (i for i, (_, row) in enumerate(sheet.rows) if age_group(row[0]) and i and any(row[1:])),
        None,
    )
    if start is None or not says(" ".join(row[0] for _, row in sheet.rows[:start]), "age|^x$|x$"):
        return
    body = block(sheet.rows[start:], age_group)
    title = " ".join(" ".join(row) for _, row in sheet.rows[:start])
    labels = _labels([row for _, row in sheet.rows[:start] if any(row[1:])][-3:], len(body[0][1]))

    def column(at: int, time: int | None = None, shift: int = 0) -> pl.DataFrame:
        texts = [(line, row[0], time, row[at] or None) for line, row in body]
        cells = _cells(
            source,
            pl.DataFrame(
                texts,
                {"line": pl.Int64, "age": pl.String, "time": pl.Int32, "value": pl.String},
                orient="row",
            ),
            sheet.separator,
        )
        return cells.with_columns(pl.col("age") + shift)

    durations = {
        at: int(label[-1])
        for at, label in labels.items()
        if label and re.fullmatch(r"\d\d?", label[-1])
    }
    if len(durations) > 1:
        select = pl.concat(column(at, duration) for at, duration in durations.items())
        yield Block(sheet.name, sex(title), select, "qx", "duration", _per(title))
        for at in (at for at, label in labels.items() if label and says(label[-1], "^ult")):
            yield Block(
                sheet.name, sex(title), column(at, shift=len(durations)), "qx", None, _per(title)
            )
        return
    useful = {
        at: label
        for at, label in labels.items()
        if label and (_kind(label[-1]) or not re.search(_KINDS[None], label[-1], re.I))
    }
    kinds = {at: _kind(" ".join(label[::-1]).replace("_", " ")) for at, label in useful.items()}
    best = (
        hints.kind
        if hints.kind in kinds.values()
        else next((k for k in _KINDS if k in kinds.values()), None)
    )
    chosen = [at for at in useful if kinds[at] == best]
    sexes_named = [sex(*useful[at][::-1], title) for at in chosen]
    for at, who in zip(chosen, sexes_named, strict=True):
        part = (
            sheet.name
            if sexes_named.count(who) == 1
            else f"{sheet.name}_{useful[at][-1]}".strip("_")
        )
        yield Block(
            part,
            who,
            column(at),
            best,
            None,
            (_per(" ".join(useful[at])) or _per(title)) if best != "lx" else None,
        )


def _labels(headers: list[list[str]], width: int) -> dict[int, list[str]]:
    """Each column's headers from the top down. A merged cell's text serves the columns after it."""
    labels: dict[int, list[str]] = {at: [] for at in range(1, width)}
    for row in headers:
        text = ""
        for at in labels:
            text = row[at] or ("" if row is headers[-1] else text)
            labels[at] += [text] if text else []
    return {at: label for at, label in labels.items() if headers and headers[-1][at]}


def _kind(text: str) -> Kind | None:
    """The kind that the text names first."""
    found = {
        kind: match.start()
        for kind, p in _KINDS.items()
        if kind and (match := re.search(p, text.replace("_", " "), re.I))
    }
    return min(found, key=found.__getitem__, default=None)


def _per(text: str) -> float | None:
    if match := re.search(r"(?:pour|per)(10{2,6})", plain(text)):
        return float(match[1])
    return 1000.0 if "‰" in text or says(text, "pourmille|permille") else None


def _time(source: Source, sheet: Sheet, title: str, cells: pl.DataFrame) -> Time:
    """Whether the years across a grid are years of birth or calendar years."""
    first_ages = cells.filter(pl.col("value") != 0).group_by("time").agg(pl.min("age"))
    late = first_ages.filter(pl.col("age") > pl.min("age"))
    starts_in_one_year = late.height > 3 and (late["time"] + late["age"]).n_unique() == 1
    if says(title, "ageatteint"):
        return "year"
    if starts_in_one_year or says(f"{sheet.name} {title}", "naissance|generation|cohort|birth"):
        return "cohort"
    if says(title, "annee|year"):
        return "year"
    raise source.error(
        "The years could be years of birth or calendar years. Say which with --years-are cohort or "
        "--years-are year."
    )
