"""Dates as people and spreadsheets write them. What is ambiguous is refused, never guessed."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial

import polars as pl

from mortdb.readers.core.date_texts import (
    bare,
    has_year_last_digits,
    is_no_date,
    mid_months,
    with_marks,
)
from mortdb.readers.core.days import (
    DECIMAL_YEARS,
    EPOCH,
    EXCEL,
    NAMED,
    NUMBER,
    ONLY_DIGITS,
    YEAR_LAST,
    Style,
    parse_day,
)
from mortdb.readers.core.source import Source
from mortdb.readers.core.values import decode, present
from mortdb.readers.core.workbook import counts_from_1904

OTHER_EPOCHS = (
    "Say what they count from, with --date-format days-since-1960 (SAS, Stata), days-since-1970 "
    "(R), days-since-1904 (Excel for Mac) or excel."
)


@dataclass(frozen=True)
class Dates:
    """`unreadable` has each column's texts that are neither a date nor a marker for none."""

    columns: dict[str, pl.Series]
    how: str
    has_short_years: bool
    day_first: bool | None
    unreadable: dict[str, list[str]]
    has_months: bool


def dates(
    source: Source,
    rows: pl.DataFrame,
    columns: Sequence[str],
    optional: Collection[str] = (),
    monthly: Collection[str] = (),
) -> Dates:
    """The columns as dates, NULL where missing or unreadable. All share one order of parts.

    The `optional` ones may hold markers for "no date", and the `monthly` ones months without a day.
    Two-digit years, which need `date_format`, are put in the hundred years up to this one.
    """
    known = {name: _distinct(rows[name], name in optional) for name in columns}
    months = {name: mid_months(known[name]["bare"]) for name in monthly if name in known}
    for name, days in months.items():
        known[name] = known[name].with_columns(bare=pl.coalesce(days, "bare"))
    form = _form(source)
    if not source.date_format and has_year_last_digits(pl.concat(known.values())["bare"]):
        known = {name: one.with_columns(with_marks(one["bare"])) for name, one in known.items()}
    try:
        day_first = None if form else _day_first(pl.concat(known.values())["bare"])
        kinds = {name: _number_kind(source, one["bare"]) for name, one in known.items()}
    except _Ambiguous as doubt:
        message, text = doubt.args
        written = pl.concat(known.values()).filter(bare=text)["text"][0]
        line = rows.filter(pl.any_horizontal(pl.col(*columns) == written))["line"][0]
        raise source.error(message, line) from None
    parsed, unreadable = {}, {}
    for name, one in known.items():
        days = decode(
            one["bare"], partial(parse_day, style=Style(form, day_first, kinds[name])), pl.Date
        )
        parsed[name] = rows[name].replace_strict(
            one["text"], days, default=None, return_dtype=pl.Date
        )
        unreadable[name] = one["text"].filter(days.is_null()).to_list()
    order = {True: "day/month/year", False: "month/day/year", None: form}[day_first]
    how = ", ".join(dict.fromkeys(filter(None, [order, *kinds.values()]))) or "year, month and day"
    has_months = any(days.count() for days in months.values())
    return Dates(parsed, how, "%y" in (form or ""), day_first, unreadable, has_months)


def lenient_dates(source: Source, text: pl.Series, day_first: bool | None) -> pl.Series:
    """A column that must not stop a load: what `dates` would refuse is NULL.

    `day_first` is what the file's other dates show, if they do.
    """
    known, form = _distinct(text, is_optional=True), _form(source)
    texts = mid_months(known["bare"]).fill_null(known["bare"])
    if not source.date_format and has_year_last_digits(texts):
        texts = with_marks(texts)
    shown = {True: ["31/12/2000"], False: ["12/31/2000"], None: []}[day_first]
    year_last = {one: match for one in texts if (match := YEAR_LAST.fullmatch(one))}
    doubtful: set[str] = set()
    if not form:
        doubtful = {one for one, match in year_last.items() if len(match[3]) == 2}
        try:
            day_first = _day_first(
                pl.Series([*shown, *(year_last.keys() - doubtful)], dtype=pl.String)
            )
        except _Ambiguous:
            doubtful = set(year_last)
    try:
        style = Style(form, day_first, _number_kind(source, texts))
    except _Ambiguous:
        style = Style(form, day_first)
    days = decode(texts, lambda one: None if one in doubtful else parse_day(one, style), pl.Date)
    return text.replace_strict(known["text"], days, default=None, return_dtype=pl.Date)


def _distinct(column: pl.Series, is_optional: bool) -> pl.DataFrame:
    """Each `text` that is given, in the order of the file, and its `bare` form."""
    texts = column.unique(maintain_order=True).to_frame("text").select(present("text")).drop_nulls()
    known = texts.with_columns(bare=bare(texts["text"]))
    return known.filter(~is_no_date(known["bare"])) if is_optional else known


def _form(source: Source) -> str | None:
    """The --date-format, unless it is about numbers."""
    given = source.date_format
    if not given or given == "excel" or EPOCH.fullmatch(given):
        return None
    if "%" not in given:
        raise source.error(
            f'--date-format {given} is not a form. Write it as "%d/%m/%Y", or as days-since-1960.'
        )
    return given


class _Ambiguous(Exception):
    """A message, and the text that it is about."""


def _day_first(texts: pl.Series) -> bool | None:
    texts = texts.filter(~texts.str.contains(r"^\d{4}[-/\d]")).unique(maintain_order=True)
    parts = texts.str.extract_groups(f"^{YEAR_LAST.pattern}$").struct.unnest()
    parts.columns = ["first", "second", "year"]
    has_names = texts.str.contains(r"\pL{3}.*(^|\D)\d\d$")
    named = [
        text for text in texts.filter(has_names) if any(form.fullmatch(text) for form in NAMED)
    ]
    if short := [*texts.filter(parts["year"].str.len_bytes() == 2).head(1), *named]:
        form = "%d/%m/%y" if YEAR_LAST.fullmatch(short[0]) else "%d-%b-%y"
        raise _Ambiguous(
            f"{short[0]} has a two-digit year. Export four-digit years, or give the form, as in "
            f'--date-format "{form}".',
            short[0],
        )
    first, second = (parts[name].cast(pl.Int32, strict=False) for name in ("first", "second"))
    days = texts.filter(first.is_between(13, 31) & (second <= 12))
    months = texts.filter(second.is_between(13, 31) & (first <= 12))
    remedy = 'Say which with --date-format "%d/%m/%Y" or "%m/%d/%Y".'
    if len(days) and len(months):
        raise _Ambiguous(
            f"{months[0]} has the month first, but {days[0]} the day first. Correct the "
            f"file if a spreadsheet has swapped some. If it is a slip: {remedy}",
            months[0],
        )
    if len(days) or len(months):
        return len(days) > 0
    if len(doubts := texts.filter(first != second)):
        raise _Ambiguous(f"{doubts[0]} could have the day or the month first. {remedy}", doubts[0])
    return None


def _number_kind(source: Source, texts: pl.Series) -> str | None:
    """What plain numbers mean in a column that is mostly made of them."""
    if EPOCH.fullmatch(source.date_format or ""):
        return source.date_format
    found = texts.filter(texts.str.contains(f"^-?{NUMBER.pattern}$"))
    if 2 * len(found) <= len(texts) or ONLY_DIGITS.fullmatch(source.date_format or ""):
        return None
    if source.date_format == "excel":
        return EXCEL
    values = found.str.replace(",", ".").cast(pl.Float64, strict=False)
    years = values.filter(values.is_between(1500, 2200, "left"))
    if 2 * len(years) > len(values):
        if (years == years.floor()).all():
            raise _Ambiguous(f"{found[0]} is a year without a day. Give whole dates.", found[0])
        return DECIMAL_YEARS
    if source.is_sas():
        return "days-since-1960"
    if len(negative := found.filter(values < -1)):
        raise _Ambiguous(
            f"The dates are numbers, such as {negative[0]}, but not Excel's. {OTHER_EPOCHS}",
            negative[0],
        )
    if (values < 1500).all():
        raise _Ambiguous(f"{found[0]} is not a date. Check which column holds what.", found[0])
    return "days-since-1904" if counts_from_1904(source) else EXCEL
