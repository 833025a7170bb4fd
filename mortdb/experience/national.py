"""What a country's own mortality says of a portfolio's years."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import log

import numpy as np
import polars as pl

from mortdb.errors import MortdbError
from mortdb.experience.baseline import Baseline
from mortdb.experience.cells import AGE_BAND, with_expected
from mortdb.experience.classes import ClassTable
from mortdb.experience.contents.monitoring import Split
from mortdb.experience.evidence import by_year
from mortdb.experience.study import Study
from mortdb.shocks.verdicts import year_verdicts

_COVERED, _VERDICT_YEARS = 0.95, 40
_SHARE_SPREAD = 0.4  # How far from 1 the share felt may be, before the portfolio's years are seen.


@dataclass(frozen=True)
class Level:
    """The country's mortality over the table's in a year, and the relative variance of that.

    The portfolio feels the `share` of it, which has its own variance if it was estimated.
    """

    ratio: float
    variance: float
    share: float = 1.0
    share_variance: float = 0.0

    @property
    def felt(self) -> float:
        return self.ratio**self.share

    @property
    def felt_variance(self) -> float:
        return self.share**2 * self.variance + log(self.ratio) ** 2 * self.share_variance


@dataclass(frozen=True)
class Year:
    """A portfolio's year: its deaths, those of each table, and the country's level if known."""

    year: int
    actual: float
    expected: float
    prudent: float
    exposure: float = 0.0
    national: Level | None = None


def national_levels(
    study: Study, mix: pl.DataFrame, national: pl.DataFrame, table: ClassTable, built: Baseline
) -> dict[int, Level]:
    """For each year that the country covers, from the study's first: its level against the table.

    In each sex and five-year band, the country's deaths over the table's are set at 1 over the
    study's years, as the certification weighed them. The bands are then weighed by the `expected`
    deaths of the cells `mix`. So the level depends neither on where an extract starts, nor on the
    portfolio's ageing.
    """
    keys, weight, ratio = ["sex", "band"], pl.col("weight"), pl.col("ratio")
    weights = mix.group_by("sex", AGE_BAND).agg(weight=pl.sum("expected"))
    bands = _against_table(study, national, table).join(weights, on=keys).sort("year", *keys)
    then = pl.col("year").replace_strict(built.deaths, default=0.0, return_dtype=pl.Float64)
    base = (then * ratio / by_year(built.levels)).sum().over(keys) / then.sum().over(keys)
    yearly = (
        bands.with_columns(ratio=ratio / base, error=1 / (pl.col("table") * base))
        .filter(ratio.is_finite())
        .group_by("year", maintain_order=True)
        .agg(
            weight.sum(),
            level=(weight * ratio).sum() / weight.sum(),
            variance=(weight**2 * pl.col("error")).sum() / weight.sum() ** 2,
        )
        .filter(weight > _COVERED * float(weights["weight"].sum()), pl.col("level") > 0)
    )
    covered = sum(built.deaths.get(year, 0) for year in yearly["year"])
    if covered < _COVERED * sum(built.deaths.values()):
        raise MortdbError(
            f"{study.monitoring.national!r} lacks rates for some of the study's sexes, single ages "
            "or years. Load them, or remove [monitoring] national."
        )
    levels = {
        year: Level(*figures) for year, *figures in yearly["year", "level", "variance"].rows()
    }
    share, variance = _share_felt(study, levels, built)
    return {y: replace(level, share=share, share_variance=variance) for y, level in levels.items()}


def _against_table(study: Study, national: pl.DataFrame, table: ClassTable) -> pl.DataFrame:
    """By sex, band and year: the country's deaths, those of the `table`, and their ratio."""
    rates = national.drop_nulls(["deaths", "exposure"]).filter(
        pl.col("exposure") > 0,
        pl.col("age").is_between(*study.scope.ages),
        pl.col("year") >= study.scope.years[0],
    )
    rates = pl.concat([rates, rates.filter(pl.col("sex") != "U").with_columns(sex=pl.lit("U"))])
    halves = pl.concat(
        rates.with_columns(cohort=pl.col("year") - pl.col("age") - earlier, year_effect=1.0)
        for earlier in (0, 1)
    )
    halves = with_expected(halves, ClassTable(table.rates), "table").drop_nulls("table")
    sums = halves.group_by("sex", AGE_BAND, "year").agg(pl.sum("deaths", "table") / 2)
    return sums.filter(pl.col("table") > 0).with_columns(ratio=pl.col("deaths") / pl.col("table"))


def _share_felt(study: Study, levels: dict[int, Level], built: Baseline) -> tuple[float, float]:
    """The slope of the portfolio's log level on the country's, beside a trend, drawn towards 1."""
    if study.monitoring.national_share != "auto":
        return study.monitoring.national_share, 0.0
    years = sorted(levels.keys() & built.history.keys())
    if len(years) < 4:
        return 1.0, _SHARE_SPREAD**2
    actual, expected = np.array([built.history[year] for year in years]).T
    country, precision = (
        np.log([levels[year].ratio for year in years]),
        actual / built.error.get("dispersion", 1),
    )
    design = np.c_[country, np.ones(len(years)), np.array(years) - np.mean(years)]
    covariance = np.linalg.inv(
        design.T @ (design * precision[:, None]) + np.diag([_SHARE_SPREAD**-2, 0, 0])
    )
    gap = covariance @ design.T @ (precision * (np.log(actual / expected) - country))
    return float(np.clip(1 + gap[0], 0, 2)), float(covariance[0, 0])


def national_verdict(study: Study, national: pl.DataFrame, year: int) -> str | None:
    """The country's verdict on the year, at the study's ages; None without 20 years of data."""
    cells = national.filter(
        pl.col("age").is_between(*study.scope.ages),
        pl.col("year").is_between(year - _VERDICT_YEARS, year),
        pl.col("exposure") > 0,
    ).drop_nulls("deaths")
    standard = cells.filter(year=year).select("sex", "age", weight="exposure")
    rate = (pl.col("weight") * pl.col("deaths") / pl.col("exposure")).sum() / pl.sum("weight")
    series = cells.join(standard, on=["sex", "age"]).group_by("year").agg(value=rate).sort("year")
    try:
        return year_verdicts(series)["verdict"][-1]
    except MortdbError:
        return None


def split_gap(
    last: Year, national: Mapping[int, Level], own_trend: float, verdict: str | None
) -> Split:
    """The `last` year's actual less expected deaths, as parts that add up to it.

    The national trend is the Theil-Sen line through the country's levels, which one shock hardly
    moves. `own_trend` is the portfolio's lasting gap to the country, or 0 if none is established.
    """
    known = {year: level.felt for year, level in national.items() if year <= last.year}
    years, levels = np.array(list(known)), np.log(list(known.values()))
    early, late = np.triu_indices(len(years), 1)
    slope = np.median((levels[late] - levels[early]) / (years[late] - years[early]))
    trend = float(np.exp(np.median(levels + slope * (years[-1] - years))))
    actual, expected, level = last.actual, last.expected, known[last.year]
    passing = expected * (level - trend)
    return {
        "national_trend": expected * (trend - 1),
        "national_shock": 0.0 if verdict == "rebound" else passing,
        "rebound": passing if verdict == "rebound" else 0.0,
        "own_trend": expected * level * own_trend,
        "chance": actual - expected * level * (1 + own_trend),
    }
