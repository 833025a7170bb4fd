"""Li and Lee's model for a group of populations, as the Belgian and Dutch actuaries fit it.

ln μ = A(x) + B(x) K(t) + α(x) + β(x) κ(t). The first part is the group's, and the second the
population's gap to it. K is a random walk with drift, and κ an AR(1) with an intercept.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mortdb.arrays import Floats, Ints
from mortdb.errors import MortdbError
from mortdb.models.engine import prepare
from mortdb.models.estimate import Estimate
from mortdb.models.family import LEE_CARTER
from mortdb.models.formula import Values
from mortdb.models.likelihood import as_estimate, require_enough_cells, usable_cells
from mortdb.models.losses import Likelihood
from mortdb.models.surface import Axis, Surface, same_population
from mortdb.notes import Note, warning
from mortdb.stats.forecast import Rng
from mortdb.stats.poisson import LINKS

_AXES: dict[str, Axis] = {"A": "age", "B": "age", "K": "year"}
_AXES |= {"alpha": "age", "beta": "age", "kappa": "year"}


@dataclass(frozen=True)
class GroupAndGap:
    """How one sex's K and κ go on. `covariance` is that of their yearly errors."""

    drift: float
    intercept: float
    phi: float
    covariance: Floats

    @property
    def descriptions(self) -> list[str]:
        return [
            "random walk with drift",
            "AR(1) with intercept" if self.phi != 1 else "random walk",
        ]

    @property
    def is_random(self) -> bool:
        return True

    def extend(self, series: Floats, length: int, paths: int = 1, rng: Rng = None) -> Floats:
        known = np.flatnonzero(~np.isnan(series).any(axis=0))[-1] + 1
        found = np.zeros((paths, 2, length))
        found[:, :, :known] = series[:, :known]
        if rng is not None:
            errors = rng.multivariate_normal([0, 0], self.covariance, (paths, length - known))
            found[:, :, known:] = errors.mT
        for t in range(known, length):
            found[:, 0, t] += self.drift + found[:, 0, t - 1]
            found[:, 1, t] += self.intercept + self.phi * found[:, 1, t - 1]
        return found


def li_lee(surface: Surface, company: Sequence[Surface]) -> Estimate:
    """The group is all the `company` of the same sex. The sexes' dynamics are fitted together."""
    others = [s for s in same_population(surface, company) if s.sex != surface.sex]
    others = [] if surface.sex == "U" else [_like(other, surface) for other in others]
    fits = [_two_steps(one, company) for one in (surface, *others)]
    series = np.array([fit.values[name] for fit in fits for name in ("K", "kappa")])
    coefficients, covariance = _dynamics(series)
    drift, intercept, phi = coefficients[:3]
    dynamics, notes = GroupAndGap(drift, intercept, phi, covariance[:2, :2]), list[Note]()
    if abs(phi) >= 1:
        steps = np.diff(series[:2]) - np.array([[drift], [0]])
        steps = steps[:, ~np.isnan(steps).any(axis=0)]
        dynamics = GroupAndGap(drift, 0.0, 1.0, steps @ steps.T / steps.shape[1])
        text = (
            f"The gap to the group would explode, with φ = {phi:.2f}. It is projected as a random "
            "walk with no drift instead."
        )
        notes.append(warning("explosive", text, phi=float(phi)))
    scalars = {"drift": drift, "intercept": intercept, "phi": phi}
    names = ["K", "kappa", *(f"{n}_{other.sex}" for other in others for n in ("K", "kappa"))]
    for i in range(2):
        scalars |= {f"cov_{names[i]}_{names[j]}": covariance[i, j] for j in range(i, len(names))}
    own = fits[0]
    return replace(
        own,
        values={**own.values, **{name: np.array([value]) for name, value in scalars.items()}},
        axes={**own.axes, **dict.fromkeys(scalars, "all")},
        converged=all(fit.converged for fit in fits),
        notes=(*own.notes, *notes),
        dynamics=dynamics,
    )


def _two_steps(surface: Surface, company: Sequence[Surface]) -> Estimate:
    members = [_like(other, surface) for other in company if other.sex == surface.sex]
    if len(members) < 2:
        raise MortdbError(
            "Li-Lee needs a group of populations. Give the cells of several, or name the others "
            "with --with."
        )
    deaths = sum(np.where(member.used, member.deaths, 0) for member in members)
    exposure = sum(np.where(member.used, member.exposure, 0) for member in members)
    group = _lee_carter(replace(surface, deaths=np.array(deaths), exposure=np.array(exposure)))
    gap = _lee_carter(
        replace(surface, exposure=surface.exposure * group.rates).without(np.isnan(group.rates))
    )

    def values(own: Values) -> Values:
        both = (*_rescaled(group.values, group.values), *_rescaled(own, gap.values))
        return dict(zip(_AXES, both, strict=True))

    def refit(deaths: Floats) -> Values | None:
        again = gap.refit(deaths)
        return again and values(again)

    return Estimate(
        replace(surface, weights=gap.surface.weights),
        values(gap.values),
        _AXES,
        _rates_at,
        refit,
        gap.parameter_count,
        group.converged and gap.converged,
        gap.notes,
    )


def _like(other: Surface, surface: Surface) -> Surface:
    """The `other` at the ages and years of the `surface`."""
    places = []
    for axis in ("age", "year"):
        wanted, held = surface.levels(axis), other.levels(axis)
        if wanted[0] < held[0] or wanted[-1] > held[-1]:
            name = " ".join(map(str, other.population))
            raise MortdbError(
                f"Li-Lee needs the same {axis}s for the whole group, but {name} has only "
                f"{held[0]} to {held[-1]}. Narrow the {axis}s."
            )
        places.append(slice(wanted[0] - held[0], wanted[-1] - held[0] + 1))
    return other.window(*places)


def _lee_carter(surface: Surface) -> Estimate:
    """A gap's β may sum to nothing. So its scale is fixed along its first guess, not by Σβ = 1."""
    loss = Likelihood(LINKS["log"])
    surface, notes = usable_cells(surface, {"age", "year"}, loss)
    problem = prepare(LEE_CARTER, surface, loss)
    require_enough_cells(surface, problem.size - len(problem.constraints))
    cells = np.ix_(surface.informed("age"), surface.informed("year"))
    deaths, exposure = (
        np.where(surface.used, g, 0)[cells] for g in (surface.deaths, surface.exposure)
    )
    rates = deaths.sum(axis=1) / exposure.sum(axis=1)
    scale = np.sqrt(deaths.mean(axis=1))[:, None]
    u, sizes, vt = np.linalg.svd((deaths - rates[:, None] * exposure) / scale, full_matrices=False)
    guess = {"alpha": np.log(rates), "beta": sizes[0] * u[:, 0] / scale[:, 0], "kappa": vt[0]}
    start, constraints = np.zeros(problem.size), np.zeros((2, problem.size))
    for name, block in problem.blocks.items():
        start[block.places] = guess[name]
    constraints[0, problem.blocks["beta"].places] = guess["beta"] * deaths.mean(axis=1)
    constraints[1, problem.blocks["kappa"].places] = 1
    problem = replace(problem, constraints=constraints)

    def rates_at(v: Values, x: Ints, t: Ints) -> Floats:
        return np.exp(LEE_CARTER.predictor(surface, v, x, t))

    return as_estimate(problem, surface, problem.solve(start), rates_at, notes)


def _rescaled(values: Values, fitted: Values) -> tuple[Floats, Floats, Floats]:
    """α, β and κ, on the scale on which the `fitted` β has Σβ² = 1 and Σβ > 0."""
    length = np.copysign(np.sqrt(np.nansum(fitted["beta"] ** 2)), np.nansum(fitted["beta"]))
    return values["alpha"], values["beta"] / length, values["kappa"] * length


def _rates_at(v: Values, x: Ints, t: Ints) -> Floats:
    group = v["A"][x] + v["B"][x] * v["K"][..., t]
    return np.exp(group + v["alpha"][x] + v["beta"][x] * v["kappa"][..., t])


def _dynamics(series: Floats) -> tuple[Floats, Floats]:
    """Each sex's drift, intercept and φ, and the covariance of the errors, by iterated GLS.

    The rows of `series` are K and κ of one sex, then of the next.
    """
    is_whole = ~np.isnan(series[:, :-1] + series[:, 1:]).any(axis=0)
    before, y = series[:, :-1][:, is_whole], series[:, 1:][:, is_whole]
    (count, years), sexes = y.shape, len(y) // 2
    if years < 3 * count:
        raise MortdbError(f"Li-Lee needs {3 * count + 1} years in a row. Widen the years.")
    y[::2] -= before[::2]
    X = np.zeros((count, years, 3 * sexes))
    for sex in range(sexes):
        X[2 * sex, :, 3 * sex] = X[2 * sex + 1, :, 3 * sex + 1] = 1
        X[2 * sex + 1, :, 3 * sex + 2] = before[2 * sex + 1]
    theta, covariance = np.zeros(3 * sexes), np.eye(count)
    for _ in range(500):
        weighted = np.einsum("ij,jtp->itp", np.linalg.pinv(covariance, hermitian=True), X)
        information = np.einsum("itp,itq->pq", weighted, X)
        last, theta = theta, np.linalg.lstsq(information, np.einsum("itp,it->p", weighted, y))[0]
        covariance = (y - X @ theta) @ (y - X @ theta).T / years
        if np.abs(theta - last).max() < 1e-10:
            break
    return theta, covariance
