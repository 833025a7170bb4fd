"""Breaks in the trend of a yearly series."""

import numpy as np
import polars as pl

from mortdb.errors import MortdbError, listing
from mortdb.frames import By, Frame, Schema, split
from mortdb.stats.bai_perron import best_partitions, break_intervals, fit_segments

BREAKS: Schema = {
    "break_year": pl.Int32,
    "lower_year": pl.Int32,
    "upper_year": pl.Int32,
    "slope_before": pl.Float64,
    "slope_after": pl.Float64,
    "note": pl.String,
}


def trend_breaks(
    series: Frame,
    *,
    by: By = None,
    breaks: int | None = None,
    trim: float = 0.15,
    level: float = 0.95,
) -> pl.DataFrame:
    """Date the breaks in level and slope of `series` (year, value), one row for each.

    This is Bai-Perron dating, with the number of breaks chosen by BIC unless `breaks` is given.
    No segment is shorter than the share `trim` of the series, or than three years. A break year is
    the last year of the earlier segment. The errors are taken to be independent: on a random walk
    the method finds breaks that are not there.
    """
    if not (0 < trim < 0.5 and 0 < level < 1):
        raise MortdbError("trim must be between 0 and 0.5, and level between 0 and 1.")
    groups = split(series, by, whole=["year"], numbers=["value"])
    return groups.stack(lambda rows: _date(rows, breaks, trim, level), BREAKS)


def _date(
    rows: pl.DataFrame, breaks: int | None, trim: float, level: float
) -> list[dict[str, object]]:
    rows = rows.drop_nulls("value")
    years, y, n = rows["year"].to_list(), rows["value"].to_numpy(), rows.height
    if years and (gaps := sorted(set(range(years[0], years[-1])) - set(years))):
        raise MortdbError(
            f"The series has no value for {listing(gaps)}. Breaks are dated on consecutive years: "
            f"keep those before {gaps[0]} or after {gaps[-1]}."
        )
    shortest = max(int(trim * n), 3)
    feasible = n // shortest - 1
    if feasible < 1:
        raise MortdbError(f"A break needs at least {2 * shortest} years, and the series has {n}.")
    if breaks is not None and not 0 <= breaks <= feasible:
        raise MortdbError(
            f"{n} years in segments of at least {shortest} leave room for 0 to {feasible} breaks, "
            f"not {breaks}."
        )
    partitions = best_partitions(y, shortest, feasible if breaks is None else breaks)
    chosen = min(partitions, key=lambda p: p.bic) if breaks is None else partitions[breaks]
    design = np.column_stack([np.ones(n), np.arange(n)])
    slopes = [coefficients[1] for coefficients, _ in fit_segments(y, design, chosen.breaks)]
    intervals = break_intervals(y, design, chosen.breaks, level)
    origin = years[0] - 1
    return [
        {
            "break_year": origin + date,
            "lower_year": interval and origin + interval[0],
            "upper_year": interval and origin + interval[1],
            "slope_before": slopes[i],
            "slope_after": slopes[i + 1],
            "note": _note(interval, n),
        }
        for i, (date, interval) in enumerate(zip(chosen.breaks, intervals, strict=True))
    ]


def _note(interval: tuple[int, int] | None, n: int) -> str | None:
    if interval is None:
        return "No interval: the scatter differs too much between the two segments."
    return (
        "The interval reaches outside the series." if interval[0] < 1 or interval[1] > n else None
    )
