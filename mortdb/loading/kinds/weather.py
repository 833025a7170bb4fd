"""Loads of temperatures and other daily measures."""

from collections.abc import Sequence

from mortdb.frames import as_list
from mortdb.loading.kinds.common import Columns, plain_job
from mortdb.loading.storing import Job
from mortdb.readers.formats.climate import read_climate
from mortdb.readers.formats.covariates import read_covariates
from mortdb.readers.formats.temperatures import read_temperatures
from mortdb.warehouse.temperatures import settle_stations


def temperatures(area: str | None = None, column: Columns = None) -> Job:
    return plain_job(
        "temperatures",
        area,
        read_temperatures,
        "station_days",
        lambda db, *_: settle_stations(db),
        area=area,
        columns=dict(column or {}),
    )


def climate(area: str, scenario: str | None = None, model: str | None = None) -> Job:
    return plain_job("climate", area, read_climate, "climate_days", scenario=scenario, model=model)


def covariates(area: str, covariate: Sequence[str]) -> Job:
    return plain_job("covariates", area, read_covariates, "covariates", names=as_list(covariate))
