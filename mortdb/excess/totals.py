"""The excess over a baseline, summed by period and by age."""

import numpy as np
import polars as pl

from mortdb.arrays import Floats
from mortdb.excess.baseline import Baseline
from mortdb.excess.counts import YEAR_DAYS, Period
from mortdb.excess.spread import spread_of, yearly_swing
from mortdb.shocks.days import years_of

_OLD_ENOUGH = 100


def by_period(baseline: Baseline, period: Period, level: float) -> pl.DataFrame:
    counts, all_groups = baseline.counts, baseline.expected.sum(axis=0)
    starts, shares = counts.shares(period)
    deaths, expected, gradients, days, fitted_days = (
        baseline.totals(shares, values)
        for values in (
            counts.deaths.sum(axis=0),
            all_groups,
            baseline.design * all_groups[:, None],
            counts.days,
            counts.days * baseline.is_reference,
        )
    )
    spread, excess = spread_of(baseline, period), deaths - expected
    years = years_of(starts + (3 if period == "week" else 0))
    is_later = years > baseline.reference_years[1]
    cumulated = np.where(is_later, np.cumsum(excess * is_later), np.nan)
    sums = np.cumsum(expected * is_later), np.cumsum(gradients * is_later[:, None], axis=0)
    # After the reference years the level strays as a random walk, as if half of its swing lasted.
    elapsed = np.cumsum(days * is_later) / YEAR_DAYS
    strayed = yearly_swing(baseline) ** 2 / 2 * elapsed * expected
    reach = spread.reach(expected, gradients, strayed * expected, level)
    strayed_sums = np.cumsum(expected * (2 * np.cumsum(strayed) - strayed))
    long_reach = spread_of(baseline, "year").reach(*sums, strayed_sums, level)
    columns = {
        "date": starts,
        "deaths": deaths,
        "expected": expected,
        "excess_deaths": excess,
        "lower": excess - reach,
        "upper": excess + reach,
        "relative_excess": excess / np.where(expected > 0, expected, np.nan),
        "z_score": spread.z_scores(deaths, expected, gradients),
        "cumulated_excess": cumulated,
        "cumulated_lower": cumulated - long_reach,
        "cumulated_upper": cumulated + long_reach,
        "days": days.round(),
        "is_reference": fitted_days > 0.1 * days,
    }
    # The days of a first or last week that fall in another year do not make that year a row.
    is_shown = (days > (3.5 if period == "year" else 0)) & (years >= baseline.reference_years[0])
    return pl.DataFrame(columns).filter(is_shown).fill_nan(None)


def by_age(baseline: Baseline) -> pl.DataFrame:
    counts = baseline.counts
    starts, shares = counts.shares("year")
    deaths, expected, exposure = (
        baseline.totals(shares, grid.T)
        for grid in (counts.deaths, baseline.expected, counts.exposure)
    )
    years = pl.DataFrame({"year": years_of(starts), "days": baseline.totals(shares, counts.days)})
    rates = expected / np.where(exposure > 0, exposure, np.nan)
    lives = (
        _lives_left(counts.groups, rates) if counts.has_exposure else np.full(rates.shape, np.nan)
    )
    return (
        years.join(counts.groups, how="cross", maintain_order="left_right")
        .with_columns(
            age=pl.when(pl.col("age") >= 0).then("age"),
            deaths=deaths.ravel(),
            expected=expected.ravel(),
            excess_deaths=(deaths - expected).ravel(),
            years_of_life_lost=((deaths - expected) * lives).ravel(),
        )
        .filter(pl.col("days") > 3.5, pl.col("year") >= baseline.reference_years[0])
        .fill_nan(None)
    )


def _lives_left(groups: pl.DataFrame, rates: Floats) -> Floats:
    """By year and group, the life expectancy of those who die there, at the expected `rates`."""
    lives = np.full(rates.shape, np.nan)
    for own in groups.with_row_index().filter(pl.col("age") >= 0).partition_by("sex"):
        if own["age_width"][-1] is not None and own["age"][-1] < _OLD_ENOUGH - 1:
            continue  # The ages stop before life does.
        at, widths = own["index"].to_numpy(), own["age_width"].to_numpy()
        # Past middle age, a group with few or no deaths is no safer than the one before it.
        forces = np.nan_to_num(rates[:, at]).clip(1e-9)
        is_old = own["age"].to_numpy() >= 80
        forces[:, is_old] = np.maximum.accumulate(forces[:, is_old], axis=1)
        lives[:, at[-1]] = after = 1 / forces[:, -1]
        for x in reversed(range(len(at) - 1)):
            dying = -np.expm1(-forces[:, x] * widths[x])
            start = dying / forces[:, x] + (1 - dying) * after
            lives[:, at[x]], after = (start + after) / 2, start
    return lives
