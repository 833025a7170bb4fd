"""The years that stand out from a population's trend, found with no calendar."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mortdb.arrays import Floats, Ints, Mask
from mortdb.models.surface import Surface

# In usual errors: how far above the trend one year of a shock must be, and each of the others.
STARTS, GOES_ON = 2.5, 1.0
FELT = 0.04  # The relative excess from which a shock matters.
MEMORY = 2.0  # A year counts half as much in a recent trend after this many others.
_LONGEST_SHOCK, _LATEST_PEAK, _FIRST_YEARS, _NEAR_YEARS, _LEAST_ERROR = 5, 3, 5, 45, 0.01
_SHORT_SERIES = 15


@dataclass(frozen=True)
class Levels:
    """Each year's log of actual over expected deaths, at rates by age that do not change."""

    years: Ints
    values: Floats
    deaths: Floats

    def trend(self, at: int, known: Mask) -> float:
        """At position `at`, the line through the `known` years; the nearest count most."""
        others = np.flatnonzero(known)
        rank = np.abs(np.arange(len(others)) - np.searchsorted(others, at) + 0.5)
        weights = 0.5 ** (rank / MEMORY)
        t, y = self.years[others] - self.years[at], self.values[others]
        centre = weights @ t / weights.sum()
        slope = weights * (t - centre) @ y / (weights @ (t - centre) ** 2)
        return float(weights @ y / weights.sum() - slope * centre)

    @cached_property
    def _errors(self) -> Floats:
        """Shocks could fill the rest of a short series, so there the first years count too."""
        order = np.arange(len(self.years))
        judged = order if _FIRST_YEARS < len(order) < _SHORT_SERIES else order[_FIRST_YEARS:]
        known = ((order < max(at, _FIRST_YEARS)) & (order != at) for at in judged)
        trends = [self.trend(at, others) for at, others in zip(judged, known, strict=True)]
        return self.values[judged] - trends

    def usual_error(self, at: int) -> float:
        """The standard error of a year predicted from those before it, over the nearest years.

        It is a median's, so shocks do not swell it.
        """
        judged = np.arange(len(self.years) - len(self._errors), len(self.years))
        nearest = np.argsort(np.abs(judged - at))[:_NEAR_YEARS]
        typical = 1.4826 * float(np.median(np.abs(self._errors[nearest]))) if len(nearest) else 0
        return max(typical, float(self.deaths[at]) ** -0.5)


def levels(surfaces: Sequence[Surface], since: int | None = None) -> Levels:
    """Of the surfaces together, such as the two sexes, from the year `since`."""
    first = min(surface.years[0] for surface in surfaces)
    years = np.arange(first, max(surface.years[-1] for surface in surfaces) + 1)
    actual, expected = np.zeros((2, len(years)))
    for whole in surfaces:
        surface = whole.without(whole.years < (since or first))
        deaths, exposure = (surface.totals("age", g) for g in (surface.deaths, surface.exposure))
        rates = deaths / np.where(exposure > 0, exposure, np.inf)
        actual[surface.years - first] += surface.totals("year", surface.deaths)
        expected[surface.years - first] += surface.totals("year", rates[:, None] * surface.exposure)
    seen = actual > 0
    return Levels(years[seen], np.log(actual[seen] / expected[seen]), actual[seen])


def find_shocks(series: Levels) -> dict[int, float]:
    """Each shock year, with its relative excess over the trend of the ordinary years.

    A year is first set against the ordinary years before it, so the last one can be judged and a
    run of shocks does not hide itself. It must then stand out from those on both sides too.
    """
    order = np.arange(len(series.years))
    errors = [max(series.usual_error(at), _LEAST_ERROR) for at in range(len(order))]
    is_shock = np.zeros(len(order), bool)
    at = _FIRST_YEARS
    while at < len(order):
        length, judged = _run(series, at, ~is_shock & (order < at), errors[at])
        is_shock[at : at + length] = True
        at += judged
    gaps = {at: series.values[at] - series.trend(at, ~is_shock) for at in order[is_shock]}
    return {
        int(series.years[at]): float(np.expm1(gap))
        for at, gap in gaps.items()
        if gap > GOES_ON * errors[at]
    }


def _run(series: Levels, start: int, known: Mask, error: float) -> tuple[int, int]:
    """How many years from `start` are a shock, and how many have been judged with them."""
    gaps, highest, length = list[float](), 0.0, 0
    for at in range(start, len(series.years)):
        ahead = at - np.flatnonzero(known)[-1]
        gap = series.values[at] - series.trend(at, known)
        score = gap / (error * np.sqrt((1 + ahead) / 2))  # The trend is less sure further ahead.
        if score <= GOES_ON:
            break
        gaps.append(gap)
        highest = max(highest, score)
        # The longer a run, the more it looks like a slower trend, and the higher it must peak.
        length = len(gaps) if highest > STARTS + (ahead - 1) / 2 else length
        if len(gaps) > _LATEST_PEAK and gap > max(gaps[:_LATEST_PEAK]) + GOES_ON * error:
            return 0, 1  # A gap that still grows is a new trend, or leads up to a later shock.
        if (
            len(gaps) > _LONGEST_SHOCK
        ):  # A gap that lasts is a new level. Only a peak over it counts.
            peaks = np.flatnonzero(np.array(gaps) > np.median(gaps[-3:]) + STARTS * error)
            return int(peaks.max(initial=-1)) + 1, len(gaps)
    return length, max(length, 1)
