"""Mortality as it would have been without a shock: three factors, then a state-space model."""

from dataclasses import dataclass

import numpy as np

from mortdb.arrays import Floats, Mask
from mortdb.models.estimate import Estimate
from mortdb.stats.local_trends import LocalTrends, fit_local_trends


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
