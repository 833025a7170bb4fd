"""Local linear trends for several series, whose three kinds of error may be correlated across them.

    y(t) = level(t) + ε(t)
    level(t + 1) = level(t) + slope(t) + η(t)
    slope(t + 1) = slope(t) + ζ(t)

The start is diffuse. On a few dozen years the whole covariance matrix is small, and using it gives
the Kalman smoother's answers with an exact gradient, faster than by differences on
statsmodels' filter.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from mortdb.arrays import Floats, Mask

COMPONENTS = ("observation", "level", "slope")


def _loadings(n: int) -> Floats:
    """(3, n, n): how each year's error of each kind shows in each year's observation."""
    lag = np.arange(n)[:, None] - np.arange(n)
    return np.stack([lag == 0, lag > 0, (lag - 1).clip(0)]).astype(float)


@dataclass(frozen=True)
class LocalTrends:
    """`y` is (series, years), used in the years `seen`. `covariances` is (3, series, series)."""

    y: Floats
    seen: Mask
    covariances: Floats
    correlated: tuple[bool, ...] = (True, True, True)

    @cached_property
    def _kernels(self) -> Floats:
        loadings = _loadings(self.y.shape[1])
        return loadings @ loadings.mT

    @cached_property
    def _design(self) -> Floats:
        t = np.arange(self.y.shape[1])
        return np.kron(np.eye(len(self.y)), np.c_[np.ones(len(t)), t - t.mean()])

    @cached_property
    def _rows(self) -> Mask:
        return np.tile(self.seen, len(self.y))

    def _covariance(self, first: int = 0) -> Floats:
        both = np.einsum("cij,cst->isjt", self.covariances[first:], self._kernels[first:])
        # The first level is free, so giving it a variance changes no result. Without one, the first
        # year can have next to none, and inverting the covariance loses every digit there.
        both += np.diag(np.einsum("cii->i", self.covariances))[:, None, :, None]
        return both.reshape(self.y.size, self.y.size)

    @cached_property
    def _solved(self) -> tuple[Floats, Floats, Floats, float]:
        """V⁻¹; (X'V⁻¹X)⁻¹; the projection P that removes the line; and the log-determinants."""
        v, x = self._covariance()[np.ix_(self._rows, self._rows)], self._design[self._rows]
        inverse = np.linalg.inv(v)
        weighted = inverse @ x
        line = np.linalg.inv(x.T @ weighted)
        size = np.linalg.slogdet(v)[1] - np.linalg.slogdet(line)[1]
        return inverse, line, inverse - weighted @ line @ weighted.T, float(size)

    @property
    def _observed(self) -> Floats:
        return self.y[:, self.seen].ravel()

    def loss(self) -> tuple[float, Floats]:
        """Minus the log-likelihood, up to a constant, and its gradient in the covariances."""
        *_, projection, size = self._solved
        pulled, k, m = projection @ self._observed, len(self.y), int(self.seen.sum())
        weights = (projection - np.outer(pulled, pulled)).reshape(k, m, k, m)
        kernels = self._kernels[:, self.seen][:, :, self.seen]
        return (size + float(pulled @ self._observed)) / 2, np.einsum(
            "isjt,cst->cij", weights, kernels
        ) / 2

    @property
    def bic(self) -> float:
        k = len(self.y)
        parameters = 3 * k + sum(self.correlated) * k * (k - 1) // 2
        return 2 * self.loss()[0] + parameters * float(np.log(self.seen.sum()))

    def smooth(self) -> tuple[Floats, Floats]:
        """The levels (series, years), and their covariances (years, series, series)."""
        inverse, line, _, _ = self._solved
        prior, x = self._covariance(first=1), self._design[self._rows]
        gain = prior[:, self._rows] @ inverse
        leverage = self._design - gain @ x
        levels = (gain + leverage @ line @ x.T @ inverse) @ self._observed
        covariance = prior - gain @ prior[self._rows] + leverage @ line @ leverage.T
        return levels.reshape(self.y.shape), np.einsum(
            "itjt->tij", covariance.reshape(self.y.shape * 2)
        )

    def auxiliary_residuals(self) -> Floats:
        """(3, series, years): each smoothed error over its standard deviation; NaN if unknowable.

        A large observation error marks an outlier, and a large level or slope error a break after
        that year.
        """
        projection, loadings = self._solved[2], _loadings(self.y.shape[1])[:, self.seen]
        residuals = []
        for covariance, loading in zip(self.covariances, loadings, strict=True):
            # Scaled to unit rows, so that a variance estimated as zero still leaves a direction.
            mixing = covariance + 1e-12 * np.diag(np.diag(self.covariances.sum(axis=0)))
            reach = np.kron(mixing / np.linalg.norm(mixing, axis=1, keepdims=True), loading.T)
            spread = np.einsum("am,mn,an->a", reach, projection, reach)
            spread = np.where(spread > 1e-9 * spread.max(), spread, np.nan)
            residuals.append(
                (reach @ projection @ self._observed / np.sqrt(spread)).reshape(self.y.shape)
            )
        return np.array(residuals)


def fit_local_trends(y: Floats, seen: Mask) -> LocalTrends:
    """Maximum likelihood for each choice of which errors are correlated; the lowest BIC wins."""
    scale = np.diff(y[:, seen]).std(axis=1).clip(1e-9 * np.abs(y[:, seen]).max())
    standard = (y - y[:, seen].mean(axis=1, keepdims=True)) / scale[:, None]
    fits = [_fit(standard, seen, correlated) for correlated in product([False, True], repeat=3)]
    best = min(fits, key=lambda fit: fit.bic)
    return LocalTrends(y, seen, best.covariances * np.outer(scale, scale), best.correlated)


def _fit(y: Floats, seen: Mask, correlated: tuple[bool, ...]) -> LocalTrends:
    from scipy.optimize import minimize

    k = len(y)
    is_free = np.array([np.tri(k) if on else np.eye(k) for on in correlated], bool)
    units = np.array([1, 1, 0.1])[:, None, None]
    floor = np.array([1e-8, 0, 0])[:, None, None] * np.eye(k)  # Keeps the covariance invertible.

    def model(point: Floats) -> tuple[Floats, LocalTrends]:
        roots = np.zeros(is_free.shape)
        roots[is_free] = point
        roots *= units
        return roots, LocalTrends(y, seen, roots @ roots.mT + floor, correlated)

    def loss(point: Floats) -> tuple[float, Floats]:
        roots, trends = model(point)
        value, gradient = trends.loss()
        return value, (2 * gradient @ roots * units)[is_free]

    starts = (
        (np.array(sizes)[:, None, None] * np.eye(k))[is_free]
        for sizes in ([0.6, 0.2, 0.3], [0.3, 0.8, 0.3])
    )
    found = [
        minimize(loss, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-8})
        for start in starts
    ]
    return model(min(found, key=lambda result: result.fun).x)[1]
