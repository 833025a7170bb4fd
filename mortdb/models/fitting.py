"""Fit a model to every population in a table, and answer with the same three tables."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from mortdb.errors import MortdbError, require_choice
from mortdb.frames import By, Frame, Keyed, Schema, conform
from mortdb.models.estimate import Estimate
from mortdb.models.projection import Projection, project
from mortdb.models.registry import MODELS
from mortdb.models.surface import surfaces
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
class Fit:
    """One model, fitted to each population."""

    model: str
    _estimates: Keyed[Estimate]

    @cached_property
    def summary(self) -> pl.DataFrame:
        """One row for each population: convergence, deviance and information criteria."""
        return self._estimates.stack(self._summary, SUMMARY)

    @cached_property
    def parameters(self) -> pl.DataFrame:
        """One row for each parameter's age, year or cohort."""
        return self._estimates.stack(self._parameters, PARAMETERS)

    @cached_property
    def rates(self) -> pl.DataFrame:
        """One row for each age and year: the fitted rate and its deviance residual."""
        return self._estimates.stack(self._rates, RATES)

    def project(self, horizon: int = 30, *, level: float = 0.95) -> Projection:
        """Continue κ as a random walk with drift for `horizon` years."""
        return project(self.model, self._estimates, horizon, level)

    def __repr__(self) -> str:
        return repr(self.summary)

    def _repr_html_(self) -> str:
        return self.summary._repr_html_()

    def _labels(self, estimate: Estimate) -> dict[str, object]:
        return {"model": self.model, "converged": estimate.converged}

    def _summary(self, estimate: Estimate) -> list[dict[str, object]]:
        used, count, loglik = (
            estimate.surface.used,
            estimate.parameter_count,
            estimate.log_likelihood,
        )
        row = {
            "deviance": estimate.deviance,
            "loglik": loglik,
            "parameters": count,
            "aic": 2 * count - 2 * loglik,
            "bic": np.log(used.sum()) * count - 2 * loglik,
            "cells": int(used.sum()),
            "cells_without_weight": int((~used).sum()),
            "variance_explained": estimate.variance_explained,
            "note": " ".join(estimate.notes) or None,
        }
        return [self._labels(estimate) | row]

    def _parameters(self, estimate: Estimate) -> pl.DataFrame:
        def rows(name: str) -> dict[str, object]:
            axis = estimate.axes[name]
            place: dict[str, object] = {axis: estimate.surface.levels(axis)} if axis else {}
            return {"parameter": name, "value": estimate.values[name], **place}

        labels = self._labels(estimate)
        return pl.concat(conform(labels | rows(name), PARAMETERS) for name in estimate.axes)

    def _rates(self, estimate: Estimate) -> dict[str, object]:
        surface = estimate.surface
        residuals = deviance_residuals(surface.deaths, surface.exposure * estimate.rates)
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


def fit(cells: Frame, model: str = "lc", *, by: By = None, clip: int = 0) -> Fit:
    """Fit `model` to `cells` (age, year, deaths, exposure), separately for each key in `by`.

    `by` defaults to population and sex, where present. A cell with missing deaths or no exposure
    has no weight, and neither have the first and last `clip` cohorts.
    """
    require_choice("model", model, MODELS)
    if clip < 0:
        raise MortdbError("clip is a number of cohorts, and cannot be negative.")
    return Fit(model, surfaces(cells, by).map(lambda one: MODELS[model](one.clipped(clip))))
