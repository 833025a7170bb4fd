"""What a study reads from the warehouse, and a record of it that lets it be read again."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from mortdb.errors import MortdbError
from mortdb.experience.breakdowns import Portfolio
from mortdb.experience.cells import CertifiedTables
from mortdb.experience.contents.data import DataReport
from mortdb.experience.contents.rows import Sources, TableNames
from mortdb.experience.study import Study
from mortdb.warehouse import loads, queries
from mortdb.warehouse.database import Database, run
from mortdb.warehouse.digests import digest
from mortdb.warehouse.integrity import check_triangles


def data_report(db: Database, population: str) -> DataReport:
    source = queries.source(db, population)
    if source["kind"] != "portfolio":
        raise MortdbError(
            f"{population!r} is not a portfolio. Load policies with 'mortdb load portfolio', "
            "and name that population in the study."
        )
    return loads.data_report(db, source["files"][-1]["load_id"])


def portfolio(db: Database, population: str) -> Portfolio:
    check_triangles(db, population)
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
    first, last = study.scope.years
    days = {"first_day": date(max(first, 1), 1, 1), "last_day": date(last, 12, 31)}
    return run(db, "studies/risk_sets", population=study.scope.population, **days)


def lives(db: Database, population: str, day: date) -> pl.DataFrame:
    return db.sql("from lives_in_force(?, ?) order by all", [population, day])


def inputs(db: Database, **names: Sequence[str]) -> Sources:
    """The loads in use, and a digest of each portfolio, national population, table and area."""
    digests = {
        f"{kind} {name}": digest(db, kind, name)
        for kind, wanted in names.items()
        for name in sorted(set(wanted))
    }
    kinds = ["table", "temperatures", "population"] if names.get("area") else ["table"]
    used = db.sql(
        "select load_id from staging.loads where kind in ? or name in ? order by 1",
        [kinds, [*names["portfolio"], *names.get("national", [])]],
    )
    return {"loads": used["load_id"].to_list(), "digests": digests}


def certified_tables(db: Database, names: TableNames) -> CertifiedTables:
    return CertifiedTables(
        queries.table(db, names["best_estimate"]), queries.table(db, names["prudent"])
    )
