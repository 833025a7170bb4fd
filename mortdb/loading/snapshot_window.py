"""The days on which a run of snapshots would have shown a death."""

from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise

import polars as pl

from mortdb.errors import MortdbError
from mortdb.experience.completeness import years_short_of_deaths
from mortdb.readers.portfolio.policies import Settings
from mortdb.warehouse.database import Database, run

_DAY, _YEAR = timedelta(1), timedelta(365)


def observed_days(
    db: Database, load_id: int, settings: Settings, days: list[date], profile: pl.DataFrame
) -> tuple[Settings, list[str]]:
    """The settings with their start and end, and the warnings that explain them."""
    end, warnings = settings.end, _gaps(days)
    if profile["in_force"][0] and (end is None or end > days[-1]):
        if end:
            warnings.append(
                f"The last snapshot is of {days[-1]}, so observation ends then, and not on {end}."
            )
        end = days[-1]
    shown_from = _exits_shown_from(db, load_id, days, profile["first_exit"][0], end)
    start, first_entry = settings.start, profile["first_entry"][0]
    is_before_first = max(first_entry, start or date.min) <= days[0]
    if shown_from is None:
        if is_before_first:
            warnings.append(
                f"The files show exits from before the first snapshot ({days[0]}), so they are "
                "taken to hold every earlier death. If they do not, the earlier rates are too "
                "low: give the first day from which they do, with --start."
            )
    elif start is None and first_entry < shown_from:
        start = shown_from
        warnings.append(
            f"Observation starts on {start}. Those who died before then are missing from these "
            "snapshots, so earlier exposure would be that of survivors alone. If the files do "
            "hold every death since an earlier day, give it with --start."
        )
    elif start and max(start, first_entry) < shown_from:
        warnings.append(
            f"--start is {start}, but these snapshots seem to lack those who died before "
            f"{shown_from}. The rates until then are too low: leave out --start."
        )
    if start and end and end < start:
        raise MortdbError(
            f"These snapshots run from {days[0]} to {days[-1]}, and observe no day from {start} "
            f"to {end}. Check --start and --end. Nothing was loaded."
        )
    return replace(settings, start=start, end=end), warnings


def _exits_shown_from(
    db: Database, load_id: int, days: list[date], first_exit: date | None, end: date | None
) -> date | None:
    """The first day from which the files have those who left. None if they have them all."""
    after_first = days[0] + _DAY
    if first_exit is None:
        return after_first
    period = days[1] - days[0]
    year_before = pl.Series([after_first]).dt.offset_by("-1y").item()
    opening = year_before if period >= _YEAR else after_first - period
    start = opening if first_exit >= opening else None
    # A few old exits do not prove that all are there: they may be deaths reported late.
    last_day = max(end or days[-1], days[-1])
    cells = run(db, "loading/spell_triangles", load_id=load_id, first_day=start, last_day=last_day)
    unrecorded = [
        finding["last_year"]
        for finding in years_short_of_deaths(cells)
        if finding["finding"] == "deaths_unrecorded" and finding["first_year"] <= days[0].year
    ]
    return min(date(max(unrecorded) + 1, 1, 1), after_first) if unrecorded else start


def _gaps(days: list[date]) -> list[str]:
    periods = list(pairwise(days))
    usual = max(min(later - earlier for earlier, later in periods), _YEAR)
    return [
        f"There is no snapshot between {earlier} and {later}. Unless the later one shows all the "
        "exits since the earlier, deaths are missing in between and those rates are too low."
        for earlier, later in periods
        if later - earlier > 1.5 * usual
    ]
