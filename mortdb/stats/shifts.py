"""The ways in which a yearly series can break (Perron's models A to D), and F tests for one break.

A break is given as the number of observations before it.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy.special import fdtrc, logsumexp

from mortdb.arrays import Floats, Ints
from mortdb.stats.results import TestResult, simulated_p_value

Kind = Literal["both", "level", "slope", "drift"]
Errors = Literal["independent", "ar", "hac"]
_LONG = 200
_DRAWS = {"independent": 9999, "ar": 1999, "hac": 1999}


@dataclass(frozen=True)
class Shift:
    """A regression on a constant, and on time if `has_trend`, whose level or slope may change."""

    has_trend: bool
    level: bool
    slope: bool

    @property
    def terms(self) -> int:
        """The number of coefficients before any break."""
        return 2 if self.has_trend else 1

    def response(self, series: Floats) -> Floats:
        """Without a trend, the model is for the yearly changes."""
        return series if self.has_trend else np.diff(series)

    def changes(self, n: int, at: Ints) -> Floats:
        """(breaks, n, columns): the regressors that each break adds."""
        since = np.arange(n) - at[:, None] + 1.0
        columns = []
        if self.level:
            columns.append((since > 0).astype(float))
        if self.slope:
            columns.append(since.clip(0))
        return np.stack(columns, axis=-1)

    def design(self, n: int, breaks: tuple[int, ...] = ()) -> Floats:
        base = np.vander(np.arange(1.0, n + 1), self.terms, increasing=True)
        return np.hstack([base, *self.changes(n, np.array(breaks, int))])

    def directions(self, n: int, at: Ints, breaks: tuple[int, ...] = ()) -> Floats:
        """Orthonormal versions of `changes`, net of what the other `breaks` explain."""
        basis, changes = np.linalg.qr(self.design(n, breaks))[0], self.changes(n, at)
        return np.linalg.qr(changes - basis @ (basis.T @ changes))[0]

    def residuals(self, y: Floats, breaks: tuple[int, ...] = ()) -> Floats:
        basis = np.linalg.qr(self.design(y.shape[-1], breaks))[0]
        return y - y @ basis @ basis.T


SHIFTS = {
    "both": Shift(True, True, True),
    "level": Shift(True, True, False),
    "slope": Shift(True, False, True),
    "drift": Shift(False, True, False),
}


def long_run_variance(scores: Floats, lags: int | None = None) -> Floats:
    """Newey and West's estimate of Var Σ scores, for (..., n, columns)."""
    lags = int(4 * (scores.shape[-2] / 100) ** (2 / 9)) if lags is None else lags
    total = scores.mT @ scores
    for lag in range(1, lags + 1):
        cross = scores[..., lag:, :].mT @ scores[..., :-lag, :]
        total += (1 - lag / (lags + 1)) * (cross + cross.mT)
    return total


def autocorrelation(residuals: Floats) -> Floats:
    products = np.sum(residuals[..., 1:] * residuals[..., :-1], axis=-1)
    return (products / np.sum(residuals**2, axis=-1)).clip(-0.97, 0.97)


def wald_path(y: Floats, shift: Shift, at: Ints, errors: Errors) -> Floats:
    """The Wald statistic for a break at each of `at`, for series (..., n)."""
    n = y.shape[-1]
    residuals, directions = shift.residuals(y), shift.directions(n, at)
    effects = np.einsum("...n,knq->...kq", residuals, directions, optimize=True)
    explained, total = np.sum(effects**2, axis=-1), np.sum(residuals**2, axis=-1)[..., None]
    freedom = n - shift.terms - directions.shape[-1]
    plain = explained / np.maximum(total - explained, 1e-14 * total) * freedom
    if errors == "independent":
        return plain
    left = residuals[..., None, :] - np.einsum("...kq,knq->...kn", effects, directions) + 1e-100
    if errors == "ar":
        rho = autocorrelation(left)
        return plain * (1 - rho) / (1 + rho)
    variance = long_run_variance(left[..., None] * directions)
    return np.sum(effects * np.linalg.solve(variance, effects[..., None])[..., 0], axis=-1)


def _summaries(path: Floats) -> Floats:
    return np.stack([path.max(-1), path.mean(-1), logsumexp(path / 2, -1) - np.log(path.shape[-1])])


@lru_cache(maxsize=2048)
def _null(n: int, shift: Shift, shortest: int, errors: Errors, rho: float, seed: int) -> Floats:
    """supF, aveF and expF on series of the same length with no break, and normal AR(1) errors."""
    rng, at = np.random.default_rng(seed), np.arange(shortest, n - shortest + 1)
    noise = rng.standard_normal((_DRAWS[errors], n))
    noise[:, 0] /= np.sqrt(1 - rho**2)
    for t in range(1, n if rho else 0):
        noise[:, t] += rho * noise[:, t - 1]
    batches = np.array_split(noise, 1 + noise.size * n // 5_000_000)
    return np.hstack([_summaries(wald_path(y, shift, at, errors)) for y in batches if len(y)])


def f_tests(y: Floats, shift: Shift, shortest: int, errors: Errors, seed: int) -> list[TestResult]:
    """supF, aveF and expF, with p-values simulated at this very length.

    Unless the errors are independent, they are simulated with the sample's own autocorrelation.
    """
    n, at = len(y), np.arange(shortest, len(y) - shortest + 1)
    path, rho = wald_path(y, shift, at, errors), 0.0
    if errors != "independent":
        rho = float(autocorrelation(shift.residuals(y)))
        # Fitting the trend biases the autocorrelation downwards, by about this much.
        rho += (shift.terms + (shift.terms + 2) * rho) / n
        rho = float(np.clip(round(20 * rho) / 20, -0.95, 0.99))
    nulls = _null(n, shift, shortest, errors, rho, seed)
    return [
        TestResult(name, float(value), simulated_p_value(value, null), at=int(at[path.argmax()]))
        for name, value, null in zip(
            ("sup_f", "ave_f", "exp_f"), _summaries(path), nulls, strict=True
        )
    ]


def chow(y: Floats, shift: Shift, at: int, errors: Errors) -> TestResult:
    """The F test for a break at a date chosen without looking at the series."""
    changes = shift.level + shift.slope
    statistic = float(wald_path(y, shift, np.array([at]), errors)[0]) / changes
    freedom = len(y) - shift.terms - changes
    return TestResult("chow", statistic, float(fdtrc(changes, freedom, statistic)), freedom, at)


def with_asymptotic_p_values(
    results: list[TestResult], shift: Shift, trim: float, seed: int
) -> list[TestResult]:
    """`f_tests` with the large-sample p-values that other tools print, from a long series."""
    nulls = _null(_LONG, shift, max(int(trim * _LONG), 3), "independent", 0.0, seed)
    return [
        replace(result, asymptotic_p_value=simulated_p_value(result.statistic or 0, null))
        for result, null in zip(results, nulls, strict=True)
    ]
