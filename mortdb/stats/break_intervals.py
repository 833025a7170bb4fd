"""Intervals on the dates of breaks."""

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from mortdb.arrays import Floats
from mortdb.stats.shifts import Errors, Shift, autocorrelation, long_run_variance


def break_intervals(
    y: Floats, shift: Shift, breaks: tuple[int, ...], errors: Errors, level: float
) -> list[tuple[int, int] | None]:
    """Bai's (1997) interval, each segment having its own variance; Perron and Zhu's for a kink.

    None where the two variances are so unequal that the interval would not contain the break.
    """
    n, edges, design = len(y), (0, *breaks, len(y)), shift.design(len(y), breaks)
    coefficients = np.linalg.lstsq(design, y)[0]
    residuals = y - design @ coefficients
    changes = coefficients[shift.terms :].reshape(len(breaks), shift.level + shift.slope)
    tail, rounding = (1 - level) / 2, (1e-10 * np.abs(y).max()) ** 2

    def variance(part: Floats) -> float:
        if errors == "hac":
            return float(long_run_variance(part[:, None])[0, 0] / len(part))
        rho = autocorrelation(part) if errors == "ar" and part.any() else 0
        return float(np.mean(part**2) * (1 + rho) / (1 - rho))

    def interval(start: int, date: int, end: int, change: Floats) -> tuple[int, int] | None:
        variance_1, variance_2 = variance(residuals[start:date]), variance(residuals[date:end])
        # The gap between the two segments' lines, over both of them.
        gap = (change[0] * shift.level + change[-1] * shift.slope * (np.arange(n) - date + 1)) ** 2
        q_1, q_2 = gap[start:date].mean(), gap[date:end].mean()
        if max(variance_1, variance_2) <= rounding < min(q_1, q_2):
            return date, date
        if min(variance_1, variance_2, q_1, q_2) <= rounding:
            return None
        if not shift.level:
            spread = (
                4 * variance(residuals[start:end]) * (end - start) / ((date - start) * (end - date))
            )
            reach = int(np.ceil(-ndtri(tail) * np.sqrt(spread) / abs(change[0])))
            return date - reach, date + reach
        xi, phi = q_2 / q_1, q_2 * variance_2 / (q_1 * variance_1)
        if not tail < _argmax_cdf(0, xi, phi) < 1 - tail:
            return None
        high, low = (_argmax_quantile(p, xi, phi) * variance_1 / q_1 for p in (1 - tail, tail))
        return date - int(np.ceil(high)), date - int(np.floor(low))

    return [
        interval(edges[i], edges[i + 1], edges[i + 2], change) for i, change in enumerate(changes)
    ]


def _argmax_cdf(x: float, xi: float, phi: float) -> float:
    """The law of the maximiser of a two-sided Brownian motion with drift (Bai 1997, appendix B)."""
    ratio = xi / phi
    if x > 0:  # The right-hand branch is the left-hand one with the two sides exchanged.
        return 1 - _argmax_cdf(-x * xi * ratio, 1 / xi, 1 / phi)
    x, root = -x, np.sqrt(-x)
    c, d = (1 + 2 * ratio) / (ratio * (1 + ratio)), (1 + 2 * ratio) ** 2 / (ratio * (1 + ratio))
    return float(
        -np.sqrt(x / (2 * np.pi)) * np.exp(-x / 8)
        - c * np.exp(ratio * (1 + ratio) * x / 2 + log_ndtr(-(0.5 + ratio) * root))
        + (d - 2 + x / 2) * ndtr(-root / 2)
    )


def _argmax_quantile(p: float, xi: float, phi: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(lambda x: _argmax_cdf(x, xi, phi) - p, -500, 500 * phi / xi**2))
