"""How each spell ends: its status and its date of death, which may disagree with its exit."""

import polars as pl

from mortdb.readers.core.reading import Reading, joined
from mortdb.readers.core.source import Source
from mortdb.readers.portfolio.settings import Settings
from mortdb.readers.portfolio.statuses import Statuses, read_statuses

_BIRTH, _EXIT, _DIED, _DEATH = (pl.col(name) for name in ("birth", "exit", "death", "is_death"))
_SAYS_DEATH, _SAYS_OTHER, _LATE = pl.col("says_death"), pl.col("says_other"), pl.col("days_late")


def with_endings(source: Source, reading: Reading, settings: Settings) -> tuple[Reading, Statuses]:
    """Add is_death, and days_late for a death after the exit. A death becomes the exit."""
    rows, statuses = reading.rows, _statuses(source, reading, settings)
    status = pl.col("status") if "status" in rows else pl.lit(None, pl.String)
    reading = reading.with_columns(
        says_death=status.is_in(statuses.deaths).fill_null(False),
        says_other=status.is_in(statuses.survivals).fill_null(False),
        days_late=pl.lit(None, pl.Int64),
    )
    is_covered = (_DIED <= _EXIT.fill_null(_DIED)).fill_null(False)
    if "death_date" in rows:
        reading = reading.with_columns(days_late=_days_late())
        # Where the extract stops, survivors are not followed, so a later death must not count.
        is_cut_off = (_EXIT == _EXIT.max()) & ((_EXIT == _EXIT.max()).sum() > 1)
        is_graced = (_LATE <= settings.grace) & (_SAYS_DEATH | ~(_SAYS_OTHER | is_cut_off))
        dies = (
            (is_covered & ~_SAYS_OTHER)
            | is_graced.fill_null(False)
            | (_SAYS_DEATH & (_DIED.is_null() | _LATE.is_not_null()))
        )
    elif "death_duration" in rows and "status" not in rows:
        dies = (pl.col("_death_duration") > 0).fill_null(False) & is_covered  # A survivor has 0.
    else:
        dies = _SAYS_DEATH
    reading = reading.with_columns(is_death=dies, is_covered=is_covered)
    ends = pl.when(_DEATH).then(pl.coalesce(_DIED, _EXIT)).otherwise(_EXIT)
    return reading.with_columns(exit=ends).explain(statuses=statuses.how), statuses


def check_endings(reading: Reading, content: pl.Expr, settings: Settings) -> Reading:
    if "death_date" not in reading.rows:
        return reading
    is_covered, has_status = pl.col("is_covered"), "status" in reading.rows
    apart = pl.format("{} | {} days apart", content, _LATE)
    shown = joined("id", "death_date", *(["status"] if has_status else []))
    return (
        reading.flag("rejected", shown, death_date_but_alive=is_covered & ~_DEATH)
        .flag("rejected", apart, death_long_after_exit=_DEATH & (_LATE > settings.grace))
        .flag("amended", apart, death_just_after_exit=_DEATH & _LATE.is_not_null())
        .flag("amended", shown, death_by_date=is_covered & ~_SAYS_DEATH & has_status)
        .flag("noted", apart, death_after_exit=~_DEATH & _LATE.is_not_null())
    )


def _days_late() -> pl.Expr:
    """Only on a life's last row, since a file may repeat the date of death on all of them."""
    last_exit = _EXIT.fill_null(_DIED).max().over(_BIRTH, _DIED)
    return pl.when((_DIED > _EXIT) & (_EXIT == last_exit)).then((_DIED - _EXIT).dt.total_days())


def _statuses(source: Source, reading: Reading, settings: Settings) -> Statuses:
    rows, headers = reading.rows, reading.details["headers"]
    if "status" in rows:
        # Totals and footnotes must not have a say in how the statuses are read.
        texts = rows.select(pl.col("status").filter(_BIRTH.is_not_null())).to_series()
        return read_statuses(
            source, texts, headers["status"], settings.death_statuses, settings.other_statuses
        )
    if "death_date" in rows:
        return Statuses([], [], [], f"death: a date in {headers['death_date']}")
    if "death_duration" in rows:
        return Statuses([], [], [], f"death: a time above 0 in {headers['death_duration']}")
    if "lacks" in reading.details:
        return Statuses([], [], [], "none, so every row is in force")
    raise reading.lacking(source, "status or death_date", "Name one with --column status=HEADER.")
