"""Derive the verdicts' thresholds from simulated ordinary years, and measure what they then find.

No real data is used.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy.signal import lfilter

import mortdb
from mortdb.frames import one_thread
from mortdb.shocks.days import Days
from mortdb.shocks.peaks import peaks
from mortdb.shocks.verdicts import THRESHOLDS, Event, History

from common import show

# Years, and the random walk's share of the variance.
ORDINARY = [(years, share) for years in (30, 50) for share in (0.1, 0.5, 1.0)]


def ordinary(rng: np.random.Generator, years: int, share: float) -> np.ndarray:
    """Log rates that fall by 2% a year, with yearly errors of 1.5%."""
    steps, noise = rng.normal(0, 0.015, (2, years))
    return np.cumsum(np.sqrt(share) * steps - 0.02) + np.sqrt(1 - share) * noise


def ordinary_days(rng: np.random.Generator, years: int = 30) -> Days:
    """1,000 deaths a day, with seasons, spells of weather, and an epidemic each winter."""
    t = np.arange(int(365.25 * years))
    weather = lfilter([1], [1, -0.8], rng.normal(0, 0.02, len(t)))
    rate = np.exp(0.1 * np.cos(2 * np.pi * (t - 20) / 365.25) + weather + 0.005 * t / 365)
    for year in range(years + 1):
        rate += rng.gamma(2, 0.06) * np.exp(
            -(((t - 365.25 * year - rng.normal(30, 25)) / 18) ** 2) / 2
        )
    return Days(np.datetime64("1990-01-01"), rng.poisson(1000 * rate).astype(float), 1, 0)


def thresholds(rng: np.random.Generator) -> Iterator[list[str]]:
    """Each is the highest that any of the ordinary processes calls for."""
    needs: dict[str, list[float]] = {name: [] for name in THRESHOLDS}
    for years, share in ORDINARY:
        candidates = History(np.zeros(years), np.arange(years)).candidates()
        scores = np.array(
            [
                History(ordinary(rng, years, share), np.arange(years)).weigh([], candidates)[0]
                for _ in range(1500)
            ]
        )
        is_spike = np.array([c.shape == "spike" for c in candidates])
        covering = [
            scores[:, [c.shape == "spike" and y in c.years for c in candidates]].max(axis=1)
            for y in range(1, years)
        ]
        needs["spike"].append(np.quantile(covering, 0.99))
        needs["rebound"].append(
            np.quantile(-scores[:, [c == Event("spike", c.year) for c in candidates]], 0.95)
        )
        needs["lasting"].append(np.quantile(np.abs(scores[:, ~is_spike]).max(axis=1), 0.95))
    needs["peak"].append(
        np.quantile([peaks(ordinary_days(rng))["peak_score"][:30] for _ in range(200)], 0.99)
    )
    for name, values in needs.items():
        yield [name, f"{max(values):.2f}", f"{THRESHOLDS[name]}"]


def outcomes(rng: np.random.Generator) -> Iterator[list[str]]:
    t = np.arange(50)
    cases = {
        "Nothing": (0 * t, 40),
        "+3% for a year": (0.03 * (t == 40), 40),
        "+8% for a year": (0.08 * (t == 40), 40),
        "+8%, then −4%: the second year": (0.08 * (t == 40) - 0.04 * (t == 41), 41),
        "+8% in the last year": (0.08 * (t == 49), 49),
        "+8% for good": (0.08 * (t >= 40), 40),
        "Improvement stops, 15 years before the end": (0.02 * (t - 34).clip(0), 35),
        "+5%, then −4%: the second year": (0.05 * (t == 40) - 0.04 * (t == 41), 41),
        "−8% for good": (-0.08 * (t >= 40), 40),
        "−8% for good: the year before": (-0.08 * (t >= 40), 39),
        "+10%, then −5% in the last year: the first": (0.1 * (t == 48) - 0.05 * (t == 49), 48),
    }
    for title, (event, year) in cases.items():
        series = pl.concat(
            pl.DataFrame(
                {"population": n, "year": t, "value": np.exp(ordinary(rng, 50, 0.5) + event)}
            )
            for n in range(200)
        )
        verdicts = mortdb.year_verdicts(series)
        counts = Counter(verdicts.filter(year=year)["verdict"])
        changed = verdicts.filter(verdict="trend change")["population"].n_unique()
        yield [title, *(f"{counts[name] / 200:.0%}" for name in NAMES), f"{changed / 200:.0%}"]


def false_alarms(rng: np.random.Generator) -> Iterator[list[str]]:
    """The share of ordinary years that get each verdict."""
    for years, share in ORDINARY:
        series = pl.concat(
            pl.DataFrame(
                {
                    "population": n,
                    "year": range(years),
                    "value": np.exp(ordinary(rng, years, share)),
                }
            )
            for n in range(300)
        )
        counts = Counter(mortdb.year_verdicts(series)["verdict"])
        yield [
            f"{years} years, {share:.0%} walk",
            *(f"{counts[n] / series.height:.2%}" for n in NAMES[1:]),
        ]


NAMES = ["ordinary", "shock", "rebound", "trend change", "too early to tell"]

if __name__ == "__main__":
    with one_thread():
        show(["Threshold", "Simulated", "In use"], thresholds(np.random.default_rng(0)))
        show(
            ["Simulated event", *NAMES, "a trend change in any year"],
            outcomes(np.random.default_rng(1)),
        )
        show(["Ordinary series", *NAMES[1:]], false_alarms(np.random.default_rng(2)))
