"""Loads of policy files."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from mortdb.errors import MortdbError
from mortdb.frames import as_list
from mortdb.loading.aggregation import spells_job
from mortdb.loading.engines import Spark
from mortdb.loading.kinds.common import Columns
from mortdb.loading.portfolios import portfolio_job
from mortdb.loading.storing import Job
from mortdb.readers.portfolio.settings import Settings

Texts = Sequence[str] | None


def portfolio(
    population: str,
    column: Columns = None,
    death_status: Texts = None,
    segment: Texts = None,
    start: date | str | None = None,
    end: date | str | None = None,
    sex: str | None = None,
    add: bool = False,
    other_status: Texts = None,
    ignore: Texts = None,
    grace_days: int | None = None,
) -> Job:
    settings = _settings(column, death_status, other_status, segment, start, end, sex)
    settings = replace(settings, ignored=as_list(ignore or []), grace_days=grace_days)
    return portfolio_job(population, settings, add)


def spells(
    population: str,
    column: Columns = None,
    death_status: Texts = None,
    segment: Texts = None,
    start: date | str | None = None,
    end: date | str | None = None,
    sex: str | None = None,
    spark: Spark = None,
    catalogue: bool = False,
    other_status: Texts = None,
) -> Job:
    settings = _settings(column, death_status, other_status, segment, start, end, sex)
    return spells_job(population, settings, spark, catalogue)


def _settings(
    column: Columns,
    death_status: Texts,
    other_status: Texts,
    segment: Texts,
    start: object,
    end: object,
    sex: str | None,
) -> Settings:
    try:
        first, last = (date.fromisoformat(str(day)) if day else None for day in (start, end))
    except ValueError:
        raise MortdbError("Write --start and --end as YYYY-MM-DD.") from None
    return Settings(
        columns=dict(column or {}),
        death_statuses=as_list(death_status or []),
        other_statuses=as_list(other_status or []),
        segments=as_list(segment or []),
        start=first,
        end=last,
        sex=sex,
    )
