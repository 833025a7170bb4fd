"""Bringing the texts of dates to a few forms: no time of day, and marks between parts."""

import re
from contextlib import suppress

import polars as pl

from mortdb.readers.core.days import month_number
from mortdb.readers.core.values import decode, ungrouped

_TEXT = pl.first()
_ZONE = r"(Z|[A-Z]{3,4}|[-+]\d\d(:?\d\d)?|\[?[A-Za-z]+/[A-Za-z_]+\]?)"
_TIME = (
    rf"((T|,?\s+|:)\d{{1,2}}[:h]\d\d(:\d\d([.,:]\d+)?)?|(-|\s+)\d\d\.\d\d\.\d\d([.,]\d+)?)"
    rf"\s*([AaPp][Mm])?(\s*{_ZONE}){{0,2}}$"
)
# A database that writes in UTC gives midnight in Paris as ten or eleven on the evening before.
_EVE = r"^\d{4}-\d\d-\d\d[T ]2[23]:00:00(\.0+)?\s*(Z|UTC|\+00(:?00)?)$"
_NO_DATE = (
    r"(?i)^([-0/.:_\s]*|9[-9/.\s]{5,}|00?\D0?1\D1900|1900\D01\D00|0?1\D00?\D1900|-1|"
    r"[(<\[]?(null|na|n\.?[ac]\.?|n/c|vide|n[ée]ant|aucune?|sans|sans objet|s/o|non|en cours|"
    r"en vigueur|actif|active|in force|open|ongoing|empty|blank|missing|infinity)[)>\]]?)$"
)
_MONTHS = [
    re.compile(form)
    for form in (
        r"(?:00[-/. ])?(?P<m>\d\d?|[^\W\d]{3,})\.?[-/. ]*?[-/. ](?P<y>[12]\d{3})",
        r"(?P<m>[^\W\d]{3,})(?P<y>[12]\d{3})",
        r"(?P<y>[12]\d{3})[-/M](?P<m>\d\d?)(?:[-/]00)?",
        r"(?P<y>1[89]\d\d|20\d\d)(?P<m>\d\d)(?:00)?(?:\.0)?",
    )
]
_HAS_DAY = r"^(0?[1-9]|[1-3]\d)\D\d\d?\D\d{4}$|^\d{4}\D\d\d\D(0[1-9]|[1-3]\d)$|^\d{5}$"
_YEAR_LAST_DIGITS = r"^([0-3]?\d)([0-3]\d)((?:1[89]|2[01]|[29]9)\d\d)(\.0)?$"
_YEAR_FIRST_DIGITS = r"^(1[89]|2[01]|[29]9)\d\d(0\d|1[0-2])[0-3]\d(\.0)?$"


def bare(texts: pl.Series) -> pl.Series:
    """Without the time of day."""
    text = _TEXT.str.normalize("NFKC").str.strip_prefix("'")
    next_day = text.str.head(10).str.to_date("%F", strict=False) + pl.duration(days=1)
    day = text.str.replace(_TIME, "").str.replace(r"^([12]\d{7})T?[0-2]\d[0-5]\d[0-5]\d$", "$1")
    tidy = pl.when(text.str.contains(_EVE)).then(next_day.cast(pl.String)).otherwise(ungrouped(day))
    return texts.to_frame().select(tidy).to_series()


def is_no_date(texts: pl.Series) -> pl.Series:
    """Whether each is what systems write where there is no date, such as 00/00/0000."""
    return texts.str.contains(_NO_DATE)


def has_year_last_digits(texts: pl.Series) -> bool:
    """Whether the dates that are only digits are like 31122020, and not like 20201231."""
    last = texts.filter(texts.str.contains(_YEAR_LAST_DIGITS))
    first = texts.filter(texts.str.contains(_YEAR_FIRST_DIGITS))
    return len(last) > len(first) and 2 * len(last) > len(texts)


def with_marks(texts: pl.Series) -> pl.Series:
    """31122020 as 31/12/2020."""
    return texts.str.replace(_YEAR_LAST_DIGITS, "$1/$2/$3")


def mid_months(texts: pl.Series) -> pl.Series:
    """Each month without a day, such as 03/1940, as its 15th. Other texts are NULL."""
    others = pl.when(~_TEXT.str.contains(_HAS_DAY)).then(_TEXT)
    return decode(texts.to_frame().select(others).to_series(), _mid_month, pl.String)


def _mid_month(text: str) -> str | None:
    for match in filter(None, (form.fullmatch(text) for form in _MONTHS)):
        with suppress(ValueError):
            month = int(match["m"]) if match["m"].isdigit() else month_number(match["m"])
            if 1 <= month <= 12:
                return f"{match['y']}-{month:02}-15"
    return None
