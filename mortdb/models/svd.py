"""Lee-Carter as first published: the leading singular vectors of the centred log rates."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mortdb.arrays import Floats, Ints, Mask
from mortdb.errors import MortdbError
from mortdb.models.estimate import Estimate
from mortdb.models.formula import Values
from mortdb.models.likelihood import require_enough_cells
from mortdb.models.surface import Surface
from mortdb.notes import note


def lee_carter_svd(surface: Surface) -> Estimate:
    """ln m = α + βκ by least squares; κ is then re-solved to match each year's deaths."""
    if np.any(empty := surface.used & (surface.deaths == 0)):
        raise MortdbError(
            "This model takes the logarithm of each rate, but there is no death at "
            f"{surface.name_cells(empty)}. Use the Poisson model, 'lc', which allows for that."
        )
    ages, years = surface.informed("age"), surface.informed("year")
    count = int(2 * ages.sum() + years.sum() - 2)
    require_enough_cells(surface, max(count, 0))
    block = np.ix_(ages, years)
    alpha, beta, kappa, share, settled = first_component(log_rates(surface)[block])
    used = surface.used[block]
    deaths = np.where(used, surface.deaths[block], 0).sum(axis=0)
    baseline = np.where(used, surface.exposure[block], 0) * np.exp(alpha)[:, None]
    matched = _matched(kappa, beta, baseline, deaths)
    unmatched = "β changes sign, and no κ gives every year's deaths: κ is left as the SVD gives it."
    kappa = kappa if matched is None else matched
    values = {
        "alpha": on_levels(ages, alpha + beta * kappa.mean()),
        "beta": on_levels(ages, beta),
        "kappa": on_levels(years, kappa - kappa.mean()),
    }
    return Estimate(
        surface,
        values,
        {"alpha": "age", "beta": "age", "kappa": "year"},
        _rates_at,
        refitter(lee_carter_svd, surface),
        count,
        converged=settled,
        notes=(note("unmatched", unmatched),) if matched is None else (),
        variance_explained=share,
    )


def _matched(kappa: Floats, beta: Floats, baseline: Floats, deaths: Floats) -> Floats | None:
    for _ in range(100):
        with np.errstate(all="ignore"):
            expected = baseline * np.exp(np.outer(beta, kappa))
            step = np.log(deaths / expected.sum(axis=0)) * expected.sum(axis=0) / (beta @ expected)
        if np.all(np.abs(step) < 1e-9):
            return kappa
        kappa = kappa + step
    return None


def log_rates(surface: Surface) -> Floats:
    """ln m, NaN where a cell has no weight."""
    if np.any(surface.weights[surface.used] != 1):
        raise MortdbError("This model takes weights of 0 or 1 only. Use the Poisson model, 'lc'.")
    return np.log(np.where(surface.used, surface.observed_rates, np.nan))


def first_component(matrix: Floats) -> tuple[Floats, Floats, Floats, float, bool]:
    """Least-squares α, β, κ with Σβ = 1; their share of the variance; and whether they settled.

    A NaN cell is given its own fitted value until nothing moves, so it has no weight.
    """
    missing = np.isnan(matrix)
    filled = np.where(missing, np.nanmean(matrix, axis=1, keepdims=True), matrix)
    for _ in range(2000):
        alpha = filled.mean(axis=1)
        u, s, vt = np.linalg.svd(filled - alpha[:, None], full_matrices=False)
        fitted = alpha[:, None] + s[0] * np.outer(u[:, 0], vt[0])
        if settled := np.allclose(fitted[missing], filled[missing], rtol=0, atol=1e-8):
            break
        filled[missing] = fitted[missing]
    if s[0] < 1e-10:
        raise MortdbError("The rates do not change from year to year, so β is not defined.")
    scale = u[:, 0].sum()
    return alpha, u[:, 0] / scale, s[0] * scale * vt[0], float(s[0] ** 2 / (s @ s)), bool(settled)


def refitter(
    model: Callable[[Surface], Estimate], surface: Surface
) -> Callable[[Floats], Values | None]:
    def refit(deaths: Floats) -> Values | None:
        try:
            return model(replace(surface, deaths=deaths).without(deaths == 0)).values
        except MortdbError:
            return None

    return refit


def on_levels(informed: Mask, values: Floats) -> Floats:
    spread = np.full(len(informed), np.nan)
    spread[informed] = values
    return spread


def _rates_at(values: Values, x: Ints, t: Ints) -> Floats:
    return np.exp(values["alpha"][..., x] + values["beta"][..., x] * values["kappa"][..., t])
