"""An outlook's rates, life expectancies and annuities, with their intervals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import ndtri

from mortdb.arrays import Floats
from mortdb.forecasting.outlook import Outlook
from mortdb.models.cohorts import cohort_values, valued_ages
from mortdb.models.projection import check_question
from mortdb.tables.closure import LAST_AGE

PATHS = 4000


@dataclass(frozen=True)
class Question:
    horizon: int
    ages: Sequence[int] | None
    interest: float
    level: float
    seed: int

    def __post_init__(self) -> None:
        check_question(self.horizon, self.interest, self.level, self.seed)

    @property
    def tails(self) -> list[float]:
        return [(1 - self.level) / 2, (1 + self.level) / 2]


def rates(outlook: Outlook, asked: Question) -> pl.DataFrame:
    """At each age that was given."""
    ages = outlook.history.ages[outlook.history.ages <= outlook.oldest_given]
    ahead = slice(outlook.known, outlook.known + asked.horizon)
    logs, errors = outlook.log_rates[: len(ages), ahead], outlook.errors(asked.horizon)[: len(ages)]
    x, t = np.meshgrid(ages, outlook.years[ahead], indexing="ij")
    bounds = _bounds(logs.ravel(), errors.ravel(), asked)
    return pl.DataFrame(
        {"age": x.ravel(), "year": t.ravel(), "rate": np.exp(logs.ravel()), **bounds}
    )


def index(outlook: Outlook, asked: Question) -> pl.DataFrame:
    """The death rate at the last year's ages, over that year's trend."""
    exposure = np.nan_to_num(outlook.cells.exposure[:, -1])
    fitted, ahead = len(exposure), slice(outlook.known, outlook.known + asked.horizon)
    deaths = exposure[:, None] * np.exp(outlook.log_rates[:fitted, ahead])
    level = deaths.sum(axis=0) / (exposure @ np.exp(outlook.trend[:fitted, outlook.known - 1]))
    shares = deaths / deaths.sum(axis=0)
    variance = outlook.shared_variance(np.arange(fitted), shares)
    bounds = _bounds(np.log(level), np.sqrt(variance), asked)
    return pl.DataFrame(
        {"parameter": "level", "year": outlook.years[ahead], "value": level, **bounds}
    )


def values(outlook: Outlook, asked: Question, paths: int = PATHS) -> pl.DataFrame:
    """For lives of each exact age on the first 1 January. With no `paths`, no interval."""
    history, rng = outlook.history, np.random.default_rng(asked.seed)
    starts = valued_ages(outlook.cells, asked.ages) - history.ages[0]
    years = len(history.ages) - starts.min()
    # The first path is the central one.
    moves = [
        (size, np.r_[np.zeros((1, years)), rng.standard_normal((paths, path.shape[1])) @ path.T])
        for size, path in outlook.risks(years)
    ]
    rows = []
    for start in starts:
        x = np.arange(start, len(history.ages))
        t = x - start
        logs = outlook.log_rates[x, outlook.known + t] + sum(size[x] * z[:, t] for size, z in moves)
        survival = np.exp(-np.exp(logs)) * (history.ages[x] < LAST_AGE)
        found = cohort_values(survival[:, None], np.zeros(1, int), asked.interest)
        for measure, outcomes in zip(("life_expectancy", "annuity_in_arrears"), found, strict=True):
            lower, upper = np.quantile(outcomes, asked.tails)
            place = {"measure": measure, "age": history.ages[start]}
            rows.append(place | {"value": outcomes[0, 0], "lower": lower, "upper": upper})
    until = None if history.is_closed else int(history.ages[-1]) + 1
    return (
        pl.DataFrame(rows)
        .sort("measure", descending=True, maintain_order=True)
        .with_columns(year=outlook.cells.years[-1] + 1, until_age=until)
    )


def _bounds(logs: Floats, errors: Floats, asked: Question) -> dict[str, Floats]:
    lower, upper = (np.exp(logs + ndtri(tail) * errors) for tail in asked.tails)
    return {"lower": lower, "upper": upper}
