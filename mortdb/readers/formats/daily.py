"""Deaths by day: INSEE's table of them, or any file of dates and deaths."""

import polars as pl

from mortdb.errors import require_choice
from mortdb.readers.core.columns import Layout, words
from mortdb.readers.core.dates import dates
from mortdb.readers.core.reading import Reading, joined
from mortdb.readers.core.source import Source
from mortdb.readers.core.table import read_table
from mortdb.readers.core.values import numbers, present, whole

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


def read_daily(source: Source, columns: dict[str, str], field: str | None) -> Reading:
    """area, date, deaths. INSEE's territories overlap, so one `field` is read: by default FM."""
    for role in columns:
        require_choice("role", role, ROLES)
    reading = read_table(source, Layout(ROLES, ["deaths"], columns))
    content = joined(*reading.details["headers"])
    reading = _one_field(source, reading, field)
    if "area" not in reading.rows:
        reading = reading.with_columns(area=pl.lit(None, pl.String))
    reading = reading.with_columns(count=numbers(source, reading, ["deaths"])["deaths"])
    if "date" in reading.rows or not set(_PARTS) <= set(reading.rows.columns):
        role = "date" if "date" in reading.rows else "day"
        if role not in reading.rows:
            raise reading.lacking(source, "the date", "Name it with --column date=HEADER.")
        days = dates(source, reading.rows, [role])
        reading = reading.with_columns(when=days.columns[role]).explain(dates=days.how)
    else:
        reading = _from_parts(reading, content)
    # INSEE lists days that do not exist, and years that a territory lacks, with no count.
    return (
        reading.where(present("deaths").is_not_null())
        .flag(
            "rejected",
            content,
            unreadable_date=pl.col("when").is_null(),
            unreadable_number=pl.col("count").is_null(),
            negative_number=pl.col("count") < 0,
        )
        .without_copies(source, content, ["area", "when"], ["count"], "--column area=HEADER")
        .select("area", date=pl.col("when"), deaths=pl.col("count"))
    )


def _one_field(source: Source, reading: Reading, field: str | None) -> Reading:
    if "field" not in reading.rows:
        if field:
            raise source.error("There is no column CHAMP. Leave out --field.")
        return reading
    code = pl.col("field").str.to_uppercase()
    codes = reading.rows.select(code.drop_nulls().unique().sort()).to_series().to_list()
    chosen = (field or (codes[0] if len(codes) == 1 else "FM")).upper()
    require_choice("field", chosen, codes)
    return reading.where(code == chosen).explain(
        field=f"{chosen}, out of {', '.join(codes)} (see --field)"
    )


def _from_parts(reading: Reading, content: pl.Expr) -> Reading:
    """Drop the monthly totals, after checking them against their days."""
    year, month, day = (whole(name) for name in _PARTS)
    is_total = pl.col("day").str.to_uppercase().is_in(["MM", "TOTAL"]).fill_null(False)
    days = pl.col("count").filter(~is_total).sum().over(year, month)
    when = pl.format("{}-{}-{}", year, month, day).str.to_date("%Y-%m-%d", strict=False)
    reading = reading.flag(
        "noted", content, wrong_subtotal=is_total & month.is_not_null() & (pl.col("count") != days)
    )
    return (
        reading.where(~is_total)
        .with_columns(when=when)
        .where(pl.col("when").is_not_null() | (pl.col("count") != 0).fill_null(True))
    )
