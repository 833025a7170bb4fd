"""From station readings to each area's daily temperature, and reading those by name."""

from collections.abc import Sequence

import polars as pl

from mortdb.errors import MortdbError, listing, require_choice
from mortdb.progress import announce
from mortdb.warehouse.database import Database, run
from mortdb.warehouse.queries import described

STATION_TABLES = ("filled_readings", "station_offsets", "area_days", "area_files")
_STEPS = ("1_pairs", "2_fill", "3_offsets", "4_areas")


def settle_stations(db: Database) -> list[str]:
    """Rebuild every area's series from the files in use, and warn of what could not be aligned."""
    announce("Filling and aligning the stations")
    for step in _STEPS:
        run(db, f"temperatures/{step}")
    loose = db.sql(
        "select area, count(*), min(date), max(date) from staging.area_days "
        "where not is_aligned group by area order by area"
    )
    return [
        f"In area {area}, {days:,} days between {first} and {last} come from stations that never "
        "overlap its longest record. A step there may be no change of climate; those days have "
        "is_aligned false."
        for area, days, first, last in loose.rows()
    ]


def areas(db: Database) -> list[str]:
    return db.sql("select area from mart.areas order by area")["area"].to_list()


def choose_area(db: Database, given: str | None, name: str | None) -> str | None:
    """The area given; else the only one, the one called `name`, or the country."""
    known = areas(db)
    if given is not None:
        require_choice("area", given, known)
        return given
    return known[0] if len(known) == 1 else next((a for a in (name, "FR") if a in known), None)


def daily(db: Database, names: Sequence[str]) -> pl.DataFrame:
    return db.sql(
        "select area, date, tmean from mart.daily_temperatures where area in ? order by all",
        [list(names)],
    )


def with_covariates(db: Database, days: pl.DataFrame, names: Sequence[str]) -> pl.DataFrame:
    """An area takes its own covariate, or else the only one of that name."""
    for name in names:
        known = db.sql("select distinct name from mart.daily_covariates")["name"].to_list()
        require_choice("covariate", name, known)
        if name in days:
            raise MortdbError(f"A covariate cannot be called {name!r}. Rename its column.")
        values = db.sql(
            "select area, date, value from mart.daily_covariates where name = ?", [name]
        )
        values = values.drop("area") if values["area"].n_unique() == 1 else values
        days = days.join(values.rename({"value": name}), values.columns[:-1], "left")
    return days


def source(db: Database, names: Sequence[str]) -> dict[str, object]:
    files = "file_id in (select file_id from staging.area_sources where area in ?)"
    return described(db, listing(names, 3), "temperatures", files, [list(names)])


def climate_source(db: Database, names: Sequence[str]) -> dict[str, object]:
    return described(db, listing(names, 3), "climate", "name in ?", [list(names)])


def covariate_sources(db: Database, names: Sequence[str]) -> list[dict[str, object]]:
    files = "file_id in (select file_id from raw.covariates where name = ?)"
    return [described(db, name, "covariates", files, [name]) for name in names]
