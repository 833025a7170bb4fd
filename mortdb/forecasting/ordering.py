"""Populations that start one above the other stay so."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from mortdb.arrays import Floats
from mortdb.forecasting.history import History

_CLEARLY_ABOVE, _LEAST_DOUBT, _SWEEPS = 0.95, 0.1, 20


@dataclass(frozen=True)
class _Pair:
    """Views of the future log rates that two populations share, and the least gap between them."""

    upper: Floats
    lower: Floats
    least_gap: Floats


def keep_order(populations: Sequence[tuple[History, Floats, Floats]]) -> list[Floats]:
    """Each (history, trend, shock)'s trend, moved where its rates would cross another's.

    The pairs are the sexes of a population, and populations of which one is above the other at
    the ages of 95% of its deaths. Where a gap closes, each gives way by half.
    """
    grids = [trend + shock for _, trend, shock in populations]
    found = (
        _pair(populations[i][0], grids[i], populations[j][0], grids[j])
        for i, j in permutations(range(len(grids)), 2)
    )
    pairs = [pair for pair in found if pair]
    for _ in range(_SWEEPS):
        moved = 0.0
        for pair in pairs:
            lack = (pair.least_gap - (pair.upper - pair.lower)).clip(0)
            pair.upper[...] += lack / 2
            pair.lower[...] -= lack / 2
            moved = max(moved, lack.max())
        if moved < 1e-6:
            break
    return [grid - shock for grid, (_, _, shock) in zip(grids, populations, strict=True)]


def _pair(one: History, high: Floats, other: History, low: Floats) -> _Pair | None:
    """None unless `one` starts above the `other`."""
    first_age, last_age = max(one.ages[0], other.ages[0]), min(one.ages[-1], other.ages[-1])
    fitted = min(one.surface.ages[-1], other.surface.ages[-1]) - first_age + 1
    start = max(one.surface.years[-1], other.surface.years[-1])
    if fitted < 1:
        return None

    def ages(history: History) -> slice:
        return slice(first_age - history.ages[0], last_age - history.ages[0] + 1)

    upper = high[ages(one), start - one.surface.years[0] :]
    lower = low[ages(other), start - other.surface.years[0] :]
    gap = upper[:, 0] - lower[:, 0]
    deaths = _recent_deaths(one)[ages(one)][:fitted]
    are_sexes = one.surface.population == other.surface.population
    if deaths @ (gap[:fitted] > 0) <= (0.5 if are_sexes else _CLEARLY_ABOVE) * deaths.sum():
        return None
    # A tenth of a gap is kept. An age that is the other way round, beyond doubt, may stay so.
    counts = [_recent_deaths(history)[ages(history)][:fitted] for history in (one, other)]
    doubt = _LEAST_DOUBT + 3 * np.sqrt(sum(1 / (count + 0.5) for count in counts))
    reversed_gap = np.pad((gap[:fitted] + doubt).clip(max=0), (0, len(gap) - fitted), "edge")
    least_gap = 0.1 * gap.clip(0.01) + reversed_gap
    return _Pair(upper[:, 1:], lower[:, 1:], least_gap[:, None])


def _recent_deaths(history: History) -> Floats:
    recent = history.surface.window(years=slice(-10, None))
    return recent.totals("age", recent.deaths)
