"""From any model's temperature effect to relative risks, their minimum, and attributable deaths.

An effect is a matrix with a row for each place. Its first column is the log relative risk, and the
others are a square root of its covariance, so that effects add and subtract with their errors.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NotRequired, TypedDict

import numpy as np
import polars as pl
from scipy import sparse
from scipy.special import ndtri

from mortdb.arrays import Floats, Ints
from mortdb.errors import MortdbError
from mortdb.frames import Schema
from mortdb.notes import note
from mortdb.stats.penalised import Smooth

_DRAWS = 400
AT_AN_END = note("at_an_end", "Mortality is least at an end of the temperatures searched.")
RISK: Schema = dict.fromkeys(["relative_risk", "lower", "upper"], pl.Float64)
LABELS: Schema = {"area": pl.String, "model": pl.String}


def _with_bounds(*names: str) -> Schema:
    return {name + end: pl.Float64 for name in names for end in ("", "_lower", "_upper")}


SCHEMAS: dict[str, Schema] = {
    "summary": {
        **LABELS,
        "window_days": pl.Int32,
        "converged": pl.Boolean,
        **dict.fromkeys(["deaths", "deviance", "freedom", "dispersion"], pl.Float64),
        **dict.fromkeys(["coldest", "hottest"], pl.Float64),
        **_with_bounds("optimum", "heat_share", "cold_share", "total_share"),
        "note": pl.String,
    },
    "curve": {
        **LABELS,
        **dict.fromkeys(["window_days", "age", "age_width"], pl.Int32),
        **dict.fromkeys(["optimum", "temperature"], pl.Float64),
        **RISK,
    },
    "attribution": {
        **LABELS,
        "year": pl.Int32,
        "deaths": pl.Float64,
        **_with_bounds("heat_deaths", "cold_deaths"),
    },
}


# The shares of all deaths, and the columns of the table by year.
Attribution = tuple[dict[str, Floats], dict[str, Floats]]


class Optimum(TypedDict):
    """The temperature of least mortality. It has no interval where the user chose it."""

    optimum: float
    optimum_lower: NotRequired[float]
    optimum_upper: NotRequired[float]
    note: NotRequired[str]


def with_errors(coefficients: Floats, covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    return np.c_[coefficients, vectors * np.sqrt(values.clip(0))]


def widened(fit: Smooth, deaths: Floats, fitted: Floats, blocks: Ints, years: int) -> Smooth:
    """Epidemics move neighbouring cells together, so the dispersion is also read on their sums."""
    blocks = np.unique(blocks, return_inverse=True)[1]
    actual, expected = np.bincount(blocks, deaths), np.bincount(blocks, fitted)
    free = max(len(actual) - years - 8, len(actual) / 4)
    dispersion = max(float(np.sum((actual - expected) ** 2 / expected) / free), fit.dispersion)
    scale = dispersion / fit.dispersion
    return replace(fit, covariance=scale * fit.covariance, dispersion=dispersion)


def fit_figures(fit: Smooth, deaths: Floats, temperatures: Floats) -> dict[str, object]:
    names = ("converged", "deviance", "freedom", "dispersion")
    extremes = {"coldest": temperatures.min(), "hottest": temperatures.max()}
    return {name: getattr(fit, name) for name in names} | extremes | {"deaths": deaths.sum()}


def half_degrees(temperatures: Floats) -> Floats:
    return np.arange(np.ceil(2 * temperatures.min()), np.floor(2 * temperatures.max()) + 1) / 2


@dataclass(frozen=True)
class Risks:
    level: float
    seed: int

    def __post_init__(self) -> None:
        if not 0 < self.level < 1 or self.seed < 0:
            raise MortdbError("level must be between 0 and 1, and seed 0 or more.")

    def relative(self, effect: Floats) -> dict[str, Floats]:
        reach = ndtri((1 + self.level) / 2) * np.linalg.norm(effect[:, 1:], axis=1)
        bounds = effect[:, 0] + np.outer([0, -1, 1], reach)
        return dict(zip(RISK, np.exp(bounds.clip(-50, 50)), strict=True))

    def optimum(self, temperatures: Floats, effect: Floats) -> Optimum:
        """The temperature of least mortality among those given, which are in order."""
        bounds = self._bounded("optimum", temperatures[self._drawn(effect).argmin(axis=0)])
        found = Optimum(
            optimum=float(bounds["optimum"]),
            optimum_lower=float(bounds["optimum_lower"]),
            optimum_upper=float(bounds["optimum_upper"]),
        )
        if found["optimum"] in temperatures[[0, -1]]:
            found["note"] = AT_AN_END["text"]
        return found

    def attribution(
        self, years: Ints, deaths: Floats, places: Ints, effects: Mapping[str, Floats]
    ) -> Attribution:
        """Deaths × (1 − 1/RR) for heat, cold and their total: as shares of all, and by year.

        Each cell has its year, its deaths, and its row in the `effects`. They need a `total` only
        if heat and cold can act on the same row.
        """
        seen, year = np.unique(years, return_inverse=True)
        shape = len(seen), len(effects["heat"])
        table = sparse.csc_array((deaths, (year, places)), shape=shape)
        shares: dict[str, Floats] = {}
        yearly = {"year": seen, "deaths": table.sum(axis=1)}
        due = {}
        for cause, effect in effects.items():
            rows = np.flatnonzero(effect.any(axis=1))
            due[cause] = table[:, rows] @ -np.expm1(-self._drawn(effect[rows]).clip(-50))
        for cause, counts in ({"total": due["heat"] + due["cold"]} | due).items():
            shares |= self._bounded(f"{cause}_share", counts.sum(axis=0) / deaths.sum())
            yearly |= self._bounded(f"{cause}_deaths", counts)
        return shares, yearly

    def _drawn(self, effect: Floats) -> Floats:
        """The estimate, and then draws around it, which are the same for every effect of a fit."""
        normal = np.random.default_rng(self.seed).standard_normal((effect.shape[1], _DRAWS + 1))
        normal[:, 0], normal[0] = 0, 1
        return effect @ normal

    def _bounded(self, name: str, draws: Floats) -> dict[str, Floats]:
        low, high = np.quantile(draws[..., 1:], [0.5 - self.level / 2, 0.5 + self.level / 2], -1)
        return {name: draws.T[0], f"{name}_lower": low, f"{name}_upper": high}
