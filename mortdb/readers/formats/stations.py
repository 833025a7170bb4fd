"""Météo-France's daily station files (RR-T-Vent)."""

import polars as pl

from mortdb.readers.core.columns import Layout, words
from mortdb.readers.core.dates import dates
from mortdb.readers.core.reading import Reading, joined
from mortdb.readers.core.source import Source
from mortdb.readers.core.table import read_table
from mortdb.readers.core.values import numbers, present, ungrouped

_MEASURES = ("TN", "TX", "TM")
_PLACE = ("LAT", "LON", "ALTI")
_ROLES = ("NUM_POSTE", "AAAAMMJJ", *_MEASURES, *(f"Q{name}" for name in _MEASURES), *_PLACE)
LAYOUT = Layout(
    {role: words(role) for role in _ROLES},
    required=["NUM_POSTE", "AAAAMMJJ", "TN", "TX"],
    remedy="Load a daily RR-T-Vent file as Météo-France publishes it.",
)
_DOUBTFUL = 2
COLDEST, HOTTEST = -70, 60


def read_stations(source: Source) -> Reading:
    """station, date, tmin, tmax, tmean, latitude, longitude, altitude. Rain-only days are dropped.

    tmean is the mean of the hourly readings (TM), or else halfway between the extremes.
    """
    reading = read_table(source, LAYOUT)
    absent = [role for role in _ROLES if role not in reading.rows]
    reading = reading.with_columns(**{role: pl.lit(None, pl.String) for role in absent})
    content = joined(*_ROLES[:8])
    values = numbers(source, reading, _ROLES[2:])
    low, high, mean = (pl.col(name.lower()) for name in _MEASURES)
    is_doubtful = {name: (pl.col(f"q{name.lower()}") == _DOUBTFUL) for name in _MEASURES}
    is_rain_only = pl.all_horizontal(present(name).is_null() for name in _MEASURES)
    reading = (
        reading.with_columns(
            # A spreadsheet drops the leading zero of départements 01 to 09.
            station=ungrouped(pl.col("NUM_POSTE")).str.extract(r"^(\d{7,8})(\.0)?$").str.zfill(8),
            date=dates(source, reading.rows, ["AAAAMMJJ"]).columns["AAAAMMJJ"],
            **{role.lower(): value for role, value in values.items()},
        )
        .flag(
            "rejected",
            content,
            unreadable_station=pl.col("station").is_null(),
            unreadable_date=pl.col("date").is_null(),
            unreadable_number=pl.any_horizontal(
                present(name).is_not_null() & pl.col(name.lower()).is_null() for name in _MEASURES
            ),
            repeated_day=~pl.struct("station", "date").is_first_distinct(),
        )
        .flag("amended", content, doubtful_quality=pl.any_horizontal(is_doubtful.values()))
        .with_columns(
            **{
                name.lower(): pl.when(doubtful).then(None).otherwise(pl.col(name.lower()))
                for name, doubtful in is_doubtful.items()
            }
        )
        .flag(
            "rejected",
            content,
            impossible_temperature=(low > high)
            | (pl.min_horizontal(low, high, mean) < COLDEST)
            | (pl.max_horizontal(low, high, mean) > HOTTEST),
        )
    )
    rain_only = reading.rows.filter(is_rain_only).height
    if rain_only == reading.rows.height > 0:
        raise source.error("No station in this file measures temperature. Load another file.")
    return (
        reading.where(~is_rain_only)
        .select(
            "station",
            "date",
            tmin=low,
            tmax=high,
            tmean=pl.coalesce(mean, (low + high) / 2),
            latitude=pl.col("lat"),
            longitude=pl.col("lon"),
            altitude=pl.col("alti"),
        )
        .explain(skipped=f"{rain_only:,} rows without a temperature" if rain_only else None)
    )
