"""The columns that say what each row is: its table, its sex, and its year or duration."""

import re

import polars as pl

from mortdb.readers.core.columns import plain
from mortdb.readers.core.grids import year_of
from mortdb.readers.core.source import Source
from mortdb.readers.core.unused import is_figure
from mortdb.readers.core.values import decode, is_total, sexes, whole
from mortdb.readers.tables.blocks import Time
from mortdb.readers.tables.headers import is_both_sexes, is_ultimate
from mortdb.readers.tables.sections import Section

_AXES: tuple[Time, ...] = ("cohort", "year", "duration")


def settled_keys(section: Section) -> dict[str, int]:
    """The keys that are used. Periods of several years each make a table, as do regions."""
    keys = {role: at for role, at in section.keys.items() if any(section.cells(at))}
    for axis in [axis for axis in _AXES if axis in keys][1:]:
        del keys[axis]
    if "table" in keys:
        return keys
    for time in keys.keys() & {"cohort", "year"}:
        if all(re.fullmatch(r"\d{4} ?[-–/] ?\d\d(\d\d)?", c) for c in section.cells(keys[time])):
            keys["table"] = keys.pop(time)
            return keys

    def is_unique(*places: int) -> bool:
        return len({tuple(cells[at] for at in places) for _, cells in section.body}) == len(
            section.body
        )

    places = [*section.ages, *keys.values()]
    if not is_unique(*places):
        for column in section.columns:
            is_names = all(cell and not is_figure(cell) for cell in section.cells(column.at))
            if is_names and is_unique(*places, column.at):
                return keys | {"table": column.at}
    return keys


def axis_of(keys: dict[str, int]) -> Time | None:
    return next((axis for axis in _AXES if axis in keys), None)


def read_keys(source: Source, section: Section, keys: dict[str, int]) -> pl.DataFrame:
    """line, part, sex, row_time, and is_bad where one cannot be read. Totals are left out."""

    def texts(at: int | None) -> pl.Series:
        cells = [None] * len(section.body) if at is None else section.cells(at)
        return pl.Series([cell or None for cell in cells], dtype=pl.String)

    axis = axis_of(keys)
    rows = pl.DataFrame(
        {
            "line": pl.Series([line for line, _ in section.body], dtype=pl.Int64),
            "age": texts(section.ages[0]),
            "part": texts(keys.get("table")),
            "code": texts(keys.get("sex")),
            "when": texts(keys[axis] if axis else None),
        }
    )
    is_sum = is_total("age")
    if "sex" in keys:
        is_sum |= is_total("part") & pl.col("code").is_null()
    rows = rows.filter(~is_sum)
    rows = rows.with_columns(
        sex=_sexes(source, rows["code"]),
        row_time=whole("when").fill_null(decode(rows["when"], year_of, pl.Int32)),
        is_ultimate=decode(rows["when"], is_ultimate, pl.Boolean) & (axis == "duration"),
    )
    is_bad = pl.col("row_time").is_null() & pl.col("when").is_not_null() & ~pl.col("is_ultimate")
    for role, name in (("sex", "sex"), ("table", "part")):
        if role in keys:
            is_bad |= pl.col(name).is_null()
    return rows.select("line", pl.col("part").fill_null(""), "sex", "row_time", is_bad=is_bad)


def _sexes(source: Source, codes: pl.Series) -> pl.Series:
    if {"h", "m"} <= set(map(plain, codes.drop_nulls().unique())):
        # Hombres and mujeres: a table does not have two columns for men.
        codes = decode(codes, lambda code: "F" if plain(code) == "m" else code, pl.String)

    def both(code: str) -> str | None:
        return "U" if is_both_sexes(code) or plain(code) in ("t", "b", "all") else None

    return decode(codes, both, pl.String).fill_null(sexes(source, codes))
