"""A simulated country: TH/TF 00-02 with a trend that slows in 2005, and shock years."""

from datetime import date

import numpy as np
import polars as pl

from mortdb.arrays import Floats

YEARS, AGES = np.arange(1980, 2024), np.arange(111)
_BIRTHS, _BREAK_YEAR = 350_000, 2005
_SHOCKS = {2003: 1.05, 2004: 0.96, 2020: 1.09}


def yearly_shocks(rng: np.random.Generator) -> dict[int, float]:
    """A factor on each year's death rates, which the portfolio shares."""
    return {int(year): float(rng.lognormal(0, 0.008)) for year in YEARS} | _SHOCKS


def hmd_files(
    rates: pl.DataFrame, shocks: dict[int, float], rng: np.random.Generator
) -> dict[str, str]:
    since = YEARS - _BREAK_YEAR
    progress = np.where(since < 0, 0.024, 0.010) * since + 0.024 * (_BREAK_YEAR - 2001)
    pace = np.interp(AGES, [0, 80, 110], [1.3, 1.0, 0.1])
    deaths: list[Floats] = []
    exposure: list[Floats] = []
    for sex in "FM":
        q = rates.filter(sex=sex).sort("age")["qx"].to_numpy()[: len(AGES)]
        trend = -np.log1p(-np.minimum(q, 0.55)) * np.exp(-np.outer(progress, pace))
        exposure.append(_BIRTHS * np.exp(trend / 2 - np.cumsum(trend, axis=1)))
        deaths.append(
            rng.poisson(exposure[-1] * trend * np.c_[[shocks[y] for y in YEARS.tolist()]])
        )
    return {
        "Deaths_1x1.txt": _hmd_text("Deaths", *deaths),
        "Exposures_1x1.txt": _hmd_text("Exposure to risk", *exposure),
    }


def _hmd_text(measure: str, women: Floats, men: Floats) -> str:
    lines = [
        f"Simulated country, {measure} (period 1x1), \tLast modified: 01 Jan 2024",
        "",
        f"{'Year':>6}{'Age':>13}{'Female':>16}{'Male':>16}{'Total':>16}",
    ]
    for (t, x), female in np.ndenumerate(women):
        age, male = f"{AGES[x]}{'+' if x == AGES[-1] else ' '}", men[t, x]
        lines.append(f"{YEARS[t]:>6}{age:>13}{female:16.2f}{male:16.2f}{female + male:16.2f}")
    return "\n".join(lines) + "\n"


def daily_deaths(shocks: dict[int, float], rng: np.random.Generator) -> pl.DataFrame:
    """With seasons, and each upward shock as a peak of a few weeks in August."""
    days = pl.date_range(date(1995, 1, 1), date(2023, 12, 31), eager=True)
    day, year = days.dt.ordinal_day().to_numpy() - 0.0, days.dt.year().to_numpy()
    rate = 1 + 0.1 * np.cos(2 * np.pi * (day - 20) / 365.25) + rng.normal(0, 0.03, len(days))
    for shock_year in (year for year, factor in _SHOCKS.items() if factor > 1):
        peak = np.exp(-(((day - 222) / 8) ** 2) / 2) * (year == shock_year)
        rate += 365 * (shocks[shock_year] - 1) * peak / peak.sum()
    return pl.DataFrame({"date": days, "deaths": rng.poisson(1920 * rate)})


def station_days(rng: np.random.Generator) -> pl.DataFrame:
    days = pl.date_range(date(2010, 1, 1), date(2023, 12, 31), eager=True)
    season = 12.5 - 8 * np.cos(2 * np.pi * (days.dt.ordinal_day().to_numpy() - 18.0) / 365.25)
    weather = np.convolve(rng.normal(0, 1.9, len(days)), 0.8 ** np.arange(30))[: len(days)]
    mean = season + weather
    return pl.DataFrame(
        {
            "NUM_POSTE": "00000001",
            "NOM_USUEL": "SIMULATED",
            "AAAAMMJJ": days.dt.strftime("%Y%m%d"),
            "TN": np.round(mean - 4, 1),
            "TX": np.round(mean + 4, 1),
            "TM": np.round(mean, 1),
        }
    )
