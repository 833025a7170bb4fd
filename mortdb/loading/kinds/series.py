"""Loads of deaths, exposures and people that are already counted."""

from collections.abc import Sequence

from mortdb.frames import as_list
from mortdb.loading import checks
from mortdb.loading.kinds.common import Columns, plain_job
from mortdb.loading.storing import Job
from mortdb.readers.formats.counts import read_counts
from mortdb.readers.formats.daily import read_daily
from mortdb.readers.formats.hmd import read_hmd
from mortdb.readers.formats.populations import read_population
from mortdb.readers.formats.weekly import read_weekly


def hmd(population: str) -> Job:
    return plain_job("hmd", population, read_hmd, "hmd", checks.check_hmd)


def counts(
    population: str,
    column: Columns = None,
    sex: str | None = None,
    measure: str | None = None,
    open_age: int | None = None,
    country: str | None = None,
    segment: Sequence[str] | None = None,
) -> Job:
    options = {
        "columns": dict(column or {}),
        "sex": sex,
        "measure": measure,
        "open_age": open_age,
        "country": country,
        "segments": as_list(segment or []),
    }
    return plain_job("counts", population, read_counts, "counts", checks.check_counts, **options)


def daily_deaths(
    population: str, column: Columns = None, field: str | None = None, country: str | None = None
) -> Job:
    return plain_job(
        "daily-deaths",
        population,
        read_daily,
        "daily_deaths",
        checks.check_daily,
        columns=dict(column or {}),
        field=field,
        country=country,
    )


def weekly_deaths(population: str, country: str | None = None, column: Columns = None) -> Job:
    return plain_job(
        "weekly-deaths",
        population,
        read_weekly,
        "weekly_deaths",
        country=country,
        columns=dict(column or {}),
    )


def population(
    population: str, column: Columns = None, sex: str | None = None, country: str | None = None
) -> Job:
    return plain_job(
        "population",
        population,
        read_population,
        "population_counts",
        checks.check_population,
        columns=dict(column or {}),
        sex=sex,
        country=country,
    )
