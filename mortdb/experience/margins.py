"""How far the prudent table lies from the best estimate, at each age.

At each age it is the one-sided bound of a regression that is looser than the table: its curve in
age is freer, and it has every factor that was tried. So the margin covers the errors in level,
shape and factors, and whatever the table leans by, as when credibility draws it to its reference.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import ndtri

from mortdb.arrays import Floats, Ints
from mortdb.experience.classes import ClassTable
from mortdb.experience.factors import Factors
from mortdb.experience.in_force import InForce
from mortdb.experience.study import Study
from mortdb.tables.reserves import AGES, SEXES

_THIN_END = 0.005  # Beyond the ages that have all but this share of the deaths, it is held level.
_WIDEST = np.log(5)


@dataclass(frozen=True)
class Doubt:
    """By age: how far the table's log rate is from the data's, and the variance of that."""

    gap: Floats
    variance: Floats

    def loadings(self, study: Study, least: float, shock_variance: float) -> Floats:
        """The prudent force over the best estimate's. `least` is the margin for the level alone."""
        sign, z = study.scope.costly_side.sign, ndtri(study.prudence.confidence)
        needed = sign * self.gap + z * np.sqrt(self.variance + shock_variance)
        return np.exp(sign * np.minimum(np.maximum(needed, least), max(_WIDEST, least)))


def level_doubt(deaths: float, expected: float, dispersion: float) -> Doubt:
    """For a sex that has too few deaths to show a shape."""
    return Doubt(np.full(AGES, np.log(deaths / expected)), np.full(AGES, dispersion / deaths))


def doubts(
    study: Study, factors: Factors, table: ClassTable, cells: pl.DataFrame, lives: InForce
) -> dict[str, Doubt]:
    """For each sex of the regression. `cells` have the `reference`'s deaths and `expected_rate`.

    The lives in force weigh the levels of each factor.
    """
    if factors.model is None or study.prudence.margin is not None:
        return {}
    model = factors.model.loosened(factors.dropped)
    tried = [part.factor for part in model.components]
    shares = lives.shares(table, [*tried, *(effect.factor for effect in factors.effects)])
    own = sum(
        (share * np.log(effect.multipliers)).sum(axis=1)
        for effect, share in zip(factors.effects, shares[len(tried) :], strict=True)
    ) + np.zeros((len(SEXES), AGES))
    drift_gap, drift_variance = _drift_doubt(study, factors)
    found = {}
    for number in model.sexes:
        ages, levels = _levels(cells.filter(sex=SEXES[number]))
        rows = model.mean_rows(shares[: len(tried)], number, ages)
        gap = rows @ model.fit.coefficients - levels - own[number, ages] + drift_gap
        variance = np.sum((rows @ model.fit.covariance) * rows, axis=1) + drift_variance
        found[SEXES[number]] = Doubt(*(np.interp(range(AGES), ages, v) for v in (gap, variance)))
    return found


def _levels(cells: pl.DataFrame) -> tuple[Ints, Floats]:
    """The ages that have the deaths, and there the log of the table over the reference."""
    ratio = pl.col("expected_rate") / pl.col("reference_rate")
    ages = cells.group_by("age").agg(pl.sum("reference"), table=(ratio * pl.col("reference")).sum())
    table = pl.col("table")
    ages = ages.sort("age").filter(
        table > 0,
        table.cum_sum() >= _THIN_END * table.sum(),
        table.cum_sum(reverse=True) >= _THIN_END * table.sum(),
    )
    return ages["age"].to_numpy(), (ages["table"] / ages["reference"]).log().to_numpy()


def _drift_doubt(study: Study, factors: Factors) -> tuple[float, float]:
    """A drift that was tried leaves a doubt on the level at the end, whether or not it was kept."""
    if (drift := factors.drift) is None:
        return 0, 0
    is_costly = drift.slope * study.scope.costly_side.sign > 0
    gap = drift.slope * drift.reach if is_costly and not factors.has_drift else 0
    return gap, (drift.error * drift.reach) ** 2
