"""Population counts on 1 January: INSEE's workbooks and pyramids, Eurostat, or any long file."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from mortdb.errors import require_choice
from mortdb.readers.core.ages import age_group
from mortdb.readers.core.columns import Layout, words
from mortdb.readers.core.grids import Sheet, find_grid, read_sheets, says, sex_in, year_of
from mortdb.readers.core.reading import Reading
from mortdb.readers.core.source import Source
from mortdb.readers.core.table import has_columns, read_table
from mortdb.readers.core.values import department
from mortdb.readers.formats.counts import ROLES as COUNT_ROLES
from mortdb.readers.formats.counts import checked_cells, with_sex
from mortdb.readers.formats.eurostat import is_eurostat, read_eurostat

ROLES = {
    **{role: COUNT_ROLES[role] for role in ("sex", "age", "year")},
    "value": words("pop population effectif count value valeur"),
    "area": words("area departement dep region"),
}
_CELLS = {"line": pl.Int64, **dict.fromkeys(["area", "sex", "age", "year", "value"], pl.String)}


def read_population(
    source: Source, columns: dict[str, str], sex: str | None, country: str | None
) -> Reading:
    """area (NULL for a whole country), sex, age, age_width, year, count."""
    for role in columns:
        require_choice("role", role, ROLES)
    layout = Layout(ROLES, ["age", "year", "value"], columns)
    if is_eurostat(source):
        reading = read_eurostat(source, country).with_columns(area=pl.lit(None, pl.String))
        if reading.rows["week"].is_not_null().any():
            raise source.error(
                "These are weekly figures. Load them with 'mortdb load weekly-deaths'."
            )
    else:
        found = None if has_columns(source, layout) else _workbook(source, sex)
        reading = found or with_sex(source, read_table(source, layout), sex)
        reading = (
            reading
            if "area" in reading.rows
            else reading.with_columns(area=pl.lit(None, pl.String))
        )
        reading = _without_padding(checked_cells(source, reading, "area"))
    return reading.select(
        "area",
        "count",
        sex=pl.col("code"),
        age=pl.col("x"),
        age_width=pl.col("width"),
        year=pl.col("t"),
    )


def _without_padding(reading: Reading) -> Reading:
    """Zeros that stand for something else.

    A year with nobody at all is missing. Where the oldest age with anybody has more people than the
    age before, it holds all the older ones too.
    """
    keys, count, x = ("area", "code", "t"), pl.col("count"), pl.col("x")
    is_missing = (count == 0).all().over("t")
    missing = reading.rows.filter(is_missing)["t"].unique().sort().to_list()
    oldest = x.filter(count > 0).max().over(keys)
    reading = reading.where(~is_missing).with_columns(oldest=oldest)
    at = {gap: count.filter(x == pl.col("oldest") - gap).sum().over(keys) for gap in (0, 1)}
    is_open = (pl.col("oldest") >= 85) & (at[0] > at[1]) & (at[0] >= 50) & (at[1] > 0)
    reading = reading.with_columns(is_open=is_open.fill_null(False)).where(
        ~pl.col("is_open") | (x <= pl.col("oldest"))
    )
    opened = (
        reading.rows.filter("is_open", x == pl.col("oldest"), pl.col("width") == 1)["x"]
        .unique()
        .sort()
        .to_list()
    )
    return reading.with_columns(
        width=pl.when(~pl.col("is_open") | (x < pl.col("oldest"))).then("width")
    ).explain(
        missing=f"{', '.join(map(str, missing))}, given as zeros" if missing else None,
        open_age=", ".join(map(str, opened)) + ", where it has more people than the age before"
        if opened
        else None,
    )


def _workbook(source: Source, sex: str | None) -> Reading | None:
    sheets = read_sheets(source)
    parts = {
        sheet.name: pl.DataFrame(list(_departments(sheet)), _CELLS, orient="row")
        for sheet in sheets
    }
    if not any(part.height for part in parts.values()):
        grids = {sheet.name: grid for sheet in sheets if (grid := find_grid(sheet))}
        # INSEE's projections also have grids of deaths, migrations and rates.
        counted = {name: grid for name, grid in grids.items() if says(name, "^population")} or grids
        parts = {}
        for name, grid in counted.items():
            who = sex or sex_in(name, grid.title) or ("U" if len(counted) > 1 else None)
            if who is None:
                raise source.error("This grid does not say its sex. Give --sex F, M or U.")
            cells = grid.cells.with_columns(area=None, sex=pl.lit(who))
            parts[name] = cells.select(*_CELLS).cast(pl.Schema(_CELLS))
    if not (names := [name for name, part in parts.items() if part.height]):
        return None
    count = sum(part["line"].n_unique() for part in parts.values())
    form = (
        f"{len(names)} sheet(s), from {names[0]!r} to {names[-1]!r}"
        if names[0]
        else "a grid of ages and years"
    )
    reading = Reading(pl.concat(parts.values()), count, {"form": form})
    return replace(reading, details={"separator": sheets[0].separator})


def _departments(sheet: Sheet) -> Iterator[tuple[object, ...]]:
    """A sheet for a year: a row for each département, and the age groups under each sex."""
    titles = (word for _, cells in sheet.rows[:3] for word in cells[0].split())
    year = year_of(sheet.name) or next(filter(None, map(year_of, titles)), None)
    for index, (_, labels) in enumerate(sheet.rows[:10]):
        if (
            year
            and index
            and says(sheet.rows[index - 1][1][0], "^departement")
            and any(map(age_group, labels))
        ):
            break
    else:
        return
    sexes, current = [], None
    for text in sheet.rows[index - 1][1]:
        sexes.append(current := sex_in(text) if text else current)
    for line, cells in sheet.rows[index + 1 :]:
        if code := department(cells[0]):  # The other rows are subtotals and notes.
            for who, label, value in zip(sexes, labels, cells, strict=True):
                if who and age_group(label):
                    yield line, code, who, label, str(year), value or None
