"""Whittaker-Henderson smoothing of Poisson rates, with penalties chosen by marginal likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import optimize

from mortdb.arrays import Floats
from mortdb.stats.newton import Derivatives, Minimum, minimise

_MOST_WAVES = {1: (130,), 2: (24, 8)}


@dataclass(frozen=True)
class Smooth:
    log_rates: Floats
    penalties: Floats
    freedom: float
    converged: bool


def whittaker(counts: Floats, exposure: Floats, penalties: Sequence[float] | None = None) -> Smooth:
    """Penalise the second differences of the log rates along each of one or two axes.

    The work is done on the penalty's eigenvectors, where it is diagonal. In two dimensions only the
    slowest waves are kept, since the penalty removes the others anyway.
    """
    axes = [_waves(n, most) for n, most in zip(counts.shape, _MOST_WAVES[counts.ndim], strict=True)]
    design = reduce(np.kron, [vectors for _, vectors in axes])
    roughness = np.array([g.ravel() for g in np.meshgrid(*(v for v, _ in axes), indexing="ij")])
    d, e = counts.ravel(), exposure.ravel()
    point = design.sum(axis=0) * np.log(d.sum() / e.sum())

    def solve(log_penalties: Floats) -> tuple[Minimum, Floats, Floats]:
        nonlocal point
        ridge = np.exp(log_penalties) @ roughness

        def objective(theta: Floats) -> float:
            with np.errstate(all="ignore"):
                eta = design @ theta
                return float(e @ np.exp(eta) - d @ eta + ridge @ theta**2 / 2)

        def derivatives(theta: Floats) -> Derivatives:
            fitted = e * np.exp(design @ theta)
            curvature = design.T @ (design * fitted[:, None]) + np.diag(ridge)
            return (fitted - d) @ design + ridge * theta, [curvature]

        best = minimise(objective, derivatives, point)
        point, (curvature,) = best.point, derivatives(best.point)[1]
        return best, curvature, ridge

    def criterion(log_penalties: Floats) -> float:
        """Minus the log marginal likelihood, by Laplace's approximation."""
        best, curvature, ridge = solve(log_penalties)
        return best.value + (np.linalg.slogdet(curvature)[1] - np.log(ridge[ridge > 0]).sum()) / 2

    chosen = np.log(penalties or [1000.0] * counts.ndim)
    if penalties is None:
        chosen = optimize.minimize(
            criterion,
            chosen,
            method="Nelder-Mead",
            bounds=[(-2, 18)] * counts.ndim,
            options={
                "xatol": 0.02,
                "fatol": 1e-3,
                "initial_simplex": chosen + 3 * np.eye(len(chosen) + 1)[:, 1:],
            },
        ).x
    best, curvature, ridge = solve(chosen)
    freedom = len(ridge) - ridge @ np.diag(np.linalg.pinv(curvature, hermitian=True))
    log_rates = (design @ best.point).reshape(counts.shape)
    return Smooth(log_rates, np.exp(chosen), float(freedom), best.converged)


def _waves(size: int, most: int) -> tuple[Floats, Floats]:
    differences = np.diff(np.eye(size), 2, axis=0)
    values, vectors = np.linalg.eigh(differences.T @ differences)
    values[:2] = 0  # A line has no second difference.
    return values[:most], vectors[:, :most]
