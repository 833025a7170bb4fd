"""What fitting any model to one population gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mortdb.arrays import Floats, Ints
from mortdb.models.formula import Values
from mortdb.models.surface import Axis, Surface
from mortdb.stats import poisson


@dataclass(frozen=True)
class Estimate:
    """A parameter is NaN at a level that no weighted cell informs, and so are the rates there."""

    surface: Surface
    values: Values
    axes: Mapping[str, Axis | None]
    rates_at: Callable[[Values, Ints, Ints], Floats]
    parameter_count: int
    converged: bool = True
    notes: tuple[str, ...] = ()
    variance_explained: float | None = None

    @cached_property
    def rates(self) -> Floats:
        x, t = self.surface.positions("age"), self.surface.positions("year")
        with np.errstate(all="ignore"):
            return self.rates_at(self.values, x, t)

    @property
    def deviance(self) -> float:
        return poisson.deviance(*self._cells)

    @property
    def log_likelihood(self) -> float:
        return poisson.log_likelihood(*self._cells)

    @property
    def _cells(self) -> tuple[Floats, Floats, Floats]:
        surface, used = self.surface, self.surface.used
        expected = surface.exposure[used] * self.rates[used]
        return surface.deaths[used], expected, surface.weights[used]
