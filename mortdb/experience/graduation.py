"""Graduating a portfolio's own rates, without a reference."""

from collections.abc import Callable, Mapping

import numpy as np
import polars as pl

from mortdb.arrays import Floats
from mortdb.experience.positioning import Curve, Points, Sample
from mortdb.models.laws import GOMPERTZ
from mortdb.stats.poisson import LINKS, fit_rates, regress
from mortdb.stats.whittaker import whittaker
from mortdb.tables.closure import LAST_AGE
from mortdb.tables.conversion import to_probability


def _gompertz(ages: Floats, deaths: Floats, exposure: Floats) -> Floats:
    start = np.array([np.log(deaths.sum() / exposure.sum()), 0])
    return regress(
        np.c_[np.ones(len(ages)), ages + 0.5], deaths, exposure, LINKS["log"], start
    ).point


def gompertz_table(cells: pl.DataFrame, lenders: Mapping[str, str]) -> pl.DataFrame:
    """Each sex's Gompertz law, or its lender's, as the yardstick of a study without a reference."""
    parts, ages = [], np.arange(LAST_AGE + 1)
    for sex in cells["sex"].unique().sort():
        rows = cells.filter(sex=lenders.get(sex, sex))
        if rows["deaths"].sum() and rows["exposure"].sum():
            law = _gompertz(*(rows[name].to_numpy() for name in ("age", "deaths", "exposure")))
            with np.errstate(over="ignore"):  # A few deaths can make a wild slope.
                q = np.r_[to_probability(GOMPERTZ.force(ages[:-1], *law)).clip(max=0.999), 1]
            parts.append(pl.DataFrame({"sex": sex, "cohort": None, "age": ages, "qx": q}))
    return pl.concat(parts).cast({"cohort": pl.Int32, "age": pl.Int32})


def makeham(sample: Sample) -> Curve:
    """μ = c + exp(a + b x). Where c would be negative it is 0, which is Gompertz's law."""
    x = sample.at.age.astype(float)
    a, b = _gompertz(x, sample.deaths, sample.exposure)

    def model(point: Floats) -> tuple[Floats, Floats]:
        ageing = GOMPERTZ.force(x, point[0], point[1])
        return ageing + point[2], np.c_[ageing, ageing * (x + 0.5), np.ones(len(x))]

    best = fit_rates(model, np.array([a, b, 0]), sample.deaths, sample.exposure)
    a, b, c = map(float, best.point if best.converged and best.point[2] > 0 else (a, b, 0))
    return Curve({"a": a, "b": b, "c": c}, lambda at: c + GOMPERTZ.force(at.age, a, b), 3, b > 0)


def _whittaker(sample: Sample, dimensions: int) -> Curve:
    def axes(at: Points) -> Floats:
        return np.array([at.age, sample.time(at)][:dimensions])

    low, high = (edge(axes(sample.at), axis=1, keepdims=True) for edge in (np.min, np.max))
    deaths, exposure = np.zeros((2, *(high - low + 1).ravel()))
    np.add.at(deaths, tuple(axes(sample.at) - low), sample.deaths)
    np.add.at(exposure, tuple(axes(sample.at) - low), sample.exposure)
    smooth = whittaker(deaths, exposure)
    return Curve(
        dict(zip(["λ(age)", "λ(year)"], map(float, smooth.penalties), strict=False)),
        lambda at: np.exp(smooth.log_rates[tuple(axes(at).clip(low, high) - low)]),
        smooth.freedom,
        smooth.converged,
    )


GRADUATIONS: dict[str, Callable[[Sample], Curve]] = {
    "makeham": makeham,
    "whittaker": lambda sample: _whittaker(sample, 1),
    "whittaker_2d": lambda sample: _whittaker(sample, 2),
}
