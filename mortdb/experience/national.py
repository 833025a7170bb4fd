"""What a country's own mortality says of a portfolio's years."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from mortdb.errors import MortdbError
from mortdb.experience.contents.monitoring import Split
from mortdb.experience.study import Study
from mortdb.shocks.verdicts import year_verdicts

_COVERED, _VERDICT_YEARS = 0.95, 40


@dataclass(frozen=True)
class Level:
    """The country's mortality over the table's in a year, and the relative variance of that."""

    ratio: float
    variance: float


@dataclass(frozen=True)
class Year:
    """A portfolio's year: its deaths, those of each table, and the country's level if known."""

    year: int
    actual: float
    expected: float
    prudent: float
    exposure: float = 0.0
    national: Level | None = None


def national_levels(study: Study, cells: pl.DataFrame, national: pl.DataFrame) -> dict[int, Level]:
    """For each year that the country covers: its level against the table, with its variance.

    The level is what the portfolio's exposure would give at the country's rates, over what the
    table expects. It is scaled to 1 over the study's years.
    """
    keys, rate = ["sex", "age", "year"], pl.col("d") / pl.col("e")
    rates = national.drop_nulls(["deaths", "exposure"]).filter(pl.col("exposure") > 0)
    both = rates.filter(pl.col("sex") != "U").with_columns(sex=pl.lit("U"))
    rates = pl.concat([rates, both]).group_by(keys).agg(d=pl.sum("deaths"), e=pl.sum("exposure"))
    is_known, exposure = pl.col("e").is_not_null(), pl.col("exposure")
    yearly = (
        cells.group_by(keys)
        .agg(pl.sum("exposure", "expected"))
        .join(rates, on=keys, how="left")
        .sort(keys)
        .group_by("year", maintain_order=True)
        .agg(
            whole=pl.sum("expected"),
            expected=pl.col("expected").filter(is_known).sum(),
            deaths=(exposure * rate).sum(),
            variance=(exposure**2 * rate / pl.col("e")).sum(),
        )
        .filter(pl.col("expected") > _COVERED * pl.col("whole"), pl.col("deaths") > 0)
    )
    is_built = pl.col("year").is_in(study.scope.kept_years)
    built, every = yearly.filter(is_built), cells.filter(is_built)
    if float(built["whole"].sum()) < _COVERED * float(every["expected"].sum()):
        raise MortdbError(
            f"{study.monitoring.national!r} lacks rates for some of the study's sexes, single ages "
            "or years. Load them, or remove [monitoring] national."
        )
    base = built.select(pl.sum("deaths") / pl.sum("expected")).item()
    return {
        row["year"]: Level(
            row["deaths"] / row["expected"] / base, row["variance"] / row["deaths"] ** 2
        )
        for row in yearly.to_dicts()
    }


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


def split_gap(yearly: list[Year], own_trend: float, verdict: str | None) -> Split:
    """The last year's actual less expected deaths, as parts that add up to it.

    The national trend is the Theil-Sen line through the country's levels, which one shock hardly
    moves. `own_trend` is the portfolio's lasting gap to the country, or 0 if none is established.
    """
    known = {row.year: row.national.ratio for row in yearly if row.national}
    years, levels = np.array(list(known)), np.log(list(known.values()))
    early, late = np.triu_indices(len(years), 1)
    slope = np.median((levels[late] - levels[early]) / (years[late] - years[early]))
    trend = float(np.exp(np.median(levels + slope * (years[-1] - years))))
    actual, expected, level = yearly[-1].actual, yearly[-1].expected, known[yearly[-1].year]
    passing = expected * (level - trend)
    return {
        "national_trend": expected * (trend - 1),
        "national_shock": 0.0 if verdict == "rebound" else passing,
        "rebound": passing if verdict == "rebound" else 0.0,
        "own_trend": expected * level * own_trend,
        "chance": actual - expected * level * (1 + own_trend),
    }
