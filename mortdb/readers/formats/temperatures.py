"""Daily temperatures: Météo-France's stations, ODRÉ's areas, or any plain series."""

import polars as pl

from mortdb.errors import require_choice
from mortdb.readers.core.columns import Layout, words
from mortdb.readers.core.dates import dates
from mortdb.readers.core.reading import Reading, joined
from mortdb.readers.core.source import Source
from mortdb.readers.core.table import first_text, read_table
from mortdb.readers.core.values import decode, department, numbers, present, whole
from mortdb.readers.formats.periods import doubt_days
from mortdb.readers.formats.stations import COLDEST, HOTTEST, read_stations

MEASURES = {
    "tmin": words("tmin tmin_c tn tasmin tasminadjust temperature_minimale"),
    "tmax": words("tmax tmax_c tx tasmax tasmaxadjust temperature_maximale"),
    "tmean": words(
        "tmean tmoy tmoy_c tm tg tavg temp temperature tas tasadjust temperature_moyenne"
    ),
}
ROLES = {
    "date": words("date date_obs jour day aaaammjj"),
    **MEASURES,
    "area": words("area regnames zone ville city"),
    "department": words("code_insee_departement code_departement"),
    "insee_region": words("code_insee_region code_region"),
    "id": words("id"),
}


def read_temperatures(source: Source, area: str | None, columns: dict[str, str]) -> Reading:
    """As `read_stations`; a series by area has an `area` instead of a station."""
    if "poste" in first_text(source).lower():
        return read_stations(source)
    for role in columns:
        require_choice("role", role, ROLES)
    reading = read_table(source, Layout(ROLES, ["date"], columns))
    rows = reading.rows
    if "id" in rows and rows["id"].str.contains(r"^\d{4}-\d\d-\d\dT").mean() > 0.9:  # type: ignore[operator]
        # ODRÉ's own dates have two-digit years.
        reading = reading.with_columns(date=pl.col("id").str.head(10))
    own: pl.Expr | pl.Series | None = pl.col("area") if "area" in rows else None
    if "department" in rows:
        own = decode(rows["department"], department, pl.String)
    elif "insee_region" in rows:
        own = "R" + whole("insee_region").cast(pl.String).str.zfill(2)  # Not département 11.
    if own is None and area is None:
        raise source.error(
            "The file does not say where it was measured. Name the place with --area."
        )
    reading = reading.with_columns(place=pl.lit(area) if own is None else own)
    if area and reading.rows["place"].n_unique() > 1:
        raise source.error(
            "The file has several areas, each of which keeps its own name. Leave out --area."
        )
    return daily_temperatures(source, reading).select(
        "date", *MEASURES, area=pl.col("place"), station=pl.lit("")
    )


def daily_temperatures(
    source: Source,
    reading: Reading,
    offsets: dict[str, float] | None = None,
    has_column_option: bool = True,
) -> Reading:
    """Type and check the texts place, date and any measures. `offsets` make those °C."""
    given = [name for name in MEASURES if name in reading.rows]
    if "tmean" not in given and len(given) < 2:
        remedy = "Name it with --column tmean=HEADER." if has_column_option else "Call it tmean."
        raise reading.lacking(source, "the mean temperature", remedy)
    content = joined("place", "date", *given)
    reading = reading.where(pl.any_horizontal(present(name).is_not_null() for name in given))
    days, values = dates(source, reading.rows, ["date"]), numbers(source, reading, given)
    degrees = {
        name: pl.lit(values.get(name), pl.Float64) + (offsets or {}).get(name, 0)
        for name in MEASURES
    }
    low, high, mean = (pl.col(f"_{name}") for name in MEASURES)
    reading = reading.with_columns(
        _date=days.columns["date"], **{f"_{name}": value for name, value in degrees.items()}
    )
    dated = reading.rows.drop_nulls("_date")
    if dated.select((pl.coalesce(mean, high) > HOTTEST).mean().fill_null(0) > 0.01).item():
        raise source.error(
            f"Many temperatures are above {HOTTEST}, so they are not in °C. Convert them."
        )
    return (
        doubt_days(reading, "_date")
        .flag(
            "rejected",
            content,
            unreadable_date=pl.col("_date").is_null(),
            unreadable_area=pl.col("place").is_null(),
            unreadable_number=pl.any_horizontal(
                present(n).is_not_null() & pl.col(f"_{n}").is_null() for n in given
            ),
            impossible_temperature=(pl.min_horizontal(low, high, mean) < COLDEST)
            | (pl.max_horizontal(low, high, mean) > HOTTEST),
        )
        .without_copies(
            source,
            content,
            ["place", "_date"],
            [f"_{name}" for name in given],
            "--column area=HEADER" if has_column_option else "a file for each",
        )
        .with_columns(
            date=pl.col("_date"), tmin=low, tmax=high, tmean=pl.coalesce(mean, (low + high) / 2)
        )
        .explain(dates=days.how)
    )
