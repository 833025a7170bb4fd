"""A spell's three dates, from whatever a policy file gives: dates, ages or durations."""

import re
from dataclasses import replace
from datetime import date

import polars as pl

from mortdb.readers.core.dates import dates, lenient_dates
from mortdb.readers.core.reading import Reading
from mortdb.readers.core.source import Source
from mortdb.readers.core.values import numbers, present
from mortdb.readers.portfolio.markers import unless_marker, unless_unknown

LONGEST_LIFE = 125
OPTIONAL_DATES = ("first_payment_date", "spouse_birth_date", "snapshot_date")
_ENDS = ("exit_date", "death_date")
DATES = ("birth_date", "entry_date", *_ENDS)
SPANS = ("entry_age", "exit_age", "duration", "death_duration")
_IF_AGES = {
    "birth_date": ["entry_age"],
    "entry_date": ["entry_age"],
    "exit_date": ["exit_age", "duration"],
    "death_date": ["exit_age", "death_duration"],
}
_BIRTH, _ENTRY = pl.col("birth"), pl.col("entry")
IS_BEYOND_LIFE = pl.col("exit").dt.year() > _BIRTH.dt.year() + LONGEST_LIFE


def with_dates(source: Source, reading: Reading, start: date | None) -> Reading:
    """Add birth, entry, exit and death (NULL if not given), and `is_exit_unreadable`."""
    rows = reading.rows
    written = [name for name in DATES if name in rows]
    spans = [name for name in SPANS if name in rows]
    for role in written:
        _refuse_ages(source, reading, role)
    if "snapshot_date" in rows:  # A year alone stands for its last day.
        rows = rows.with_columns(
            pl.col("snapshot_date").str.replace(r"^(\d{4})(\.0)?$", "$1-12-31")
        )
    days = dates(source, rows, written, optional=_ENDS, monthly=["birth_date"]) if written else None
    typed = {f"_{name}": values for name, values in (days.columns if days else {}).items()}
    typed |= {
        f"_{name}": values
        for name, values in (numbers(source, reading, spans) if spans else {}).items()
    }
    typed |= {
        f"_{name}": lenient_dates(source, rows[name], days.day_first if days else None)
        for name in OPTIONAL_DATES
        if name in rows
    }
    reading = reading.with_columns(**typed).explain(dates=days.how if days else None)
    reading = _birth_and_entry(source, reading, start)
    reading = reading.with_columns(
        birth=unless_unknown(_BIRTH) if "birth_date" in rows else _BIRTH,
        **{f"_{role}": unless_marker(pl.col(f"_{role}"), _ENTRY) for role in _ENDS if role in rows},
    )
    if days and days.has_months:
        is_newborn = _BIRTH.dt.month_start() == _ENTRY.dt.month_start()
        reading = reading.with_columns(
            birth=pl.when(is_newborn).then(pl.min_horizontal(_BIRTH, _ENTRY)).otherwise(_BIRTH)
        ).explain(birth="mid-month, the 15th, where only the month is given")
    reading = replace(
        reading, details=reading.details | {"day_first": days.day_first if days else None}
    )
    ends = {
        "exit_date": pl.col("_exit_date"),
        "duration": years_after(_ENTRY, pl.col("_duration")),
        # Counted from the birthday, so that an exit and an entry at one age fall on one day.
        "exit_age": years_after(_BIRTH, pl.col("_exit_age"))
        if "birth_date" in rows
        else years_after(_ENTRY, pl.col("_exit_age") - pl.col("_entry_age")),
    }
    deaths = {
        "death_date": pl.col("_death_date"),
        "death_duration": years_after(_ENTRY, pl.col("_death_duration")),
    }
    end, death = (next((role for role in roles if role in rows), None) for roles in (ends, deaths))
    if not (end or death):
        reading = _without_exits(source, reading)
    none = pl.lit(None, pl.Date)
    reading = reading.with_columns(
        exit=ends[end] if end else none, death=deaths[death] if death else none
    )
    if days and days.has_short_years:
        reading = reading.with_columns(
            birth=pl.when(_BIRTH > _ENTRY).then(_BIRTH.dt.offset_by("-100y")).otherwise(_BIRTH),
            exit=pl.when(_ENTRY.dt.year() - pl.col("exit").dt.year() > 50)
            .then(pl.col("exit").dt.offset_by("100y"))
            .otherwise("exit"),
        )
    unread = [
        pl.col(role).is_in(days.unreadable[role]).fill_null(False)
        if days and role in DATES
        else present(role).is_not_null() & pl.col(name).is_null()
        for role, name in ((end, "exit"), (death, "death"))
        if role
    ]
    return reading.with_columns(is_exit_unreadable=pl.any_horizontal(*unread, pl.lit(False)))


def _without_exits(source: Source, reading: Reading) -> Reading:
    """What may be a snapshot keeps the error under `lacks`, until the load's other files tell."""
    error = reading.lacking(
        source, "exit_date, exit_age or duration", "Name one with --column exit_date=HEADER."
    )
    is_dated = "snapshot_date" in reading.rows or re.search(r"(19|20)\d\d", source.name)
    if "status" in reading.rows or not is_dated:
        raise error
    return replace(reading, details=reading.details | {"lacks": str(error)})


def _refuse_ages(source: Source, reading: Reading, role: str) -> None:
    texts = (
        reading.rows[role]
        .drop_nulls()
        .head(5000)
        .to_frame()
        .select(present(role))
        .to_series()
        .drop_nulls()
    )
    texts = texts.filter(~texts.str.contains(r"^(0\d|1[0-2])\.(19|20)\d\d$"))  # A month.
    values = texts.str.replace(",", ".").cast(pl.Float64, strict=False)
    # A column of dates may well be mostly 0, for "none".
    ages, dated = (
        values.is_between(0, 125, "right").sum(),
        (~(values <= 125).fill_null(False)).sum(),
    )
    if ages and ages > 9 * dated:
        header = reading.details["headers"][role]
        roles = " or ".join(f"--column {other}={header}" for other in _IF_AGES[role])
        raise source.error(
            f"Column {header!r} was taken for the {role}, but holds ages or years, such as "
            f"{texts.filter(values > 0)[0]}. Say which, with {roles}."
        )


def _birth_and_entry(source: Source, reading: Reading, start: date | None) -> Reading:
    rows, age = reading.rows, pl.col("_entry_age")
    if "birth_date" in rows and "entry_date" in rows:
        return reading.with_columns(birth=pl.col("_birth_date"), entry=pl.col("_entry_date"))
    if "entry_age" not in rows:
        role = "entry_date" if "birth_date" in rows else "birth_date"
        raise reading.lacking(
            source, f"{role} or entry_age", f"Name one with --column {role}=HEADER."
        )
    if "birth_date" in rows:
        return reading.with_columns(
            birth=pl.col("_birth_date"), entry=years_after(pl.col("_birth_date"), age)
        )
    if "entry_date" not in rows and start is None:
        raise source.error(
            "The file has ages but no dates. Give the day on which its lives entered, with --start."
        )
    entry = pl.col("_entry_date") if "entry_date" in rows else pl.lit(start)
    is_whole = rows.select((age == age.floor()).all()).item()
    how = "entry less the age at entry"
    if is_whole:
        age = age + 0.5
        how += " and half a year, since the ages are whole"
    return reading.with_columns(entry=entry, birth=years_after(entry, -age)).explain(birth=how)


def years_after(day: pl.Expr, years: pl.Expr) -> pl.Expr:
    """The anniversary, and then the nearest day to that fraction of the year which follows it."""
    years = pl.when(years.abs() < 1000).then(years)
    first, following = (
        day.dt.offset_by(pl.format("{}y", years.floor().cast(pl.Int32) + n)) for n in (0, 1)
    )
    return first + pl.duration(
        days=((years - years.floor()) * (following - first).dt.total_days()).round()
    )
