"""How much weight a portfolio's own deaths deserve."""

import numpy as np
from scipy.special import ndtri

from mortdb.arrays import Floats

# The deaths that give a level within 5% with a probability of 90%.
FULL_CREDIBILITY = float(ndtri(0.95) / 0.05) ** 2


def limited_fluctuation(relative_error: float) -> float:
    """√(deaths / full credibility), at most 1, for deaths known to within `relative_error`."""
    return float(min(1, 1 / (relative_error * FULL_CREDIBILITY**0.5)))


def relative_error(deaths: float, exposed: float, squares: float) -> float:
    """Of a pooled q = `deaths` / `exposed`, from the variance Σb² q(1 − q).

    The three are sums over lives of b for the dead, of b, and of b². By count, b is 1.
    """
    q = deaths / exposed
    return float(np.sqrt(squares * q * (1 - q)) / deaths)


def buhlmann(actual: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """Each segment's Z = E / (E + μ/σ²), and its ratio drawn towards the mean μ by 1 − Z.

    σ², the variance of the true ratios, is Bühlmann and Straub's estimate for Poisson counts.
    """
    ratios, total = actual / expected, expected.sum()
    mean, spread = actual.sum() / total, total - expected @ expected / total
    excess = expected @ (ratios - mean) ** 2 - (len(ratios) - 1) * mean
    weights = (
        expected / (expected + mean * spread / excess)
        if excess > 0 and spread > 0
        else 0 * expected
    )
    return weights, mean + weights * (ratios - mean)
