"""A portfolio's data, and its deaths against a table by segment and by amount."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import polars as pl

from mortdb.experience.cells import CertifiedTables, against, totals, with_ratios
from mortdb.experience.contents.rows import Amounts, Breakdowns, ByAmount, BySegment
from mortdb.experience.credibility import buhlmann, limited_fluctuation, relative_error
from mortdb.stats.poisson import ratio_interval

_MOST_VALUES = 30


@dataclass(frozen=True)
class Portfolio:
    """Triangles: in all; by `segment` and `value`; and by band of amounts (`up_to`), where
    `claims`, `insured` and `squares` are deaths and exposure by amount, and exposure by its square.
    """

    triangles: pl.DataFrame
    segments: pl.DataFrame = field(default_factory=pl.DataFrame)
    amounts: pl.DataFrame = field(default_factory=pl.DataFrame)

    def where(self, *conditions: pl.Expr) -> Self:
        return self._map(lambda cells: cells.filter(*conditions))

    def scaled(self, share: pl.Expr) -> Self:
        """With only the share of the exposure whose deaths have been reported."""
        return self._map(
            lambda cells: cells.with_columns(pl.col("^(exposure|insured|squares)$") * share)
        )

    def _map(self, change: Callable[[pl.DataFrame], pl.DataFrame]) -> Self:
        return replace(
            self, **{name: change(cells) for name, cells in vars(self).items() if cells.width}
        )


def breakdowns(portfolio: Portfolio, tables: CertifiedTables) -> Breakdowns:
    figures: Breakdowns = {"by_segment": [], "by_amount": [], "amounts": None}
    if portfolio.segments.height:
        cells = against(portfolio.segments, tables)
        for _, rows in cells.sort("segment").group_by("segment", maintain_order=True):
            figures["by_segment"] += _segment(rows)
    if portfolio.amounts.height:
        cells = against(portfolio.amounts, tables)
        if cells["expected"].sum():
            figures["by_amount"] = with_ratios(totals(cells, "up_to"), ByAmount)
            figures["amounts"] = _amounts(cells)
    return figures


def _segment(cells: pl.DataFrame) -> list[BySegment]:
    """The smallest values of a column that has very many are taken together, as …"""
    sizes = totals(cells, "value").sort("expected", descending=True, maintain_order=True)
    is_large = pl.col("value").is_in(sizes["value"].head(_MOST_VALUES).to_list(), nulls_equal=True)
    cells = cells.with_columns(value=pl.when(is_large).then("value").otherwise(pl.lit("…")))
    sums = totals(cells, "segment", "value").filter(pl.col("expected") > 0)
    if sums.is_empty():
        return []
    weights, ratios = buhlmann(sums["actual"].to_numpy(), sums["expected"].to_numpy())
    return with_ratios(sums.with_columns(credibility=weights, credible_ratio=ratios), BySegment)


def _amounts(cells: pl.DataFrame) -> Amounts:
    rate = pl.col("expected_rate")
    sums = cells.select(
        pl.sum("claims", "insured", "squares"),
        expected=(rate * pl.col("insured")).sum(),
        variance=(rate * pl.col("squares")).sum(),
    ).row(0, named=True)
    claims, expected, unit = sums["claims"], sums["expected"], sums["variance"] / sums["expected"]
    lower, upper = ratio_interval(claims / unit, expected / unit)
    error = (
        relative_error(claims, sums["insured"], sums["squares"])
        if 0 < claims < sums["insured"]
        else None
    )
    return {
        "actual": claims,
        "expected": expected,
        "ratio": claims / expected,
        "lower": lower,
        "upper": upper,
        "relative_error": error,
        "credibility": limited_fluctuation(error) if error else 0,
    }
