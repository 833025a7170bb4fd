"""How far a country's years were from its own trend, at a portfolio's sexes and ages."""

from collections.abc import Collection

import numpy as np
import polars as pl

from mortdb.errors import MortdbError, listing
from mortdb.experience.study import Study

_TREND_YEARS, _COVERED = 10, 0.9


def standardised(national: pl.DataFrame, cells: pl.DataFrame) -> dict[int, float]:
    """By year, the deaths that the portfolio's whole exposure would have at the country's rates."""
    keys = ["sex", "age"]
    mix = cells.group_by(keys).agg(mix=pl.sum("exposure"))
    rates = national.drop_nulls(["deaths", "exposure"]).filter(pl.col("exposure") > 0, age_width=1)
    both = rates.filter(pl.col("sex") != "U").with_columns(sex=pl.lit("U"))
    if set(rates["sex"]) == {"U"}:
        mix = mix.group_by("age").agg(pl.sum("mix")).with_columns(sex=pl.lit("U"))
    years = (
        pl.concat([rates, both])
        .group_by(*keys, "year")
        .agg(rate=pl.sum("deaths") / pl.sum("exposure"))
        .join(mix, on=keys)
        .sort("year", *keys)
        .group_by("year", maintain_order=True)
        .agg(pl.sum("mix"), level=(pl.col("mix") * pl.col("rate")).sum() / pl.sum("mix"))
        .filter(pl.col("mix") >= _COVERED * float(mix["mix"].sum()), pl.col("level") > 0)
    )
    return dict(years.select("year", "level").rows())


def against_trend(levels: dict[int, float], year: int, shocks: Collection[int]) -> float | None:
    """The year's level over the line through the ten nearest years that are no `shocks`."""
    ordinary = [other for other in levels if other not in shocks and other != year]
    near = sorted(ordinary, key=lambda other: (abs(other - year), other))[:_TREND_YEARS]
    if year not in levels or len(near) < 3:
        return None
    _, line = np.polyfit(np.array(near) - year, np.log([levels[other] for other in near]), 1)
    return levels[year] / float(np.exp(line))


def adjustments(study: Study, national: pl.DataFrame, cells: pl.DataFrame) -> dict[int, float]:
    """The country's level in each of the years to adjust. Years after the study are not read."""
    scope = study.scope
    levels = standardised(national.filter(pl.col("year") <= scope.years[1]), cells)
    shocks = {*scope.adjust_years, *scope.exclude_years}
    found = {year: against_trend(levels, year, shocks) for year in scope.adjust_years}
    if absent := [year for year, level in found.items() if level is None]:
        raise MortdbError(
            f"{study.monitoring.national!r} cannot adjust {listing(absent)}: it needs rates by "
            "single age for that year and three ordinary ones. Load them, or use exclude_years."
        )
    return {year: level for year, level in found.items() if level}
