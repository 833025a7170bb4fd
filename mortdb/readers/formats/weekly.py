"""Weekly deaths: HMD's (STMF) in its input or output layout, and Eurostat's."""

from dataclasses import replace

import polars as pl

from mortdb.errors import listing, require_choice
from mortdb.readers.core.ages import OLDEST
from mortdb.readers.core.columns import Layout, words
from mortdb.readers.core.reading import Reading, joined
from mortdb.readers.core.source import Source
from mortdb.readers.core.table import read_table
from mortdb.readers.core.values import is_unsplit, numbers, present, sexes, whole
from mortdb.readers.formats.eurostat import is_eurostat, read_eurostat

# The output layout's columns of deaths: their first age and their width. Its rates follow them,
# under the same names.
_GROUPS = {
    "0-14": (0, 15),
    "15-64": (15, 50),
    "65-74": (65, 10),
    "75-84": (75, 10),
    "85+": (85, None),
}
_LAYOUT = Layout(
    {
        "country": words("popcode countrycode"),
        "year": words("year annee"),
        "week": words("week semaine"),
        "sex": words("sex sexe"),
        "age": words("age"),
        "width": words("ageinterval"),
        "deaths": words("deaths deces"),
        **{group: words(f"{group} D{group} D{group.replace('+', 'p')}") for group in _GROUPS},
    },
    required=["year", "week", "sex"],
    remedy="Load an STMF file as HMD publishes it.",
    repeated=frozenset(_GROUPS),
)
_WEEK = ("t", "w")


def read_weekly(source: Source, country: str | None) -> Reading:
    """sex, age and age_width (NULL if unknown; open), year, week (NULL if unknown), deaths."""
    if is_eurostat(source):
        return _eurostat(source, country)
    reading = _one_country(source, read_table(source, _LAYOUT), country)
    headers = reading.details["headers"]
    if headers.keys() >= _GROUPS.keys():
        parts = [
            reading.select(
                "year",
                "week",
                "sex",
                age=pl.lit(str(first_age)),
                width=pl.lit(str(span or "+")),
                deaths=pl.col(group),
            ).rows
            for group, (first_age, span) in _GROUPS.items()
        ]
        reading = replace(reading, rows=pl.concat(parts).sort("line"))
    elif not headers.keys() >= {"age", "width", "deaths"}:
        raise source.error(
            "It has neither the columns Age, AgeInterval and Deaths, nor one for each age group. "
            "Load an STMF file as HMD publishes it."
        )
    content = joined("year", "week", "sex", "age", "deaths")
    text = {name: pl.col(name).str.to_uppercase() for name in ("sex", "age", "week")}
    year, age, width = whole("year"), whole("age"), whole("width")
    # A width that is no number, such as "+", marks the open group. A fraction must not pass for it.
    has_fractional_width = width.is_null() & pl.col("width").str.contains(r"\d[.,]\d")
    is_undated, t, w = (text["week"].is_in(["99", "UNK"])), pl.col("t"), pl.col("w")
    sex = reading.rows.select(text["sex"].replace("B", "U")).to_series()
    reading = reading.with_columns(
        t=pl.when(year.is_between(1, 9999)).then(year),
        w=pl.when(~is_undated).then(whole("week")),
        x=pl.when(age.is_between(0, OLDEST)).then(age),
        code=sexes(source, sex),
        count=numbers(source, reading, ["deaths"])["deaths"],
    ).where(present("deaths").is_not_null())
    if "85+" in headers and reading.rows.select(pl.max("count").is_between(0, 1, "none")).item():
        raise source.error(
            "Its first columns by age hold rates. Put the deaths before them, as HMD does."
        )
    reading = reading.flag(
        "rejected",
        content,
        unreadable_age_or_year=t.is_null()
        | has_fractional_width.fill_null(False)
        | (pl.col("x").is_null() & ~text["age"].is_in(["TOT", "UNK"]).fill_null(False)),
        impossible_week=~(is_undated | _is_week(t, w)).fill_null(False),
        unknown_sex=pl.col("code").is_null(),
        unreadable_number=pl.col("count").is_null(),
        negative_number=pl.col("count") < 0,
    ).without_copies(source, content, [*_WEEK, "code", "age"], ["count"], "a file for each area")
    # A total is kept only for a week that has no parts.
    is_total, count = text["age"] == "TOT", pl.col("count")
    has_ages = (~is_total).any().over(*_WEEK, "code")
    parts_sum = count.filter(~is_total).sum().over(*_WEEK, "code")
    reading = (
        reading.flag(
            "noted", content, wrong_subtotal=is_total & has_ages & ((count - parts_sum).abs() > 0.5)
        )
        .where(~(is_total & has_ages))
        .where(is_unsplit("code", *_WEEK))
        .where(pl.col("x").is_not_null() | is_total | (count > 0))
        .flag("noted", content, unknown_week=w.is_null())
    )
    return reading.select(
        sex=pl.col("code"), age=pl.col("x"), age_width=width, year=t, week=w, deaths=count
    )


def _eurostat(source: Source, country: str | None) -> Reading:
    reading = read_eurostat(source, country)
    week, content = pl.col("week").cast(pl.Int32), joined("sex", "age", "period", "value")
    if reading.rows.height and reading.rows["week"].is_null().all():
        raise source.error("These are yearly figures. Load them as counts or as a population.")
    return (
        reading.flag(
            "rejected",
            content,
            impossible_week=~((week == 99) | _is_week(pl.col("t"), week)).fill_null(False),
        )
        .flag("noted", content, unknown_week=week == 99)
        .select(
            sex=pl.col("code"),
            age=pl.col("x"),
            age_width=pl.col("width"),
            year=pl.col("t"),
            week=pl.when(week != 99).then(week),
            deaths=pl.col("count"),
        )
    )


def _is_week(year: pl.Expr, week: pl.Expr) -> pl.Expr:
    return week.is_between(1, pl.date(year, 12, 28).dt.week())


def _one_country(source: Source, reading: Reading, country: str | None) -> Reading:
    codes = (
        sorted(
            reading.rows["country"].filter(reading.rows["week"].is_not_null()).drop_nulls().unique()
        )
        if "country" in reading.rows
        else []
    )
    if country:
        require_choice("country", country, codes)
        return reading.where(pl.col("country") == country).explain(country=country)
    if len({code.upper() for code in codes}) > 1:
        raise source.error(f"It holds {listing(codes)}. Choose one with --country.")
    return reading
