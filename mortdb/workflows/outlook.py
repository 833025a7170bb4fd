"""The part of a monitoring report that is not about deaths: the year's weather, and stresses."""

from datetime import date
from typing import Any

import polars as pl

from mortdb.experience.study import Study
from mortdb.shocks.stresses import from_year, value_stresses
from mortdb.warehouse import queries, studies, temperatures
from mortdb.warehouse.database import Database, run


def year_weather(db: Database, study: Study, year: int) -> dict[str, Any] | None:
    """None if no temperature is loaded. `area` is None if the study must say which it means."""
    if not temperatures.areas(db) and study.monitoring.area is None:
        return None
    area = temperatures.choose_area(db, study.monitoring.area, study.monitoring.national)
    rows = run(db, "studies/year_weather", area=area or "", year=year).to_dicts()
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
        "heat_waves": waves.to_dicts(),
    }


def stresses(db: Database, study: Study, certified: str, year: int) -> list[dict[str, Any]]:
    """The lives in force at the end of `year`, valued on the certified table and on each stress."""
    if not study.monitoring.stresses:
        return []
    lives = studies.lives(db, study.study.population, date(year, 12, 31))
    lives = lives.filter(year + 1 - pl.col("cohort") >= study.study.ages[0])
    term = study.table.term or (1 if study.study.risk == "death" else None)

    def value(name: str) -> float:
        rates = from_year(queries.table(db, name), year + 1).with_columns(stress=pl.lit("base"))
        options: Any = {"risk": study.study.risk, "interest": study.table.interest, "term": term}
        return value_stresses(lives, rates, year + 1, **options)["value"][0]

    values = {name: value(name) for name in (certified, *study.monitoring.stresses)}
    return [
        {"table": name, "value": total, "change": total / values[certified] - 1}
        for name, total in values.items()
    ]
