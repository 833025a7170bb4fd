"""A climate path's effect by cause: heat, heat once people adapt, and cold."""

from collections.abc import Callable

import polars as pl

from mortdb.climate.factors import ENDS
from mortdb.climate.scenarios import climate_life

_KEYS = ["area", "scenario", "model", "year"]
_LAST_YEARS = 20
# From a curve and a share of adaptation, the factors.
Factors = Callable[[pl.DataFrame, float], pl.DataFrame]


def effects_by_cause(
    factors: Factors, curve: pl.DataFrame, rates: pl.DataFrame | None, adaptation: float
) -> pl.DataFrame:
    """By path, year and cause, the sexes averaged: the change in mortality and in years of life.

    The life expectancy is the period one, at 65 if the `rates` have that age.
    """
    parts = []
    for cause, share in dict.fromkeys([("heat", 0.0), ("heat", adaptation), ("cold", 0.0)]):
        changes = {f"mortality_change{end}": pl.mean(f"{cause}_factor{end}") - 1 for end in ENDS}
        rows = factors(curve.filter(pl.col("age").is_null()), share).group_by(_KEYS).agg(**changes)
        if rates is not None:
            rows = _with_lives(rows, factors(curve, share), cause, rates)
        parts.append(rows.with_columns(cause=pl.lit(cause), adaptation=share).sort(_KEYS))
    return pl.concat(parts)


def _with_lives(
    rows: pl.DataFrame, factors: pl.DataFrame, cause: str, rates: pl.DataFrame
) -> pl.DataFrame:
    # Higher mortality is the lower bound of life.
    for end, other in zip(ENDS, ("", "_upper", "_lower"), strict=True):
        life = climate_life(factors.with_columns(factor=f"{cause}_factor{other}"), rates)
        change = pl.mean("period_change").alias(f"life_change{end}")
        rows = rows.join(
            life.filter(age=pl.max("age")).group_by(_KEYS).agg(change), on=_KEYS, nulls_equal=True
        )
    return rows


def heat_saves_lives(curve: pl.DataFrame, factors: pl.DataFrame) -> bool:
    """Whether the hottest days are no worse than the best, or one path's late heat lowers deaths.

    `factors` are for all ages together.
    """
    quick = curve.filter(pl.col("age").is_null(), window_days=pl.min("window_days"))
    hottest = quick.filter(temperature=pl.max("temperature"))["relative_risk"]
    late = factors.filter(pl.col("year") > pl.max("year") - _LAST_YEARS)
    return bool((hottest <= 1).any() or late["heat_factor"].to_numpy().mean() < 1)
