"""The one shape in which every statistical test answers."""

from dataclasses import dataclass

import numpy as np

from mortdb.arrays import Floats


@dataclass(frozen=True)
class TestResult:
    """`p_value` is None where the sample is too small. `at` counts the values before a break."""

    __test__ = False

    test: str
    statistic: float | None
    p_value: float | None
    degrees_of_freedom: int | None = None
    at: int | None = None
    asymptotic_p_value: float | None = None  # Beside a p-value that is exact for the length.


def simulated_p_value(statistic: float, null: Floats) -> float:
    """The chance of a statistic at least as large, counting the sample itself among the draws."""
    return float((1 + np.sum(null >= statistic)) / (1 + len(null)))
