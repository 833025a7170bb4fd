"""How each kind of risk factor enters the regression. Each is None if the cells cannot show it."""

import numpy as np
import polars as pl

from mortdb.arrays import Floats
from mortdb.experience.classes import SEGMENT, Factor
from mortdb.experience.regression import Component
from mortdb.stats.poisson import LINKS, regress
from mortdb.stats.splines import p_spline

LONGEST_SELECTION = 10
_SELECT_PERIODS, _MOST_LEVELS, _AMOUNT_KNOTS = (1, 2, 3, 4, 5, 6, 8, 10), 100, 6
_FEW_DEATHS, _MANY_BLANKS = 3, 20
_LINE_PRICE = 0.5  # In log-likelihood.


def amount(cells: pl.DataFrame) -> Component | None:
    """A smooth curve in the logarithm of the amount, and 0 for the average life.

    The lowest bands, and the highest until they expect a few deaths, are taken together. A blank
    amount has the average effect, unless there are enough to have their own.
    """
    bands = cells.drop_nulls("amount_band").group_by("amount_band").agg(pl.sum("reference"))
    bands = bands.sort("amount_band").filter(
        pl.col("reference").cum_sum() >= 0.01 * pl.sum("reference"),
        pl.col("reference").cum_sum(reverse=True) >= _FEW_DEATHS,
    )
    if bands.height < 2:
        return None
    factor = Factor("amount", "amount", lows=tuple(bands["amount_band"]))
    weights, logs = _expected(factor, cells), np.log(factor.lows)
    spline = p_spline(logs, _AMOUNT_KNOTS)
    columns, roughness = _centred(spline.columns(logs), weights), spline.roughness
    if weights[-1] >= _MANY_BLANKS:
        columns, roughness = np.c_[columns, np.r_[np.ones(len(logs)), 0]], np.r_[roughness, 0]
    return Component(factor, columns, roughness, slope=_centred(logs[:, None], weights)[:, 0])


def segment(cells: pl.DataFrame, name: str) -> Component | None:
    """An effect for each value, drawn towards 0 the more so as it has few deaths."""
    column = SEGMENT + name
    sizes = cells.group_by(column).agg(pl.sum("reference"))
    largest = sizes.sort("reference", column, descending=True).head(_MOST_LEVELS)
    if largest.height < 2:
        return None
    factor = Factor("segment", name, values=tuple(largest[column].sort()))
    columns = _centred(np.eye(factor.size), _expected(factor, cells))
    return Component(factor, columns, np.ones(factor.size))


def duration(cells: pl.DataFrame, fitted: Floats) -> Component | None:
    """Selection that wears off along a line or a parabola. Each year may differ from it.

    The select period is the one that best explains the deaths, beside those `fitted` so far.
    """
    years = cells.with_columns(pl.col("duration").clip(0, LONGEST_SELECTION), fitted=fitted)
    years = years.drop_nulls("duration").group_by("duration").agg(pl.sum("deaths", "fitted"))
    durations, deaths, expected = (column.to_numpy() for column in years.sort("duration"))
    periods = [
        period
        for period in _SELECT_PERIODS
        if min(expected[durations < period].sum(), expected[durations >= period].sum()) >= 5
    ]
    if not periods:
        return None

    def misfit(shape: tuple[int, int]) -> float:
        design = np.c_[np.ones(len(durations)), _wearing_off(durations, *shape)]
        return regress(design, deaths, expected, LINKS["log"], np.zeros(2)).value

    # Thin data cannot tell a long curve from a short line, and the line would cut selection short.
    shapes = [(period, 2) for period in periods if period > 2] + [(period, 1) for period in periods]
    period, power = min(
        shapes, key=lambda shape: misfit(shape) + (_LINE_PRICE if shape[1] == 1 else 0)
    )
    factor = Factor("duration", "duration", lows=tuple(map(float, range(period + 1))))
    ramp = _wearing_off(np.arange(period + 2), period, power)
    if period == 1:
        return Component(factor, ramp[:, None], np.zeros(1))
    return Component(factor, np.c_[ramp, np.eye(period + 2, period)], np.r_[0, np.ones(period)])


def _wearing_off(durations: Floats, period: int, power: int) -> Floats:
    return (1 - durations / period).clip(0) ** power


def is_set_by_death(factor: Factor, cells: pl.DataFrame) -> bool:
    """Whether a level looks like a consequence of death, as when amounts are erased for the dead.

    Either the blanks die three times as fast as the others, or a level has almost no death.
    """
    levels = factor.levels(cells)
    deaths = np.bincount(levels, cells["deaths"].to_numpy(), factor.size + 1)
    expected = _expected(factor, cells)
    expected *= deaths.sum() / expected.sum()
    is_blank = cells[factor.column].is_null()
    dead, usual = cells.filter(is_blank).select(pl.sum("deaths", "reference")).row(0)
    others, theirs = cells.filter(~is_blank).select(pl.sum("deaths", "reference")).row(0)
    if dead >= 20 and dead * theirs > 3 * others * usual:
        return True
    return factor.kind == "segment" and bool(((expected >= 30) & (deaths < expected / 30)).any())


def _expected(factor: Factor, cells: pl.DataFrame) -> Floats:
    return np.bincount(factor.levels(cells), cells["reference"].to_numpy(), factor.size + 1)


def _centred(columns: Floats, weights: Floats) -> Floats:
    """With a weighted mean of 0, and a last row of zeros."""
    mean = np.average(columns, axis=0, weights=weights[:-1])
    return np.r_[columns - mean, np.zeros((1, columns.shape[1]))]
