"""The loss of any age-period-cohort formula, and its derivatives.

Two vectors on one axis meet only level by level, and two on different axes meet in one cell for
each pair of levels. The information matrix is therefore filled directly, with no design matrix.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import null_space

from mortdb.arrays import Floats, Ints, Mask
from mortdb.models.formula import Fixed, Formula, Free, Values
from mortdb.models.losses import Loss
from mortdb.models.surface import Surface
from mortdb.stats.newton import Derivatives, Minimum, minimise, newton_solver

# A gain of 1e-4 in the likelihood is a hundredth of a standard error.
_MOST_NEARBY_STEPS, _SETTLED = 12, 1e-4


@dataclass(frozen=True)
class Block:
    """A free vector's place among the parameters, and in each weighted cell."""

    factor: Free
    informed: Mask
    places: Ints
    cell_places: Ints
    loading: Floats
    partner: str | None


@dataclass(frozen=True)
class Problem:
    blocks: dict[str, Block]
    constraints: Floats
    offset: Floats
    loss: Loss
    deaths: Floats
    exposure: Floats
    weights: Floats

    @property
    def size(self) -> int:
        return int(self.constraints.shape[1])

    def solve(self, start: Floats, most_steps: int = 200) -> Minimum:
        return minimise(self.objective, self.derivatives, start, self.constraints, most_steps)

    def solve_nearby(self, start: Floats, inverse: Floats) -> Minimum:
        """Solve from the optimum for slightly different deaths, reusing its inverse curvature.

        That needs no matrix to be built or factored. If it does not settle, Newton takes over.
        """
        point, last_gain = start, np.inf
        for _ in range(_MOST_NEARBY_STEPS):
            with np.errstate(all="ignore"):
                gradient = self.derivatives(point)[0]
            step = inverse @ gradient
            if not (gain := step @ gradient) < last_gain / 2:
                break
            point, last_gain = point - step, gain
            if gain < _SETTLED:
                return Minimum(point, np.nan, converged=True)
        return self.solve(start, most_steps=50)

    def values(self, point: Floats) -> Values:
        """The parameters by name, over all the levels of their axes."""
        values = {}
        for name, block in self.blocks.items():
            values[name] = np.full((*point.shape[:-1], len(block.informed)), np.nan)
            values[name][..., block.informed] = point[..., block.places]
        return values

    def slopes(self, point: Floats) -> dict[str, Floats]:
        """For each vector, dη/dθ in each cell, θ being the one element that the cell depends on."""
        return {
            name: block.loading * point[self.blocks[block.partner].cell_places]
            if block.partner
            else block.loading
            for name, block in self.blocks.items()
        }

    def predictor(self, point: Floats) -> Floats:
        eta = self.offset.copy()
        for name, slope in self.slopes(point).items():
            block = self.blocks[name]
            if block.partner is None or name < block.partner:
                eta += slope * point[block.cell_places]
        return eta

    def objective(self, point: Floats) -> float:
        with np.errstate(all="ignore"):
            losses = self.loss.values(self.predictor(point), self.deaths, self.exposure)
            return float(self.weights @ losses)

    def derivatives(self, point: Floats) -> Derivatives:
        """The gradient; the curvature with the products' cross terms, then the one without."""
        pull, curvature = self.loss.derivatives(self.predictor(point), self.deaths, self.exposure)
        pull, slopes = self.weights * pull, self.slopes(point)

        def curvatures() -> Iterator[Floats]:
            if products := [block for block in self.blocks.values() if block.partner]:
                observed = self.information(slopes, self.weights * curvature)
                for block in products:
                    other = self.blocks[str(block.partner)]
                    observed.ravel()[block.cell_places * self.size + other.cell_places] += (
                        pull * block.loading
                    )
                yield observed
            yield self.information(slopes, self.weights * curvature)

        return self.gradient(slopes, pull), curvatures()

    def covariance(self, point: Floats) -> Floats | None:
        """The inverse information within the constraints; None if they leave it singular."""
        *_, information = self.derivatives(point)[1]
        solve = newton_solver(information, self.constraints)
        return solve(-np.eye(self.size)) if solve else None

    def gradient(self, slopes: dict[str, Floats], pull: Floats) -> Floats:
        gradient = np.zeros(self.size)
        for name, block in self.blocks.items():
            gradient += np.bincount(block.cell_places, pull * slopes[name], self.size)
        return gradient

    def information(self, slopes: dict[str, Floats], weights: Floats) -> Floats:
        flat = np.zeros(self.size**2)
        for (i, one), (j, two) in combinations_with_replacement(self.blocks.items(), 2):
            products: Floats = weights * slopes[i] * slopes[j]
            rows, columns = one.cell_places, two.cell_places
            if one.factor.axis == two.factor.axis or "all" in (one.factor.axis, two.factor.axis):
                longer = max(one, two, key=lambda block: len(block.places))
                products = np.bincount(longer.cell_places, products, self.size)[longer.places]
                rows, columns = one.places, two.places
            flat[rows * self.size + columns] = flat[columns * self.size + rows] = products
        return flat.reshape(self.size, self.size)

    def least_squares(self, point: Floats, held: set[str]) -> Floats:
        """Fit the crude rates by weighted least squares, moving all vectors but those `held`.

        One of each product's two vectors must be held, which makes the problem linear.
        """
        counts = self.deaths + 0.5  # Only a starting value: it lets cells without deaths take part.
        gap = self.predictor(point) - self.loss.link.predictor(counts / self.exposure)
        moving = np.concatenate([b.places for name, b in self.blocks.items() if name not in held])
        place, constraints = np.zeros(self.size, int), self.constraints[:, moving]
        place[moving] = np.arange(len(moving))
        blocks = {
            name: replace(block, places=place[block.places], cell_places=place[block.cell_places])
            for name, block in self.blocks.items()
            if name not in held
        }
        part = replace(self, blocks=blocks, constraints=constraints[constraints.any(axis=1)])
        slopes, weights, moved = self.slopes(point), self.weights * counts, point.copy()
        if solve := newton_solver(
            part.information(slopes, weights), part.constraints, damping=1e-8
        ):
            moved[moving] += solve(part.gradient(slopes, weights * gap))
        return moved


def prepare(formula: Formula, surface: Surface, loss: Loss) -> Problem:
    used = surface.used
    blocks, size, offset = {}, 0, np.zeros(used.sum())
    for term in formula.terms:
        loading = np.ones(used.sum())
        for known in (factor for factor in term if isinstance(factor, Fixed)):
            vector = known.function(surface.levels(known.axis).astype(float))
            loading = loading * vector[surface.positions(known.axis)[used]]
        pair = [factor for factor in term if isinstance(factor, Free)]
        if not pair:
            offset += loading
        for factor in pair:
            informed = surface.informed(factor.axis)
            places = size + np.cumsum(informed) - 1
            blocks[factor.name] = Block(
                factor,
                informed,
                places[informed],
                places[surface.positions(factor.axis)[used]],
                loading,
                partner=next((other.name for other in pair if other is not factor), None),
            )
            size += informed.sum()
    rows = [row for block in blocks.values() for row in _constraints(block, surface, size)]
    cells = surface.deaths[used], surface.exposure[used], surface.weights[used]
    return Problem(blocks, np.reshape(rows, (-1, size)), offset, loss, *cells)


def _constraints(block: Block, surface: Surface, size: int) -> Floats:
    factor, at = block.factor, np.flatnonzero(block.informed)
    centred = at - at.mean()
    powers = range(factor.total is None, min(factor.no_trend + 1, len(at)))
    shapes = [centred**power - (power > 0) * np.mean(centred**power) for power in powers]
    if factor.span:
        allowed = np.array(factor.span(surface.levels(factor.axis).astype(float)))[:, at]
        allowed /= np.linalg.norm(allowed, axis=1, keepdims=True).clip(np.finfo(float).tiny)
        if shapes:
            allowed = null_space(np.array(shapes) @ allowed.T).T @ allowed
        shapes = list(null_space(allowed).T)
    rows = np.zeros((len(shapes), size))
    rows[:, block.places] = np.reshape(shapes, (-1, len(at)))
    return rows
