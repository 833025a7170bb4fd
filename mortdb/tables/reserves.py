"""The one valuation of lives in force. Time is in whole years from the day of valuation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from mortdb.arrays import Floats, Ints
from mortdb.tables.conversion import to_force

SEXES = ("F", "M", "U")
AGES = 152  # No table goes further.
CERTAIN = 50.0  # The force of mortality that stands for q = 1.


@dataclass(frozen=True)
class Basis:
    """`spot_rates` are for 1, 2, ... years, and the last one goes on. Amounts grow by
    `revaluation` a year. Nothing is paid after `term` years.
    """

    risk: Literal["annuity", "death"]
    spot_rates: Sequence[float] = (0.0,)
    revaluation: float = 0.0
    term: int | None = None

    def discounts(self, years: int) -> Floats:
        """What an amount of 1, revalued, is worth if it is paid in 0, 1, ..., `years` years."""
        times = np.arange(years + 1)
        rates = np.asarray(self.spot_rates)[(times - 1).clip(0, len(self.spot_rates) - 1)]
        return ((1 + self.revaluation) / (1 + rates)) ** times


def sex_numbers(sexes: pl.Series) -> Ints:
    return np.where((sexes == "F").to_numpy(), 0, np.where((sexes == "M").to_numpy(), 1, 2))


class Forces:
    """A table's forces of mortality, to be read at many points. NaN where it has no rate."""

    def __init__(self, rates: pl.DataFrame) -> None:
        rates = rates.drop_nulls("qx").filter(pl.col("age") < AGES)
        self._cohorts = rates["cohort"].drop_nulls().unique().sort().to_numpy()
        # The last row is for a period table, and for the cohorts that a table lacks.
        rows = self._rows(rates["cohort"].fill_null(-1).to_numpy())
        grid = np.full((len(SEXES), len(self._cohorts) + 1, AGES), np.nan)
        forces = np.minimum(to_force(rates["qx"].to_numpy()), CERTAIN)
        grid[sex_numbers(rates["sex"]), rows, rates["age"].to_numpy()] = forces
        self._grid = np.where(np.cumsum(grid == CERTAIN, axis=2) > 0, CERTAIN, grid)

    def _rows(self, cohorts: Ints) -> Ints:
        is_known = np.isin(cohorts, self._cohorts)
        return np.where(is_known, np.searchsorted(self._cohorts, cohorts), len(self._cohorts))

    def at(self, sexes: Ints, cohorts: Ints, ages: Ints) -> Floats:
        """`ages` has a row for each life."""
        return self._grid[sexes[:, None], self._rows(cohorts)[:, None], ages.clip(0, AGES - 1)]


def straddled(by_age: Floats, fractions: Floats) -> Floats:
    """From values by year of age, those of each coming year, for lives past their birthday."""
    now, later, share = by_age[:, :-1], by_age[:, 1:], fractions[:, None]
    return np.where(share > 0, (1 - share) * now + share * later, now)


def survival(q: Floats) -> Floats:
    """The chance to be alive in 0, 1, ... years, from the q of each coming year."""
    return np.c_[np.ones(len(q)), np.cumprod(1 - q, axis=1)]


def unit_values(
    q: Floats, basis: Basis, waits: Floats | None = None, reverting: Floats | None = None
) -> Floats:
    """The value of an amount of 1 on each life, from the q of each coming year.

    Death cover pays at the end of the year of death. An annuity pays each year, first in `waits`
    years, by default 1; a payment between two whole years is shared between them. `reverting` is
    the share that goes on to a spouse, times the spouse's chance to be alive in 0, 1, ... years.
    """
    alive, discounts = survival(q), basis.discounts(q.shape[1])
    if basis.risk == "death":
        return -np.diff(alive, axis=1) @ discounts[1:]
    paid = alive if reverting is None else alive + (1 - alive) * reverting
    first = np.ones(len(q)) if waits is None else waits
    is_due = (np.arange(len(discounts)) + 1 - first[:, None]).clip(0, 1)
    return (paid * is_due) @ discounts
