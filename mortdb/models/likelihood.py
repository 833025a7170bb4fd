"""Fitting a formula by maximum likelihood: which cells count, and where the search starts."""

import numpy as np

from mortdb.arrays import Floats, Ints
from mortdb.errors import MortdbError, listing
from mortdb.models.engine import Problem, prepare
from mortdb.models.estimate import Estimate
from mortdb.models.formula import Formula, Values
from mortdb.models.surface import Axis, Surface
from mortdb.stats.poisson import LINKS


def maximise(formula: Formula, surface: Surface, link: str = "log") -> Estimate:
    axes = {factor.name: factor.axis for factor in formula.parameters}
    surface, notes = without_deathless_levels(surface, set(axes.values()))
    problem = prepare(formula, surface, LINKS[link])
    count = problem.size - len(problem.constraints)
    require_enough_cells(surface, count)
    best = problem.solve(_start(problem))

    def rates_at(values: Values, x: Ints, t: Ints) -> Floats:
        return problem.link.rate(formula.predictor(surface, values, x, t))

    values = problem.values(best.point)
    return Estimate(surface, values, axes, rates_at, count, best.converged, notes)


def without_deathless_levels(surface: Surface, axes: set[Axis]) -> tuple[Surface, tuple[str, ...]]:
    """Leave out each age, year or cohort with no death at all: its parameter would be −∞."""
    notes = []
    for axis in sorted(axes):
        empty = (surface.totals(axis, surface.deaths) == 0) & surface.informed(axis)
        if empty.any():
            surface = surface.without(empty[surface.positions(axis)])
            names = listing(surface.levels(axis)[empty])
            notes.append(f"Left out for having no death at all: {axis} {names}.")
    if not surface.used.any():
        raise MortdbError("No cell has both deaths and exposure. Check the ages and years.")
    return surface, tuple(notes)


def require_enough_cells(surface: Surface, parameters: int) -> None:
    if surface.used.sum() <= parameters:
        raise MortdbError(
            f"The model has {parameters} parameters for {surface.used.sum()} usable cells. "
            "Widen the ages or the years, or choose a smaller model."
        )


def _start(problem: Problem) -> Floats:
    point, held = np.zeros(problem.size), set()
    for name, block in problem.blocks.items():
        point[block.places] = (block.factor.total or 0) / len(block.places)
        if block.partner and block.factor.total and block.partner not in held:
            held.add(name)
    return problem.least_squares(point, held)
