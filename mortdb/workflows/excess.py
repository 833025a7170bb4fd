"""The run of `mortdb excess`."""

from pathlib import Path

import polars as pl

from mortdb.errors import MortdbError, require_choice
from mortdb.excess.people import carried_on, with_people
from mortdb.excess.result import SCHEMAS, excess_mortality
from mortdb.reporting.charts.excess import draw
from mortdb.reporting.runs import Run
from mortdb.warehouse import queries
from mortdb.warehouse.database import Database
from mortdb.workflows.models import Options
from mortdb.workflows.runs import save

_YEARLY = ("hmd", "counts", "portfolio")
_KINDS = {"yearly": _YEARLY, "weekly": ("weekly-deaths",), "daily": ("daily-deaths",)}


def run_excess(
    db: Database,
    window: Options,
    deaths: str | None,
    people: str | None,
    settings: Options,
    language: str,
    folder: Path | None,
) -> Run:
    """`deaths` is yearly, weekly or daily. `people` names the population that gives exposure."""
    population, period = window["population"], settings["period"]
    usual = {
        None: ["yearly", "weekly", "daily"],
        "year": ["yearly", "weekly", "daily"],
        "day": ["daily"],
    }
    if settings["method"] == "euromomo" and period is None:
        period = "week"
    names = [deaths] if deaths else usual.get(period, ["weekly", "daily"])
    source = queries.source(db, population, [kind for name in names for kind in _KINDS[name]])
    options = {**window, "deaths": source["kind"], "people": people, **settings}
    run = Run("excess", options, [source], details={"skipped": []}, language=language)
    if source["kind"] in _YEARLY:
        if people:
            raise MortdbError("Yearly deaths come with their exposure. Leave out --people.")
        cells = queries.squares(db, **window)
    else:
        cells = _dated(db, run, queries.short_term(db, population)[source["kind"]], window, people)
    together = excess_mortality(cells, by="population", **settings)
    sexes = cells["sex"].drop_nulls().unique().to_list() if "sex" in cells else []
    is_split = len(set(sexes) - {"U"}) > 1
    apart = excess_mortality(cells.filter(pl.col("sex") != "U"), **settings) if is_split else None
    for name in SCHEMAS:
        whole = getattr(together, name).with_columns(
            sex=pl.lit(sexes[0] if len(sexes) == 1 else "U")
        )
        parts = [whole, *([getattr(apart, name)] if apart else [])]
        run.tables[f"excess_mortality_{name}"] = pl.concat(parts, how="diagonal")
    run.add_notes(together._notes)
    save(db, run, folder, draw)
    return run


def _dated(
    db: Database, run: Run, rows: pl.DataFrame, window: Options, people: str | None
) -> pl.DataFrame:
    """The deaths in the window, with their people if some are loaded."""
    if window["years"]:
        rows = rows.filter(pl.col("date").dt.year().is_between(*window["years"]))
    for option, column in (("ages", "age"), ("sex", "sex")):
        if window[option] not in (None, "U") and column not in rows:
            raise MortdbError(f"These deaths are not split by {column}. Leave out --{option}.")
    if window["ages"]:
        rows = rows.filter(pl.col("age").is_between(*window["ages"]))
    if window["sex"] not in (None, "U"):
        require_choice("sex", window["sex"], sorted(set(rows["sex"])))
        rows = rows.filter(sex=window["sex"])
    name, kinds = people or window["population"], ["hmd", "counts", "population"]
    if not (
        people or db.sql("from staging.loads where name = ? and kind in ?", [name, kinds]).height
    ):
        return rows
    source = queries.source(db, name, kinds)
    try:
        rows = with_people(rows, _people(db, name, source["kind"]))
    except MortdbError as error:
        if people:
            raise MortdbError(f"{name!r} cannot give the exposure: {error} Name another.") from None
        run.details["skipped"].append(f"exposure from {name!r}: {error}")
        return rows
    run.inputs.append(source)
    return rows


def _people(db: Database, name: str, kind: str) -> pl.DataFrame:
    if kind == "population":
        return db.sql(
            "select sex, age, cast(year as double) as time, count from mart.population_counts "
            "where population = ? and area is null and age is not null and count is not null",
            [name],
        )
    cells = queries.squares(db, name)
    if (cells["age_width"] > 1).any():
        return cells.drop_nulls("exposure").select(
            "sex", "age", time=pl.col("year") + 0.5, count="exposure"
        )
    return carried_on(cells).select(
        "sex", "age", "rate", time=pl.col("year") + 0.5, count="exposure"
    )
