"""Reading populations and tables by name, with a helpful error for a wrong one."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import polars as pl

from mortdb.errors import MortdbError, listing, require_choice, unknown
from mortdb.warehouse.database import Database
from mortdb.warehouse.integrity import check_table

Sex = TypeVar("Sex", bound=str)


def source(
    db: Database, population: str, kinds: Sequence[str] = ("hmd", "portfolio", "counts")
) -> dict[str, Any]:
    """The population's kind, whether it is simulated, and the files and loads it comes from."""
    kind = first_kind(db, population, kinds)
    return described(db, population, kind, "name = ?", [population])


def first_kind(db: Database, population: str, kinds: Sequence[str]) -> str:
    """The first of these kinds of load that the population has."""
    loads = db.sql("select name, kind from staging.loads where kind in ?", [list(kinds)])
    if population not in loads["name"]:
        error = unknown("population", population, set(loads["name"]))
        raise MortdbError(f"{error} It must come from a load of {' or '.join(kinds)}.")
    return min(loads.filter(name=population)["kind"], key=kinds.index)


def described(
    db: Database, name: str, kind: str, files: str, params: Sequence[object]
) -> dict[str, Any]:
    """As `source`, for the files in use that meet the SQL condition `files`."""
    found = db.sql(
        "select load_id, file, sha256, is_simulated from audit.files "
        f"where in_use and kind = ? and {files} order by file_id",
        [kind, *params],
    )
    return {
        "population": name,
        "kind": kind,
        "simulated": found["is_simulated"].any(),
        "files": found.drop("is_simulated").to_dicts(),
    }


def squares(
    db: Database,
    population: str,
    ages: tuple[int, int] | None = None,
    years: tuple[int, int] | None = None,
    sex: str | None = None,
) -> pl.DataFrame:
    source(db, population)
    cells = db.sql("from mart.mortality where population = ? order by sex, age, year", [population])
    if sex == "U" and cells["sex"].n_unique() > 1:
        cells = sexes_together(cells)
    elif sex is not None:
        require_choice("sex", sex, sorted(set(cells["sex"])))
        cells = cells.filter(sex=sex)
    for name, wanted in (("age", ages), ("year", years)):
        low, high = cells.select(pl.min(name).alias("low"), pl.max(name)).row(0)
        if wanted and not low <= wanted[0] <= wanted[1] <= high:
            raise MortdbError(
                f"{population!r} has the {name}s {low} to {high}, not {wanted[0]} to {wanted[1]}. "
                f"Narrow --{name}s."
            )
        cells = cells.filter(pl.col(name).is_between(*(wanted or (low, high))))
    return cells


def sexes_together(cells: pl.DataFrame) -> pl.DataFrame:
    """The sexes summed as U, unless there is only one."""
    sums = (
        pl.when(~pl.col(name).has_nulls()).then(pl.sum(name)) for name in ("deaths", "exposure")
    )
    summed = cells.group_by("population", "age", "age_width", "year").agg(*sums).sort("age", "year")
    return summed.with_columns(
        sex=pl.lit(cells["sex"][0] if cells["sex"].n_unique() == 1 else "U"),
        rate=pl.when(pl.col("exposure") > 0).then(pl.col("deaths") / pl.col("exposure")),
    )


def triangles(db: Database, population: str) -> pl.DataFrame:
    return db.sql(
        "select sex, age, year, cohort, deaths, exposure from mart.lexis_triangles "
        "where population = ? order by all",
        [population],
    )


def table(db: Database, name: str) -> pl.DataFrame:
    """sex, cohort, age, qx. A stored table that has been changed is refused."""
    require_choice(
        "table", name, db.sql("select table_name from mart.tables")["table_name"].to_list()
    )
    check_table(db, name)
    return db.sql(
        "select sex, cohort, age, qx from mart.table_rates where table_name = ? order by all",
        [name],
    )


def tables_by_sex(db: Database, names: Mapping[Sex, str]) -> pl.DataFrame:
    """For each sex, its rates in the table named for it. A table of one sex serves any."""
    parts = []
    for sex, name in names.items():
        rates = table(db, name)
        parts.append(rates if rates["sex"].n_unique() == 1 else rates.filter(sex=sex))
        parts[-1] = parts[-1].with_columns(sex=pl.lit(sex))
    if not any(part.height for part in parts):
        raise MortdbError(
            f"The reference has no rates for sex {listing(names)}. Name a table for it."
        )
    return pl.concat(parts)


def rows_by_sex(db: Database, view: str, names: Mapping[Sex, str]) -> pl.DataFrame:
    """As `tables_by_sex`, for the select rates or the improvement scales of a view."""
    parts = []
    for sex, name in names.items() or [("U", "")]:
        rows = db.sql(f"from {view} where table_name = ? order by all", [name])
        own = rows if rows["sex"].n_unique() == 1 else rows.filter(sex=sex)
        parts.append(own.with_columns(sex=pl.lit(sex)))
    return pl.concat(parts)


def any_simulated(db: Database, tables: Iterable[str]) -> bool:
    return bool(
        db.sql("from mart.tables where is_simulated and table_name in ?", [[*tables]]).height
    )


def short_term(db: Database, population: str) -> dict[str, pl.DataFrame]:
    """The population's daily and weekly deaths, where loaded, by kind of load."""
    views = {"daily-deaths": "mart.daily_deaths", "weekly-deaths": "mart.weekly_deaths"}
    found = {
        kind: db.sql(f"from {view} where population = ?", [population])
        for kind, view in views.items()
    }
    return {kind: rows for kind, rows in found.items() if rows.height}
