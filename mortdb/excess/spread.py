"""How far a total of deaths may be from its baseline in an ordinary time.

Epidemics and weather move all the groups together, and neighbouring weeks too. So the dispersion is
read on the totals, at the length of period that is asked about.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import stdtrit

from mortdb.arrays import Floats
from mortdb.excess.baseline import Baseline
from mortdb.excess.counts import YEAR_DAYS, Period

_YEARS_FOR_OWN_DISPERSION = 5


@dataclass(frozen=True)
class Spread:
    """The variance of a total is `dispersion` × (expected + g'Vg), g being its gradient."""

    dispersion: float
    freedom: int
    inverse: Floats  # V, that of the trend and season with Poisson deaths.

    def variance(self, expected: Floats, gradients: Floats) -> Floats:
        return self.dispersion * (expected + np.sum(gradients @ self.inverse * gradients, axis=1))

    def reach(self, expected: Floats, gradients: Floats, strayed: Floats, level: float) -> Floats:
        """`strayed` is the variance that comes from the level's wandering off the trend."""
        variance = self.variance(expected, gradients) + strayed
        return stdtrit(self.freedom, (1 + level) / 2) * np.sqrt(variance)

    def z_scores(self, deaths: Floats, expected: Floats, gradients: Floats) -> Floats:
        """Farrington's, on the power ⅔, which makes small counts symmetric."""
        with np.errstate(all="ignore"):
            error = 2 / 3 * np.sqrt(self.variance(expected, gradients)) / np.cbrt(expected)
            return (np.cbrt(deaths) ** 2 - np.cbrt(expected) ** 2) / error


def spread_of(baseline: Baseline, period: Period) -> Spread:
    counts, x = baseline.counts, baseline.design[baseline.is_reference]
    expected = baseline.expected.sum(axis=0)[baseline.is_reference]
    inverse = np.linalg.pinv(x.T @ (x * expected[:, None]), hermitian=True)
    found = [_dispersion(baseline, counts.shares(counts.step)[1], inverse)]
    if period != counts.step:
        found.append(_dispersion(baseline, counts.shares(period)[1], inverse))
    if period == "year" and found[-1][1] < _YEARS_FOR_OWN_DISPERSION - 2 and counts.step != "year":
        found[-1] = _dispersion(baseline, counts.shares("quarter")[1], inverse)
    dispersion, freedom = max(one for one in found if one[1] >= 1)
    return Spread(max(dispersion, 1.0), freedom, inverse)


def yearly_swing(baseline: Baseline) -> float:
    """The standard deviation of a reference year's log level, beyond that of chance."""
    is_fitted = baseline.is_reference
    deaths = (
        baseline.expected[:, is_fitted].sum() / baseline.counts.days[is_fitted].sum() * YEAR_DAYS
    )
    return float(np.sqrt((spread_of(baseline, "year").dispersion - 1) / deaths))


def _dispersion(baseline: Baseline, shares: sparse.csr_array, inverse: Floats) -> tuple[float, int]:
    """Pearson's, on the reference part of each longer period; and its degrees of freedom."""
    by_period = baseline.expected.sum(axis=0) * baseline.is_reference
    expected = baseline.totals(shares, by_period)
    deaths = baseline.totals(shares, baseline.counts.deaths.sum(axis=0) * baseline.is_reference)
    gradients = baseline.totals(shares, baseline.design * by_period[:, None])
    # The few days of a week that fall in another year are no year.
    is_kept = expected > 0.1 * np.median(expected[expected > 0])
    expected, deaths, gradients = expected[is_kept], deaths[is_kept], gradients[is_kept]
    freedom = float(np.sum(1 - np.sum(gradients @ inverse * gradients, axis=1) / expected))
    return float(np.sum((deaths - expected) ** 2 / expected) / max(freedom, 1e-9)), round(freedom)
