"""Where the search starts. A product of vectors beside a cohort effect has several optima."""

from collections.abc import Iterator

import numpy as np

from mortdb.arrays import Floats
from mortdb.models.engine import Problem
from mortdb.stats.newton import Minimum

_COHORT_SLOPES = (-0.04, 0.04, -0.01, 0.01)
_RANDOM_STARTS = 12
_FIRST_STEPS = 60


def search(problem: Problem, rng: np.random.Generator) -> list[Minimum]:
    """The distinct optima: converged ones first, then by their loss."""
    starts = list(_starts(problem, rng))
    if len(starts) == 1:
        return [problem.solve(starts[0])]
    found = [problem.solve(start, _FIRST_STEPS) for start in starts]
    # Only the most promising of the unfinished searches is worth finishing.
    lowest = min(range(len(found)), key=lambda index: found[index].value)
    if not found[lowest].converged:
        found[lowest] = problem.solve(found[lowest].point, 5 * _FIRST_STEPS)
    distinct: list[Minimum] = []
    for best in sorted(found, key=lambda best: (not best.converged, best.value)):
        if all(abs(best.value - other.value) > 1e-3 for other in distinct):
            distinct.append(best)
    return distinct


def _starts(problem: Problem, rng: np.random.Generator) -> Iterator[Floats]:
    flat, held = np.zeros(problem.size), set[str]()
    for name, block in problem.blocks.items():
        flat[block.places] = (block.factor.total or 0) / len(block.places)
        if block.partner and block.factor.total and block.partner not in held:
            held.add(name)
    partners = {str(problem.blocks[name].partner) for name in held}

    def settled(point: Floats, also_held: set[str]) -> Floats:
        point = problem.least_squares(point, held | also_held)
        return problem.least_squares(point, partners | also_held) if held else point

    yield settled(flat, set())
    cohorts = [block for block in problem.blocks.values() if block.factor.axis == "cohort"]
    if len(held) > 1:
        for _ in range(_RANDOM_STARTS):
            point = flat.copy()
            for name in sorted(held):
                places = problem.blocks[name].places
                wander = np.cumsum(rng.normal(0, len(places) ** -0.5, len(places)))
                point[places] *= 1 + wander - wander.mean()
            yield settled(point, set())
    elif held and cohorts and not cohorts[0].factor.no_trend:
        # The cohort trend is nearly free, and the search does not cross from one sign to the other.
        places = cohorts[0].places
        for slope in _COHORT_SLOPES:
            point = flat.copy()
            point[places] += slope * (places - places.mean())
            yield settled(point, {cohorts[0].factor.name})
