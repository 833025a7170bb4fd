"""What a study reads from the warehouse, and a record of it that lets it be read again."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from typing import Any

import polars as pl

from mortdb.errors import MortdbError
from mortdb.experience.breakdowns import Portfolio
from mortdb.experience.study import Study
from mortdb.warehouse import loads, queries
from mortdb.warehouse.database import Database, half_md5, now, run, transaction
from mortdb.warehouse.temperatures import settle_stations

_DIGESTED = {
    "portfolio": (
        "mart.spells where population = ?",
        "id, sex, birth_date, entry_date, exit_date, is_death, amount, segments",
    ),
    "national": (
        "mart.mortality where population = ?",
        "sex, age, year, deaths, round(exposure, 4)",
    ),
    "table": ("mart.table_rates where table_name = ?", "sex, cohort, age, round(qx, 12)"),
    "area": ("mart.daily_temperatures where area = ?", "date, round(tmean, 3)"),
}


def data_report(db: Database, population: str) -> dict[str, Any]:
    source = queries.source(db, population)
    if source["kind"] != "portfolio":
        raise MortdbError(
            f"{population!r} is not a portfolio. Load policies with 'mortdb load portfolio', "
            "and name that population in the study."
        )
    return loads.describe(db, source["files"][-1]["load_id"])


def portfolio(db: Database, population: str) -> Portfolio:
    keys = ["up_to", "sex", "age", "year", "cohort"]
    amounts = run(db, "studies/amount_cells", population=population, power=0)
    if amounts.height:
        first, second = (
            run(db, "studies/amount_cells", population=population, power=n) for n in (1, 2)
        )
        amounts = (
            amounts.join(
                first.select(*keys, claims="deaths", insured="exposure"),
                on=keys,
                how="left",
                maintain_order="left",
            )
            .join(
                second.select(*keys, squares="exposure"), on=keys, how="left", maintain_order="left"
            )
            .fill_null(0)
        )
    segments = run(db, "studies/segment_cells", population=population)
    return Portfolio(queries.triangles(db, population), segments, amounts)


def risk_sets(db: Database, study: Study) -> pl.DataFrame:
    first, last = study.study.years
    days = {"first_day": date(max(first, 1), 1, 1), "last_day": date(last, 12, 31)}
    return run(db, "studies/risk_sets", population=study.study.population, **days)


def lives(db: Database, population: str, day: date) -> pl.DataFrame:
    return db.sql("from lives_in_force(?, ?) order by all", [population, day])


def inputs(db: Database, **names: Sequence[str]) -> dict[str, Any]:
    """The loads in use, and a digest of each portfolio, national population, table and area."""
    digests = {}
    for kind, wanted in names.items():
        rows, columns = _DIGESTED[kind]
        for name in sorted(set(wanted)):
            hashed = half_md5(f"concat_ws('|', {columns})")
            digest = f"select md5(cast(sum({hashed}) as varchar)) from {rows}"
            digests[f"{kind} {name}"] = db.sql(digest, [name]).item()
    used = db.sql(
        "select load_id from staging.loads where kind in ? or name in ? order by 1",
        [
            ["table", *("temperatures", "population") * bool(names.get("area"))],
            [*names["portfolio"], *names.get("national", [])],
        ],
    )
    return {"loads": used["load_id"].to_list(), "digests": digests}


@contextmanager
def as_it_was(db: Database, load_ids: Sequence[int]) -> Iterator[None]:
    """Within the block only those loads are in use. Nothing is changed for good."""
    stations = "select load_id from staging.loads where kind = 'temperatures' order by 1"
    with transaction(db, commit=False):
        today = db.sql(stations)
        db.sql(
            "update meta.loads set unloaded_at = if(load_id in ?, null, ?)", [list(load_ids), now()]
        )
        if not db.sql(stations).equals(today):
            settle_stations(db)
        yield
