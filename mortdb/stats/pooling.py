"""Multivariate random-effects meta-analysis, by restricted maximum likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from mortdb.arrays import Floats


@dataclass(frozen=True)
class Pooled:
    """`shrunk` are each study's best linear predictions. `heterogeneity` is Higgins's I²."""

    mean: Floats
    covariance: Floats
    between: Floats
    shrunk: Floats
    shrunk_covariances: Floats
    heterogeneity: float


def pool(estimates: Floats, covariances: Floats) -> Pooled:
    """Each estimate is normal around the mean, with its own covariance plus a shared one, Ψ."""
    count, size = estimates.shape
    unit, lower = np.linalg.cholesky(covariances.mean(axis=0)), np.tril_indices(size)

    def root(point: Floats) -> Floats:
        matrix = np.zeros((size, size))
        matrix[lower] = point
        return unit @ matrix

    def weighted(between: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        W = np.linalg.inv(covariances + between)
        V = np.linalg.inv(W.sum(axis=0))
        mean = V @ np.einsum("ijk,ik->j", W, estimates)
        return W, V, mean, np.einsum("ijk,ik->ij", W, estimates - mean)

    def cost(point: Floats) -> tuple[float, Floats]:
        W, V, mean, scores = weighted(root(point) @ root(point).T)
        misfit = np.sum(scores * (estimates - mean))
        slope = (W - W @ V @ W).sum(axis=0) - scores.T @ scores
        value = misfit - np.linalg.slogdet(W)[1].sum() - np.linalg.slogdet(V)[1]
        return value, (2 * unit.T @ slope @ root(point))[lower]

    best = root(optimize.minimize(cost, np.eye(size)[lower], jac=True).x)
    between = best @ best.T
    W, V, mean, scores = weighted(between)
    kept = np.eye(size) - between @ W
    *_, common, common_scores = weighted(0 * between)
    Q = float(np.sum(common_scores * (estimates - common)))
    return Pooled(
        mean,
        V,
        between,
        mean + scores @ between,
        kept @ between + kept @ V @ kept.transpose(0, 2, 1),
        1 - (count - 1) * size / max(Q, (count - 1) * size),
    )
