"""Every population's rates, past and future, and how far from them the truth may be."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mortdb.arrays import Floats, Ints
from mortdb.errors import MortdbError, require_choice
from mortdb.forecasting.convergence import converge, fading, long_term_rates, remaining
from mortdb.forecasting.history import YEARS_READ, History, excess_by_age, read_history, readable
from mortdb.forecasting.ordering import keep_order
from mortdb.frames import Keyed
from mortdb.models.shock_years import find_shocks, levels
from mortdb.models.surface import Surface, same_population
from mortdb.tables.closure import CLOSURES, LAST_AGE

# How far the yearly improvement usually strays from its forecast, and for how many years.
USUAL_STRAY, _STRAY_YEARS = 0.011, 15


@dataclass(frozen=True)
class Assumptions:
    """None leaves the shock years, or the long-term rate, to the data."""

    shock_years: Sequence[int] | None = None
    half_life: float = 1.0
    lasting_share: float = 0.0
    long_term_rate: float | None = None
    convergence_years: int = 10
    closure: str = "kannisto"
    long_term_shift: float = 0.0  # Added to the long-term rate, to see its effect.

    def __post_init__(self) -> None:
        require_choice("closure", self.closure, CLOSURES)
        if not 0 <= self.half_life <= 100:
            raise MortdbError("half_life is a number of years, from 0 to 100.")
        if not 0 <= self.lasting_share <= 1:
            raise MortdbError("lasting_share must be from 0 to 1. Write 0.25 for a quarter.")
        if not -0.05 <= (self.long_term_rate or 0) <= 0.1:
            raise MortdbError(
                f"A long-term rate of {self.long_term_rate} is not plausible. Write 0.015 for 1.5%."
            )
        if not 1 <= self.convergence_years <= 50:
            raise MortdbError("convergence_years must be from 1 to 50.")


@dataclass(frozen=True)
class Outlook:
    """Grids are logarithms, by the history's ages and by `years`, past ones included.

    The rates are `trend` plus `shock`, which is nil until the last observed year is over. `excess`
    is that year's, by age. `cells` are those that were read, shock years included.
    """

    cells: Surface
    history: History
    shock_years: list[int]
    long_term: Floats
    trend: Floats
    excess: Floats
    shock: Floats
    convergence_years: int
    oldest_given: int

    @property
    def years(self) -> Ints:
        return self.cells.years[0] + np.arange(self.trend.shape[1])

    @property
    def known(self) -> int:
        """The number of years that are past."""
        return len(self.cells.years)

    @property
    def log_rates(self) -> Floats:
        return self.trend + self.shock

    def risks(self, years: int) -> list[tuple[Floats, Floats]]:
        """The errors that all ages share, over the next `years`.

        Each has a size by age, and a matrix that turns independent normal draws into its path.
        """
        history = self.history
        late = int(self.cells.years[-1]) - history.last_ordinary_year
        s = np.arange(1, late + years + 1)
        # The improvement strays from its forecast, and slowly comes back: a change of trend.
        strays = np.linalg.cholesky(np.exp(-np.abs(s[:, None] - s) / _STRAY_YEARS))
        usual = USUAL_STRAY * fading(history.ages)
        carried = np.cumsum(remaining(s / (1.5 * self.convergence_years)))
        passing = self.shock[:, self.known :][:, :years] - self.shock[:, -1:]
        at = np.argmax(np.abs(self.excess))
        return [
            (np.sqrt((usual**2 + history.decade_error**2) / 2), np.cumsum(strays, axis=0)[late:]),
            (history.level_error, np.ones((years, 1))),
            (history.improvement_error, carried[late:, None]),
            (np.full(len(history.ages), history.year_error), np.eye(years)),
            # What is left of a shock may as well be gone, or be twice as large.
            (self.excess / 2, (passing[at] / (self.excess[at] or 1))[:, None]),
        ]

    def shared_variance(self, x: Ints, slopes: Floats) -> Floats:
        """By year, that of a figure with these `slopes` in the log rates at the positions `x`."""
        risks = self.risks(slopes.shape[1])
        return np.sum([(size[x] @ slopes) ** 2 * np.sum(p**2, axis=1) for size, p in risks], axis=0)

    def errors(self, years: int) -> Floats:
        """The standard error of each log rate over the next `years`, Poisson noise apart."""
        shared = sum(np.outer(size**2, np.sum(path**2, axis=1)) for size, path in self.risks(years))
        return np.sqrt(shared + self.history.cell_error[:, None] ** 2)


@dataclass(frozen=True)
class Past:
    cells: Surface
    history: History
    shock_years: list[int]
    oldest_given: int


def read_pasts(surfaces: Keyed[Surface], assumed: Assumptions) -> Keyed[Past]:
    """A population's sexes have the same shock years."""
    seen = {int(year) for surface in surfaces.items for year in surface.years}
    if wrong := sorted(set(assumed.shock_years or ()) - seen):
        raise MortdbError(
            f"The data has no year {wrong[0]}. Name shock years from {min(seen)} to {max(seen)}."
        )

    def past(given: Surface) -> Past:
        surface, shocks = readable(given), assumed.shock_years
        if shocks is None:
            sexes = same_population(surface, surfaces.items)
            shocks = list(find_shocks(levels(sexes, surface.years[-1] - YEARS_READ - 10)))
        history = read_history(surface, shocks, assumed.closure)
        cells = surface.window(years=slice(-len(history.surface.years), None))
        return Past(cells, history, sorted(set(shocks) & set(cells.years.tolist())), given.ages[-1])

    return surfaces.map(past)


def look_ahead(pasts: Keyed[Past], assumed: Assumptions, horizon: int) -> Keyed[Outlook]:
    """Far enough for the youngest of `horizon` years from now to reach the table's end."""
    all_ages = np.arange(LAST_AGE + 1)
    if assumed.long_term_rate is None:
        long_term = _estimated_rates([past.history for past in pasts.items], all_ages)
    else:
        long_term = -np.log1p(-assumed.long_term_rate) * fading(all_ages)
    long_term = long_term + assumed.long_term_shift * fading(all_ages)
    last_year = max(past.cells.years[-1] + horizon + len(past.history.ages) for past in pasts.items)
    outlooks = pasts.map(lambda past: _outlook(past, long_term, assumed, last_year + 1))
    trends = keep_order([(o.history, o.trend, o.shock) for o in outlooks.items])
    return Keyed(
        pasts.keys, [replace(o, trend=t) for o, t in zip(outlooks.items, trends, strict=True)]
    )


def _estimated_rates(histories: Sequence[History], ages: Ints) -> Floats:
    """Each population counts once, with the mean of its sexes."""
    rates, variances = [], []
    for population in dict.fromkeys(history.surface.population for history in histories):
        sexes = [history for history in histories if history.surface.population == population]
        rates.append(np.mean([np.interp(ages, h.ages, h.past_improvement) for h in sexes], axis=0))
        variances.append(float(np.mean([history.past_variance for history in sexes])))
    return long_term_rates(ages, rates, variances)


def _outlook(past: Past, long_term: Floats, assumed: Assumptions, last_year: int) -> Outlook:
    history, known = past.history, len(past.cells.years)
    own, period = long_term[history.ages], assumed.convergence_years
    falls = converge(
        history.recent_improvement, own, period, last_year - history.last_ordinary_year
    )
    trend = np.c_[history.trend, history.trend[:, -1:] - np.cumsum(falls, axis=1)]
    excess, shock = np.zeros(len(history.ages)), np.zeros(trend.shape)
    if past.cells.years[-1] in past.shock_years:
        excess = excess_by_age(history, past.cells, trend[:, known - 1])
        since = np.arange(1, trend.shape[1] - known + 1)
        decay = 0.5 ** (since / assumed.half_life) if assumed.half_life else 0 * since
        left = assumed.lasting_share + (1 - assumed.lasting_share) * decay
        shock[:, known:] = np.outer(excess, left)
    return Outlook(
        past.cells, history, past.shock_years, own, trend, excess, shock, period, past.oldest_given
    )
