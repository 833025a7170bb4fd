"""Penalised Poisson and quasi-Poisson regression: the one engine for every smooth model."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mortdb.arrays import Floats
from mortdb.stats.design import Data, Design, Term, places, roughness
from mortdb.stats.newton import Minimum, minimise
from mortdb.stats.poisson import deviance
from mortdb.stats.smoothness import Criterion, Quadratic, improve, inverse

_MOST_STEPS = 100


@dataclass(frozen=True)
class Smooth:
    """`covariance` is Bayesian, φ (X'WX + S)⁻¹, so intervals allow for the smoothing's bias."""

    terms: Mapping[str, Term]
    coefficients: Floats
    covariance: Floats
    log_rates: Floats
    penalties: Floats
    deviance: float
    freedom: float
    dispersion: float
    converged: bool

    def part(self, names: Collection[str]) -> tuple[dict[str, Term], Floats, Floats]:
        """Those of the terms that are named, with their coefficients and covariance."""
        kept = {name: term for name, term in self.terms.items() if name in names}
        where = places(self.terms)
        at = np.concatenate([where[name] for name in kept])
        return kept, self.coefficients[at], self.covariance[np.ix_(at, at)]

    def predict(self, data: Data, names: Collection[str] | None = None) -> Floats:
        """The sum of the named terms; by default, the log rate."""
        terms, coefficients, _ = self.part(self.terms if names is None else names)
        return Design(terms, data).times(coefficients)


def smooth(
    terms: Mapping[str, Term],
    data: Data,
    counts: Floats,
    exposure: Floats,
    *,
    criterion: Criterion = "reml",
    quasi: bool = False,
    penalties: Sequence[float] | None = None,
) -> Smooth:
    """Fit ln rate = Σ terms. Each Newton step first moves the penalties' weights, if not given.

    With `quasi` the variance is φ times the mean. Without it φ = 1, and GCV is Mallows's Cp.
    """
    design, rough = Design(terms, data), roughness(terms)
    is_seen = (counts > 0) & (exposure > 0)
    saturated = np.log(np.divide(counts, exposure, out=np.ones(len(counts)), where=is_seen))
    # Each cell's own rate, drawn to the general one, gives the first weights.
    log_rates = np.log((counts + 0.5) / (exposure + 0.5 * exposure.sum() / counts.sum()))
    fitted = exposure * np.exp(log_rates)
    information = design.gram(fitted)
    start = np.log([_usual_weight(information, row) for row in rough])
    rho = start if penalties is None else np.log(penalties)
    ridge, point = np.exp(rho) @ rough, np.zeros(design.width)
    if found := inverse(information, ridge):
        point = found[0] @ design.transposed_times(fitted * log_rates)

    def step(model: Quadratic, ridge: Floats) -> Minimum:
        def objective(theta: Floats) -> float:
            with np.errstate(all="ignore"):
                eta = design.times(theta)
                misfit = exposure * np.exp(eta) - counts * (1 + eta - saturated)
                return float(misfit.sum() + ridge @ theta**2 / 2)

        derivatives = model.gradient + ridge * model.point, [model.information + np.diag(ridge)]
        return minimise(objective, lambda _: derivatives, model.point, most_steps=1)

    freedom, phi = 0.0, 1.0
    for _ in range(_MOST_STEPS):
        fitted = exposure * np.exp(design.times(point))
        information = design.gram(fitted)
        if quasi:
            freedom = _freedom(information, ridge)[0]
            phi = _dispersion(counts, fitted, freedom, criterion)
        model = Quadratic(point, design.transposed_times(fitted - counts), information, rough, phi)
        if penalties is None and len(rho):
            rho = improve(model, criterion, rho, start)
        best = step(model, ridge := np.exp(rho) @ rough)
        if best.converged or np.array_equal(point, best.point):
            break
        point = best.point
    log_rates = design.times(best.point)
    fitted, is_exposed = exposure * np.exp(log_rates), exposure > 0
    freedom, covariance = _freedom(design.gram(fitted), ridge)
    phi = _dispersion(counts, fitted, freedom) if quasi else 1.0
    return Smooth(
        terms,
        best.point,
        phi * covariance,
        log_rates,
        np.exp(rho),
        deviance(counts[is_exposed], fitted[is_exposed]),
        freedom,
        phi,
        best.converged,
    )


def _usual_weight(information: Floats, penalty: Floats) -> float:
    """A weight at which the penalty is small beside the data."""
    return float(0.01 * np.diagonal(information)[penalty > 0].sum() / penalty.sum())


def _freedom(information: Floats, ridge: Floats) -> tuple[float, Floats]:
    found = inverse(information, ridge)
    V = found[0] if found else np.linalg.pinv(information + np.diag(ridge), hermitian=True)
    return float(np.sum(V * information)), V


def _dispersion(counts: Floats, fitted: Floats, freedom: float, use: Criterion = "reml") -> float:
    """GCV implies the deviance's estimate. Otherwise Fletcher's, which small counts do not bias."""
    d, f = counts[fitted > 0], fitted[fitted > 0]
    total = deviance(d, f) if use == "gcv" else np.sum((d - f) ** 2 / f) / np.mean(d / f)
    return max(float(total) / max(len(d) - freedom, 1), 1e-6)
