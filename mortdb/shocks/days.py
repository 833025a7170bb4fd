"""Daily, weekly or monthly deaths as one series of days."""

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
    """Deaths on each day from `first`, NaN where unknown.

    A week's or a month's are spread over its days. `step` is 7 for weeks, and else 1.
    """

    first: np.datetime64
    deaths: Floats
    step: int
    undated: float
    is_monthly: bool = False

    def on(self, days: Floats) -> Floats:
        at = (days - self.first).astype(int)
        is_inside = (at >= 0) & (at < len(self.deaths))
        return np.where(is_inside, self.deaths[at.clip(0, len(self.deaths) - 1)], np.nan)

    @property
    def last(self) -> np.datetime64:
        return self.first + (len(self.deaths) - 1)

    def widened(
        self, first: np.datetime64, last: np.datetime64
    ) -> tuple[np.datetime64, np.datetime64]:
        """The first and last days of the whole weeks or months that hold these two."""
        if self.is_monthly:
            start, end = first.astype("datetime64[M]"), last.astype("datetime64[M]") + 1
            return start.astype("datetime64[D]"), end.astype("datetime64[D]") - 1
        return (
            first - (first - self.first).astype(int) % self.step,
            last + (self.first - last - 1).astype(int) % self.step,
        )


def are_months(dates: pl.Series) -> bool:
    """Whether distinct sorted dates are one for each month, if some months may be missing."""
    if len(dates) < 3 or dates.dt.month_start().is_duplicated().any():
        return False
    gaps = dates.diff().drop_nulls().dt.total_days()
    return 2 * gaps.is_between(28, 31).sum() >= len(gaps)


def daily_series(deaths: Frame, by: By, *, allow_months: bool = False) -> Keyed[Days]:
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
    groups = split(frame, by, whole=["day", "age"], numbers=["deaths"])
    return groups.map(lambda rows: _days(rows, allow_months))


def _days(rows: pl.DataFrame, allow_months: bool) -> Days:
    undated = float(rows.filter(pl.col("date").is_null())["deaths"].sum())
    rows = rows.drop_nulls("date")
    if rows.is_empty() or (rows["deaths"] < 0).any():
        raise MortdbError("The series needs dated deaths, none of them negative.")
    step = int(rows["days"][0]) if "days" in rows else 1
    totals = rows.group_by("day", maintain_order=True).agg(
        pl.when(~pl.col("deaths").has_nulls()).then(pl.sum("deaths"))
    )
    day = totals["day"].to_numpy()
    if are_months(totals["day"].cast(pl.Date)):
        if not allow_months:
            raise MortdbError("These deaths are by month. Give them by day or by week.")
        return _from_months(totals, undated)
    if len(day) > 2 and (usual := np.median(np.diff(day))) != step:
        raise MortdbError(
            f"The dates are {usual:g} days apart. Give a column days that says so, such as 7 for "
            "weeks."
        )
    series = np.full(day[-1] - day[0] + step, np.nan)
    series[(day - day[0])[:, None] + np.arange(step)] = totals["deaths"].to_numpy()[:, None] / step
    return Days(np.datetime64(_EPOCH, "D") + day[0], series, step, undated)


def _from_months(totals: pl.DataFrame, undated: float) -> Days:
    months = totals["day"].cast(pl.Date).to_numpy().astype("datetime64[M]")
    starts = np.arange(months[0], months[-1] + 2).astype("datetime64[D]")
    lengths = np.diff(starts).astype(int)
    deaths = np.full(len(lengths), np.nan)
    deaths[(months - months[0]).astype(int)] = totals["deaths"].to_numpy()
    return Days(starts[0], np.repeat(deaths / lengths, lengths), 1, undated, is_monthly=True)


def years_of(days: Floats) -> Floats:
    return days.astype("datetime64[Y]").astype(int) + 1970


def in_years(days: Floats, years: Floats) -> Floats:
    """(years, days): the same day and month in each year; 29 February falls back on the 28th."""
    months = days.astype("datetime64[M]")
    moved = months + 12 * (years[:, None] - years_of(days))
    within = moved.astype("datetime64[D]") + (days - months.astype("datetime64[D]"))
    return np.minimum(within, (moved + 1).astype("datetime64[D]") - 1)
