"""Damped Newton minimisation under linear constraints: the optimiser behind every likelihood."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dpotrf, dpotrs

from mortdb.arrays import Floats

# The gradient, and curvature matrices in order of preference: the first that is positive definite
# is used. Typically the observed information, then the expected one.
Derivatives = tuple[Floats, Iterable[Floats]]

Solver = Callable[[Floats], Floats]

_NEAR = 1e-3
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
    solve: Solver | None = None
    last_gain = 0.0
    for _ in range(most_steps):
        gradient, curvatures = derivatives(point)
        # Near the minimum the curvature hardly moves, and its last factors still serve.
        step = solve(gradient) if solve and last_gain else np.full(len(point), np.nan)
        for curvature in () if -step @ gradient < _NEAR * last_gain else curvatures:
            if solve := newton_solver(curvature, constraints, damping):
                step = solve(gradient)
                break
        if solve and damping == 0 and _is_negligible(step, gradient, point, value):
            return Minimum(point + step, objective(point + step), converged=True)
        while not (solve and (trial := objective(point + step)) <= value + _noise(value)):
            damping = max(10 * damping, _LEAST_DAMPING)
            if damping > _MOST_DAMPING:
                return Minimum(point, value, converged=False)
            if solve := newton_solver(curvature, constraints, damping):
                step = solve(gradient)
        point, value, last_gain = point + step, trial, 0.0 if damping else -float(step @ gradient)
        damping = damping / 30 if damping > _LEAST_DAMPING else 0.0
    return Minimum(point, value, converged=False)


def newton_solver(
    curvature: Floats, constraints: Floats | None = None, damping: float = 0.0
) -> Solver | None:
    """From a gradient g to the s that minimises g's + s'Hs/2 with Cs = 0; None if none does.

    With a matrix for g, it gives one step for each column.
    """
    diagonal = np.diagonal(curvature)
    if not np.all((diagonal >= 0) & (diagonal < np.inf)):
        return None
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    matrix = (curvature * scale).T
    matrix *= scale
    matrix.flat[:: len(scale) + 1] += damping
    rows = np.empty((0, len(scale))) if constraints is None else constraints * scale
    if len(rows):
        # C'C changes nothing where Cs = 0, and fills the directions that only C identifies.
        rows = np.linalg.qr(rows.T)[0].T
        matrix = dsyrk(1.0, rows.T, 1.0, matrix, lower=True, overwrite_c=True)
    factor, failed = dpotrf(matrix, lower=True, overwrite_a=True, clean=False)
    if failed or not np.isfinite(factor[-1, -1]):
        return None
    along = dpotrs(factor, rows.T, lower=True)[0] if len(rows) else rows.T
    back = along @ np.linalg.inv(rows @ along)

    def solve(gradient: Floats) -> Floats:
        free = dpotrs(factor, -gradient.reshape(len(scale), -1) * scale[:, None], lower=True)[0]
        return ((free - back @ (rows @ free)) * scale[:, None]).reshape(gradient.shape)

    return solve


def _noise(value: float) -> float:
    return 1e-11 * (1 + abs(value))


def _is_negligible(step: Floats, gradient: Floats, point: Floats, value: float) -> bool:
    gain = abs(float(step @ gradient))
    return gain < 100 * _noise(value) and bool(np.all(np.abs(step) < 1e-3 * (1 + np.abs(point))))
