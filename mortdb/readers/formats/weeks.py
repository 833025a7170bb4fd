"""The ISO year and week of a row, however a file of weekly deaths gives them."""

from collections.abc import Mapping

import polars as pl

from mortdb.errors import listing
from mortdb.readers.core.columns import words
from mortdb.readers.core.dates import dates
from mortdb.readers.core.reading import Reading
from mortdb.readers.core.source import Source
from mortdb.readers.formats.totals import names_a_total

OTHER_TIMES = {
    "week_start": words("week_starting week_start_date week_beginning debut_semaine"),
    "week_end": words("week_ending week_ended week_ending_date week_end_date fin_semaine"),
    "date": words("date"),
    "time": words("time"),
    "time_unit": words("time_unit"),
}
_DATES = ("week_start", "week_end", "date")
_YEAR_AND_WEEK = r"^(\d{4})[-/ ]?[WwSs]?(\d\d?)$"
_NUMBERED = r"(?i)^(?:w|s|kw|week|semaine)\s*(\d\d?)$"


def with_weeks(source: Source, reading: Reading, chosen: Mapping[str, str]) -> Reading:
    """With the texts year and week."""
    if dated := [role for role in _DATES if role in chosen]:
        return _from_dates(source, reading, dated[0])
    if "week" not in reading.rows and {"time", "time_unit"} <= set(reading.rows.columns):
        reading = _from_units(source, reading)
    if "week" in reading.rows:
        week = pl.col("week")
        if _mostly(reading.rows["week"], r"^\d{1,4}[-/.]\d\d?[-/.]\d{2,4}"):
            return _from_dates(source, reading, "week")
        if _mostly(reading.rows["week"], _YEAR_AND_WEEK):
            year, number = (week.str.extract(_YEAR_AND_WEEK, part) for part in (1, 2))
            return reading.with_columns(year=year, week=pl.coalesce(number, week))
        if "year" in reading.rows:
            return reading.with_columns(week=week.str.replace(_NUMBERED, "$1"))
    if dated := [role for role in _DATES if role in reading.rows]:
        return _from_dates(source, reading, dated[0])
    if "week" in reading.rows:
        raise reading.lacking(source, "the year", "Name it with --column year=HEADER.")
    raise reading.lacking(
        source,
        "the week",
        "Name its number with --column week=HEADER, or its first or last day with --column "
        "week_start=HEADER or week_end=HEADER.",
    )


def _mostly(texts: pl.Series, pattern: str) -> bool:
    return 2 * texts.str.contains(pattern).sum() > texts.count()


def _from_units(source: Source, reading: Reading) -> Reading:
    """As in the World Mortality Dataset, where `time` is a week or a month."""
    units = reading.rows["time_unit"].drop_nulls().str.to_lowercase().unique().sort()
    if others := [unit for unit in units if not unit.startswith("week")]:
        raise source.error(
            f"Some figures are {listing(others)}, not weekly. Load months with "
            "'mortdb load daily-deaths --column month=time'."
        )
    return reading.with_columns(week=pl.col("time"))


def _from_dates(source: Source, reading: Reading, role: str) -> Reading:
    """A week that does not start on Monday goes to the ISO week that holds most of its days."""
    found = dates(source, reading.rows, [role])
    days, header = found.columns[role], reading.details["headers"][role]
    weekdays = days.drop_nulls().dt.weekday().unique().to_list()
    if len(weekdays) > 1:
        raise source.error(
            f"The dates in {header!r} fall on several days of the week, so they are not weeks. "
            "Load days or months with 'mortdb load daily-deaths'."
        )
    if weekdays not in ([], [7 if role == "week_end" else 1]):
        if role not in ("week_start", "week_end"):
            raise source.error(
                f"The dates in {header!r} are not Mondays, so they could start or end their weeks. "
                f'Say which with --column "week_start={header}" or --column "week_end={header}".'
            )
        reading = reading.warn(
            "Its weeks do not run from Monday to Sunday. Each is kept as the ISO week that holds "
            "most of its days."
        )
    middle = days.dt.offset_by("-3d" if role == "week_end" else "3d")
    label = pl.when(names_a_total(role)).then(role)
    return reading.with_columns(
        year=middle.dt.iso_year().cast(pl.String),
        week=pl.coalesce(middle.dt.week().cast(pl.String), label),
    ).explain(dates=found.how)
