"""A simulated city's weather, which warms, and which kills along a known curve."""

from datetime import date

import numpy as np
import polars as pl

from mortdb.arrays import Floats

DAYS = pl.date_range(date(1995, 1, 1), date(2023, 12, 31), eager=True)
HOT_YEAR = 2003
# Each station's difference from the city, and its first and last years.
_STATIONS = {
    "00000001": (0.0, 1995, 2023),
    "00000002": (-1.5, 1995, 2008),
    "00000003": (1.5, 2010, 2023),
}


def temperatures(days: pl.Series, rng: np.random.Generator, warming: float = 0.03) -> Floats:
    """`warming` is in °C a year."""
    day, year = days.dt.ordinal_day().to_numpy() - 0.0, days.dt.year().to_numpy() - 2010.0
    weather = np.convolve(rng.normal(0, 1.7, len(days)), 0.8 ** np.arange(30))[: len(days)]
    winter = np.cos(2 * np.pi * (day - 18) / 365.25)
    return 12.5 - 7.5 * winter + warming * year + weather * (0.9 + 0.2 * winter)


def observed(rng: np.random.Generator) -> Floats:
    since = (DAYS - date(HOT_YEAR, 8, 8)).dt.total_days().to_numpy()
    wave = np.exp(-((since / 9) ** 4))
    return temperatures(DAYS, rng) * (1 - wave) + 32 * wave


def relative_risks(tmean: Floats) -> Floats:
    """Least at a five-day mean of 19 °C."""
    mean = np.convolve(np.pad(tmean, (4, 0), "edge"), np.full(5, 0.2), "valid")
    return np.exp(np.where(mean > 19, 0.0045, 0.0003) * (mean - 19) ** 2)


def station_days(tmean: Floats, rng: np.random.Generator) -> pl.DataFrame:
    """As Météo-France writes them, with a few days missing."""
    parts = []
    for number, (station, (offset, first, last)) in enumerate(_STATIONS.items()):
        mean = np.round(tmean + offset + rng.normal(0, 0.2, len(DAYS)), 1)
        columns = {"TN": np.round(mean - 4, 1), "TX": np.round(mean + 4, 1), "TM": mean}
        place = {"NUM_POSTE": station, "NOM_USUEL": "SIMULATED", "LAT": number / 10, "LON": 0.0}
        rows = pl.DataFrame(place | {"AAAAMMJJ": DAYS.dt.strftime("%Y%m%d")} | columns)
        parts.append(
            rows.filter(
                DAYS.dt.year().is_between(first, last) & pl.Series(rng.random(len(DAYS)) > 0.003)
            )
        )
    return pl.concat(parts)


def climate_path(rng: np.random.Generator) -> pl.DataFrame:
    """A climate model's path, which runs 1 °C too cold."""
    days = pl.date_range(date(2006, 1, 1), date(2100, 12, 31), eager=True)
    return pl.DataFrame({"date": days, "tmean": np.round(temperatures(days, rng, 0.045) - 1, 2)})
