"""Perron and Yabu's (2009) test for a change of slope, whether or not the noise has a unit root.

At each date the noise's autocorrelation is corrected for its bias, after Roy and Fuller, and set to
1 if it is near it. The Wald statistics of the regressions in quasi-differences are then averaged.
"""

from functools import lru_cache

import numpy as np
from scipy.signal import lfilter
from scipy.special import logsumexp

from mortdb.arrays import Floats
from mortdb.stats.results import TestResult, simulated_p_value

_TERMS, _UNIT_ROOT_T, _FAR_T = 3, -4.5, 10
_NULLS, _DRAWS = (0.0, 0.5, 0.8, 1.0), 2000


def perron_yabu(y: Floats, shortest: int, seed: int) -> TestResult:
    """`at` counts the yearly changes before the bend, of which each side has `shortest` or more.

    The p-value is the largest that any of several autocorrelations gives, at this very length.
    """
    walds = _walds(y[None], shortest)[0]
    statistic = float(_average(walds, len(y)))
    p_value = max(simulated_p_value(statistic, null) for null in _nulls(len(y), shortest, seed))
    return TestResult("perron_yabu", statistic, p_value, at=shortest + int(walds.argmax()))


@lru_cache(maxsize=64)
def _nulls(n: int, shortest: int, seed: int) -> list[Floats]:
    noise = np.random.default_rng(seed).standard_normal((_DRAWS, n))
    return [_average(_walds(lfilter([1], [1, -rho], noise), shortest), n) for rho in _NULLS]


def _average(walds: Floats, n: int) -> Floats:
    return np.asarray(logsumexp(walds / 2, axis=-1) - np.log(n))


def _walds(y: Floats, shortest: int) -> Floats:
    """(series, dates). Only sums of products of a year with itself or the last are needed."""
    n = y.shape[1]
    t = np.arange(n) / n
    X = np.array(
        [np.c_[np.ones(n), t, (t - t[at]).clip(0)] for at in range(shortest, n - shortest)]
    )
    y = y - np.polynomial.polynomial.polyfit(t, y.T, 1).T @ X[0, :, :2].T

    def products(left: slice, right: slice) -> Floats:
        """Z'Z for Z = [X, y], as (series, dates, 4, 4)."""
        found = np.empty((len(y), len(X), _TERMS + 1, _TERMS + 1))
        found[..., :-1, :-1] = X[:, left].mT @ X[:, right]
        found[..., :-1, -1] = np.tensordot(y[:, right], X[:, left], (1, 1))
        found[..., -1, :-1] = np.tensordot(y[:, left], X[:, right], (1, 1))
        found[..., -1, -1] = np.sum(y[:, left] * y[:, right], axis=1)[:, None]
        return found

    now, before, first = slice(1, None), slice(-1), slice(1)
    own, lagged, cross = products(now, now), products(before, before), products(now, before)
    start = products(first, first)
    residual = _regress(start + own)[0]
    uu, vv, uv = (np.einsum("...i,...ij,...j", residual, m, residual) for m in (own, lagged, cross))
    vv = vv.clip(1e-300)
    rho = _corrected(uv / vv, np.sqrt((uu - uv**2 / vv).clip(1e-300) / (n - 2) / vv), n)
    rho = rho[..., None, None]
    gram = start + own - rho * (cross + cross.mT) + rho**2 * lagged
    residual, inverse = _regress(gram)
    squares = np.einsum("...i,...ij,...j", residual, gram, residual)
    variance = np.maximum(squares, 1e-14 * gram[..., -1, -1]) / (n - _TERMS)
    return residual[..., -2] ** 2 / (variance * inverse[..., -1, -1])


def _regress(gram: Floats) -> tuple[Floats, Floats]:
    """The w for which Z w is the residual, and (X'X)⁻¹."""
    inverse = np.linalg.inv(gram[..., :-1, :-1])
    coefficients = (inverse @ gram[..., :-1, -1:])[..., 0]
    return np.concatenate([-coefficients, np.ones_like(coefficients[..., :1])], axis=-1), inverse


def _corrected(rho: Floats, error: Floats, n: int) -> Floats:
    tau, k = np.minimum((rho - 1) / error, -1e-9), 1 + _TERMS
    c = (k * n - _UNIT_ROOT_T**2 * (1 + n)) / (_UNIT_ROOT_T * (_FAR_T + _UNIT_ROOT_T) * (1 + n))
    steps = np.select(
        [tau > _UNIT_ROOT_T, tau > -_FAR_T, tau > -np.sqrt(k * n)],
        [-tau, tau / n - k / (tau + c * (tau + _FAR_T)), tau / n - k / tau],
    )
    rho = np.clip(rho + steps * error, -0.99, 1)
    return np.where(1 - rho <= n**-0.5, 1.0, rho)
