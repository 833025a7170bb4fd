"""What fitting any model to one population gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mortdb.arrays import Floats, Ints
from mortdb.models.formula import Shapes, Values
from mortdb.models.surface import Axis, Surface
from mortdb.notes import Note
from mortdb.stats import poisson
from mortdb.stats.forecast import Dynamics

# Gives a year's index for (paths, years ahead); with no generator, its central value.
Sampler = Callable[[np.random.Generator | None, tuple[int, int]], Floats]


@dataclass(frozen=True)
class Normal:
    """The parameters' asymptotic law. `draws` gives None where it is a poor approximation."""

    standard_errors: Callable[[], Values]
    draws: Callable[[np.random.Generator, int], list[Values] | None]


@dataclass(frozen=True)
class Estimate:
    """A parameter is NaN at a level that no weighted cell informs, and so are the rates there.

    `rates_at(values, x, t)` gives μ at age and year positions, future ones included. `refit` gives
    the values for other deaths, or None if it fails. A projection continues the `spans` along
    their shapes, draws the `samplers` afresh each year, and treats the other year and cohort
    vectors as time series. A model may bring its own `dynamics` for those by year.
    """

    surface: Surface
    values: Values
    axes: Mapping[str, Axis]
    rates_at: Callable[[Values, Ints, Ints], Floats]
    refit: Callable[[Floats], Values | None]
    parameter_count: int
    converged: bool = True
    notes: tuple[Note, ...] = ()
    variance_explained: float | None = None
    normal: Normal | None = None
    spans: Mapping[str, Shapes] = field(default_factory=dict)
    samplers: Mapping[str, Sampler] = field(default_factory=dict)
    usual_period: str = "random_walk"
    dynamics: Dynamics | None = None

    @cached_property
    def rates(self) -> Floats:
        x, t = np.arange(len(self.surface.ages))[:, None], np.arange(len(self.surface.years))
        with np.errstate(all="ignore"):
            return self.rates_at(self.values, x, t)

    @cached_property
    def fitted_deaths(self) -> Floats:
        with np.errstate(invalid="ignore"):  # An empty cell may have an infinite rate.
            return self.surface.exposure * self.rates

    @property
    def deviance(self) -> float:
        return poisson.deviance(*self._cells)

    @property
    def log_likelihood(self) -> float:
        return poisson.log_likelihood(*self._cells)

    @cached_property
    def _cells(self) -> tuple[Floats, Floats, Floats]:
        surface, used = self.surface, self.surface.used
        return surface.deaths[used], self.fitted_deaths[used], surface.weights[used]
