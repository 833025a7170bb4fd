"""A portfolio's deaths against a table, by segment, by amount and by duration."""

import polars as pl

from mortdb.experience.cells import totals, with_ratios
from mortdb.experience.classes import SEGMENT, segment_names
from mortdb.experience.contents.rows import Amounts, Breakdowns, ByAmount, ByDuration, BySegment
from mortdb.experience.credibility import buhlmann, limited_fluctuation, relative_error
from mortdb.stats.poisson import ratio_interval

_MOST_VALUES = 30


def breakdowns(cells: pl.DataFrame, dispersion: float) -> Breakdowns:
    """`cells` have been set against the tables."""
    figures: Breakdowns = {"by_segment": [], "by_amount": [], "by_duration": [], "amounts": None}
    for name in sorted(segment_names(cells)):
        labelled = cells.with_columns(segment=pl.lit(name), value=SEGMENT + name)
        figures["by_segment"] += _segment(labelled, dispersion)
    insured = cells.drop_nulls("up_to")
    if insured["expected"].sum():
        figures["by_amount"] = with_ratios(totals(insured, "up_to"), ByAmount, dispersion)
        figures["amounts"] = _amounts(insured, dispersion)
    if cells["duration"].n_unique() > 1:
        figures["by_duration"] = with_ratios(totals(cells, "duration"), ByDuration, dispersion)
    return figures


def amount_totals(cells: pl.DataFrame) -> tuple[float, float, float]:
    """The amounts of the deaths: actual, expected, and their variance."""
    rate = (pl.col("expected") / pl.col("exposure")).fill_nan(0)
    expected, variance = (
        (rate * pl.col(name)).sum().alias(name) for name in ("insured", "squares")
    )
    return cells.select(pl.sum("claims"), expected, variance).row(0)


def _segment(cells: pl.DataFrame, dispersion: float) -> list[BySegment]:
    """The smallest values of a column that has very many are taken together, as …"""
    sizes = totals(cells, "value").sort("expected", descending=True, maintain_order=True)
    is_large = pl.col("value").is_in(sizes["value"].head(_MOST_VALUES).to_list(), nulls_equal=True)
    cells = cells.with_columns(value=pl.when(is_large).then("value").otherwise(pl.lit("…")))
    sums = totals(cells, "segment", "value").filter(pl.col("expected") > 0)
    if sums.is_empty():
        return []
    weights, ratios = buhlmann(*(sums[n].to_numpy() / dispersion for n in ("actual", "expected")))
    sums = sums.with_columns(credibility=weights, credible_ratio=ratios)
    return with_ratios(sums, BySegment, dispersion)


def _amounts(cells: pl.DataFrame, dispersion: float) -> Amounts:
    claims, expected, variance = amount_totals(cells)
    insured, squares = cells.select(pl.sum("insured", "squares")).row(0)
    unit = dispersion * variance / expected
    lower, upper = ratio_interval(claims / unit, expected / unit)
    error = relative_error(claims, insured, dispersion * squares) if 0 < claims < insured else None
    return {
        "actual": claims,
        "expected": expected,
        "ratio": claims / expected,
        "lower": lower,
        "upper": upper,
        "relative_error": error,
        "credibility": limited_fluctuation(error) if error else 0,
    }
