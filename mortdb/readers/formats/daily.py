"""Deaths by day or by month: INSEE's table, a list of deaths, or any file of dates and deaths."""

from dataclasses import replace

import polars as pl

from mortdb.errors import require_choice
from mortdb.readers.core.columns import Layout, words
from mortdb.readers.core.dates import dates
from mortdb.readers.core.reading import Reading, joined
from mortdb.readers.core.source import Source
from mortdb.readers.core.table import has_columns, read_table
from mortdb.readers.core.values import numbers, present, whole
from mortdb.readers.formats.periods import period_of, refuse_running_totals
from mortdb.readers.formats.splits import one_country, refuse_hidden_split, with_countries
from mortdb.readers.formats.totals import check_totals, doubt_areas, is_total_area, names_a_total

ROLES = {
    "date": words(
        "date date_deces date_de_deces date_du_deces date_of_death death_date date_evenement"
    ),
    "year": words("year annee an adec"),
    "month": words("month mois mdec"),
    "day": words("day jour jdec"),
    "deaths": words("deaths death deces nb_deces nombre_de_deces nbdec dec all total count"),
    "field": words("champ"),
    "area": words("area regnames zone"),
}
_PARTS = ("year", "month", "day")
# A file that has no count, and gives each row a birth, is a list of deaths.
_PERSONS = Layout(
    {"birth": words("anais anaiss date_naissance date_de_naissance birth_date date_of_birth")},
    ["birth"],
)
_MONTH = r"^(?:(?<year>\d{4})[-/M ]?(?<month>\d\d)|(?<month2>\d\d?)[-/](?<year2>\d{4}))$"
_COUNT, _WHEN = pl.col("count"), pl.col("when")


def read_daily(
    source: Source, columns: dict[str, str], field: str | None, country: str | None = None
) -> Reading:
    """area, date, deaths. `details` has the period that a row stands for: day, week or month.

    INSEE's territories overlap, so one `field` is read: by default FM.
    """
    for role in columns:
        require_choice("role", role, [*ROLES, "country"])
    layout = with_countries(Layout(ROLES, ["deaths"], columns))
    is_list = (
        "deaths" not in columns
        and not has_columns(source, layout)
        and has_columns(source, _PERSONS)
    )
    reading = read_table(source, replace(layout, required=[]) if is_list else layout)
    content = joined(*reading.details["headers"])
    if not {"date", "day", "month"} & set(reading.rows.columns):
        raise reading.lacking(source, "the date", "Name it with --column date=HEADER.")
    if is_list:
        reading = reading.with_columns(deaths=pl.lit("1"))
    reading = one_country(source, _one_field(source, reading, field), country, pl.col("deaths"))
    # INSEE lists days that do not exist, and years that a territory lacks, with no count.
    reading = reading.where(present("deaths").is_not_null())
    if not is_list:
        remedy = 'To add such rows up, give --column "area={header}".'
        refuse_hidden_split(source, layout, reading, ["area", "date", *_PARTS], remedy)
    if "area" not in reading.rows:
        reading = reading.with_columns(area=pl.lit(None, pl.String))
    reading = reading.with_columns(count=numbers(source, reading, ["deaths"])["deaths"])
    reading = _dated(source, reading, content).flag(
        "rejected",
        content,
        unreadable_date=_WHEN.is_null(),
        unreadable_number=_COUNT.is_null(),
        negative_number=_COUNT < 0,
    )
    reading = _counted(reading) if is_list else _checked(source, reading, content, columns)
    return reading.select("area", date=_WHEN, deaths=_COUNT)


def _one_field(source: Source, reading: Reading, field: str | None) -> Reading:
    if "field" not in reading.rows:
        if field:
            raise source.error("There is no column CHAMP. Leave out --field.")
        return reading
    code = pl.col("field").str.to_uppercase()
    codes = reading.rows.select(code.drop_nulls().unique().sort()).to_series().to_list()
    chosen = (field or (codes[0] if len(codes) == 1 else "FM")).upper()
    require_choice("field", chosen, codes)
    return reading.leave_out("other territories", code.ne_missing(chosen)).explain(
        field=f"{chosen}, out of {', '.join(codes)} (see --field)"
    )


def _dated(source: Source, reading: Reading, content: pl.Expr) -> Reading:
    """With `when`, and without the totals over time. A month is dated by its first day."""
    given = set(reading.rows.columns)
    if "date" not in given and given >= {"year", "month"}:
        return _from_parts(reading, content)
    role = next(role for role in ("date", "day", "month") if role in given)
    totals = reading.rows.filter(names_a_total(role), ~pl.col(role).str.contains(r"\d"))
    reading = reading.leave_out("totals", names_a_total(role))
    reading = check_totals(reading, totals, content, ["area"]) if totals.height else reading
    found = reading.rows[role].str.extract_groups(_MONTH).struct.unnest()
    months = found.select(
        _day(pl.coalesce("year", "year2"), pl.coalesce("month", "month2"), pl.lit(1))
    ).to_series()
    if not source.date_format and 2 * months.count() > len(months):
        return _with_period(reading.with_columns(when=months), "month")
    days = dates(source, reading.rows, [role])
    return reading.with_columns(when=days.columns[role]).explain(dates=days.how)


def _day(year: pl.Expr, month: pl.Expr, day: pl.Expr) -> pl.Expr:
    return pl.format("{}-{}-{}", year, month, day).str.to_date("%Y-%m-%d", strict=False)


def _from_parts(reading: Reading, content: pl.Expr) -> Reading:
    """Leave out the totals of months and years, after checking them against their parts."""
    if "day" not in reading.rows:
        reading = _with_period(reading.with_columns(day=pl.lit("1")), "month")
    reading = reading.with_columns(t=whole("year"), m=whole("month"))
    is_total = pl.any_horizontal(
        (pl.col("day").str.to_uppercase() == "MM").fill_null(False), *map(names_a_total, _PARTS)
    )
    totals = reading.rows.filter(is_total)
    reading = reading.leave_out("totals", is_total)
    return (
        check_totals(reading, totals, content, ["t", "m"], ["area"])
        .with_columns(when=_day(pl.col("t"), pl.col("m"), whole("day")))
        .where(_WHEN.is_not_null() | (_COUNT != 0).fill_null(True))
    )


def _with_period(reading: Reading, period: str) -> Reading:
    return replace(reading, details=reading.details | {"period": period})


def _checked(source: Source, reading: Reading, content: pl.Expr, chosen: dict[str, str]) -> Reading:
    reading = reading.without_copies(
        source, content, ["area", "when"], ["count"], "--column area=HEADER"
    )
    totals = reading.rows.filter(is_total_area("when"))
    reading = reading.leave_out("totals", is_total_area("when"))
    reading = doubt_areas(check_totals(reading, totals, content, ["when"]))
    reading = refuse_running_totals(source, reading, ["area"], ["when"], "deaths" in chosen)
    period = reading.details.get("period") or period_of(reading.rows["when"])
    if period == "longer":
        raise source.error(
            "The dates are several months apart, so the rows are not days. Give the deaths by day "
            "or by month, or load years with 'mortdb load counts'."
        )
    if period == "week":
        reading = reading.warn(
            "The dates are a week apart, so each row is taken for the seven days from its date. "
            "If they end their weeks, use 'mortdb load weekly-deaths'."
        )
    if period == "month":
        reading = reading.with_columns(when=_WHEN.dt.month_start()).explain(
            period="each row is a month, kept under its first day"
        )
    return _with_period(reading, period)


def _counted(reading: Reading) -> Reading:
    """One row for each area and period. In a month that has deaths, a day without any has 0."""
    rows = reading.rows.group_by("area", "when").agg(pl.min("line"), pl.sum("count"))
    if rows.height and "period" not in reading.details:
        days = rows.select(when=pl.date_range(_WHEN.min(), _WHEN.max()))
        months = rows["when"].dt.month_start().implode()
        rows = (
            rows.group_by("area")
            .agg(first_line=pl.min("line"))
            .join(days.filter(_WHEN.dt.month_start().is_in(months)), how="cross")
            .join(rows, on=["area", "when"], how="left", nulls_equal=True)
            .with_columns(_COUNT.fill_null(0), line=pl.coalesce("line", "first_line"))
        )
    return replace(reading, rows=rows.sort("when", "area")).explain(deaths="one for each row")
