"""The one shape in which every statistical test answers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TestResult:
    """`p_value` is None where the sample is too small for the test."""

    __test__ = False

    test: str
    statistic: float | None
    p_value: float | None
    degrees_of_freedom: int | None = None
