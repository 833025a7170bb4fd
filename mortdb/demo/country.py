"""A simulated country: TH/TF 00-02 with a trend that slows in 2005, and shock years."""

import numpy as np
import polars as pl

from mortdb.arrays import Floats
from mortdb.tables.conversion import to_force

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
        trend = to_force(np.minimum(q, 0.55)) * np.exp(-np.outer(progress, pace))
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


def daily_deaths(days: pl.Series, risks: Floats, rng: np.random.Generator) -> pl.DataFrame:
    """With seasons, the weather's relative `risks`, and the shock of 2020 as a peak in April."""
    day, year = days.dt.ordinal_day().to_numpy() - 0.0, days.dt.year().to_numpy()
    rate = risks * (
        1 + 0.05 * np.cos(2 * np.pi * (day - 20) / 365.25) + rng.normal(0, 0.02, len(days))
    )
    peak = np.exp(-(((day - 100) / 8) ** 2) / 2) * (year == 2020)
    rate += 365 * (_SHOCKS[2020] - 1) * peak / peak.sum()
    return pl.DataFrame({"date": days, "deaths": rng.poisson(1850 * rate)})
