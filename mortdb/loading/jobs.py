"""The kinds of load, with their options; and taking a load back."""

import inspect
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from mortdb.errors import MortdbError, require_choice, unknown
from mortdb.frames import as_list, collected
from mortdb.loading import checks
from mortdb.loading.aggregation import spells_job
from mortdb.loading.engines import Spark
from mortdb.loading.loads import Job, loading
from mortdb.loading.portfolios import portfolio_job
from mortdb.progress import announce
from mortdb.readers.core.reading import Reading
from mortdb.readers.core.source import Source
from mortdb.readers.formats.climate import read_climate
from mortdb.readers.formats.counts import read_counts
from mortdb.readers.formats.covariates import read_covariates
from mortdb.readers.formats.daily import read_daily
from mortdb.readers.formats.deceased import read_deceased, read_objections
from mortdb.readers.formats.hmd import read_hmd
from mortdb.readers.formats.mortality_tables import Hints, read_tables
from mortdb.readers.formats.populations import read_population
from mortdb.readers.formats.rates import Kind, Time
from mortdb.readers.formats.temperatures import read_temperatures
from mortdb.readers.formats.weekly import read_weekly
from mortdb.readers.portfolio.policies import Settings
from mortdb.warehouse.database import Database, now, run, transaction
from mortdb.warehouse.temperatures import settle_stations

Columns = Mapping[str, str] | None
_READING = ("encoding", "sheet", "date_format", "decimal")


def _job(
    kind: str,
    name: str | None,
    reader: Callable[..., Reading | Iterator[Reading]],
    table: str,
    check: Callable[..., list[str]] | None = None,
    /,
    **options: object,
) -> Job:
    """`options` go to the reader, and are recorded."""
    if sex := options.get("sex"):
        require_choice("sex", sex, ("F", "M", "U"))

    def finish(db: Database, load_id: int) -> dict[str, object]:
        return {"warnings": check(db, name, load_id) if check else []}

    return Job(kind, name, partial(reader, **options), f"raw.{table}", options, finish)


def hmd(population: str) -> Job:
    return _job("hmd", population, read_hmd, "hmd", checks.check_hmd)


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
    return _job("counts", population, read_counts, "counts", checks.check_counts, **options)


def table(
    name: str,
    sex: str | None = None,
    kind: Kind | None = None,
    years_are: Time | None = None,
    per: float | None = None,
) -> Job:
    def read(
        source: Source,
        sex: str | None,
        kind: Kind | None,
        years_are: Time | None,
        per: float | None,
    ) -> Reading:
        return read_tables(source, name, Hints(sex=sex, kind=kind, years_are=years_are, per=per))

    return _job(
        "table",
        name,
        read,
        "loaded_rates",
        checks.check_tables,
        sex=sex,
        kind=kind,
        years_are=years_are,
        per=per,
    )


def daily_deaths(population: str, column: Columns = None, field: str | None = None) -> Job:
    return _job(
        "daily-deaths",
        population,
        read_daily,
        "daily_deaths",
        columns=dict(column or {}),
        field=field,
    )


def weekly_deaths(population: str, country: str | None = None) -> Job:
    return _job("weekly-deaths", population, read_weekly, "weekly_deaths", country=country)


def deceased(population: str, seed: int = 0) -> Job:
    read, finish = (
        partial(read_deceased, seed=seed),
        partial(_settle_deceased, population=population),
    )
    return Job(
        "deceased",
        population,
        read,
        "raw.deceased",
        {"seed": seed},
        finish,
        hashed=["person"],
    )


def objections(population: str) -> Job:
    finish = partial(_settle_deceased, population=population)
    return Job("objections", population, read_objections, "raw.objections", {}, finish)


def population(
    population: str, column: Columns = None, sex: str | None = None, country: str | None = None
) -> Job:
    return _job(
        "population",
        population,
        read_population,
        "population_counts",
        checks.check_population,
        columns=dict(column or {}),
        sex=sex,
        country=country,
    )


def temperatures(area: str | None = None, column: Columns = None) -> Job:
    return _job(
        "temperatures",
        area,
        read_temperatures,
        "station_days",
        lambda db, *_: settle_stations(db),
        area=area,
        columns=dict(column or {}),
    )


def climate(area: str, scenario: str | None = None, model: str | None = None) -> Job:
    return _job("climate", area, read_climate, "climate_days", scenario=scenario, model=model)


def covariates(area: str, covariate: Sequence[str]) -> Job:
    return _job("covariates", area, read_covariates, "covariates", names=as_list(covariate))


_BUILDERS: list[Callable[..., Job]] = [
    hmd,
    portfolio,
    spells,
    counts,
    table,
    daily_deaths,
    weekly_deaths,
    deceased,
    objections,
    population,
    temperatures,
    climate,
    covariates,
]
JOBS = {build.__name__.replace("_", "-"): build for build in _BUILDERS}


def _settle_deceased(db: Database, load_id: int, population: str) -> dict[str, object]:
    announce("Looking for duplicates")
    db.sql("delete from staging.deceased_removed where population = ?", [population])
    run(db, "loading/deceased_removed", population=population)
    return {}


def prepare(
    kind: str, inputs: Sequence[Any], options: Mapping[str, Any]
) -> tuple[Job, list[Source]]:
    """The job and its sources. `options` are those of the kind, and those for reading any file."""
    require_choice("kind of load", kind := kind.replace("_", "-"), JOBS)
    own, parameters = (
        {k: v for k, v in options.items() if k not in _READING},
        inspect.signature(JOBS[kind]).parameters,
    )
    if extra := own.keys() - parameters.keys():
        raise unknown("option", min(extra), [*parameters, *_READING, "simulated", "dry_run"])
    if missing := [
        name for name, p in parameters.items() if p.default is p.empty and name not in own
    ]:
        raise MortdbError(f"A load of {kind} needs the option {missing[0]}.")
    reading: dict[str, Any] = {key: options.get(key) for key in _READING}
    require_choice("decimal mark", reading["decimal"] or ".", (".", ","))
    sources = [
        Source(Path(one), **reading, address=str(one))
        if isinstance(one, str | os.PathLike)
        else Source(Path(f"frame {n}"), **reading, frame=collected(one))
        for n, one in enumerate(inputs, start=1)
    ]
    return JOBS[kind](**own), sources


def load_inputs(
    db: Database, kind: str, inputs: Sequence[Any], options: dict[str, object]
) -> pl.DataFrame:
    simulated, dry_run = (bool(options.pop(mode, False)) for mode in ("simulated", "dry_run"))
    job, sources = prepare(kind, inputs, options)
    with loading(db, job, sources, simulated, dry_run) as outcome:
        return db.sql(
            "select load_id, file, rows_read, rows_rejected, load_id = $new as is_new, how from "
            "audit.files "
            "where load_id = $new or load_id in $repeats order by file_id",
            {"new": outcome.load_id or 0, "repeats": [0, *outcome.repeats.values()]},
        )


def unload(db: Database, load_id: int) -> dict[str, object]:
    """Stop using a load. Its rows stay, so that old reports can be traced to them."""
    found = db.sql("select kind, name from staging.loads where load_id = ?", [load_id])
    if found.is_empty():
        raise MortdbError(
            f"Load {load_id} does not exist, or is already unloaded. 'mortdb status' lists the "
            "loads."
        )
    later = db.sql(
        "select load_id from staging.loads where ? in cast(details -> 'continues' as integer[])",
        [load_id],
    )
    if later.height:
        raise MortdbError(
            f"Load {later['load_id'].max()!s} was added to load {load_id}. Unload that one first."
        )
    kind, name = found.row(0)
    with transaction(db):
        db.sql("update meta.loads set unloaded_at = ? where load_id = ?", [now(), load_id])
        if kind in ("deceased", "objections"):
            _settle_deceased(db, load_id, name)
        elif kind == "temperatures":
            settle_stations(db)
    return {"kind": kind, "name": name}
