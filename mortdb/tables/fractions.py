"""Rules for the deaths within a year of age."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from mortdb.arrays import Floats
from mortdb.tables.conversion import to_force


@dataclass(frozen=True)
class Rule:
    """Given q: the survival to the fraction s, and the mean time lived within the year."""

    survival: Callable[[Floats, Floats | float], Floats]
    years_lived: Callable[[Floats], Floats]

    def probability(self, rate: Floats) -> Floats:
        """The q whose central rate, q / years lived, is `rate`; found by bisection."""
        low, high = np.zeros_like(rate), np.ones_like(rate)
        for _ in range(64):
            middle = (low + high) / 2
            is_low = middle < rate * self.years_lived(middle)
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        return np.where(np.isnan(rate), np.nan, np.where(rate > 0, high, 0))


def _force(q: Floats) -> Floats:
    return to_force(np.minimum(q, 1 - 1e-16))


RULES = {
    "uniform": Rule(lambda q, s: 1 - s * q, lambda q: 1 - q / 2),
    "constant_force": Rule(lambda q, s: (1 - q) ** s, lambda q: (q < 1) * exprel(-_force(q))),
    "balducci": Rule(
        lambda q, s: (1 - q) / (1 - (1 - s) * q), lambda q: (q < 1) / exprel(_force(q))
    ),
}
