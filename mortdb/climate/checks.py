"""Actual against expected deaths, cut in every way that could show a temperature model's faults."""

import polars as pl

from mortdb.frames import Schema

CHECKS: Schema = {
    "cut": pl.String,
    "value": pl.String,
    **dict.fromkeys(["deaths", "expected", "without_temperature", "ratio"], pl.Float64),
}
_DATE = pl.col("date")
_SEASONS = dict(enumerate(["winter", "spring", "summer", "autumn"]))
_CUTS = {
    "day": _DATE,
    "month": _DATE.dt.strftime("%Y-%m"),
    "degree": (pl.col("temperature") + 0.5).floor().cast(pl.Int32),
    "season": (_DATE.dt.month() % 12 // 3).replace_strict(_SEASONS),
    "area": pl.col("area"),
    "zone": pl.col("zone"),
}


def checks(days: pl.DataFrame) -> pl.DataFrame:
    """From date, temperature, deaths, expected, without_temperature, and any area and zone."""
    return pl.concat(
        days.group_by(value=value)
        .agg(pl.sum("deaths", "expected", "without_temperature"))
        .sort("value")
        .select(pl.lit(cut).alias("cut"), pl.col("value").cast(pl.String), pl.exclude("value"))
        for cut, value in _CUTS.items()
        if set(value.meta.root_names()) <= set(days.columns)
    ).with_columns(ratio=pl.col("deaths") / pl.col("expected"))
