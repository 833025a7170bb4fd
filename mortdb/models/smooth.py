"""The smooth model of age and year: ln μ = f₁(x) + f₂(t) + f₃(x, t) + k(t), k being random."""

from dataclasses import replace

import numpy as np

from mortdb.arrays import Floats, Ints
from mortdb.errors import MortdbError
from mortdb.models.estimate import Estimate, Normal
from mortdb.models.formula import Values
from mortdb.models.surface import Axis, Surface
from mortdb.stats.design import Term, places
from mortdb.stats.penalised import Smooth, smooth
from mortdb.stats.splines import levels, p_spline

TREND = ("constant", "age", "infant", "year", "age_year")  # Every term but the yearly shock.


def age_terms(ages: Floats) -> dict[str, Term]:
    terms: dict[str, Term] = {"constant": {}, "age": {"age": p_spline(ages, 40)}}
    if ages.min() == 0 and ages.max() > 40:  # No spline bends as sharply as mortality after birth.
        terms["infant"] = {"age": levels(np.zeros(1), random=True)}
    return terms


def smooth_terms(ages: Floats, years: Floats) -> dict[str, Term]:
    return age_terms(ages) | {
        "shock": {"year": levels(years, random=True)},
        "year": {"year": p_spline(years, 8)},
        "age_year": {"age": p_spline(ages, 15), "year": p_spline(years, 6)},
    }


def fit_smooth(surface: Surface, penalties: Floats | None = None) -> Smooth:
    ages, years = (surface.levels(axis)[surface.informed(axis)] for axis in ("age", "year"))
    if min(len(ages), len(years)) < 4 or not surface.deaths[surface.used].any():
        raise MortdbError("The model needs deaths, at four ages and in four years at least.")
    x, t = np.nonzero(surface.used)
    data = {"age": surface.ages[x].astype(float), "year": surface.years[t].astype(float)}
    deaths, exposure = (
        (surface.weights * grid)[x, t] for grid in (surface.deaths, surface.exposure)
    )
    terms = smooth_terms(ages.astype(float), years.astype(float))
    given = None if penalties is None else penalties.tolist()
    return smooth(terms, data, deaths, exposure, quasi=True, penalties=given)


def smooth_surface(surface: Surface) -> Estimate:
    """As α(x) + trend(t) + Σ βⱼ(x) Bⱼ(t) + shock(t). The splines B go on as lines."""
    fitted = fit_smooth(surface)
    terms, where = fitted.terms, places(fitted.terms)
    ages, years = surface.ages.astype(float), surface.years.astype(float)

    def columns(term: str, axis: str, at: Floats) -> Floats:
        return np.asarray(terms[term][axis].columns(at))

    by_age = columns("age_year", "age", ages)
    betas = [f"beta{j + 1}" for j in range(len(where["age_year"]) // by_age.shape[1])]
    # Each vector of parameters is a matrix times the coefficients.
    matrices = {name: np.zeros((len(ages), len(fitted.coefficients))) for name in ("alpha", *betas)}
    matrices["alpha"][:, where["constant"]] = 1
    for term in terms.keys() & {"age", "infant"}:
        matrices["alpha"][:, where[term]] = columns(term, "age", ages)
    for j, name in enumerate(betas):
        matrices[name][:, where["age_year"][j :: len(betas)]] = by_age
    axes: dict[str, Axis] = dict.fromkeys(matrices, "age")
    for name, term in (("trend", "year"), ("shock", "shock")):
        matrices[name] = np.zeros((len(years), len(fitted.coefficients)))
        matrices[name][:, where[term]] = columns(term, "year", years)
        axes[name] = "year"

    def values(coefficients: Floats) -> Values:
        return {name: matrix @ coefficients for name, matrix in matrices.items()}

    def rates_at(v: Values, x: Ints, t: Ints) -> Floats:
        splines = columns("age_year", "year", years[0] + np.arange(t.max() + 1))
        bends = sum(v[name][x] * splines[t, j] for j, name in enumerate(betas))
        return np.exp(v["alpha"][x] + v["trend"][..., t] + v["shock"][..., t] + bends)

    def refit(deaths: Floats) -> Values | None:
        again = fit_smooth(replace(surface, deaths=deaths), fitted.penalties)
        return values(again.coefficients) if again.converged else None

    def draws(rng: np.random.Generator, count: int) -> list[Values]:
        law = fitted.coefficients, fitted.covariance
        return list(map(values, rng.multivariate_normal(*law, count, check_valid="ignore")))

    def errors() -> Values:
        return {n: np.sqrt(np.sum(m @ fitted.covariance * m, axis=1)) for n, m in matrices.items()}

    spread = float(np.std(fitted.coefficients[where["shock"]], ddof=1))

    def shocks(rng: np.random.Generator | None, shape: tuple[int, int]) -> Floats:
        return np.zeros(shape) if rng is None else rng.normal(0, spread, shape)

    return Estimate(
        surface,
        values(fitted.coefficients),
        axes,
        rates_at,
        refit,
        round(fitted.freedom),
        fitted.converged,
        normal=Normal(errors, draws),
        spans={"trend": lambda t: list(columns("year", "year", t).T)},
        samplers={"shock": shocks},
    )
