"""The two models of daily deaths, out of sample, on real places."""

from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

import mortdb

from common import DATA, show

CITIES = {
    "London": ("london.csv", "death", "tmean"),
    "Chicago": ("chicagoNMMAPS.csv", "death", "temp"),
    "Valencia": ("valencia0107.csv", "all", "tmean"),
}


def places() -> dict[str, tuple[pl.DataFrame, pl.DataFrame]]:
    """Each one's deaths and temperatures. France has those of Paris."""
    with TemporaryDirectory() as folder, mortdb.connect(Path(folder, "france.duckdb")) as db:
        db.load("temperatures", DATA / "weather/Q_75_previous-1950-2024_RR-T-Vent.csv.gz")
        db.load("daily-deaths", DATA / "daily/T79JDEC.csv", population="France")
        deaths, weather = db.sql("from mart.daily_deaths"), db.sql("from mart.daily_temperatures")
    found = {
        f"France, {first}–2019": (deaths.filter(pl.col("date").dt.year() >= first), weather)
        for first in (1990, 2004)
    }
    for city, (file, count, degrees) in CITIES.items():
        rows = pl.read_csv(DATA / "daily" / file, try_parse_dates=True, infer_schema_length=None)
        found[city] = rows.select("date", deaths=count), rows.select("date", tmean=degrees)
    return found


if __name__ == "__main__":
    models = mortdb.temperature_response, mortdb.heat_and_cold
    show(
        ["Change in deviance", "One window", "Heat and cold"],
        (
            [place, *(f"{model(*series).validation['change'][-1]:+.1%}" for model in models)]
            for place, series in places().items()
        ),
    )
