"""Projected rates read along cohorts, and closed at the oldest ages."""

from collections.abc import Sequence

import numpy as np

from mortdb.arrays import Floats, Ints
from mortdb.errors import MortdbError, listing
from mortdb.models.formula import Values
from mortdb.models.futures import Futures
from mortdb.models.generations import OLDEST_ANCHOR, YOUNGEST_CLOSURE
from mortdb.models.surface import Surface
from mortdb.tables.closure import ANCHORS, LAST_AGE, extrapolate

_USUAL_AGES = (55, 65, 75, 85)


class Cohorts:
    """The lives at the age positions `x` in the year positions `t`, followed to the table's end.

    They have that exact age on 1 January, so they take the rate of each square on their diagonal.
    Each year's rates are closed on their own. A fit that stops before age 80 is not closed, and
    its values are temporary.
    """

    def __init__(self, futures: Futures, closure: str, x: Ints, t: Ints) -> None:
        surface = futures.estimate.surface
        self.futures, self.closure, self.first_age = futures, closure, surface.ages[0]
        informed = np.flatnonzero(surface.informed("age") & (surface.ages <= OLDEST_ANCHOR))
        self.anchors = informed[-ANCHORS:] if len(informed) else np.zeros(1, int)
        self.is_closed = (
            bool(surface.ages[self.anchors[-1]] >= YOUNGEST_CLOSURE) and len(informed) > 2
        )
        self.size = (LAST_AGE - self.first_age if self.is_closed else self.anchors[-1]) + 1
        self.x, self.t = x, t
        self.years = int((t - x).max() + self.size - len(surface.years))
        self.was_frozen = False

    @property
    def ages(self) -> Ints:
        return self.first_age + np.arange(self.size)

    def forces(self, extended: Values) -> Floats:
        """μ as (paths, cohorts, ages): 0 before a cohort's starting age, and ∞ at the last age."""
        top = self.anchors[-1] + 1
        times = np.maximum((self.t - self.x)[:, None] + np.arange(self.size), self.t[:, None])
        forces = self.futures.rates(extended, np.arange(top), times[:, :top])
        if self.is_closed:
            # A year's closure is fitted once, and read at the age that each cohort then has.
            years = np.arange(times[:, top:].min(), times.max() + 1)
            anchors = self.futures.rates(extended, self.anchors, years[:, None])
            then = (self.first_age + years[:, None] - (self.t - self.x)).clip(
                self.first_age + top, LAST_AGE
            )
            old, failed = extrapolate(self.closure, anchors, self.first_age + self.anchors, then)
            self.was_frozen |= failed and not np.isnan(anchors).any()
            old = old[:, times[:, top:] - years[0], np.arange(len(self.x))[:, None]]
            old[..., -1] = np.inf
            forces = np.concatenate([forces, old], axis=2)
        return np.where(np.arange(self.size) < self.x[:, None], 0, forces)

    def by_year(self, extended: Values, years: int) -> Floats:
        """The central μ at every age to the table's end, in each of the first `years`."""
        top = self.anchors[-1] + 1
        forces = self.futures.rates(extended, np.arange(top)[:, None], np.arange(years))[0]
        if not self.is_closed:
            return forces
        known, older = self.ages[self.anchors], self.ages[top:]
        return np.r_[forces, extrapolate(self.closure, forces[self.anchors].T, known, older)[0].T]

    def values(self, survival: Floats, interest: float) -> tuple[Floats, Floats]:
        return cohort_values(survival, self.x, interest)


def cohort_values(survival: Floats, starts: Ints, interest: float) -> tuple[Floats, Floats]:
    """Life expectancies and annuities in arrears, from the position `starts` of each cohort.

    `survival` is each age's probability of it, as (..., cohorts, ages), and 1 before the start.
    """
    alive = np.cumprod(survival, axis=-1)
    years = np.arange(1, survival.shape[-1] + 1) - starts[:, None]
    curtate = np.einsum("...ca,ca->...c", alive, (years > 0).astype(float))
    annuity = np.einsum(
        "...ca,ca->...c", alive, (years > 0) * (1 + interest) ** -years.astype(float)
    )
    return curtate + (1 - alive[..., -1]) / 2, annuity


def valued_ages(surface: Surface, asked: Sequence[int] | None) -> Ints:
    allowed = surface.ages[surface.informed("age") & (surface.ages <= OLDEST_ANCHOR)].tolist()
    if not allowed:
        raise MortdbError("A projection needs fitted ages below 106.")
    ages = asked or [age for age in _USUAL_AGES if age in allowed] or allowed[:1]
    if wrong := [age for age in ages if age not in allowed]:
        raise MortdbError(
            f"Age {listing(wrong)} cannot be valued. Choose from {allowed[0]} to {allowed[-1]}."
        )
    return np.array(ages)
