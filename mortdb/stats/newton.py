"""Damped Newton minimisation under linear constraints: the optimiser behind every likelihood."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from mortdb.arrays import Floats

# The gradient, and curvature matrices in order of preference: the first that is positive definite
# is used. Typically the observed information, then the expected one.
Derivatives = tuple[Floats, Iterable[Floats]]

_LEAST_DAMPING, _MOST_DAMPING = 1e-10, 1e8


@dataclass(frozen=True)
class Minimum:
    point: Floats
    value: float
    converged: bool


def minimise(
    objective: Callable[[Floats], float],
    derivatives: Callable[[Floats], Derivatives],
    start: Floats,
    constraints: Floats | None = None,
    most_steps: int = 200,
) -> Minimum:
    """Minimise from `start`, keeping `constraints @ point` at its starting value.

    Converged means that an undamped step would change neither the objective nor the point.
    Parameters that run off to infinity while the objective settles therefore do not count.
    """
    point, value, damping = start, objective(start), 0.0
    for _ in range(most_steps):
        gradient, curvatures = derivatives(point)
        for curvature in curvatures:
            if (step := newton_step(gradient, curvature, constraints, damping)) is not None:
                break
        if step is not None and damping == 0 and _is_negligible(step, gradient, point, value):
            return Minimum(point + step, objective(point + step), converged=True)
        while step is None or not (trial := objective(point + step)) <= value + _noise(value):
            damping = max(10 * damping, _LEAST_DAMPING)
            if damping > _MOST_DAMPING:
                return Minimum(point, value, converged=False)
            step = newton_step(gradient, curvature, constraints, damping)
        point, value = point + step, trial
        damping = damping / 30 if damping > _LEAST_DAMPING else 0.0
    return Minimum(point, value, converged=False)


def newton_step(
    gradient: Floats, curvature: Floats, constraints: Floats | None = None, damping: float = 0.0
) -> Floats | None:
    """The step s that minimises g's + s'Hs/2 subject to Cs = 0; None if there is no minimum.

    With a matrix for `gradient`, one step for each of its columns.
    """
    diagonal = np.diagonal(curvature)
    if not np.all(diagonal >= 0):
        return None
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    matrix = curvature * scale * scale[:, None]
    matrix.flat[:: len(scale) + 1] += damping
    rows = np.empty((0, len(scale))) if constraints is None else constraints * scale
    if len(rows):
        # C'C changes nothing where Cs = 0, and fills the directions that only C identifies.
        rows = np.linalg.qr(rows.T)[0].T
        matrix += rows.T @ rows
    factor, failed = dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
    if failed:
        return None
    pulls = -gradient.reshape(len(scale), -1) * scale[:, None]
    solved = dpotrs(factor, np.hstack([pulls, rows.T]), lower=True)[0]
    free, along = np.hsplit(solved, [pulls.shape[1]])
    if len(rows):
        free = free - along @ np.linalg.solve(rows @ along, rows @ free)
    step: Floats = (free * scale[:, None]).reshape(gradient.shape)
    return step if np.all(np.isfinite(step)) else None


def _noise(value: float) -> float:
    return 1e-11 * (1 + abs(value))


def _is_negligible(step: Floats, gradient: Floats, point: Floats, value: float) -> bool:
    gain = abs(float(step @ gradient))
    return gain < 100 * _noise(value) and bool(np.all(np.abs(step) < 1e-3 * (1 + np.abs(point))))
