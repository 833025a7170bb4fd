"""Dates as people and spreadsheets write them. What is ambiguous is refused, never guessed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import partial

import polars as pl

from mortdb.readers.core.columns import plain
from mortdb.readers.core.source import Source
from mortdb.readers.core.values import decode, present, ungrouped

_MONTHS = (
    "january janvier|february fevrier|march mars|april avril|may mai|june juin|july juillet|"
    "august aout|september septembre|october octobre|november novembre|december decembre"
)
_TIME = r"(T|,?\s+|:)\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([AaPp][Mm]|Z|UTC|[-+]\d\d(:?\d\d)?)?$"
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ](\d\d?)[-/. ](\d\d?)|(\d{4})(\d\d)(\d\d)(?:\.0)?", re.A)
_YEAR_LAST = re.compile(r"(\d\d?)[-/. ](\d\d?)[-/. ](\d{4}|\d\d)", re.A)
_DAY, _NAME, _YEAR = r"(?P<d>\d\d?)(?:er|st|nd|rd|th)?", r"(?P<m>[^\W\d]{3,})", r"(?P<y>\d{4}|\d\d)"
_NAMED = [
    re.compile(rf"(?:[^\W\d]+,?\s+)?{one}\W*{two}\W*{_YEAR}")
    for one, two in ((_DAY, _NAME), (_NAME, _DAY + r"\b"))
]
_NUMBER = re.compile(r"\d{1,7}([.,]\d+)?", re.A)
_EXCEL_ORIGIN = date(1899, 12, 30)


@dataclass(frozen=True)
class Dates:
    columns: dict[str, pl.Series]
    how: str
    has_short_years: bool
    day_first: bool | None


def dates(source: Source, rows: pl.DataFrame, columns: Sequence[str]) -> Dates:
    """The columns as dates, NULL where missing or unreadable. All share one order of parts.

    Two-digit years, which need `date_format`, are put in the hundred years up to this one.
    """
    texts = rows.select("line", *(present(name) for name in columns))
    distinct = {name: texts[name].drop_nulls().unique(maintain_order=True) for name in columns}
    bare = {name: _bare(values) for name, values in distinct.items()}

    def refuse(message: str, text: str) -> Exception:
        found = texts.filter(pl.any_horizontal(pl.col(*columns).str.contains(text, literal=True)))
        return source.error(message, found["line"][0])

    everything = pl.concat(list(bare.values())).unique(maintain_order=True).to_list()
    try:
        day_first = None if source.date_format else _day_first(everything)
        kinds = {name: _number_kind(values.to_list()) for name, values in bare.items()}
    except _Ambiguous as doubt:
        raise refuse(*doubt.args) from None
    parsed = {}
    for name in columns:
        parse = partial(_parse, form=source.date_format, day_first=day_first, numbers=kinds[name])
        parsed[name] = texts[name].replace_strict(
            distinct[name], decode(bare[name], parse, pl.Date), default=None, return_dtype=pl.Date
        )
    order = {True: "day/month/year", False: "month/day/year", None: source.date_format}[day_first]
    how = ", ".join(dict.fromkeys(filter(None, [order, *kinds.values()]))) or "year, month and day"
    return Dates(parsed, how, "%y" in (source.date_format or ""), day_first)


def lenient_dates(source: Source, text: pl.Series, day_first: bool | None) -> pl.Series:
    """A column that must not stop a load: what `dates` would refuse is NULL.

    `day_first` is what the file's other dates show, if they do.
    """
    distinct = text.drop_nulls().unique()
    bare = _bare(distinct)
    texts = bare.to_list()
    shown = {True: ["31/12/2000"], False: ["12/31/2000"], None: []}[day_first]
    year_last = {one: match for one in texts if (match := _YEAR_LAST.fullmatch(one))}
    doubtful: set[str] = set()
    if not source.date_format:
        doubtful = {one for one, match in year_last.items() if len(match[3]) == 2}
        try:
            day_first = _day_first([*shown, *(year_last.keys() - doubtful)])
        except _Ambiguous:
            doubtful = set(year_last)
    try:
        kind = _number_kind(texts)
    except _Ambiguous:
        kind = None

    def parse(one: str) -> date | None:
        return None if one in doubtful else _parse(one, source.date_format, day_first, kind)

    days = decode(bare, parse, pl.Date)
    return text.replace_strict(distinct, days, default=None, return_dtype=pl.Date)


def _bare(texts: pl.Series) -> pl.Series:
    tidy = ungrouped(pl.first().str.normalize("NFKC").str.replace(_TIME, "").str.strip_prefix("'"))
    return texts.to_frame().select(tidy).to_series()


def from_decimal_year(value: float) -> date:
    """The day whose start is nearest: 1950.0 is 1 January 1950."""
    start = date(int(value), 1, 1)
    return start + timedelta(round((value % 1) * (start.replace(start.year + 1) - start).days))


class _Ambiguous(Exception):
    """A message, and the text that it is about."""


def _day_first(texts: Sequence[str]) -> bool | None:
    proofs: dict[bool, str] = {}
    doubt = None
    for text in texts:
        named = next(filter(None, (form.fullmatch(text) for form in _NAMED)), None)
        numeric = _YEAR_LAST.fullmatch(text)
        if (numeric and len(numeric[3]) == 2) or (named and len(named["y"]) == 2):
            raise _Ambiguous(
                f"{text} has a two-digit year. Export four-digit years, or give the form, as in "
                '--date-format "%d/%m/%y".',
                text,
            )
        if numeric:
            first, second = int(numeric[1]), int(numeric[2])
            if min(first, second) <= 12 < max(first, second) <= 31:
                proofs.setdefault(first > 12, text)
            elif first != second:
                doubt = doubt or text
    remedy = 'Say which with --date-format "%d/%m/%Y" or "%m/%d/%Y".'
    if len(proofs) == 2:
        raise _Ambiguous(
            f"{proofs[False]} has the month first, but {proofs[True]} the day first. Correct the "
            f"file if a spreadsheet has swapped some. If it is a slip: {remedy}",
            proofs[False],
        )
    if doubt and not proofs:
        raise _Ambiguous(f"{doubt} could have the day or the month first. {remedy}", doubt)
    return next(iter(proofs), None)


def _number_kind(texts: Sequence[str]) -> str | None:
    """What plain numbers mean in a column that is mostly made of them."""
    found = [text for text in texts if _NUMBER.fullmatch(text)]
    if 2 * len(found) <= len(texts):
        return None
    values = [float(text.replace(",", ".")) for text in found]
    years = [value for value in values if 1500 <= value < 2200]
    if 2 * len(years) > len(values):
        if all(value.is_integer() for value in years):
            raise _Ambiguous(f"{found[0]} is a year without a day. Give whole dates.", found[0])
        return "decimal years"
    if max(values) < 1500:
        raise _Ambiguous(f"{found[0]} is not a date. Check which column holds what.", found[0])
    return "Excel serial numbers"


def _parse(text: str, form: str | None, day_first: bool | None, numbers: str | None) -> date | None:
    try:
        if form:
            try:
                day = datetime.strptime(text, form).date()
            except (ValueError, re.error):
                pass
            else:
                return _recent(day) if "%y" in form else day
        if match := _YEAR_FIRST.fullmatch(text):
            return date(*(int(part) for part in match.groups() if part))
        if (match := _YEAR_LAST.fullmatch(text)) and not form:
            first, second, year = map(int, match.groups())
            return date(year, second, first) if day_first else date(year, first, second)
        if _NUMBER.fullmatch(text):
            return _from_number(float(text.replace(",", ".")), numbers)
        for match in filter(None, (named.fullmatch(text) for named in _NAMED)):
            if len(match["y"]) == 4:
                return date(int(match["y"]), _month(match["m"]), int(match["d"]))
    except (ValueError, OverflowError):
        pass
    return None


def _recent(day: date) -> date:
    this_year = date.today().year
    return day.replace(year=this_year - (this_year - day.year) % 100)


def _from_number(value: float, kind: str | None) -> date | None:
    if kind == "decimal years":
        return from_decimal_year(value) if value >= 1500 else None
    if value >= (1 if kind else 10_000):
        # Excel counts a 29 February 1900 that never was.
        days = int(value) + 1 if value < 60 else int(value)
        return _EXCEL_ORIGIN + timedelta(days)
    return None


def _month(name: str) -> int:
    (number,) = (
        number
        for number, names in enumerate(_MONTHS.split("|"), start=1)
        if any(full.startswith(plain(name)) for full in names.split())
    )
    return number
