"""What the rows of a dated series stand for: days, weeks or months; counts or running totals."""

from typing import Literal

import polars as pl

from mortdb.readers.core.reading import Reading
from mortdb.readers.core.source import Source
from mortdb.shocks.days import are_months

Period = Literal["day", "week", "month", "longer"]
_FEWEST_RISES, _SURE_RISES = 12, 60


def period_of(dates: pl.Series) -> Period:
    """Irregular dates are days, of which some are missing."""
    days = dates.drop_nulls().unique().sort()
    if len(days) < 3:
        return "day"
    if are_months(days):
        return "month"
    gaps = days.diff().drop_nulls().dt.total_days()
    if (gaps % 7 == 0).all() and gaps.median() == 7:
        return "week"
    is_regular = days.dt.day().n_unique() == 1 or (days == days.dt.month_end()).all()
    return "longer" if is_regular else "day"


def doubt_days(reading: Reading, column: str) -> Reading:
    """For a series that can only be by day."""
    period = period_of(reading.rows[column])
    if period == "day":
        return reading
    gap = "over a month" if period == "longer" else f"a {period}"
    return reading.warn(
        f"The dates are {gap} apart, but each figure is taken for its own day alone. Give a row "
        "for each day."
    )


def refuse_running_totals(
    source: Source, reading: Reading, keys: list[str], times: list[str], is_named: bool
) -> Reading:
    """Deaths fall about as often as they rise. A running total falls only when it starts again.

    The start of an epidemic looks the same, so a short series stands, with a warning, if its
    column `is_named` by the user. So does one that grows too little to have started from nothing.
    """
    count = pl.col("count")
    series = (
        reading.rows.drop_nulls(times)
        .sort(times)
        .group_by(keys)
        .agg(
            rises=(count.diff() > 0).sum(),
            falls=(count.diff() < 0).sum(),
            has_tripled=count.max() >= 3 * count.min(),
            rows=pl.len(),
        )
    )
    rises, falls = pl.col("rises"), pl.col("falls")
    rising = series.filter(rises >= 6, 10 * falls <= rises)
    is_sure = pl.col("has_tripled") & (rises >= (_SURE_RISES if is_named else _FEWEST_RISES))
    doubt = "The deaths keep rising from one date to the next, as running totals do."
    remedy = "Subtract from each the one before."
    if (sure := rising.filter(is_sure)).height:
        if max(sure["rises"]) < _SURE_RISES:
            remedy += " If they are no totals, name their column with --column deaths=HEADER."
        raise source.error(f"{doubt} {remedy}")
    if rising.height and rising.select(2 * rises.sum() >= series["rows"].sum()).item():
        return reading.warn(f"{doubt} They are taken as counts: check that they are.")
    return reading
