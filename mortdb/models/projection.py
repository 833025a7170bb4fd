"""Lee-Carter's κ continued as a random walk with drift."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import stdtrit

from mortdb.arrays import Floats
from mortdb.errors import MortdbError
from mortdb.frames import Keyed, Schema
from mortdb.models.estimate import Estimate

_BOUNDS: Schema = {"lower": pl.Float64, "upper": pl.Float64, "converged": pl.Boolean}
INDICES: Schema = {
    "model": pl.String,
    "parameter": pl.String,
    "year": pl.Int32,
    "value": pl.Float64,
    **_BOUNDS,
}
RATES: Schema = {
    "model": pl.String,
    "age": pl.Int32,
    "year": pl.Int32,
    "rate": pl.Float64,
    **_BOUNDS,
}


@dataclass(frozen=True)
class Projection:
    indices: pl.DataFrame
    rates: pl.DataFrame


def project(model: str, estimates: Keyed[Estimate], horizon: int, level: float) -> Projection:
    if not (1 <= horizon <= 200 and 0 < level < 1):
        raise MortdbError("horizon must be from 1 to 200 years, and level between 0 and 1.")
    ahead = np.arange(1, horizon + 1)

    def indices(estimate: Estimate) -> dict[str, object]:
        paths = _walk(estimate.values["kappa"], horizon, level)[:, -horizon:]
        return {
            "model": model,
            "parameter": "kappa",
            "year": estimate.surface.years[-1] + ahead,
            **dict(zip(["value", "lower", "upper"], paths, strict=True)),
            "converged": estimate.converged,
        }

    def rates(estimate: Estimate) -> dict[str, object]:
        surface = estimate.surface
        x, t = np.indices((len(surface.ages), horizon)).reshape(2, -1)
        values = {**estimate.values, "kappa": _walk(estimate.values["kappa"], horizon, level)}
        paths = estimate.rates_at(values, x, t + len(surface.years))
        return {
            "model": model,
            "age": surface.ages[x],
            "year": surface.years[-1] + 1 + t,
            "rate": paths[0],
            "lower": paths.min(axis=0),
            "upper": paths.max(axis=0),
            "converged": estimate.converged,
        }

    return Projection(estimates.stack(indices, INDICES), estimates.stack(rates, RATES))


def _walk(kappa: Floats, horizon: int, level: float) -> Floats:
    """The central path and its bounds, which allow for the error in the drift."""
    known = np.flatnonzero(~np.isnan(kappa))
    if len(known) < 3:
        raise MortdbError("A projection needs at least three fitted years.")
    span, gaps = known[-1] - known[0], np.diff(known)
    drift = (kappa[known[-1]] - kappa[known[0]]) / span
    variance = np.sum((np.diff(kappa[known]) - drift * gaps) ** 2 / gaps) / (len(gaps) - 1)
    steps = np.maximum(np.arange(len(kappa) + horizon) - known[-1], 0)
    width = stdtrit(len(gaps) - 1, (1 + level) / 2) * np.sqrt(variance * (steps + steps**2 / span))
    return kappa[known[-1]] + drift * steps + np.outer([0, -1, 1], width)
