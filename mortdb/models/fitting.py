"""Fit a model to every population in a table, and answer with the same three tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from mortdb.errors import MortdbError, listing
from mortdb.frames import By, Frame, Keyed, Result, Schema, collected, conform, require_columns
from mortdb.models.cautions import fit_warnings
from mortdb.models.estimate import Estimate
from mortdb.models.formula import Formula
from mortdb.models.futures import JumpOff, ParameterError
from mortdb.models.projection import Projection, Settings, project
from mortdb.models.registry import Options, resolve
from mortdb.models.surface import surfaces
from mortdb.notes import Note, joined
from mortdb.stats.forecast import Method
from mortdb.stats.poisson import deviance_residuals

SUMMARY: Schema = {
    "model": pl.String,
    "converged": pl.Boolean,
    "deviance": pl.Float64,
    "loglik": pl.Float64,
    "parameters": pl.Int32,
    "aic": pl.Float64,
    "bic": pl.Float64,
    "cells": pl.Int32,
    "cells_without_weight": pl.Int32,
    "variance_explained": pl.Float64,
    "note": pl.String,
}
PARAMETERS: Schema = {
    "model": pl.String,
    "parameter": pl.String,
    "age": pl.Int32,
    "year": pl.Int32,
    "cohort": pl.Int32,
    "value": pl.Float64,
    "standard_error": pl.Float64,
    "converged": pl.Boolean,
}
RATES: Schema = {
    "model": pl.String,
    "age": pl.Int32,
    "year": pl.Int32,
    "deaths": pl.Float64,
    "exposure": pl.Float64,
    "weight": pl.Float64,
    "observed_rate": pl.Float64,
    "rate": pl.Float64,
    "residual": pl.Float64,
    "converged": pl.Boolean,
}


@dataclass(frozen=True, repr=False)
class Fit(Result):
    """One model, fitted to each population."""

    model: str
    _estimates: Keyed[Estimate]

    @cached_property
    def summary(self) -> pl.DataFrame:
        """One row for each population: convergence, deviance and information criteria."""
        rows = self._estimates.stack(lambda one: [self._labels(one) | summary_row(one)], SUMMARY)
        return rows.with_columns(note=pl.Series(map(joined, self._notes.items), dtype=pl.String))

    @cached_property
    def _notes(self) -> Keyed[list[Note]]:
        company = [estimate.surface for estimate in self._estimates.items]
        return self._estimates.map(lambda one: [*one.notes, *fit_warnings(one, company)])

    @cached_property
    def parameters(self) -> pl.DataFrame:
        """One row for each parameter's age, year or cohort."""
        return self._estimates.stack(self._parameters, PARAMETERS)

    @cached_property
    def rates(self) -> pl.DataFrame:
        """One row for each age and year: the fitted rate and its deviance residual."""
        return self._estimates.stack(self._rates, RATES)

    def project(
        self,
        horizon: int = 30,
        *,
        period: Method | None = None,
        cohort: Method = "arima",
        drift_years: tuple[int, int] | None = None,
        jump_off: JumpOff = "fitted",
        parameter_error: ParameterError | None = None,
        draws: int = 200,
        paths: int = 20,
        closure: str = "kannisto",
        value_ages: Sequence[int] | None = None,
        interest: float = 0.0,
        level: float = 0.95,
        seed: int = 0,
    ) -> Projection:
        """Project `horizon` years, simulating `paths` futures for each of `draws` parameter sets.

        `period` and `cohort` are random_walk, arima, trend, line or segmented. `drift_years` set
        the period trend. `jump_off` starts from the last year's fitted or observed rates.
        """
        ways = period, cohort, drift_years, jump_off, parameter_error, draws, paths, closure
        settings = Settings(horizon, *ways, value_ages, interest, level, seed)
        return project(self.model, self._estimates, self._notes, settings)

    def _labels(self, estimate: Estimate) -> dict[str, object]:
        return {"model": self.model, "converged": estimate.converged}

    def _parameters(self, estimate: Estimate) -> pl.DataFrame:
        errors = estimate.normal.standard_errors() if estimate.normal else {}

        def rows(name: str) -> dict[str, object]:
            axis = estimate.axes[name]
            place: dict[str, object] = (
                {axis: estimate.surface.levels(axis)} if axis != "all" else {}
            )
            return {
                "parameter": name,
                "value": estimate.values[name],
                "standard_error": errors.get(name),
                **place,
            }

        labels = self._labels(estimate)
        return pl.concat(conform(labels | rows(name), PARAMETERS) for name in estimate.axes)

    def _rates(self, estimate: Estimate) -> dict[str, object]:
        surface = estimate.surface
        residuals = deviance_residuals(surface.deaths, estimate.fitted_deaths)
        grids = {
            "age": surface.ages[surface.positions("age")],
            "year": surface.years[surface.positions("year")],
            "deaths": surface.deaths,
            "exposure": surface.exposure,
            "weight": surface.weights,
            "observed_rate": surface.observed_rates,
            "rate": estimate.rates,
            "residual": np.where(surface.used, residuals * np.sqrt(surface.weights), np.nan),
        }
        return self._labels(estimate) | {name: grid.ravel() for name, grid in grids.items()}


def summary_row(estimate: Estimate) -> dict[str, object]:
    used, count, loglik = estimate.surface.used, estimate.parameter_count, estimate.log_likelihood
    return {
        "converged": estimate.converged,
        "deviance": estimate.deviance,
        "loglik": loglik,
        "parameters": count,
        "aic": 2 * count - 2 * loglik,
        "bic": np.log(used.sum()) * count - 2 * loglik,
        "cells": int(used.sum()),
        "cells_without_weight": int((~used).sum()),
        "variance_explained": estimate.variance_explained,
        "note": joined(estimate.notes),
    }


def fit(
    cells: Frame,
    model: str | Formula = "lc",
    *,
    by: By = None,
    clip: int = 0,
    link: str | None = None,
    loss: str | None = None,
    volatility: float | str | None = None,
    seed: int = 0,
    exclude_years: Sequence[int] | None = None,
) -> Fit:
    """Fit `model` to `cells` (age, year, deaths, exposure), separately for each key in `by`.

    `by` defaults to population and sex, where present. A column `weight` weights the cells. One
    with missing deaths or no exposure has no weight, and neither have the first and last `clip`
    cohorts. `link` is log or logit, and `loss` poisson or least_squares. `volatility` is for the
    frailty model, and `seed` for models with random starting points. `exclude_years` get no weight,
    and a projection passes over them.
    """
    name, chosen = resolve(model)
    given = surfaces(without_years(cells, exclude_years), by)
    options = Options(clip, link, loss, volatility, seed, given.items)
    return Fit(name, given.map(lambda surface: chosen(surface, options)))


def without_years(cells: Frame, years: Sequence[int] | None) -> Frame:
    """With a weight of nil in those years."""
    if years is None or not len(years):
        return cells
    rows = collected(cells)
    require_columns(rows, ["year"])
    if absent := sorted(set(years) - set(rows["year"].unique())):
        raise MortdbError(f"The data has no year {listing(absent)} to exclude. Check the years.")
    weight = pl.col("weight") if "weight" in rows else pl.lit(1.0)
    is_excluded = pl.col("year").cast(pl.Float64).is_in([float(year) for year in years])
    return rows.with_columns(weight=pl.when(is_excluded).then(0.0).otherwise(weight))
