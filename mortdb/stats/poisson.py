"""Counts that are Poisson around exposure × rate: deviance, links, regression and exact tails."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from mortdb.arrays import Floats
from mortdb.stats.newton import Derivatives, Minimum, minimise


@dataclass(frozen=True)
class Link:
    """Between a predictor η and a rate μ. `slope` is dμ/dη, given η and μ."""

    rate: Callable[[Floats], Floats]
    predictor: Callable[[Floats], Floats]
    slope: Callable[[Floats, Floats], Floats]


LINKS = {
    "log": Link(np.exp, np.log, lambda eta, rate: rate),
    # η = logit q, with q = 1 − exp(−μ).
    "logit": Link(
        lambda eta: np.logaddexp(0, eta),
        lambda rate: rate + np.log(-np.expm1(-rate)),
        lambda eta, rate: -np.expm1(-rate),
    ),
}


def unit_deviances(counts: Floats, expected: Floats) -> Floats:
    """2 (D ln(D/F) − D + F); a zero count gives 2F."""
    with np.errstate(all="ignore"):
        gap = counts - expected  # Written on the gap, so that large counts do not cancel.
        return -2 * (counts * np.log1p(np.where(counts > 0, -gap / counts, 0.0)) + gap)


def deviance(counts: Floats, expected: Floats, weights: Floats | float = 1.0) -> float:
    return float(np.sum(weights * unit_deviances(counts, expected)))


def deviance_residuals(counts: Floats, expected: Floats) -> Floats:
    size = np.sqrt(np.maximum(unit_deviances(counts, expected), 0))
    return np.sign(counts - expected) * size


def log_likelihood(counts: Floats, expected: Floats, weights: Floats | float = 1.0) -> float:
    terms = special.xlogy(counts, expected) - expected - special.gammaln(counts + 1)
    return float(np.sum(weights * terms))


def fit_rates(
    model: Callable[[Floats], tuple[Floats, Floats]],
    start: Floats,
    counts: Floats,
    exposure: Floats,
) -> Minimum:
    """Maximum likelihood for `model(θ) = (rates, d rates / dθ)`.

    A count may have no exposure of its own, as a death on the first day of its cell does.
    """

    def objective(point: Floats) -> float:
        with np.errstate(all="ignore"):
            rates = model(point)[0]
            return float(exposure @ rates - counts @ np.log(rates))

    def derivatives(point: Floats) -> Derivatives:
        rates, jacobian = model(point)
        information = jacobian.T @ (jacobian * (exposure / rates)[:, None])
        return (exposure - counts / rates) @ jacobian, [information]

    return minimise(objective, derivatives, start)


def regress(design: Floats, counts: Floats, exposure: Floats, link: Link, start: Floats) -> Minimum:
    """Poisson regression with link(rate) = design @ θ."""

    def model(point: Floats) -> tuple[Floats, Floats]:
        eta = design @ point
        rates = link.rate(eta)
        return rates, design * link.slope(eta, rates)[:, None]

    return fit_rates(model, start, counts, exposure)


def ratio_interval(count: float, expected: float, level: float = 0.95) -> tuple[float, float]:
    """Garwood's exact interval for count / expected."""
    tail = (1 - level) / 2
    lower = special.gammaincinv(count, tail) if count > 0 else 0.0
    return float(lower / expected), float(special.gammaincinv(count + 1, 1 - tail) / expected)


def tails(count: float, expected: float, relative_variance: float = 0.0) -> tuple[float, float]:
    """P(X ≤ count) and P(X ≥ count).

    X is Poisson with mean `expected` × Z, where Z is gamma with mean 1 and the given variance.
    """

    def at_most(k: float) -> float:
        if k < 0:
            return 0.0
        if relative_variance == 0:
            return float(special.gammaincc(k + 1, expected))
        size = 1 / relative_variance
        return float(special.betainc(size, k + 1, size / (size + expected)))

    return at_most(count), 1 - at_most(count - 1)


def usual_range(expected: float, relative_variance: float, tail: float) -> tuple[int, int]:
    """The lowest and highest counts whose tail probability, as in `tails`, is above `tail`."""
    counts = range(int(20 * expected * (1 + relative_variance) + 100))
    low = bisect_left(counts, True, key=lambda k: tails(k, expected, relative_variance)[0] > tail)
    high = bisect_left(counts, True, key=lambda k: tails(k, expected, relative_variance)[1] <= tail)
    return low, high - 1
