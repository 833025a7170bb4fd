"""Continuing yearly series: random walk, ARIMA, and trend with ARMA residuals.

Series are (indices, time), with NaN where unknown. Each method is chosen once, then applied to any
number of versions of the series, such as bootstrap refits.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal, Protocol

import numpy as np
from scipy.linalg import solve_triangular, toeplitz
from scipy.special import softmax

from mortdb.arrays import Floats
from mortdb.errors import MortdbError
from mortdb.stats.bai_perron import best_partitions
from mortdb.stats.shifts import SHIFTS

Method = Literal["random_walk", "arima", "trend", "line", "segmented"]
Rng = np.random.Generator | None
_LONGEST_ORDER = 2
_FEWEST_FOR_ARMA = 10


@dataclass(frozen=True)
class Process:
    """After `differences` differencings, a polynomial with `terms` terms plus ARMA(p, q) noise."""

    differences: int
    terms: int
    p: int = 0
    coefficients: tuple[float, ...] = ()
    covariance: Floats | None = None
    is_random: bool = True
    kinks: tuple[int, ...] = ()  # Where the trend changes slope, counted from the first value.
    rivals: tuple[tuple[float, "Process"], ...] = ()  # Every order tried, with its probability.

    def __str__(self) -> str:
        orders = (self.p, self.differences, len(self.coefficients) - self.p)
        if not self.is_random:
            return f"line with {len(self.kinks)} break(s)" if self.kinks else "line"
        if orders == (0, 1, 0):
            return "random walk with drift"
        mean = "drift" if self.differences else "mean" if self.terms == 1 else "trend"
        return "ARIMA({},{},{}) with {}".format(*orders, mean)

    def noise_root(self, size: int, rng: Rng) -> Floats:
        """L such that L × white noise has the ARMA's correlations; `rng` draws the ARMA."""
        if self.rivals and rng is not None:
            chances, rivals = zip(*self.rivals, strict=True)
            return rivals[rng.choice(len(rivals), p=chances)].noise_root(size, rng)
        if not self.coefficients:
            return np.eye(size)
        from statsmodels.tsa.arima_process import arma_acovf

        estimate = np.array(self.coefficients)
        trials = [estimate]
        if rng is not None and self.covariance is not None:
            trials[:0] = rng.multivariate_normal(
                estimate, self.covariance, 10, check_valid="ignore"
            )
        for trial in trials:
            ar, ma = np.r_[1, -trial[: self.p]], np.r_[1, trial[self.p :]]
            if _is_stable(ar) and _is_stable(ma):
                break
        return np.linalg.cholesky(toeplitz(arma_acovf(ar, ma, size)))


class Dynamics(Protocol):
    """A way to continue several series together."""

    @property
    def descriptions(self) -> list[str]: ...

    @property
    def is_random(self) -> bool: ...

    def extend(self, series: Floats, length: int, paths: int = 1, rng: Rng = None) -> Floats: ...


@dataclass(frozen=True)
class Forecaster:
    """`window` is the stretch of time that sets the trends and the variances."""

    processes: tuple[Process, ...]
    window: slice

    @property
    def descriptions(self) -> list[str]:
        return list(map(str, self.processes))

    @property
    def is_random(self) -> bool:
        return self.processes[0].is_random

    def extend(self, series: Floats, length: int, paths: int = 1, rng: Rng = None) -> Floats:
        """(paths, indices, length): the series, then its futures; with no `rng`, the central one.

        The paths carry the error in the estimated trend and variance, so that with independent
        steps their intervals are the exact Student ones.
        """
        known = np.flatnonzero(~np.isnan(series).any(axis=0))
        times = known[known >= (self.window.start or 0)]
        fitted = int(np.sum(times < (self.window.stop or length)))
        parts = [
            _regress(process, y[times], times, fitted, length, rng)
            for process, y in zip(self.processes, series, strict=True)
        ]
        future = np.stack([part.central for part in parts]) + np.zeros((paths, 1, 1))
        if rng is not None:
            shortest = min(len(part.residuals) for part in parts)
            residuals = np.stack([part.residuals[-shortest:] for part in parts])
            freedom = min(part.freedom for part in parts)
            sizes, directions = np.linalg.eigh(residuals @ residuals.T)
            shape = (paths, len(parts), max(part.spread.shape[1] for part in parts))
            shocks = (directions * np.sqrt(sizes.clip(0))) @ rng.standard_normal(shape)
            shocks /= np.sqrt(rng.chisquare(freedom, (paths, 1, 1)))
            for index, part in enumerate(parts):
                future[:, index] += shocks[:, index, -part.spread.shape[1] :] @ part.spread.T
        past = np.broadcast_to(series[:, : times[-1] + 1], (paths, len(parts), times[-1] + 1))
        return np.concatenate([past, future], axis=2)


@dataclass(frozen=True)
class _Regression:
    """The future is `central` + `spread` @ shocks: the trend's errors, then one for each year."""

    central: Floats
    spread: Floats
    residuals: Floats
    freedom: int


def _regress(
    process: Process, y: Floats, times: Floats, fitted: int, length: int, rng: Rng
) -> _Regression:
    """Generalised least squares on the first `fitted` values, then conditioning on all of them."""
    every = np.concatenate([times, np.arange(times[-1] + 1, length)]) - times[0]
    design = np.vander(every.astype(float), process.terms + process.differences, increasing=True)
    design = np.c_[design, (every[:, None] - np.array(process.kinks)).clip(0)]
    root = process.noise_root(every[-1] + 1 - process.differences, rng)
    start = 0.0
    if process.differences:
        start, every, design, fitted = y[0], every[1:] - 1, design[1:, 1:], fitted - 1
        y, root = y[1:] - start, np.cumsum(root, axis=0)
    if len(every) < len(root):  # Some years are missing.
        root = np.linalg.cholesky(root[every] @ root[every].T)
    n, freedom = len(y), fitted - design.shape[1]
    if freedom < 2:
        raise MortdbError("Too few years set the trend. A projection needs at least four.")
    white = solve_triangular(root[:n, :n], np.c_[design[:n], y], lower=True, check_finite=False)
    x, z = white[:, :-1], white[:, -1]
    inverse = np.linalg.inv(x[:fitted].T @ x[:fitted])
    trend = inverse @ x[:fitted].T @ z[:fitted]
    leverage = design[n:] - root[n:, :n] @ x
    spread = np.c_[leverage @ np.linalg.cholesky(inverse), root[n:, n:]] * process.is_random
    central = start + leverage @ trend + root[n:, :n] @ z
    return _Regression(central, spread, (z - x @ trend)[:fitted], freedom)


def choose(series: Floats, method: Method, window: slice = slice(None)) -> Forecaster:
    choosers: dict[str, Callable[[Floats], Process]] = {
        "random_walk": lambda y: Process(1, 1),
        "line": lambda y: Process(0, 2, is_random=False),
        "segmented": _segmented,
        "trend": lambda y: _best_arma(y, 0, 2),
        "arima": lambda y: _best_arma(y, _differences(y), 1),
    }
    return Forecaster(tuple(choosers[method](_trimmed(y[window])) for y in series), window)


def _trimmed(y: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(y))
    return y[known[0] : known[-1] + 1] if len(known) else y[:0]


def _segmented(y: Floats) -> Process:
    """A continuous line that bends at Bai and Perron's dates."""
    if np.isnan(y).any():
        raise MortdbError("A segmented trend needs consecutive years. Narrow drift_years.")
    shortest = max(int(0.15 * len(y)), 3)
    partitions = best_partitions(y, SHIFTS["both"], shortest, max(len(y) // shortest - 1, 0))
    breaks = min(partitions, key=lambda partition: partition.bic).breaks
    return Process(0, 2, is_random=False, kinks=tuple(at - 1 for at in breaks))


def _differences(y: Floats) -> int:
    """0 if the Dickey-Fuller test rejects a unit root at 5% and KPSS accepts a constant level."""
    from statsmodels.tsa.stattools import adfuller, kpss

    y = y[~np.isnan(y)]
    if len(y) < 2 * _FEWEST_FOR_ARMA or np.ptp(y) == 0:
        return 1
    with warnings.catch_warnings(action="ignore"):
        return int(not adfuller(y, maxlag=2)[1] < 0.05 < kpss(y, nlags="legacy")[1])


def _best_arma(y: Floats, differences: int, terms: int) -> Process:
    """The orders with the lowest BIC, among those that are clear of a unit root.

    Simulations draw the orders by their BIC weights, since taking them as known narrows intervals.
    """
    from statsmodels.tsa.arima.model import ARIMA

    w, tried = np.diff(y, differences), []
    if np.sum(~np.isnan(w)) < _FEWEST_FOR_ARMA or np.nanstd(w) < 1e-12:
        return Process(differences, terms)
    w = (w - np.nanmean(w)) / np.nanstd(w)
    for p, q in product(range(_LONGEST_ORDER + 1), repeat=2):
        if p + q > _LONGEST_ORDER:
            continue
        with warnings.catch_warnings(action="ignore"):
            try:
                model = ARIMA(w, order=(p, 0, q), trend="ct"[:terms], concentrate_scale=True)
                fit = model.fit()
            except np.linalg.LinAlgError:
                continue
            covariance = np.nan_to_num(fit.cov_params()[terms:, terms:])
        if _is_stable(fit.polynomial_ar) and _is_stable(fit.polynomial_ma) and np.isfinite(fit.bic):
            process = Process(differences, terms, p, tuple(fit.params[terms:]), covariance)
            tried.append((fit.bic, process))
    chances = softmax([-bic / 2 for bic, _ in tried])
    rivals = tuple(zip(chances, (process for _, process in tried), strict=True))
    return replace(tried[chances.argmax()][1], rivals=rivals)


def _is_stable(polynomial: Floats) -> bool:
    return bool(np.all(np.abs(np.roots(polynomial)) < 0.995))
