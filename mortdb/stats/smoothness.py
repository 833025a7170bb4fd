"""The weights of a regression's penalties, by REML or GCV on its quadratic approximation.

The penalties are diagonal, so the criteria and their two derivatives need one inverse and no more.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from mortdb.arrays import Floats
from mortdb.stats.newton import Derivatives, minimise

Criterion = Literal["reml", "gcv"]
# A straight line's best weight is infinite. A faint pull towards the start keeps it finite.
_PULL, _LONGEST_STEP = 1e-4, 3.0


@dataclass(frozen=True)
class Quadratic:
    """Half the deviance, near `point`. Each row of `roughness` is the diagonal of a penalty."""

    point: Floats
    gradient: Floats
    information: Floats
    roughness: Floats
    dispersion: float


def inverse(information: Floats, ridge: Floats) -> tuple[Floats, float] | None:
    """V = (H + S)⁻¹ and ln |H + S|; None if some coefficient is not determined."""
    factor, failed = dpotrf(information + np.diag(ridge), lower=True)
    if failed or not np.isfinite(factor[-1, -1]):
        return None
    lower = dpotri(factor, lower=True)[0]
    return lower + np.tril(lower, -1).T, 2 * float(np.log(np.diagonal(factor)).sum())


def improve(model: Quadratic, criterion: Criterion, rho: Floats, start: Floats) -> Floats:
    """A few Newton steps on ρ, the logarithms of the weights."""
    known: dict[bytes, tuple[float, Floats, Floats]] = {}

    def at(rho: Floats) -> tuple[float, Floats, Floats]:
        if (key := rho.tobytes()) not in known:
            value, slope, curvature = _criterion(model, criterion, rho)
            pull = _PULL * (rho - start)
            known[key] = value + pull @ (rho - start) / 2, slope + pull, curvature
        return known[key]

    def derivatives(rho: Floats) -> Derivatives:
        _, slope, curvature = at(rho)
        values, vectors = np.linalg.eigh(curvature)
        values = np.maximum(np.abs(values) + _PULL, np.abs(slope @ vectors) / _LONGEST_STEP)
        return slope, [(vectors * values) @ vectors.T]

    return minimise(lambda rho: at(rho)[0], derivatives, rho, most_steps=3).point


def _criterion(model: Quadratic, criterion: Criterion, rho: Floats) -> tuple[float, Floats, Floats]:
    """REML is (D + θ'Sθ)/φ + ln |H + S| − ln |S|, and GCV has the minimum of D/φ + 2 tr(VH)."""
    H, phi, P = model.information, model.dispersion, np.exp(rho)[:, None] * model.roughness
    s = P.sum(axis=0)
    if (found := inverse(H, s)) is None:
        return np.inf, np.zeros(len(rho)), np.eye(len(rho))
    V, log_determinant = found
    step = -V @ (model.gradient + s * model.point)
    theta = model.point + step
    deviance = step @ (2 * model.gradient + H @ step)
    pulls = P * theta
    moves = -pulls @ V  # dθ/dρ
    if criterion == "reml":
        shares = P[:, s > 0] / s[s > 0]
        value = (deviance + s @ theta**2) / phi + log_determinant - np.log(s[s > 0]).sum()
        slope = pulls @ theta / phi + P @ np.diagonal(V) - shares.sum(axis=1)
        bend = 2 * pulls @ moves.T / phi - P @ V**2 @ P.T + shares @ shares.T
    else:
        G = V - (V * s) @ V
        value = deviance / phi - 2 * s @ np.diagonal(V)
        slope = -2 * moves @ (s * theta) / phi - 2 * P @ np.diagonal(G)
        cross = (P * (V @ (s * theta))) @ moves.T
        bend = 2 * (moves @ H @ moves.T + cross + cross.T) / phi + 4 * P @ (V * G) @ P.T
    return float(value), slope, bend + np.diag(slope)
