"""Mortality as it would have been without a shock: three factors, then a state-space model."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from scipy.special import stdtrit

from mortdb.arrays import Floats, Mask
from mortdb.models.estimate import Estimate
from mortdb.stats.local_trends import COMPONENTS, LocalTrends, fit_local_trends
from mortdb.tables.conversion import to_probability


@dataclass(frozen=True)
class Counterfactual:
    """`ratios` (ages × years) are the fitted rates over those of the smoothed trend.

    `loadings` (ages × 2) give ln μ's slope in the two indices, whose covariance in each year is
    `uncertainty`.
    """

    estimate: Estimate
    trends: LocalTrends
    rates: Floats
    ratios: Floats
    loadings: Floats
    uncertainty: Floats


def counterfactual(estimate: Estimate, seen: Mask, as_published: bool) -> Counterfactual:
    """Smooth K1 and K2 of a three-factor fit, with the years not `seen` as missing."""
    values = estimate.values
    loadings = np.c_[np.ones(len(values["beta"])), values["beta"]]
    own = np.stack([values["kappa1"], values["kappa2"]])
    indices = own if as_published else _level_and_tilt(estimate, loadings)
    trends = fit_local_trends(indices, seen)
    levels, uncertainty = trends.smooth()
    ratios = np.exp(loadings @ (indices - levels))
    return Counterfactual(estimate, trends, estimate.rates / ratios, ratios, loadings, uncertainty)


def _level_and_tilt(estimate: Estimate, loadings: Floats) -> Floats:
    """K1 and K2 with whatever the cohort term adds along the same two directions.

    The method takes it that a shock leaves K3 alone. But K3 δ can stand in for level and tilt, so
    it takes a part of the shock that differs from one optimum to the next, and is never counted.
    The level and tilt of the fitted rates themselves do not depend on that split.
    """
    surface = estimate.surface
    x, t = np.nonzero(surface.used)
    ages, years = surface.informed("age"), surface.informed("year")
    # Each age has its own level as well, or the cells left out in the first and last years would
    # pass for a change.
    by_year = np.eye(len(years))[t][:, years]
    design = np.c_[np.eye(len(ages))[x][:, ages], by_year, by_year * loadings[x, 1:]]
    weighted = design.T * surface.totals("age", surface.deaths)[x]
    fitted = np.linalg.lstsq(
        weighted @ design, weighted @ np.log(estimate.rates[x, t]), rcond=1e-11
    )[0]
    indices = np.full((2, len(years)), np.nan)
    indices[:, years] = fitted[ages.sum() :].reshape(2, -1)
    return indices


def year_excess(
    world: Counterfactual, year: int, level: float
) -> tuple[dict[str, float], pl.DataFrame]:
    surface = world.estimate.surface
    t = year - surface.years[0]
    deaths, exposure, observed = (
        grid[:, t] for grid in (surface.deaths, surface.exposure, surface.observed_rates)
    )
    known = np.flatnonzero(np.isfinite(world.rates[:, t]))
    # An age whose cohort is too rare to model takes the ratio of the nearest age that is modelled.
    nearest = known[np.abs(np.arange(len(deaths))[:, None] - known).argmin(axis=1)]
    ratio, loadings = world.ratios[nearest, t], world.loadings[nearest]
    rate = np.where(np.isfinite(world.rates[:, t]), world.rates[:, t], observed / ratio)
    # Without the extra deaths, more people would have been exposed.
    expected = exposure * rate * (1 + observed / 2) / (1 + rate / 2)
    slopes = np.nan_to_num(expected[:, None] * loadings)
    trend, noisy = world.uncertainty[t], world.uncertainty[t] + world.trends.covariances[0]
    # The variances are estimated, three for each index, beside its level and slope.
    quantile = stdtrit(max(world.trends.seen.sum() - 5, 2) / 2, (1 + level) / 2)
    excess, total, pull = deaths - expected, np.nansum(deaths - expected), slopes.sum(axis=0)
    reach = quantile * np.sqrt(pull @ noisy @ pull)
    ellipse = np.sqrt(-2 * np.log(1 - level) * max(pull @ trend @ pull, 0))
    reaches = quantile * np.sqrt(np.einsum("xi,ij,xj->x", slopes, noisy, slopes) + expected)
    totals = {
        "year": year,
        "deaths": np.nansum(expected + excess),
        "expected": np.nansum(expected),
        "excess_deaths": total,
        "lower": total - reach,
        "upper": total + reach,
        "trend_lower": total - ellipse,
        "trend_upper": total + ellipse,
        "trend_reach": quantile * np.sqrt(max(pull @ trend @ pull, 0)),
        "noise_reach": quantile * np.sqrt(max(pull @ (noisy - trend) @ pull, 0)),
    }
    ages = {
        "year": year,
        "age": surface.ages,
        "deaths": deaths,
        "expected": expected,
        "excess_deaths": excess,
        "lower": excess - reaches,
        "upper": excess + reaches,
        "ratio": ratio,
        "additive": to_probability(rate * ratio) - to_probability(rate),
        "rate": rate,
    }
    return totals, pl.DataFrame(ages)


def indices(world: Counterfactual, informed: Floats) -> pl.DataFrame:
    trends = world.trends
    levels, uncertainty = trends.smooth()
    # The residuals come from the model of the ordinary years, set against every year.
    residuals = replace(trends, seen=informed).auxiliary_residuals()
    return pl.concat(
        pl.DataFrame(
            {
                "parameter": f"kappa{index + 1}",
                "year": world.estimate.surface.years,
                "value": trends.y[index],
                "trend": levels[index],
                "standard_error": np.sqrt(uncertainty[:, index, index].clip(0)),
                **{f"{name}_residual": residuals[c, index] for c, name in enumerate(COMPONENTS)},
            }
        )
        for index in range(2)
    )
