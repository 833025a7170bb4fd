"""The part of a monitoring report that is not about deaths: the year's weather, and stresses."""

from datetime import date
from math import isnan

import polars as pl

from mortdb.errors import MortdbError, listing
from mortdb.experience.classes import ClassTable
from mortdb.experience.contents.monitoring import HeatWave, StressedValue, Weather, YearWeather
from mortdb.experience.contents.rows import records
from mortdb.experience.study import Study
from mortdb.experience.valuation import in_force
from mortdb.warehouse import queries, temperatures
from mortdb.warehouse.database import Database, run
from mortdb.warehouse.studies import Book


def year_weather(db: Database, study: Study, year: int) -> Weather | None:
    """None if no temperature is loaded."""
    if not temperatures.areas(db) and study.monitoring.area is None:
        return None
    area = temperatures.choose_area(db, study.monitoring.area, study.monitoring.national)
    rows = records(run(db, "studies/year_weather", area=area or "", year=year), YearWeather)
    waves = db.sql(
        "select * exclude (area) from mart.heat_waves where area = ? and year(start_date) = ? "
        "order by start_date",
        [area or "", year],
    )
    return {
        "area": area,
        "simulated": bool(area and temperatures.source(db, [area])["simulated"]),
        "year": next((row for row in rows if row["last_year"] == year), None),
        "usual": next((row for row in rows if row["last_year"] < year), None),
        "heat_waves": records(waves.cast({pl.Date: pl.String}), HeatWave),
    }


def stresses(book: Book, study: Study, certified: str, year: int) -> list[StressedValue]:
    """The lives in force at the end of `year`, valued on the certified table and on each stress."""
    if not study.monitoring.stresses:
        return []
    names = (certified, *study.monitoring.stresses)
    tables = {name: ClassTable(queries.table(book.db, name)) for name in names}
    groups = book.lives(date(year, 12, 31))
    if groups is None:
        raise MortdbError(
            f"Only the cells of {book.population!r} are stored, so no life can be valued. Remove "
            "[monitoring] stresses."
        )
    lives = in_force(study, groups, year + 1, tables[certified], any_older=True)
    values = {name: lives.value(table) for name, table in tables.items()}
    if lacking := [name for name, value in values.items() if isnan(value)]:
        raise MortdbError(
            f"Table {listing(lacking)} lacks rates for some of the lives in force at the end of "
            f"{year}. Remove it from [monitoring] stresses, or make it for their sexes and ages."
        )
    return [
        {"table": name, "value": total, "change": total / values[certified] - 1}
        for name, total in values.items()
        if values[certified]
    ]
