"""Daily or weekly deaths as one series of days."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from mortdb.arrays import Floats
from mortdb.errors import MortdbError
from mortdb.frames import By, Frame, Keyed, collected, split

_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class Days:
    """Deaths on each day from `first`, NaN where unknown. A week's are spread over its days."""

    first: np.datetime64
    deaths: Floats
    step: int
    undated: float

    def on(self, days: Floats) -> Floats:
        at = (days - self.first).astype(int)
        is_inside = (at >= 0) & (at < len(self.deaths))
        return np.where(is_inside, self.deaths[at.clip(0, len(self.deaths) - 1)], np.nan)

    @property
    def last(self) -> np.datetime64:
        return self.first + (len(self.deaths) - 1)


def daily_series(deaths: Frame, by: By) -> Keyed[Days]:
    """From (date, deaths), with `days` = 7 if a row is a week. Rows of several ages are summed."""
    frame = collected(deaths)
    if "date" not in frame or not frame["date"].dtype.is_temporal():
        raise MortdbError("The input needs a column date, of dates, and a column deaths.")
    # Rows with no date, such as those of week 99, are kept apart under distinct negative numbers.
    apart = -(10**6) - pl.int_range(pl.len())
    frame = frame.with_columns(day=pl.col("date").cast(pl.Date).cast(pl.Int64).fill_null(apart))
    frame = frame.with_columns(
        pl.col("age").fill_null(-1) if "age" in frame else pl.lit(0).alias("age")
    )
    return split(frame, by, whole=["day", "age"], numbers=["deaths"]).map(_days)


def _days(rows: pl.DataFrame) -> Days:
    undated = float(rows.filter(pl.col("date").is_null())["deaths"].sum())
    rows = rows.drop_nulls("date")
    if rows.is_empty() or (rows["deaths"] < 0).any():
        raise MortdbError("The series needs dated deaths, none of them negative.")
    step = int(rows["days"][0]) if "days" in rows else 1
    totals = rows.group_by("day", maintain_order=True).agg(
        pl.when(~pl.col("deaths").has_nulls()).then(pl.sum("deaths"))
    )
    day = totals["day"].to_numpy()
    if len(day) > 2 and (usual := np.median(np.diff(day))) != step:
        raise MortdbError(
            f"The dates are {usual:g} days apart. Add a column days that says so, such as 7 for "
            "weeks."
        )
    series = np.full(day[-1] - day[0] + step, np.nan)
    series[(day - day[0])[:, None] + np.arange(step)] = totals["deaths"].to_numpy()[:, None] / step
    return Days(np.datetime64(_EPOCH, "D") + day[0], series, step, undated)


def years_of(days: Floats) -> Floats:
    return days.astype("datetime64[Y]").astype(int) + 1970


def in_years(days: Floats, years: Floats) -> Floats:
    """(years, days): the same day and month in each year; 29 February falls back on the 28th."""
    months = days.astype("datetime64[M]")
    moved = months + 12 * (years[:, None] - years_of(days))
    within = moved.astype("datetime64[D]") + (days - months.astype("datetime64[D]"))
    return np.minimum(within, (moved + 1).astype("datetime64[D]") - 1)
