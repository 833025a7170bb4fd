"""Lee-Carter times a yearly gamma shock: μ = Z(t) exp(α + βκ), with E Z = 1 and Var Z = σ²."""

from dataclasses import replace

import numpy as np

from mortdb.arrays import Floats, Ints
from mortdb.errors import MortdbError, require_choice
from mortdb.models.estimate import Estimate
from mortdb.models.family import LEE_CARTER
from mortdb.models.formula import Values
from mortdb.models.likelihood import optima
from mortdb.models.losses import Likelihood
from mortdb.models.surface import Surface
from mortdb.models.trends import standardise
from mortdb.stats.poisson import LINKS


def volatilities(surface: Surface) -> dict[str, float]:
    """σ as the crude rate's coefficient of variation, and around the standardised rate's trend.

    The first is the published one. It takes the trend and the ageing of the population for shocks.
    """
    years = surface.informed("year")
    if years.sum() < 3:
        raise MortdbError("The yearly volatility needs at least three years.")
    crude = (
        surface.totals("year", surface.deaths)[years]
        / surface.totals("year", surface.exposure)[years]
    )
    standardised = standardise(surface)[years]
    trend = np.polynomial.Polynomial.fit(surface.years[years], np.log(standardised), 1)
    gaps = np.log(standardised) - trend(surface.years[years])
    return {"crude": float(crude.std(ddof=1) / crude.mean()), "detrended": float(gaps.std(ddof=2))}


def frailty(surface: Surface, volatility: float | str = "crude") -> Estimate:
    """σ first, then α, β and κ by the negative binomial likelihood at that σ."""
    measured = volatilities(surface)
    if isinstance(volatility, str):
        require_choice("volatility", volatility, measured)
    elif not 0 < volatility < 1:
        raise MortdbError("volatility must be between 0 and 1. Write 0.055 for 5.5%.")
    sigma = measured[volatility] if isinstance(volatility, str) else volatility
    base = optima(LEE_CARTER, surface, Likelihood(LINKS["log"], sigma**2))[0]

    def rates_at(values: Values, x: Ints, t: Ints) -> Floats:
        return base.rates_at(values, x, t) * values["shock"][..., t]

    def shocks(rng: np.random.Generator | None, shape: tuple[int, int]) -> Floats:
        return np.ones(shape) if rng is None else rng.gamma(sigma**-2, sigma**2, shape)

    sigmas = {"sigma": sigma} | {f"sigma_{name}": value for name, value in measured.items()}
    extra = {name: np.array([value]) for name, value in sigmas.items()}
    return replace(
        base,
        values={**base.values, **extra, "shock": np.ones(len(surface.years))},
        axes={**base.axes, **dict.fromkeys(extra, "all")},
        rates_at=rates_at,
        parameter_count=base.parameter_count + 1,
        samplers={"shock": shocks},
        usual_period="line",
    )
