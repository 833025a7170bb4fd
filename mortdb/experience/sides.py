"""The side of a table on which deaths cost the insurer money."""

from dataclasses import dataclass
from math import ceil, floor

from mortdb.stats.poisson import tails, usual_range


@dataclass(frozen=True)
class CostlySide:
    """`sign` is +1 where more deaths are costly, and −1 where fewer are."""

    sign: int

    def tails(self, deaths: float, expected: float, variance: float = 0.0) -> tuple[float, float]:
        """The chances of a count at least as costly as `deaths`, and of one at least as cheap."""
        at_most, at_least = tails(deaths, expected, variance)
        return (at_least, at_most) if self.sign > 0 else (at_most, at_least)

    def reaches(self, value: float, limit: float) -> bool:
        return value >= limit if self.sign > 0 else value <= limit

    def first_rejected(self, centre: float, variance: float, tail: float, table: float) -> int:
        """The first costly count outside the usual range about `centre`, and past `table` too."""
        lowest, highest = usual_range(centre, variance, tail)
        if self.sign > 0:
            return max(highest, floor(table)) + 1
        return min(lowest, ceil(table)) - 1


COSTLY_SIDES = {"death": CostlySide(1), "annuity": CostlySide(-1)}
