"""What a fit minimises, cell by cell, as a function of the predictor η."""

from dataclasses import dataclass

import numpy as np

from mortdb.arrays import Floats
from mortdb.stats.poisson import Link, unit_deviances


@dataclass(frozen=True)
class Likelihood:
    """Half the deviance of Poisson deaths, or of negative binomial ones if `variance` > 0.

    `variance` is that of a gamma factor on each cell's rate.
    """

    link: Link
    variance: float = 0.0

    def values(self, eta: Floats, deaths: Floats, exposure: Floats) -> Floats:
        expected = exposure * self.link.rate(eta)
        halves = unit_deviances(deaths, expected) / 2
        if self.variance:
            size = 1 / self.variance
            return halves - unit_deviances(deaths + size, expected + size) / 2
        return halves

    def derivatives(self, eta: Floats, deaths: Floats, exposure: Floats) -> tuple[Floats, Floats]:
        """The slope in η, and the expected curvature."""
        rates = np.maximum(self.link.rate(eta), np.finfo(float).tiny)
        elasticity, expected = self.link.slope(eta, rates) / rates, exposure * rates
        scale = elasticity / (1 + self.variance * expected)
        return scale * (expected - deaths), scale * elasticity * expected


@dataclass(frozen=True)
class LeastSquares:
    """Half the squared gap between η and the link of the crude rate, every cell counting alike."""

    link: Link

    def values(self, eta: Floats, deaths: Floats, exposure: Floats) -> Floats:
        return self.derivatives(eta, deaths, exposure)[0] ** 2 / 2

    def derivatives(self, eta: Floats, deaths: Floats, exposure: Floats) -> tuple[Floats, Floats]:
        return eta - self.link.predictor(deaths / exposure), np.ones_like(eta)


Loss = Likelihood | LeastSquares
