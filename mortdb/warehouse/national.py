"""Loading published series: HMD, daily and weekly deaths, and weather stations."""

from functools import partial
from typing import Any

from mortdb.errors import MortdbError, listing
from mortdb.readers.daily import read_daily
from mortdb.readers.hmd import read_hmd
from mortdb.readers.stations import read_stations
from mortdb.readers.weekly import read_weekly
from mortdb.warehouse.database import Warehouse
from mortdb.warehouse.loads import Job


def hmd_job(population: str) -> Job:
    def finish(db: Warehouse, load_id: int) -> dict[str, Any]:
        return {"warnings": _check_hmd(db, population, load_id)}

    return Job("hmd", population, read_hmd, "raw.hmd", finish=finish)


def daily_job(population: str, columns: dict[str, str], field: str | None) -> Job:
    read = partial(read_daily, columns=columns, field=field)
    return Job(
        "daily-deaths", population, read, "raw.daily_deaths", {"columns": columns, "field": field}
    )


def weekly_job(population: str, country: str | None) -> Job:
    read = partial(read_weekly, country=country)
    return Job("weekly-deaths", population, read, "raw.weekly_deaths", {"country": country})


def stations_job(area: str | None) -> Job:
    return Job("temperatures", area, read_stations, "raw.station_days")


def _check_hmd(db: Warehouse, population: str, load_id: int) -> list[str]:
    files = db.sql(
        """
        select
            load_id, files.name as file, files.details ->> 'country' as country,
            files.details ->> 'vintage' as vintage, files.details ->> 'measure' as measure,
            file_id in (select file_id from staging.hmd_files) as in_use
        from staging.loads as loads join meta.files as files using (load_id)
        where kind = 'hmd' and loads.name = ? order by file_id
        """,
        [population],
    )
    new, used = files.filter(load_id=load_id), files.filter("in_use")

    def clash(rows: Any, column: str) -> str:
        firsts = rows.unique(column, keep="first", maintain_order=True).select("file", column)
        return listing(f"{file} is {value}" for file, value in firsts.rows())

    if files["country"].n_unique() > 1:
        raise MortdbError(
            f"Population {population!r} would mix countries: {clash(files, 'country')}. "
            "Load each under its own --population."
        )
    if new["vintage"].n_unique() > 1:
        raise MortdbError(
            f"These files are of different vintages: {clash(new, 'vintage')}. HMD revises past "
            "years, so download deaths and exposures together."
        )
    vintage, warnings = used["vintage"][0], []
    if new["vintage"][0] < vintage:
        warnings.append(f"These files are kept but not used: vintage {vintage} is newer.")
    elif new["vintage"][0] > vintage:
        warnings.append(f"Vintage {vintage} stays in use until this one has deaths and exposures.")
    if used["measure"].n_unique() == 1:
        return [
            *warnings,
            f"Only {used['measure'][0]} so far: rates need both deaths and exposures.",
        ]
    unpaired = db.sql(
        "select distinct year from staging.hmd_squares "
        "where population = ? and (deaths is null) <> (exposure is null) order by year",
        [population],
    )["year"]
    if len(unpaired):
        warnings.append(
            f"Some cells of {listing(unpaired)} lack deaths or exposure, so have no rate."
        )
    return warnings
