"""Additive models of the death rate by age, year and temperature."""

from dataclasses import dataclass
from operator import itemgetter
from typing import Literal, get_args

import numpy as np
import polars as pl

from mortdb.arrays import Floats
from mortdb.climate import risks
from mortdb.climate.curves import Curves, age_groups, temperature_terms
from mortdb.climate.response import labelled
from mortdb.climate.risks import Risks, fit_figures, widened
from mortdb.errors import MortdbError, require_choice
from mortdb.frames import By, Frame, Keyed, Result, Rows, Schema, collected, split
from mortdb.models.fitting import fit
from mortdb.models.smooth import age_terms, smooth_terms
from mortdb.progress import announce
from mortdb.stats.penalised import Smooth, smooth
from mortdb.stats.poisson import deviance
from mortdb.stats.smoothness import Criterion
from mortdb.stats.splines import harmonics, levels, line, p_spline
from mortdb.tables.conversion import to_probability
from mortdb.tables.values import life_expectancies

Model = Literal["trend", "smooth", "additive", "surface"]
_AXES = ("age", "year", "month", "degree")
SCHEMAS: dict[str, Schema] = {
    **risks.SCHEMAS,
    "summary": {**risks.SCHEMAS["summary"], "loglik": pl.Float64},
    "rates": {
        "model": pl.String,
        **dict.fromkeys(_AXES, pl.Int32),
        **dict.fromkeys(["deaths", "exposure", "rate"], pl.Float64),
    },
    "life": {
        "model": pl.String,
        **dict.fromkeys(["year", "age", "until_age", "degree"], pl.Int32),
        "life_expectancy": pl.Float64,
    },
}
COMPARISON: Schema = {
    "model": pl.String,
    "converged": pl.Boolean,
    **dict.fromkeys(["first_test_year", "last_test_year"], pl.Int32),
    **dict.fromkeys(["freedom", "deviance", "test_deviance"], pl.Float64),
    "note": pl.String,
}


@dataclass(frozen=True, repr=False)
class Surface(Result):
    """`life` is the last year's life expectancy over the fitted ages, at a constant temperature."""

    summary: pl.DataFrame
    curve: pl.DataFrame
    attribution: pl.DataFrame
    rates: pl.DataFrame
    life: pl.DataFrame


def temperature_surface(
    cells: Frame,
    model: Model = "surface",
    *,
    by: By = None,
    season: bool = True,
    criterion: Criterion = "reml",
    quasi: bool = True,
    level: float = 0.95,
    seed: int = 0,
) -> Surface:
    """Fit ln μ to `cells`: age, year, deaths, exposure, and any others of `degree_cells`.

    trend: f₁(x) + f₂(x)(t − t̄) + k(t).  smooth: f₁(x) + f₂(t) + k(t) + f₃(x, t).
    additive: smooth + f₄(T).  surface: additive + f₅(x, T).  k is a random effect. With `season`
    and a column month, a cycle that varies by age is added. `loglik` is that of the lives in the
    cells, so it can be compared between windows, which cut the same lives into other cells.
    """
    require_choice("model", model, get_args(Model))
    require_choice("criterion", criterion, ("reml", "gcv"))
    errors = Risks(level, seed)

    def tables(rows: pl.DataFrame) -> dict[str, pl.DataFrame]:
        window = rows["window_days"][0] if "window_days" in rows else None
        rows = _summed(rows, model, season)
        fitted = _fit(rows, model, criterion, quasi)
        d, e, rates = (
            rows["deaths"].to_numpy(),
            rows["exposure"].to_numpy(),
            np.exp(fitted.log_rates),
        )
        found: dict[str, Rows] = {name: [] for name in SCHEMAS}
        summary: dict[str, object] = {"loglik": d @ fitted.log_rates - e @ rates}
        if "degree" in rows:
            if quasi:
                blocks = (
                    100 * rows["year"].to_numpy()
                    + rows["month" if "month" in rows else "degree"].to_numpy()
                )
                fitted = widened(fitted, d, e * rates, blocks, rows["year"].n_unique())
            figures, found = _temperature(fitted, rows, errors)
            summary |= figures
        degrees = rows["degree"].to_numpy() if "degree" in rows else np.array([np.nan])
        found["summary"] = [summary | fit_figures(fitted, d, degrees.astype(float))]
        found["rates"] = rows.with_columns(rate=rates)
        return labelled(found, SCHEMAS, model=model, window_days=window)

    parts = _cells(cells, by).map(tables)
    return Surface(**{name: parts.stack(itemgetter(name), SCHEMAS[name]) for name in SCHEMAS})


def compare_surfaces(
    cells: Frame,
    *,
    by: By = None,
    test_years: int = 10,
    season: bool = True,
    criterion: Criterion = "reml",
) -> pl.DataFrame:
    """Lee-Carter, APC and the additive models, fitted without the last `test_years`.

    Both deviances are on deaths by age and year. The models that have a temperature are given the
    test years' own, so they show what it explains, not what could have been forecast.
    """
    require_choice("criterion", criterion, ("reml", "gcv"))

    def rows(cells: pl.DataFrame) -> list[dict[str, object]]:
        years = cells["year"].unique().sort().to_list()
        if not 1 <= test_years <= len(years) - 8:
            raise MortdbError(
                f"{len(years)} years cannot give {test_years} to test and 8 to fit. Lower "
                "test_years."
            )
        is_early = pl.col("year") < years[-test_years]
        found = []
        for model in ("lc", "apc", *get_args(Model)[: 4 if "degree" in cells else 2]):
            announce(f"Testing {model} out of sample")
            row = {
                "model": model,
                "first_test_year": years[-test_years],
                "last_test_year": years[-1],
            }
            own = _summed(cells, model, season)
            try:
                figures, rates = _predicted(own, is_early, model, criterion)
            except MortdbError as error:
                found.append(row | {"note": str(error)})
                continue
            squares = (
                own.with_columns(fitted=rates * pl.col("exposure")).group_by("age", "year").sum()
            )
            for name, side in (("deviance", is_early), ("test_deviance", ~is_early)):
                figures[name] = deviance(
                    *squares.filter(side).select("deaths", "fitted").to_numpy().T
                )
            found.append(row | figures)
        return found

    return _cells(cells, by).stack(rows, COMPARISON)


def _predicted(
    rows: pl.DataFrame, is_early: pl.Expr, model: str, criterion: Criterion
) -> tuple[dict[str, object], pl.Series]:
    early = rows.filter(is_early)
    if model in get_args(Model):
        own = _fit(early, model, criterion, quasi=True)
        rates = pl.Series(np.exp(own.predict(_data(rows))))
        return {"converged": own.converged, "freedom": own.freedom}, rates
    peer = fit(early, model)
    horizon = int(np.ptp(rows["year"].to_numpy()) - np.ptp(early["year"].to_numpy()))
    future = peer.project(horizon, parameter_error="none", draws=1, paths=2, closure="frozen")
    known = pl.concat(table.select("age", "year", "rate") for table in (peer.rates, future.rates))
    rates = rows.join(known, on=["age", "year"], how="left", maintain_order="left")["rate"]
    return peer.summary.select("converged", freedom="parameters").row(0, named=True), rates


def _cells(cells: Frame, by: By) -> Keyed[pl.DataFrame]:
    rows = collected(cells)
    axes = [name for name in _AXES if name in rows or name in ("age", "year")]

    def checked(rows: pl.DataFrame) -> pl.DataFrame:
        if (rows["deaths"] < 0).any() or (rows["exposure"] < 0).any():
            raise MortdbError("Some deaths or exposures are negative. Correct them.")
        rows = rows.filter(pl.col("exposure") > 0, pl.col("deaths").is_not_null())
        if min(rows["age"].n_unique(), rows["year"].n_unique()) < 4 or not rows["deaths"].sum():
            raise MortdbError("The model needs deaths, at four ages and in four years at least.")
        return rows

    return split(rows, by, whole=axes, numbers=["deaths", "exposure"]).map(checked)


def _summed(rows: pl.DataFrame, model: str, season: bool) -> pl.DataFrame:
    """Over the axes that the model does not use."""
    axes = ["age", "year"]
    if season and "month" in rows and model in get_args(Model):
        axes.append("month")
    if model in ("additive", "surface"):
        if "degree" not in rows:
            raise MortdbError(f"The model {model!r} needs a column degree. See degree_cells.")
        axes.append("degree")
    sums = [pl.sum("deaths", "exposure")]
    if "month" in axes:
        day = pl.col("day_of_year") if "day_of_year" in rows else 30.44 * (pl.col("month") - 0.5)
        sums.append(((day * pl.col("exposure")).sum() / pl.sum("exposure")).round().alias("day"))
    return rows.group_by(axes, maintain_order=True).agg(sums)


def _data(rows: pl.DataFrame) -> dict[str, Floats]:
    names = {"age": "age", "year": "year", "degree": "temperature", "day": "season"}
    data = {new: rows[old].to_numpy().astype(float) for old, new in names.items() if old in rows}
    return data | ({"season": data["season"] / 365.25} if "season" in data else {})


def _fit(rows: pl.DataFrame, model: str, criterion: Criterion, quasi: bool) -> Smooth:
    data = _data(rows)
    x, t = np.unique(data["age"]), np.unique(data["year"])
    if model == "trend":
        terms = age_terms(x) | {
            "shock": {"year": levels(t, random=True)},
            "age_year": {"age": p_spline(x, 15, centred=False), "year": line(t.mean())},
        }
    else:
        terms = smooth_terms(x, t)
    if "season" in data:
        terms["season"] = {"season": harmonics(4)}
        terms["age_season"] = {"age": p_spline(x, 6), "season": harmonics(2)}
    if "temperature" in data:
        terms |= temperature_terms(data["temperature"], x if model == "surface" else None)
    d, e = rows["deaths"].to_numpy(), rows["exposure"].to_numpy()
    return smooth(terms, data, d, e, criterion=criterion, quasi=quasi)


def _temperature(
    fitted: Smooth, rows: pl.DataFrame, errors: Risks
) -> tuple[dict[str, object], dict[str, Rows]]:
    time = rows.group_by("degree").agg(pl.sum("exposure")).sort("degree")
    degrees = time["degree"].to_numpy().astype(float)
    groups = age_groups(rows.with_columns(age_width=1))
    curves = Curves(fitted, degrees, time["exposure"].to_numpy(), groups, errors)
    ages = groups["age"].to_numpy().astype(float)
    x, T = (grid.ravel() for grid in np.meshgrid(ages, degrees, indexing="ij"))
    data = _data(rows)
    places = np.searchsorted(ages, data["age"]) * len(degrees) + np.searchsorted(
        degrees, data["temperature"]
    )
    shares, yearly = curves.attribution(
        rows["year"].to_numpy(), rows["deaths"].to_numpy(), places, x, T
    )
    tables: dict[str, Rows] = {
        "curve": curves.table(),
        "attribution": yearly,
        "life": _life(fitted, data, degrees),
    }
    return {**curves.optimum, **shares}, tables


def _life(fitted: Smooth, data: dict[str, Floats], degrees: Floats) -> dict[str, object]:
    first, last, year = data["age"].min(), data["age"].max(), data["year"].max()
    T, x = np.meshgrid(degrees, np.arange(first, last + 1), indexing="ij")
    grid = {"age": x.ravel(), "temperature": T.ravel(), "year": np.full(x.size, year)}
    force = np.exp(fitted.predict(grid, [name for name in fitted.terms if "season" not in name]))
    life = life_expectancies(to_probability(force).reshape(x.shape))[:, 0]
    return {
        "year": year,
        "age": first,
        "until_age": last + 1,
        "degree": degrees,
        "life_expectancy": life,
    }
