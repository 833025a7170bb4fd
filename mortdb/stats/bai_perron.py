"""Dating breaks in a linear regression by least squares (Bai and Perron, 2003).

A break is given as the number of observations before it.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import log_ndtr, ndtr

from mortdb.arrays import Floats


@dataclass(frozen=True)
class Partition:
    breaks: tuple[int, ...]
    rss: float
    bic: float


def segment_rss(y: Floats, shortest: int) -> Floats:
    """[i, j]: the residual sum of squares of a straight line through y[i:j]; inf if too short."""
    n = len(y)
    t = np.arange(n) - (n - 1) / 2
    # Removing the overall line changes no residual and keeps the running sums small.
    y = y - y.mean() - t * (t @ y) / (t @ t)

    def sums(values: Floats) -> Floats:
        running = np.concatenate([[0.0], np.cumsum(values)])
        return running - running[:, None]

    count = sums(np.ones(n))
    is_long = count >= shortest
    count[~is_long] = shortest
    sum_y = sums(y)
    s_ty = sums(t * y) - sums(t) * sum_y / count
    rss = sums(y * y) - sum_y**2 / count - s_ty**2 / (count * (count**2 - 1) / 12)
    return np.where(is_long, np.maximum(rss, 0), np.inf)


def best_partitions(y: Floats, shortest: int, most_breaks: int) -> list[Partition]:
    """The least-squares partition into straight lines for 0, 1, ... `most_breaks` breaks."""
    n, rss = len(y), segment_rss(y, shortest)
    # Below this a sum of squares is rounding error, which must not pay for one more break.
    rounding = max(1e-12 * rss[0, n], n * (1e-12 * np.abs(y).max()) ** 2, np.finfo(float).tiny)
    cost, previous, partitions = rss[0], [], []
    for count in range(most_breaks + 1):
        if count:
            options = cost[:, None] + rss
            previous.append(options.argmin(axis=0))
            cost = options.min(axis=0)
        ends = [n]
        for table in reversed(previous):
            ends.insert(0, int(table[ends[0]]))
        # Each segment has an intercept, a slope, and a date or (the last) the variance.
        bic = n * (np.log(2 * np.pi * max(cost[n], rounding) / n) + 1) + 3 * (count + 1) * np.log(n)
        partitions.append(Partition(tuple(ends[:-1]), float(cost[n]), float(bic)))
    return partitions


def fit_segments(y: Floats, design: Floats, breaks: tuple[int, ...]) -> list[tuple[Floats, Floats]]:
    """Each segment's coefficients and residuals."""
    fits = []
    for start, end in pairwise((0, *breaks, len(y))):
        coefficients = np.linalg.lstsq(design[start:end], y[start:end])[0]
        fits.append((coefficients, y[start:end] - design[start:end] @ coefficients))
    return fits


def break_intervals(
    y: Floats, design: Floats, breaks: tuple[int, ...], level: float
) -> list[tuple[int, int] | None]:
    """Bai's (1997) interval for each break, each segment having its own error variance.

    None where the two variances are so unequal that the interval would not contain the break.
    """
    fits, edges = fit_segments(y, design, breaks), (0, *breaks, len(y))
    tail, rounding = (1 - level) / 2, (1e-10 * np.abs(y).max()) ** 2
    intervals: list[tuple[int, int] | None] = []
    for i, date in enumerate(breaks):
        (before, residuals_1), (after, residuals_2) = fits[i : i + 2]
        gap = (design @ (after - before)) ** 2
        q_1, q_2 = gap[edges[i] : date].mean(), gap[date : edges[i + 2]].mean()
        variance_1, variance_2 = np.mean(residuals_1**2), np.mean(residuals_2**2)
        if max(variance_1, variance_2) <= rounding < min(q_1, q_2):
            intervals.append((date, date))
            continue
        if min(variance_1, variance_2, q_1, q_2) <= rounding:
            intervals.append(None)
            continue
        xi, phi = q_2 / q_1, q_2 * variance_2 / (q_1 * variance_1)
        if not tail < _argmax_cdf(0, xi, phi) < 1 - tail:
            intervals.append(None)
            continue
        high, low = (_argmax_quantile(p, xi, phi) * variance_1 / q_1 for p in (1 - tail, tail))
        intervals.append((date - int(np.ceil(high)), date - int(np.floor(low))))
    return intervals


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
