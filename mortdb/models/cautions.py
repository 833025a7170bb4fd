"""Signs that a fit, or its projection, should not be taken at face value."""

from collections.abc import Iterator, Sequence

import numpy as np

from mortdb.arrays import Floats
from mortdb.models.estimate import Estimate
from mortdb.models.generations import OLDEST_ANCHOR
from mortdb.models.shock_years import FELT, find_shocks, levels
from mortdb.models.surface import Surface, same_population
from mortdb.notes import Note, ranges, warning

_LAST_YEARS, _YEARS_READ = 6, 50
_DISASTER, _YEARS_AROUND, _FIGHTING_AGES = 0.15, 10, (18, 45)
_OVERDISPERSED, _FAR_JUMP, _OLDEST_COMPARED = 3, 0.03, 95


def fit_warnings(estimate: Estimate, company: Sequence[Surface]) -> Iterator[Note]:
    """`company` are all the surfaces that were fitted."""
    surface = estimate.surface
    sexes = same_population(surface, company)
    last = int(surface.years[surface.informed("year")][-1])
    shocks = find_shocks(levels(sexes, last - _YEARS_READ))
    late = [year for year in shocks if year > last - _LAST_YEARS]
    if (excess := max((shocks[year] for year in late), default=0)) > FELT:
        yield warning(
            "late_shocks",
            f"The data ends in or just after a shock: deaths in {ranges(late)} were up to "
            f"{excess:.0%} above their trend. The model takes that for trend. Exclude those "
            "years, or use forecast.",
            years=late,
            excess=excess,
        )
    if disasters := [year for year in _disasters(sexes) if year not in late]:
        yield warning(
            "wars",
            f"The years fitted hold wars or epidemics ({ranges(disasters)}), which bend the trend "
            "and its pattern by age. Fit later years only, or use forecast.",
            years=disasters,
        )
    freedom = int(surface.used.sum()) - estimate.parameter_count
    if (ratio := estimate.deviance / max(freedom, 1)) > _OVERDISPERSED:
        yield warning(
            "deviance",
            f"The deviance is {ratio:,.1f} times what chance would give. The model misses real "
            "patterns, and its standard errors are too small.",
            ratio=ratio,
        )
    if surface.has_open_age and surface.ages[-1] <= OLDEST_ANCHOR:
        age = int(surface.ages[-1])
        yield warning(
            "open_age",
            f"The group of ages {age} and over is fitted as the age {age}, whose rate is then too "
            f"high. Stop the ages at {age - 1}.",
            age=age,
        )


def _disasters(sexes: Sequence[Surface]) -> list[int]:
    """The years far above those around them, at all ages or among young adults."""
    found = set[int]()
    for low, high in ((0, np.inf), _FIGHTING_AGES):
        series = levels([s.without(((s.ages < low) | (s.ages > high))[:, None]) for s in sexes])
        if len(series.years) <= _YEARS_AROUND:
            continue
        # Net of the usual yearly fall, or the first years would stand above the later ones.
        values = series.values - series.years * np.median(np.diff(series.values))
        for year, value, deaths in zip(series.years, values, series.deaths, strict=True):
            usual = np.median(values[np.abs(series.years - year) <= _YEARS_AROUND])
            if value - usual > (2 if low else 1) * _DISASTER + 3 / np.sqrt(deaths):
                found.add(int(year))
    return sorted(found)


def jump_off_warnings(estimate: Estimate) -> Iterator[Note]:
    """The last year's fitted deaths against the actual ones, by ten years of age."""
    surface = estimate.surface
    last = np.flatnonzero(surface.informed("year"))[-1]
    seen = surface.used[:, last]
    bands = surface.ages[seen] // 10
    actual, fitted = (
        np.bincount(bands, deaths[seen, last])
        for deaths in (surface.deaths, estimate.fitted_deaths)
    )
    beyond_chance = (np.abs(fitted - actual) - 2 * np.sqrt(actual)).clip(0)
    if beyond_chance.sum() > _FAR_JUMP * actual.sum():
        worst = beyond_chance.argmax()
        ages, year = surface.ages[seen][bands == worst].tolist(), int(surface.years[last])
        gap = float(fitted[worst] / max(actual[worst], 1) - 1)
        yield warning(
            "jump_off",
            f"The projection starts far from the observed rates: by {gap:+.0%} at ages "
            f"{ranges(ages)} in {year}. Fit fewer years, or use forecast.",
            gap=gap,
            ages=ages,
            year=year,
        )


def crossing_warnings(
    men: Surface, their_rates: Floats, women: Surface, other_rates: Floats
) -> Iterator[Note]:
    """The rates are each sex's projected ones, by age and year."""
    ages, at_men, at_women = np.intersect1d(men.ages, women.ages, return_indices=True)
    if men.years[-1] != women.years[-1]:
        return
    is_below = (their_rates[at_men] < 0.99 * other_rates[at_women]) & (ages <= _OLDEST_COMPARED)[
        :, None
    ]
    if is_below.any():
        crossed = ages[is_below.any(axis=1)].tolist()
        year = int(men.years[-1] + 1 + is_below.any(axis=0).argmax())
        yield warning(
            "sexes_cross",
            f"The sexes cross: from {year}, men are projected to die less than women, at ages "
            f"{ranges(crossed)}. Each sex is projected alone; forecast keeps them in order.",
            year=year,
            ages=crossed,
        )
