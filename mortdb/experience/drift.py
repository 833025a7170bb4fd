"""A portfolio's drift away from its reference, over the years of a study."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from mortdb.arrays import Floats
from mortdb.stats.poisson import LINKS, regress

_FEWEST_YEARS = 4


@dataclass(frozen=True)
class Drift:
    """The yearly `slope` of ln(actual / expected), and the years from its `centre` to the `end`."""

    slope: float
    error: float
    freedom: int
    centre: float
    end: float

    @property
    def reach(self) -> float:
        return self.end - self.centre

    def chance(self, sign: int) -> float:
        """Of a slope as far to that side, if there is no drift."""
        return float(stdtr(self.freedom, -sign * self.slope / self.error))

    def effects(self, years: Floats) -> Floats:
        """Each year's level, where that of the end is 1."""
        return np.exp(self.slope * (years + 0.5 - self.end))


def drift(years: Floats, deaths: Floats, expected: Floats, end: float) -> Drift | None:
    """A Poisson regression on time. Its error allows for the years' own swings about the line."""
    if np.count_nonzero(deaths) < _FEWEST_YEARS:
        return None
    centre = float(np.average(years + 0.5, weights=expected))
    design, level = np.c_[np.ones(len(years)), years + 0.5 - centre], deaths.sum() / expected.sum()
    best = regress(design, deaths, expected, LINKS["log"], np.array([np.log(level), 0]))
    fitted, freedom = expected * np.exp(design @ best.point), len(years) - 2
    dispersion = max(np.sum((deaths - fitted) ** 2 / fitted) / freedom, 1)
    variance = dispersion * np.linalg.inv(design.T @ (design * fitted[:, None]))[1, 1]
    return Drift(float(best.point[1]), float(variance**0.5), freedom, centre, end)
