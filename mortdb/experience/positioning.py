"""Positioning a portfolio on a reference table."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl
from scipy import optimize

from mortdb.arrays import Floats, Ints
from mortdb.stats.poisson import LINKS, deviance, regress
from mortdb.tables.conversion import to_force, to_probability

_LOGIT, _LOG = LINKS["logit"], LINKS["log"]
_SHIFTS, _BANDWIDTHS = range(-15, 16), (3, 5, 8, 13)


@dataclass(frozen=True)
class Points:
    """Points on the Lexis plane, with the reference's force there. A period table has no cohort."""

    age: Ints
    cohort: Ints | None
    rate: Floats


@dataclass(frozen=True)
class Sample:
    """One sex's triangles, and the whole of its reference table."""

    at: Points
    year: Ints
    deaths: Floats
    exposure: Floats
    reference: pl.DataFrame

    @property
    def ratio(self) -> float:
        return float(self.deaths.sum() / (self.exposure @ self.at.rate))

    def time(self, at: Points) -> Ints:
        """The year in which the age is reached, held within those observed."""
        assert self.at.cohort is not None
        observed = self.at.cohort + self.at.age
        years = np.full_like(at.age, observed.max()) if at.cohort is None else at.cohort + at.age
        return years.clip(observed.min(), observed.max())

    def sums(self, values: Floats, key: Ints) -> Floats:
        return np.bincount(np.unique(key, return_inverse=True)[1], values)


@dataclass(frozen=True)
class Curve:
    """`force` gives the portfolio's force of mortality. `freedom` counts its parameters."""

    parameters: dict[str, float]
    force: Callable[[Points], Floats]
    freedom: float
    is_usable: bool = True


def smr(sample: Sample) -> Curve:
    """μ = SMR × μ_ref."""
    return Curve({"smr": sample.ratio}, lambda at: sample.ratio * at.rate, 1)


def _brass(a: float, b: float, converged: bool = True) -> Curve:
    """logit q = a + b logit q_ref. Unusable unless b > 0, which keeps the reference's ordering."""
    return Curve(
        {"a": float(a), "b": float(b)},
        lambda at: _LOGIT.rate(a + b * _LOGIT.predictor(at.rate)),
        2,
        bool(converged and b > 0),
    )


def brass(sample: Sample) -> Curve:
    logits = _LOGIT.predictor(sample.at.rate)
    design, start = np.c_[np.ones_like(logits), logits], np.array([np.log(sample.ratio), 1])
    best = regress(design, sample.deaths, sample.exposure, _LOGIT, start)
    return _brass(best.point[0], best.point[1], best.converged)


def brass_logits(sample: Sample) -> Curve:
    """Least squares on the logits of the crude rates, at the ages that have deaths."""
    d, e, r = (
        sample.sums(v, sample.at.age)
        for v in (sample.deaths, sample.exposure, sample.exposure * sample.at.rate)
    )
    seen = (d > 0) & (e > 0)
    x, y = (_LOGIT.predictor(v[seen] / e[seen]) for v in (r, d))
    (a, b), _, rank, _ = np.linalg.lstsq(np.c_[np.ones_like(x), x], y)
    return _brass(a, b, rank == 2)


def _brass_by_loss(sample: Sample, loss: Callable[[Floats, Floats, Floats, Ints], float]) -> Curve:
    """`loss` is of the fitted deaths, the deaths, the exposure and the year of each square."""
    squares, places = np.unique(np.c_[sample.at.age, sample.year], axis=0, return_inverse=True)
    total = partial(np.bincount, places.ravel())
    deaths, exposure = total(sample.deaths), total(sample.exposure)
    seen, years = exposure > 0, squares[:, 1] - squares[:, 1].min()

    def misfit(point: Floats) -> float:
        fitted = total(sample.exposure * _brass(point[0], point[1]).force(sample.at))
        return loss(fitted[seen], deaths[seen], exposure[seen], years[seen])

    start = list(brass(sample).parameters.values())
    best = optimize.minimize(misfit, start, method="Nelder-Mead", options={"xatol": 1e-7})
    return _brass(best.x[0], best.x[1], best.success)


def _squares(fitted: Floats, deaths: Floats, exposure: Floats, years: Ints) -> float:
    return float(
        exposure @ (to_probability(fitted / exposure) - to_probability(deaths / exposure)) ** 2
    )


def _absolute(fitted: Floats, deaths: Floats, exposure: Floats, years: Ints) -> float:
    return float(np.abs(fitted - deaths).sum() + np.abs(np.bincount(years, fitted - deaths)).sum())


def brass_life(sample: Sample) -> Curve:
    """The likeliest slope, at the level that keeps the crude life expectancy over the ages seen."""
    likeliest, exposure = brass(sample), sample.sums(sample.exposure, sample.at.age)
    (a, b), seen = likeliest.parameters.values(), exposure > 0

    def life(deaths: Floats) -> float:
        force = sample.sums(deaths, sample.at.age)[seen] / exposure[seen]
        return float(np.exp(-np.cumsum(force)).sum())

    def gap(level: float) -> float:
        return life(sample.exposure * _brass(level, b).force(sample.at)) - life(sample.deaths)

    if not likeliest.is_usable or gap(a - 5) * gap(a + 5) > 0:
        return _brass(a, b, converged=False)
    return _brass(optimize.brentq(gap, a - 5, a + 5), b)


def brass_by_age(sample: Sample) -> Curve:
    """Brass's a and b, each linear between its values at the first, middle and last ages."""
    knots = np.linspace(sample.at.age.min(), sample.at.age.max() + 1, 3)
    logits, ages = _LOGIT.predictor(sample.at.rate), np.unique(sample.at.age)
    means = sample.sums(logits, sample.at.age) / sample.sums(np.ones_like(logits), sample.at.age)
    has_slopes = bool(np.ptp(logits - np.interp(sample.at.age, ages, means)) > 1e-6)

    def design(at: Points) -> Floats:
        hats = np.array([np.interp(at.age, knots, unit) for unit in np.eye(3)]).T
        own, usual = _LOGIT.predictor(at.rate), np.interp(at.age, ages, means)
        return np.c_[hats, hats * (own - usual)[:, None], usual] if has_slopes else np.c_[hats, own]

    start = np.r_[[np.log(sample.ratio)] * 3, [1] * (4 if has_slopes else 1)]
    best = regress(design(sample.at), sample.deaths, sample.exposure, _LOGIT, start)
    is_usable = best.converged and bool((best.point[3:] > 0).all())
    names = ["a1", "a2", "a3", "b1", "b2", "b3", "b"]
    parameters = dict(zip(names, map(float, best.point), strict=False))
    return Curve(parameters, lambda at: _LOGIT.rate(design(at) @ best.point), len(start), is_usable)


def poisson(sample: Sample) -> Curve:
    """ln μ = a + b ln μ_ref + c age + d year. A period reference makes a table without the year."""
    age, year = sample.at.age.mean(), sample.time(sample.at).max()
    size = 4 if sample.reference["cohort"].is_not_null().any() else 3

    def design(at: Points) -> Floats:
        return np.c_[np.ones(len(at.age)), np.log(at.rate), at.age - age, sample.time(at) - year][
            :, :size
        ]

    start = np.array([np.log(sample.ratio), 1, 0, 0])[:size]
    best = regress(design(sample.at), sample.deaths, sample.exposure, _LOG, start)
    parameters = dict(zip("abcd", map(float, best.point), strict=False))
    # Where b is far from 1 the age term has taken its place, and the reference's trend is lost.
    is_usable = best.converged and 0 < parameters["b"] < 2
    return Curve(parameters, lambda at: np.exp(design(at) @ best.point), size, is_usable)


def local(sample: Sample) -> Curve:
    """ln(μ / μ_ref) is locally linear in age, under a Gaussian kernel whose width the AIC picks."""
    ages = np.unique(sample.at.age)
    deaths, expected = (
        sample.sums(v, sample.at.age) for v in (sample.deaths, sample.exposure * sample.at.rate)
    )

    def fit(width: int) -> tuple[float, Curve]:
        levels, freedom, converged = np.empty(len(ages)), 0.0, True
        for n, age in enumerate(ages):
            design = np.c_[np.ones(len(ages)), (ages - age) / width]
            kernel, start = np.exp(-(design[:, 1] ** 2) / 2), np.array([np.log(sample.ratio), 0])
            best = regress(design, kernel * deaths, kernel * expected, _LOG, start)
            if not (converged := converged and best.converged):
                return np.inf, Curve({"width": width}, lambda at: at.rate, 1, False)
            weights = kernel * expected * np.exp(design @ best.point)
            freedom += weights[n] * np.linalg.pinv(design.T @ (design * weights[:, None]))[0, 0]
            levels[n] = best.point[0]
        levels += np.log(deaths.sum() / (expected @ np.exp(levels)))  # Smoothing loses some deaths.
        misfit = deviance(deaths[expected > 0], (expected * np.exp(levels))[expected > 0])
        curve = Curve(
            {"width": width},
            lambda at: at.rate * np.exp(np.interp(at.age, ages, levels)),
            float(freedom),
        )
        return misfit + 2 * freedom, curve

    return min(map(fit, _BANDWIDTHS), key=lambda found: found[0])[1]


def _shift(sample: Sample, axis: str) -> Curve:
    """The reference at another age, or for another cohort. Where that has no rate, the SMR does."""
    known = sample.reference.filter(pl.col("qx").is_between(0, 1, "none"))
    cohorts, ages = known["cohort"].fill_null(0).to_numpy(), known["age"].to_numpy()
    grid = np.full((np.ptp(cohorts) + 1, ages.max() + 1), np.nan)
    grid[cohorts - cohorts.min(), ages] = to_force(known["qx"].to_numpy())

    def force(at: Points, shift: int) -> Floats:
        born = np.zeros_like(at.age) if at.cohort is None else at.cohort
        born, age = (born + shift, at.age) if axis == "year" else (born, at.age + shift)
        return grid[(born - cohorts.min()).clip(0, len(grid) - 1), age.clip(0, ages.max())]

    def misfit(shift: int) -> float:
        rates = force(sample.at, shift)
        return float(
            np.nan_to_num(sample.exposure @ rates - sample.deaths @ np.log(rates), nan=np.inf)
        )

    best = min(sorted(_SHIFTS, key=abs), key=misfit)
    is_usable = axis == "age" or len(grid) > 1

    def filled(at: Points) -> Floats:
        rates = force(at, best)
        return np.where(np.isnan(rates), sample.ratio * at.rate, rates)

    return Curve({"shift": best}, filled, 1, is_usable)


POSITIONINGS: dict[str, Callable[[Sample], Curve]] = {
    "smr": smr,
    "brass": brass,
    "brass_logits": brass_logits,
    "brass_squares": partial(_brass_by_loss, loss=_squares),
    "brass_absolute": partial(_brass_by_loss, loss=_absolute),
    "brass_life": brass_life,
    "brass_by_age": brass_by_age,
    "poisson": poisson,
    "local": local,
    "age_shift": partial(_shift, axis="age"),
    "year_shift": partial(_shift, axis="year"),
}
