"""Fitting a formula: which cells count, and what the optimum becomes."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from mortdb.arrays import Floats, Ints
from mortdb.errors import MortdbError, listing
from mortdb.models.engine import Problem, prepare
from mortdb.models.estimate import Estimate, Normal
from mortdb.models.formula import Formula, Values
from mortdb.models.losses import LeastSquares, Loss
from mortdb.models.starts import search
from mortdb.models.surface import Axis, Surface
from mortdb.notes import Note, note
from mortdb.stats.newton import Minimum


def optima(formula: Formula, surface: Surface, loss: Loss, seed: int = 0) -> list[Estimate]:
    """The distinct fits reached from the starting points, best first."""
    surface, notes = usable_cells(surface, {factor.axis for factor in formula.parameters}, loss)
    problem = prepare(formula, surface, loss)
    require_enough_cells(surface, problem.size - len(problem.constraints))

    def rates_at(values: Values, x: Ints, t: Ints) -> Floats:
        return loss.link.rate(formula.predictor(surface, values, x, t))

    found = search(problem, np.random.default_rng(seed))
    if better := [other for other in found[1:] if other.value < found[0].value - 1]:
        lowest = 2 * min(other.value for other in better)
        text = f"Another start fell to a deviance of {lowest:,.1f}, but never converged."
        notes += (note("other_start", text, deviance=lowest),)
    spans = {factor.name: factor.span for factor in formula.parameters if factor.span}
    return [
        replace(as_estimate(problem, surface, best, rates_at, notes), spans=spans) for best in found
    ]


def as_estimate(
    problem: Problem,
    surface: Surface,
    best: Minimum,
    rates_at: Callable[[Values, Ints, Ints], Floats],
    notes: tuple[Note, ...],
) -> Estimate:
    @cache
    def inverse() -> Floats:
        found = problem.covariance(best.point)
        return np.full((problem.size,) * 2, np.nan) if found is None else found

    def refit(deaths: Floats) -> Values | None:
        again = replace(problem, deaths=deaths[surface.used]).solve_nearby(best.point, inverse())
        return problem.values(again.point) if again.converged else None

    if not best.converged:
        notes += (
            note("unsettled", "It did not converge: these cells do not pin its parameters down."),
        )
    return Estimate(
        surface,
        problem.values(best.point),
        {name: block.factor.axis for name, block in problem.blocks.items()},
        rates_at,
        refit,
        problem.size - len(problem.constraints),
        best.converged,
        notes,
        normal=_normal(problem, best, inverse) if best.converged else None,
    )


def _normal(problem: Problem, best: Minimum, inverse: Callable[[], Floats]) -> Normal:
    freedom = problem.size - len(problem.constraints)
    is_scaled = isinstance(problem.loss, LeastSquares)
    scale = 2 * best.value / (len(problem.deaths) - freedom) if is_scaled else 1.0

    def standard_errors() -> Values:
        return problem.values(np.sqrt(scale * np.diagonal(inverse()).clip(0)))

    def draws(rng: np.random.Generator, count: int) -> list[Values] | None:
        if np.isnan(inverse()).any():
            return None
        sizes, directions = np.linalg.eigh(scale * inverse())
        root = directions * np.sqrt(sizes.clip(0))
        points = best.point + rng.standard_normal((count, problem.size)) @ root.T
        # Under the normal law a draw's deviance is up by a chi-square. Along a curved valley, such
        # as Renshaw-Haberman's, the draws leave the valley and it is up by far more.
        rises = [2 * (problem.objective(point) - best.value) for point in points[:20]]
        is_sound = np.mean(rises) <= scale * (1.5 * freedom + 5)
        return [problem.values(point) for point in points] if is_sound else None

    return Normal(standard_errors, draws)


def usable_cells(
    surface: Surface, axes: set[Axis], loss: Loss | None
) -> tuple[Surface, tuple[Note, ...]]:
    """Leave out each age, year or cohort with no death at all: its parameter would be −∞.

    Without a likelihood a cell with no death has no logarithm, and is left out too.
    """
    notes = []
    empty = surface.used & (surface.deaths == 0)
    if (loss is None or isinstance(loss, LeastSquares)) and empty.any():
        text = f"Left out for having no death, which raises the rates: {surface.name_cells(empty)}."
        notes.append(note("empty_cells", text, count=int(empty.sum())))
        surface = surface.without(empty)
    for axis in sorted(axes):
        empty = (surface.totals(axis, surface.deaths) == 0) & surface.informed(axis)
        if empty.any():
            surface = surface.without(empty[surface.positions(axis)])
            found = surface.levels(axis)[empty].tolist()
            text = f"Left out for having no death at all: {axis} {listing(found)}."
            notes.append(note(f"empty_{axis}", text, levels=found))
    if not surface.used.any():
        raise MortdbError("No cell has both deaths and exposure. Check the ages and years.")
    return surface, tuple(notes)


def require_enough_cells(surface: Surface, parameters: int) -> None:
    if surface.used.sum() <= parameters:
        raise MortdbError(
            f"The model has {parameters} parameters for {surface.used.sum()} usable cells. "
            "Widen the ages or the years, or choose a smaller model."
        )
