"""A population without its shock years, and its pace of improvement in each decade."""

from collections.abc import Collection
from itertools import pairwise

import numpy as np
import polars as pl
from scipy.special import stdtrit

from mortdb.frames import Schema, split

DECADES: Schema = {
    **dict.fromkeys(["first_year", "last_year"], pl.Int32),
    **dict.fromkeys(["improvement", "lower", "upper"], pl.Float64),
}
_FEWEST_YEARS = 5


def bridged(cells: pl.DataFrame, left_out: Collection[int]) -> pl.DataFrame:
    """Consecutive years for the tests that need them: each one `left_out` is interpolated.

    The cells stop before a shock that is followed by fewer years than it lasted, since those few
    would then count several times over.
    """
    years = cells["year"].unique().sort().to_list()
    ordinary = [year for year in years if year not in left_out]
    for before, after in reversed(list(pairwise(ordinary))):
        if sum(year >= after for year in ordinary) < after - before - 1:
            ordinary = [year for year in ordinary if year <= before]
    year = pl.col("year")
    rate = pl.when(year.is_in(ordinary)).then(pl.col("deaths") / pl.col("exposure")).fill_nan(None)
    between = rate.interpolate().over("sex", "age") * pl.col("exposure")
    kept = cells.filter(year.is_between(ordinary[0], ordinary[-1])).sort("sex", "age", "year")
    kept = kept.with_columns(deaths=pl.when(year.is_in(ordinary)).then("deaths").otherwise(between))
    return kept.with_columns(rate=(pl.col("deaths") / pl.col("exposure")).fill_nan(None))


def by_decade(rates: pl.DataFrame, left_out: Collection[int], level: float) -> pl.DataFrame:
    """The slope of the log of `rates` (year, value) in each decade, as a yearly fall.

    The interval is Student's, from how far that decade's ordinary years are from their line.
    """

    def decade(rows: pl.DataFrame) -> dict[str, object]:
        years, y = rows["year"].to_numpy(), np.log(rows["value"].to_numpy())
        (slope, _), covariance = np.polyfit(years - years.mean(), y, 1, cov=True)
        reach = stdtrit(len(y) - 2, (1 + level) / 2) * np.sqrt(covariance[0, 0])
        falls = -np.expm1(slope + np.array([0, reach, -reach]))
        return dict(zip(DECADES, [years[0], years[-1], *falls], strict=True))

    def decades(rows: pl.DataFrame) -> list[dict[str, object]]:
        rows = rows.filter(~pl.col("year").is_in(list(left_out)), pl.col("value") > 0)
        parts = rows.with_columns(decade=pl.col("year") // 10).partition_by("decade")
        return [decade(part) for part in parts if part.height >= _FEWEST_YEARS]

    return split(rates, None, whole=["year"], numbers=["value"]).stack(decades, DECADES)
