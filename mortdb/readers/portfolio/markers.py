"""Real dates that systems write where there is none, such as 31/12/9999 or 01/01/1900."""

from datetime import date

import polars as pl

# The first days of databases' and spreadsheets' calendars.
_OLD = [date(1899, 12, 30), date(1899, 12, 31), *(date(year, 1, 1) for year in (1900, 1901, 1904))]
_RECENT = [date(1960, 1, 1), date(1970, 1, 1)]
_FAR = [
    date(year, *day)
    for year in (2099, 2100, 2199, 2999, 3000, 4000, 9999)
    for day in ((1, 1), (12, 31))
]
_FAR += [date(4712, 12, 31), date(2079, 6, 6), date(2262, 4, 11)]  # Oracle, SQL Server, pandas.
_FEWEST_BIRTHS = 3


def is_marker(day: pl.Expr) -> pl.Expr:
    return day.is_in([*_OLD, *_RECENT]) | _is_far(day) | (day.dt.year() <= 1800)


def unless_marker(day: pl.Expr, entry: pl.Expr) -> pl.Expr:
    """An exit or a death. An early day is a marker in every row if it precedes some row's entry."""
    early = day.filter(is_marker(day) & (day < entry)).unique()
    is_real_too = day.filter(~is_marker(day)).min() < day  # In a file of those very years.
    is_none = _is_far(day) | (
        day.is_in(early.implode()) & ~(is_real_too & (day >= entry)).fill_null(False)
    )
    return pl.when(~is_none).then(day)


def unless_unknown(birth: pl.Expr) -> pl.Expr:
    """A birth. A calendar's first day is a marker if several lives have it and none is near it."""
    is_old = birth.is_in(_OLD)
    has_neighbours = (birth.dt.year().is_between(1895, 1909) & ~is_old).any()
    return pl.when(~is_old | has_neighbours | (is_old.sum() < _FEWEST_BIRTHS)).then(birth)


def _is_far(day: pl.Expr) -> pl.Expr:
    return day.is_in(_FAR) | (day.dt.year() == 9999)
