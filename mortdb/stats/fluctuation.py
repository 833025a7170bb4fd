"""Fluctuation tests of a regression's stability, with their asymptotic p-values."""

import numpy as np
from scipy.special import kolmogorov, ndtr

from mortdb.arrays import Floats
from mortdb.stats.results import TestResult


def fluctuation_tests(y: Floats, design: Floats) -> list[TestResult]:
    from statsmodels.regression.linear_model import OLS
    from statsmodels.stats.diagnostic import breaks_cusumolsresid, recursive_olsresiduals

    fit, (n, k) = OLS(y, design).fit(), design.shape
    _, estimates, _, _, recursive, *_ = recursive_olsresiduals(fit)
    largest, p_value, _ = breaks_cusumolsresid(fit.resid, ddof=k)
    return [
        _recursive_cusum(recursive[k:]),
        TestResult("ols_cusum", float(largest), float(p_value)),
        _recursive_estimates(design, estimates - fit.params, np.sqrt(fit.scale * n)),
    ]


def _recursive_cusum(residuals: Floats) -> TestResult:
    """Brown, Durbin and Evans (1975): the chance that a Brownian motion crosses ±a(1 + 2t)."""
    n = len(residuals)
    path = np.cumsum(residuals) / (residuals.std(ddof=1) * np.sqrt(n))
    a = float(np.max(np.abs(path) / (1 + 2 * np.arange(1, n + 1) / n)))
    one_side = ndtr(-3 * a) + np.exp(-4 * a**2) * ndtr(a)
    both_sides = np.exp(-4 * a**2) * ndtr(-5 * a) + np.exp(-16 * a**2) * ndtr(-a)
    return TestResult("recursive_cusum", a, float(np.clip(2 * (one_side - both_sides), 0, 1)))


def _recursive_estimates(design: Floats, gaps: Floats, scale: float) -> TestResult:
    """Ploberger, Krämer and Kontrus (1989): the largest scaled gap from the final estimate."""
    k, largest = design.shape[1], 0.0
    for count in range(k, len(design)):
        sizes, axes = np.linalg.eigh(design[:count].T @ design[:count])
        root = axes * np.sqrt(sizes * count) @ axes.T
        largest = max(largest, float(np.abs(root @ gaps[count - 1]).max() / scale))
    return TestResult("recursive_estimates", largest, float(1 - (1 - kolmogorov(largest)) ** k))
