"""How long a certification stays in force."""

from collections.abc import Iterable
from datetime import date

UNMONITORED_YEARS, LONGEST_YEARS = 2, 5


def years_after(day: date, years: int) -> date:
    is_leap_day = (day.month, day.day) == (2, 29)
    return day.replace(year=day.year + years, day=28 if is_leap_day else day.day)


def valid_until(certified_on: date, monitored_years: Iterable[int] = ()) -> date:
    """Two years from certification or from the end of the last monitored year; five at most.

    Monitoring a year that ended after the lapse does not bring the certification back.
    """
    deadline = years_after(certified_on, UNMONITORED_YEARS)
    for year in sorted(monitored_years):
        if date(year, 12, 31) <= deadline:
            deadline = max(deadline, date(year + UNMONITORED_YEARS, 12, 31))
    return min(deadline, years_after(certified_on, LONGEST_YEARS))
