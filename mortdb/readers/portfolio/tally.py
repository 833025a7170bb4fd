"""What a policy file's parts add up to, and the checks that need all of them."""

import re
from collections import Counter
from contextlib import ExitStack
from datetime import date

import polars as pl

from mortdb.readers.core.source import Source
from mortdb.readers.portfolio.oddities import Calendar, Finding
from mortdb.readers.portfolio.repeats import Repeats
from mortdb.readers.portfolio.settings import Settings
from mortdb.readers.portfolio.spells import IS_BEYOND_LIFE

_EXCEL_ROW_LIMITS = (65_536, 1_048_576)
_FEWEST_SURVIVORS, _FEW_DEATHS, _ROUNDING = 20, 0.02, 1e-4
_ENTRY, _EXIT, _DEATH, _LATE = (pl.col(name) for name in ("entry", "exit", "is_death", "days_late"))
_HAS_AMOUNT = pl.col("value") >= 0
_SIZE = {
    "rows": pl.len(),
    "deaths": (_DEATH | pl.col("is_covered")).sum(),
    "count": _HAS_AMOUNT.sum(),
    "amount": pl.col("value").filter(_HAS_AMOUNT).sum(),
}
_ROW_COUNT = re.compile(
    r"(?i)(?:nombre|nb|count|number).{0,25}?"
    r"(?:lignes|enregistrements|rows|records)\D{0,9}(\d[\d ]*)"
    r"|(\d[\d ]*) (?:lignes|enregistrements|rows|records)"
)


class Tally:
    def __init__(self, source: Source, settings: Settings, stack: ExitStack) -> None:
        self.source, self.settings = source, settings
        self.calendar, self.repeats = Calendar(), Repeats(stack)
        self.read: Counter[str] = Counter()
        self.kept: Counter[str] = Counter()
        self.far_exits: Counter[date] = Counter()
        self.totals: list[float] = []
        self.rows_stated: int | None = None
        self.first_in_force: int | None = None

    def add_totals(self, amounts: pl.Series, texts: pl.Series) -> None:
        """Of the rows that are no policies."""
        self.totals += amounts.drop_nulls().to_list()
        for match in filter(None, map(_ROW_COUNT.search, texts)):
            self.rows_stated = int((match[1] or match[2]).replace(" ", ""))

    def add_read(self, rows: pl.DataFrame, ids: pl.Series) -> None:
        """Before any is rejected."""
        self.calendar.add(rows)
        self.repeats.add(ids)
        self.read.update(rows.select(**_SIZE, signed=pl.sum("value")).row(0, named=True))

    def add_far_exits(self, rows: pl.DataFrame) -> None:
        far = rows.select("line", "exit", is_far=IS_BEYOND_LIFE).filter("is_far")
        self.far_exits.update(dict(far["exit"].value_counts().rows()))
        if self.first_in_force is None and far["exit"].is_duplicated().any():
            self.first_in_force = far["line"][0]

    def add_kept(self, rows: pl.DataFrame) -> None:
        is_open = _EXIT.is_null() | (date.today() < _EXIT)
        is_unexplained = ~_DEATH & ~pl.col("says_other")
        counts = rows.select(
            **_SIZE,
            survivors=(~_DEATH).sum(),
            instant=((_EXIT == _ENTRY) & ~_DEATH).sum(),
            in_force=is_open.sum(),
            graced=(_DEATH & _LATE.is_not_null()).sum(),
            first_year=(is_unexplained & (_LATE <= 366)).sum(),
            second_year=(is_unexplained & _LATE.is_between(367, 731)).sum(),
        )
        self.kept.update(counts.row(0, named=True))
        if self.first_in_force is None:
            self.first_in_force = rows.select(pl.col("line").filter(is_open).min()).item()

    def check(self, how: str) -> None:
        kept, end = self.kept, self.settings.end
        self.calendar.check_epoch(self.source, how, end)
        if kept["survivors"] >= _FEWEST_SURVIVORS and 2 * kept["instant"] > kept["survivors"]:
            raise self.source.error(
                "Most survivors exit on the day they enter, so they would have no exposure. Name "
                "the column of their real exit, with --column exit_date=, exit_age= or "
                "duration=HEADER."
            )
        # With no end to censor at, a lone impossible date is a slip, and a shared one a marker.
        in_force = kept["in_force"] + sum(count for count in self.far_exits.values() if count > 1)
        if in_force and not end:
            raise self.source.error(
                f"{in_force:,} row(s) have no exit date, or one in the future, and the file "
                "does not say until when they were observed. Give the last day observed, with "
                f"--end YYYY-MM-DD. The file's last entry or death is on "
                f"{self.calendar.last_event()}.",
                self.first_in_force,
            )

    def details(self) -> dict[str, object]:
        """`count` is of the rows that have an amount."""
        return {
            "read": {name: self.read[name] for name in _SIZE},
            "rejected": {name: self.read[name] - self.kept[name] for name in _SIZE},
        }

    def findings(self, last_line: int) -> list[Finding]:
        findings: list[Finding] = []
        if last_line in _EXCEL_ROW_LIMITS:
            findings.append({"finding": "excel_limit", "count": last_line - 1})
        ids, surplus = self.repeats.count()
        if ids:
            findings.append({"finding": "repeated_ids", "count": ids, "surplus": surplus})
        findings += self.calendar.heaps()
        if self.far_exits:
            findings.append({"finding": "far_exits", "date": max(self.far_exits)})
        return [*findings, *self._late_deaths(), *self._wrong_totals()]

    def _late_deaths(self) -> list[Finding]:
        findings: list[Finding] = []
        kept, days = self.kept, self.settings.grace
        if kept["graced"]:
            findings.append({"finding": "deaths_in_grace", "count": kept["graced"], "days": days})
        # Those who merely left die as often in the second year as in the first.
        count = kept["first_year"]
        share = count / max(count + kept["deaths"], 1)
        if (
            self.settings.grace_days is None
            and share >= _FEW_DEATHS
            and count > 2 * kept["second_year"]
        ):
            findings.append(
                {"finding": "deaths_after_exit", "count": count, "share": share, "days": days}
            )
        return findings

    def _wrong_totals(self) -> list[Finding]:
        findings: list[Finding] = []
        rows, amount = self.read["rows"], self.read["signed"]
        # A count may include the header, and the line that gives it.
        if self.rows_stated is not None and not 0 <= self.rows_stated - rows <= 2:
            findings.append(
                {"finding": "wrong_row_count", "count": rows, "stated": self.rows_stated}
            )
        if self.totals:
            # The last is the grand total, or each is that of a part.
            stated = min(self.totals[-1], sum(self.totals), key=lambda total: abs(total - amount))
            if abs(stated - amount) > max(1, _ROUNDING * abs(amount)):
                findings.append(
                    {"finding": "wrong_file_total", "amount": round(amount, 2), "stated": stated}
                )
        return findings
