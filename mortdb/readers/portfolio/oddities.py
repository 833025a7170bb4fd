"""What looks wrong with a policy file's dates as a whole, though no single row shows it."""

from datetime import date, timedelta

import polars as pl

from mortdb.readers.core.dates import OTHER_EPOCHS
from mortdb.readers.core.days import EXCEL
from mortdb.readers.core.source import Source

Finding = dict[str, object]
_HEAP_SHARE, _NEW_YEAR_SHARE, _FEWEST = 0.05, 0.02, 20
_FEWEST_QUIET_DAYS, _LONGEST_QUIET_YEARS = 60, 25
# Days since 1960 that are read as Excel's end in the 1960s, and days since 1970 in the 1950s.
_LAST_MISREAD_YEAR = 1975
_DAY, _COUNT = pl.col("day"), pl.col("count")


class Calendar:
    """How many births, entries, exits and deaths fall on each day, before any row is rejected."""

    def __init__(self) -> None:
        none = pl.DataFrame(schema={"day": pl.Date, "count": pl.Int64})
        self._counts = dict.fromkeys(("birth", "entry", "exit", "death"), none)

    def add(self, rows: pl.DataFrame) -> None:
        days = {name: rows[name] for name in ("birth", "entry", "exit")}
        for name, column in (days | {"death": rows["exit"].filter(rows["is_death"])}).items():
            more = column.rename("day").value_counts().cast({"count": pl.Int64})
            self._counts[name] = pl.concat([self._counts[name], more]).group_by("day").sum()

    def heaps(self) -> list[Finding]:
        findings: list[Finding] = []
        births = self._counts["birth"]
        rows = int(births["count"].sum())
        born = int(births.filter(_DAY.dt.ordinal_day() == 1)["count"].sum())
        if born >= max(_FEWEST, _NEW_YEAR_SHARE * rows):
            findings.append({"finding": "born_on_1_january", "count": born, "share": born / rows})
        for name, counts in self._counts.items():
            total = int(counts["count"].sum())
            heaps = counts.drop_nulls().filter(_COUNT >= max(_FEWEST, _HEAP_SHARE * total))
            findings += [
                {"finding": f"{name}_heap", "date": day, "count": count, "share": count / total}
                for day, count in heaps.sort("count", "day", descending=[True, False]).rows()
            ]
        return findings

    def last_event(self) -> date | None:
        """The last entry or death."""
        days = pl.concat([self._counts["entry"], self._counts["death"]])
        return days.select(_DAY.max()).item()

    def check_epoch(self, source: Source, how: str, end: date | None) -> None:
        """Numbers that were read as Excel's may count from a later day."""
        last = self.last_event()
        if EXCEL not in how or source.date_format or not last or last.year > _LAST_MISREAD_YEAR:
            return
        if end is None or end.year - last.year > _LONGEST_QUIET_YEARS:
            raise source.error(
                f"The dates are numbers. Read as Excel's, they put the last entry or death on "
                f"{last}. {OTHER_EPOCHS}"
            )

    def quiet_end(self, end: date) -> Finding | None:
        """If nothing happens for longer before `end` than the file's last years make credible."""
        ends = self._counts["exit"].filter(_DAY < end)  # An exit on that day may be the extract's.
        events = pl.concat([self._counts["entry"], ends, self._counts["death"].filter(_DAY >= end)])
        if (last := events.select(_DAY.max()).item()) is None:
            return None
        recent = events.filter(_DAY > last - timedelta(3 * 365))["day"].unique().sort()
        quiet = (end - last).days
        longest = recent.diff().dt.total_days().to_frame().select(_DAY.max()).item()
        is_unlikely = len(recent) >= _FEWEST and quiet > max(_FEWEST_QUIET_DAYS, 3 * longest)
        if is_unlikely or quiet > 365 * _LONGEST_QUIET_YEARS:
            return {"finding": "end_beyond_data", "date": last, "days": quiet}
        return None
