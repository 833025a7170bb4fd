"""Deaths by year, month, week or day, as a grid of groups of people by periods."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import polars as pl
from scipy import sparse

from mortdb.arrays import Floats, Ints
from mortdb.errors import MortdbError
from mortdb.frames import By, Frame, Keyed, collected, split
from mortdb.shocks.days import Days, are_months, years_of

Period = Literal["day", "week", "month", "year"]
_UNKNOWN_AGE, _MOST_AGES_BY_DATE, _OPEN = -1, 30, 999
YEAR_DAYS = 365.25


@dataclass(frozen=True)
class Counts:
    """Grids are groups × periods, and NaN where unknown. Each period has `days` from its start.

    `groups` has sex, age and age_width. With no exposure given, it is the period's length.
    """

    step: Period
    starts: Floats
    days: Ints
    groups: pl.DataFrame
    deaths: Floats
    exposure: Floats
    weights: Floats
    has_exposure: bool
    undated: float

    @cached_property
    def years(self) -> Ints:
        """The year of each period's middle."""
        return years_of(self.starts + self.days // 2)

    def shares(self, period: Period | Literal["quarter"]) -> tuple[Floats, sparse.csr_array]:
        """The first days of the longer periods, and the share of each of ours that is in them."""
        if period == self.step:
            return self.starts, sparse.eye_array(len(self.starts), format="csr")
        owner = np.repeat(np.arange(len(self.starts)), self.days)
        since = np.arange(len(owner)) - np.repeat(np.cumsum(self.days) - self.days, self.days)
        days = pl.Series(self.starts[owner] + since)
        every = {"week": "1w", "month": "1mo", "quarter": "1q", "year": "1y"}[period]
        starts, place = np.unique(days.dt.truncate(every).to_numpy(), return_inverse=True)
        return starts, sparse.csr_array((1 / self.days[owner], (place, owner)))

    def as_days(self) -> Days:
        """All groups together."""
        offsets = (self.starts - self.starts[0]).astype(int)
        deaths = np.full(offsets[-1] + self.days[-1], np.nan)
        for offset, days, total in zip(offsets, self.days, self.deaths.sum(axis=0), strict=True):
            deaths[offset : offset + days] = total / days
        return Days(self.starts[0], deaths, 7 if self.step == "week" else 1, self.undated)


def read_counts(cells: Frame, by: By) -> Keyed[Counts]:
    rows = collected(cells)
    if "population" in rows and rows["population"].dtype.is_float():
        raise MortdbError(
            "The column population holds numbers, but it is for a name. Call the numbers people."
        )
    if "date" in rows and not rows["date"].dtype.is_temporal():
        raise MortdbError("Column date must hold dates. Cast it.")
    if "date" not in rows and "year" not in rows:
        raise MortdbError("The input needs a column deaths, and a column year or date.")
    numbers = ["deaths", *(name for name in ("exposure", "people", "weight") if name in rows)]
    return split(rows, by, numbers=numbers).map(_counts)


def _counts(given: pl.DataFrame) -> Counts:
    start = pl.col("date").cast(pl.Date) if "date" in given else pl.date("year", 1, 1)
    absent = {
        "sex": pl.lit("U"),
        "age": pl.lit(None),
        "age_width": pl.lit(1),
        "weight": pl.lit(1.0),
    }
    rows = given.with_columns(start=start, **{k: v for k, v in absent.items() if k not in given})
    undated = float(rows.filter(pl.col("start").is_null())["deaths"].sum())
    rows = rows.drop_nulls("start").with_columns(
        pl.col("age").cast(pl.Int64).fill_null(_UNKNOWN_AGE)
    )
    _check(rows)
    starts = rows["start"].unique().sort()
    step, days = _step(rows, starts)
    rows = rows.join(pl.DataFrame({"start": starts, "_days": days}), on="start")
    has_exposure = "exposure" in rows or "people" in rows
    if "exposure" not in rows:
        length = pl.lit(1.0) if step == "year" else pl.col("_days") / YEAR_DAYS
        rows = rows.with_columns(exposure=length * (pl.col("people") if has_exposure else 1))
    rows = in_common_groups(rows, is_dated=step != "year")
    groups = rows.select("sex", "age", "age_width").unique().sort("sex", "age")
    whole = [
        pl.when(~pl.col(name).has_nulls()).then(pl.sum(name)) for name in ("deaths", "exposure")
    ]
    sums = rows.group_by("sex", "age", "start").agg(*whole, pl.min("weight"))
    sums = sums.join(groups.with_row_index("group"), on=["sex", "age"], nulls_equal=True)
    at = sums["group"].to_numpy(), np.searchsorted(starts.to_numpy(), sums["start"].to_numpy())

    def grid(name: str, usual: float) -> Floats:
        """A group that a period has no row for had no death, and nobody exposed."""
        values = np.full((groups.height, len(starts)), usual)
        values[at] = sums[name].cast(pl.Float64).to_numpy()
        return values

    deaths = grid("deaths", 0.0)
    exposure = grid("exposure", 0.0) if has_exposure else np.ones(deaths.shape) * days / YEAR_DAYS
    if step == "year" and not has_exposure:
        exposure = np.ones(deaths.shape)
    weights = np.nan_to_num(grid("weight", 1.0))
    return Counts(
        step, starts.to_numpy(), days, groups, deaths, exposure, weights, has_exposure, undated
    )


def _check(rows: pl.DataFrame) -> None:
    if rows.is_empty() or any(rows.select((pl.col("^(deaths|exposure|people)$") < 0).any()).row(0)):
        raise MortdbError("The series needs dated deaths, and no negative deaths or exposure.")
    if (twice := rows.filter(pl.struct("sex", "age", "start").is_duplicated())).height:
        raise MortdbError(
            f"The input has several rows for one sex and age on {twice['start'][0]}. Sum them, or "
            "name what tells them apart in by."
        )
    if "U" in rows["sex"] and rows["sex"].n_unique() > 1:
        deaths = dict(rows.group_by(pl.col("sex") == "U").agg(pl.sum("deaths")).rows())
        if deaths[True] > 0.9 * deaths[False]:
            raise MortdbError("The sex U seems to be the total of the others. Keep it, or them.")


def _step(rows: pl.DataFrame, starts: pl.Series) -> tuple[Period, Ints]:
    def lengths(unit: str) -> Ints:
        return (starts.dt.offset_by(unit) - starts).dt.total_days().to_numpy()

    gaps = starts.diff().drop_nulls().dt.total_days()
    if "date" not in rows or (len(gaps) and gaps.min() in (365, 366)):
        return "year", lengths("1y")
    if are_months(starts):
        return "month", lengths("1mo")
    if gaps.median() not in (1, 7) or gaps.min() != gaps.median():
        raise MortdbError("The dates must be a day, a week, a month or a year apart, all alike.")
    return ("day", lengths("1d")) if gaps.min() == 1 else ("week", lengths("1w"))


def in_common_groups(rows: pl.DataFrame, *, is_dated: bool) -> pl.DataFrame:
    """Where the grouping of ages changed over time, the finest that every period can give."""
    spans = (
        rows.filter(pl.col("age") >= 0).select("age", pl.col("age_width").fill_null(_OPEN)).unique()
    )
    ages, ends = spans["age"].to_numpy(), spans["age"].to_numpy() + spans["age_width"].to_numpy()
    firsts = np.array([a for a in np.unique(ages) if not np.any((ages < a) & (a < ends))], int)
    if is_dated and len(firsts) > _MOST_AGES_BY_DATE:
        firsts = firsts[(firsts % 5 == 0) | (firsts == firsts[0])]
    widths = np.diff(np.r_[firsts, ends.max(initial=0)])
    firsts, widths = np.r_[_UNKNOWN_AGE, firsts], np.r_[_OPEN, widths]
    place = np.searchsorted(firsts, rows["age"].to_numpy(), side="right") - 1
    width = pl.Series(widths[place])
    return rows.with_columns(age=firsts[place], age_width=pl.when(width < _OPEN).then(width))
