"""The models of `mortdb temperature` on daily or weekly deaths."""

import math
from dataclasses import replace

import polars as pl

from mortdb.climate.heat_cold import HeatAndCold, heat_and_cold
from mortdb.climate.lags import distributed_lags
from mortdb.climate.response import Response, temperature_response
from mortdb.climate.windows import doubts
from mortdb.errors import MortdbError, listing, require_choice
from mortdb.notes import note, warning
from mortdb.reporting.runs import Run
from mortdb.warehouse import temperatures
from mortdb.warehouse.database import Database
from mortdb.workflows.models import Options
from mortdb.workflows.temperature.request import Fitted, Request

_WHOLE = "all areas"
_SHARED_OPTIONS = ("season", "weekday", "covariates", "criterion", "level", "seed")


def fit_series(db: Database, run: Run, asked: Request) -> Fitted:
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
    shared: Options = {name: getattr(asked, name) for name in _SHARED_OPTIONS}
    one = temperature_response(*whole, windows=asked.windows, **shared)
    two = heat_and_cold(*whole, lag=asked.lag, **shared)
    run.add(
        "temperature", one, "summary", "curve", "attribution", "windows", "validation", "effects"
    )
    run.add(
        "temperature",
        replace(two, curve=two.curve.drop("errors")),
        "summary",
        "curve",
        "attribution",
        "validation",
        "heat_by_year",
    )
    for search in one.windows.filter(season=asked.season).partition_by(
        "sex" if "sex" in one.windows else "area"
    ):
        if doubt := doubts(search):
            run.add_note(note("unstable", doubt), search["sex"][0] if "sex" in search else None)
    delivered = _winner(run, one, two)
    run.add("temperature", delivered, "checks")
    fitted = [one.days, two.days]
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
    return Fitted(
        whole[1], both.with_columns(days=7 if view == "weekly_deaths" else 1), delivered.curve
    )


def _winner(run: Run, one: Response, two: HeatAndCold) -> Response | HeatAndCold:
    """The model that does best out of sample; the single window if the years are too few."""

    def change(result: Response | HeatAndCold) -> float:
        """A model's last row is its test as it is delivered."""
        rows = result.validation.filter(terms=pl.last("terms"))
        return float(rows["change"].to_numpy().mean()) if rows.height else math.inf

    best = two if change(two) < change(one) else one
    run.details["delivered"] = best.summary["model"][0]
    if change(best) == math.inf:
        run.add_note(
            warning("not_validated", "The years are too few to test any model out of sample.")
        )
    elif change(best) >= 0:
        text = "Out of sample, no model of temperature does better than none."
        run.add_note(warning("no_better", text))
    return best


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
