"""The part of a monitoring report that is not about deaths: the year's weather, and stresses."""

from datetime import date

import polars as pl

from mortdb.experience.contents.monitoring import HeatWave, StressedValue, Weather, YearWeather
from mortdb.experience.contents.rows import records
from mortdb.experience.study import Study
from mortdb.experience.valuation import InForce
from mortdb.warehouse import queries, studies, temperatures
from mortdb.warehouse.database import Database, run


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


def stresses(db: Database, study: Study, certified: str, year: int) -> list[StressedValue]:
    """The lives in force at the end of `year`, valued on the certified table and on each stress."""
    if not study.monitoring.stresses:
        return []
    lives = studies.lives(db, study.scope.population, date(year, 12, 31))
    lives = lives.filter(year + 1 - pl.col("cohort") >= study.scope.ages[0])
    in_force = InForce(study, lives, year + 1)
    names = (certified, *study.monitoring.stresses)
    values = {name: in_force.value(queries.table(db, name)) for name in names}
    return [
        {"table": name, "value": total, "change": total / values[certified] - 1}
        for name, total in values.items()
    ]
