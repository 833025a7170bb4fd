"""One text as a day, once the style of its column is known."""

import re
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from mortdb.readers.core.columns import plain

_MONTHS = (
    "january janvier|february fevrier|march mars|april avril|may mai|june juin|july juillet|"
    "august aout|september septembre|october octobre|november novembre|december decembre"
)
YEAR_FIRST = re.compile(r"(\d{4})[-/. ](\d\d?)[-/. ](\d\d?)|(\d{4})(\d\d)(\d\d)(?:\.0)?", re.A)
YEAR_LAST = re.compile(r"(\d\d?)[-/. ](\d\d?)[-/. ](\d{4}|\d\d)", re.A)
_DAY, _NAME, _YEAR = r"(?P<d>\d\d?)(?:er|st|nd|rd|th)?", r"(?P<m>[^\W\d]{3,})", r"(?P<y>\d{4}|\d\d)"
NAMED = [
    re.compile(rf"(?:[^\W\d]+,?\s+)?{one}\W*{two}\W*{_YEAR}")
    for one, two in ((_DAY, _NAME), (_NAME, _DAY + r"\b"))
]
NUMBER = re.compile(r"\d{1,7}([.,]\d+)?", re.A)
EPOCH = re.compile(r"(days|seconds|milliseconds)-since-([12]\d{3})")
ONLY_DIGITS = re.compile("(%[dmyY]){3}")
EXCEL, DECIMAL_YEARS = "Excel serial numbers", "decimal years"
_SIGNED = re.compile(r"-?\d{1,14}([.,]\d+)?", re.A)
_PER_DAY = {"days": 1, "seconds": 86_400, "milliseconds": 86_400_000}
_EXCEL_ORIGIN = date(1899, 12, 30)
_WIDTHS = {"%d": 2, "%m": 2, "%y": 2, "%Y": 4}


class Style(NamedTuple):
    """`form` is as for strptime. `numbers` is EXCEL, DECIMAL_YEARS or such as days-since-1960."""

    form: str | None = None
    day_first: bool | None = None
    numbers: str | None = None


@lru_cache(maxsize=1 << 17)  # The parts of a large file have the same days.
def parse_day(text: str, style: Style) -> date | None:
    try:
        if (epoch := EPOCH.fullmatch(style.numbers or "")) and _SIGNED.fullmatch(text):
            days = float(text.replace(",", ".")) // _PER_DAY[epoch[1]]
            return date(int(epoch[2]), 1, 1) + timedelta(days)
        if style.form and (day := _in_form(text, style.form)):
            return day
        if match := YEAR_FIRST.fullmatch(text):
            return date(*(int(part) for part in match.groups() if part))
        if (match := YEAR_LAST.fullmatch(text)) and not style.form:
            first, second, year = map(int, match.groups())
            return date(year, second, first) if style.day_first else date(year, first, second)
        if NUMBER.fullmatch(text):
            return _from_number(float(text.replace(",", ".")), style.numbers)
        for match in filter(None, (named.fullmatch(text) for named in NAMED)):
            if len(match["y"]) == 4:
                return date(int(match["y"]), month_number(match["m"]), int(match["d"]))
    except (ValueError, OverflowError):
        pass
    return None


def from_decimal_year(value: float) -> date:
    """The day whose start is nearest: 1950.0 is 1 January 1950."""
    start = date(int(value), 1, 1)
    return start + timedelta(round((value % 1) * (start.replace(start.year + 1) - start).days))


def month_number(name: str) -> int:
    """ValueError unless the name begins that of one month."""
    (number,) = (
        number
        for number, names in enumerate(_MONTHS.split("|"), start=1)
        if any(full.startswith(plain(name)) for full in names.split())
    )
    return number


def _in_form(text: str, form: str) -> date | None:
    if ONLY_DIGITS.fullmatch(form):  # Stored as a number, such a date loses its first zero.
        width = sum(_WIDTHS[part] for part in re.findall("%.", form))
        text = text.removesuffix(".0")
        text = text.zfill(width) if len(text) == width - 1 else text
        if len(text) != width:
            return None
    try:
        day = datetime.strptime(text, form).date()
    except (ValueError, re.error):
        return None
    if "%y" not in form:
        return day
    this_year = date.today().year
    return day.replace(year=this_year - (this_year - day.year) % 100)


def _from_number(value: float, kind: str | None) -> date | None:
    if kind == DECIMAL_YEARS:
        return from_decimal_year(value) if value >= 1500 else None
    if value >= (1 if kind else 10_000):
        # Excel counts a 29 February 1900 that never was.
        days = int(value) + 1 if value < 60 else int(value)
        return _EXCEL_ORIGIN + timedelta(days)
    return None
