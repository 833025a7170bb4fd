"""Population counts on 1 January: INSEE's workbooks and pyramids, Eurostat, or any long file."""

import polars as pl

from mortdb.errors import require_choice
from mortdb.readers.core.columns import Layout, words
from mortdb.readers.core.reading import Reading
from mortdb.readers.core.source import Source
from mortdb.readers.core.table import has_columns, read_table
from mortdb.readers.formats.count_cells import checked_cells, with_sex
from mortdb.readers.formats.counts import ROLES as COUNT_ROLES
from mortdb.readers.formats.eurostat import is_eurostat, read_eurostat
from mortdb.readers.formats.population_sheets import read_population_sheets
from mortdb.readers.formats.splits import one_country, refuse_hidden_split, with_countries
from mortdb.readers.formats.totals import doubt_areas

ROLES = {
    **{role: COUNT_ROLES[role] for role in ("sex", "age", "year")},
    "value": words("pop population effectif count value valeur"),
    "area": words("area departement dep region"),
}


def read_population(
    source: Source, columns: dict[str, str], sex: str | None, country: str | None
) -> Reading:
    """area (NULL for a whole country), sex, age, age_width, year, count."""
    for role in columns:
        require_choice("role", role, [*ROLES, "country"])
    layout = with_countries(Layout(ROLES, ["age", "year", "value"], columns))
    if is_eurostat(source):
        reading = read_eurostat(source, country).with_columns(area=pl.lit(None, pl.String))
        if reading.rows["week"].is_not_null().any():
            raise source.error(
                "These are weekly figures. Load them with 'mortdb load weekly-deaths'."
            )
    else:
        is_long = has_columns(source, layout)
        found = None if is_long else read_population_sheets(source, sex)
        reading = found or _long(source, layout, sex, country)
        reading = doubt_areas(_without_padding(checked_cells(source, reading, "area")))
    return reading.select(
        "area",
        "count",
        sex=pl.col("code"),
        age=pl.col("x"),
        age_width=pl.col("width"),
        year=pl.col("t"),
    )


def _long(source: Source, layout: Layout, sex: str | None, country: str | None) -> Reading:
    reading = with_sex(source, read_table(source, layout), sex)
    reading = one_country(source, reading, country, pl.col("value"))
    remedy = 'If that is the area, give --column "area={header}". If not, add those rows up.'
    refuse_hidden_split(source, layout, reading, ["area", "sex", "age", "year"], remedy)
    if "area" in reading.rows:
        return reading
    return reading.with_columns(area=pl.lit(None, pl.String))


def _without_padding(reading: Reading) -> Reading:
    """Zeros that stand for something else.

    A year with nobody at all is missing. Where the oldest age with anybody has more people than the
    age before, it holds all the older ones too.
    """
    keys, count, x = ("area", "code", "t"), pl.col("count"), pl.col("x")
    is_missing = (count == 0).all().over("t")
    missing = reading.rows.filter(is_missing)["t"].unique().sort().to_list()
    oldest = x.filter(count > 0).max().over(keys)
    reading = reading.where(~is_missing).with_columns(oldest=oldest)
    at = {gap: count.filter(x == pl.col("oldest") - gap).sum().over(keys) for gap in (0, 1)}
    is_open = (pl.col("oldest") >= 85) & (at[0] > at[1]) & (at[0] >= 50) & (at[1] > 0)
    reading = reading.with_columns(is_open=is_open.fill_null(False)).where(
        ~pl.col("is_open") | (x <= pl.col("oldest"))
    )
    opened = (
        reading.rows.filter("is_open", x == pl.col("oldest"), pl.col("width") == 1)["x"]
        .unique()
        .sort()
        .to_list()
    )
    return reading.with_columns(
        width=pl.when(~pl.col("is_open") | (x < pl.col("oldest"))).then("width")
    ).explain(
        missing=f"{', '.join(map(str, missing))}, given as zeros" if missing else None,
        open_age=", ".join(map(str, opened)) + ", where it has more people than the age before"
        if opened
        else None,
    )
