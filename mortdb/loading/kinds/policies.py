"""Loads of policy files."""

from collections.abc import Sequence
from datetime import date

from mortdb.errors import MortdbError
from mortdb.frames import as_list
from mortdb.loading.aggregation import spells_job
from mortdb.loading.engines import Spark
from mortdb.loading.kinds.common import Columns
from mortdb.loading.portfolios import portfolio_job
from mortdb.loading.storing import Job
from mortdb.readers.portfolio.policies import Settings


def portfolio(
    population: str,
    column: Columns = None,
    death_status: Sequence[str] | None = None,
    segment: Sequence[str] | None = None,
    start: date | str | None = None,
    end: date | str | None = None,
    sex: str | None = None,
    add: bool = False,
) -> Job:
    return portfolio_job(population, _settings(column, death_status, segment, start, end, sex), add)


def spells(
    population: str,
    column: Columns = None,
    death_status: Sequence[str] | None = None,
    segment: Sequence[str] | None = None,
    start: date | str | None = None,
    end: date | str | None = None,
    sex: str | None = None,
    spark: Spark = None,
    catalogue: bool = False,
) -> Job:
    settings = _settings(column, death_status, segment, start, end, sex)
    return spells_job(population, settings, spark, catalogue)


def _settings(
    column: Columns,
    death_status: Sequence[str] | None,
    segment: Sequence[str] | None,
    start: object,
    end: object,
    sex: str | None,
) -> Settings:
    try:
        window = [date.fromisoformat(str(day)) if day else None for day in (start, end)]
    except ValueError:
        raise MortdbError("Write --start and --end as YYYY-MM-DD.") from None
    return Settings(
        dict(column or {}),
        as_list(death_status or []),
        as_list(segment or []),
        window[0],
        window[1],
        sex,
    )
