"""The models of `mortdb temperature` on daily or weekly deaths."""

import polars as pl

from mortdb.climate.lags import distributed_lags
from mortdb.climate.response import temperature_response
from mortdb.errors import MortdbError, listing, require_choice
from mortdb.reporting.runs import Run
from mortdb.warehouse import temperatures
from mortdb.warehouse.database import Database
from mortdb.workflows.temperature.request import Request

_WHOLE = "all areas"


def fit_series(db: Database, run: Run, asked: Request) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Returns the whole's temperatures, and each model's fitted days."""
    view = "weekly_deaths" if run.options["deaths"] == "weekly-deaths" else "area_daily_deaths"
    deaths = db.sql(f"from mart.{view} where population = ? order by all", [asked.population])
    deaths = asked.within(
        deaths if "year" in deaths else deaths.with_columns(year=pl.col("date").dt.year())
    )
    own = sorted(deaths["area"].drop_nulls().unique()) if "area" in deaths else []
    if own and asked.area in (None, *own):
        names = [asked.area] if asked.area else own
        deaths = deaths.filter(pl.col("area").is_in(names))
    elif area := temperatures.choose_area(db, asked.area, asked.population):
        names, deaths = [area], _summed(deaths) if own else deaths
    else:
        raise MortdbError(
            f"Say whose temperatures to use with --area: {listing(temperatures.areas(db))}."
        )
    for name in set(names) - set(known := temperatures.areas(db)):
        require_choice("area", name, known)
    run.inputs += [
        temperatures.source(db, names),
        *temperatures.covariate_sources(db, asked.covariates),
    ]
    days = temperatures.with_covariates(db, temperatures.daily(db, names), asked.covariates)
    whole = (deaths, days) if len(names) == 1 else (_summed(deaths), weighted(days, deaths))
    response = temperature_response(
        whole[0],
        whole[1],
        windows=asked.windows,
        season=asked.season,
        weekday=asked.weekday,
        covariates=asked.covariates,
        criterion=asked.criterion,
        level=asked.level,
        seed=asked.seed,
    )
    run.add(
        "temperature",
        response,
        "summary",
        "curve",
        "attribution",
        "windows",
        "validation",
        "effects",
        "checks",
    )
    fitted = [response.days]
    with run.optional("distributed lags"):
        lags = distributed_lags(
            deaths,
            days,
            lag=asked.lag,
            covariates=asked.covariates,
            level=asked.level,
            seed=asked.seed,
        )
        run.add("temperature", lags, "summary", "curve", "attribution", "by_lag")
        fitted.append(lags.days)
    both = pl.concat(fitted).with_columns(base=pl.col("expected") / pl.col("relative_risk"))
    return whole[1], both.with_columns(days=7 if view == "weekly_deaths" else 1)


def _summed(deaths: pl.DataFrame) -> pl.DataFrame:
    """Over the areas, on the days that all of them have."""
    totals = deaths.group_by("population", "date").agg(pl.sum("deaths"), areas=pl.len())
    return totals.filter(pl.col("areas") == pl.max("areas"))


def weighted(days: pl.DataFrame, deaths: pl.DataFrame) -> pl.DataFrame:
    """The areas' mean, each by its share of the deaths."""
    weights = deaths.group_by("area").agg(_weight=pl.sum("deaths") / deaths["deaths"].sum())
    measures = pl.exclude("area", "date", "_weight") * pl.col("_weight")
    rows = (
        days.join(weights, on="area").drop_nulls().filter(pl.len().over("date") == weights.height)
    )
    return rows.group_by("date").agg(measures.sum()).sort("date").with_columns(area=pl.lit(_WHOLE))
