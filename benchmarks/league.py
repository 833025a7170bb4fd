"""`forecast` against Lee-Carter on real countries, using nothing later than each origin.

The error is that of the period years lived between 55 and 90, in each of the next ten years.
"""

from collections.abc import Callable, Iterator
from itertools import product
from unittest.mock import patch

import numpy as np
import polars as pl
from scipy import stats

import mortdb
from mortdb.forecasting import convergence, history
from mortdb.models import shock_years

from common import DATA, france, show, show_machine, timed

ORIGINS, KEYS = (1989, 1999, 2009), ["population", "sex"]
Method = Callable[[pl.DataFrame, int], pl.DataFrame]


def read(name: str, ages: tuple[int, int] = (55, 89)) -> pl.DataFrame:
    cells = pl.read_csv(DATA / f"league/{name}.csv.gz", infer_schema_length=None)
    return cells.filter(pl.col("age").is_between(*ages))


def lee_carter(cells: pl.DataFrame, horizon: int) -> pl.DataFrame:
    return mortdb.fit(cells).project(horizon).rates


def smooth(cells: pl.DataFrame, horizon: int) -> pl.DataFrame:
    return mortdb.fit(cells, "smooth").project(horizon).rates


def li_lee(cells: pl.DataFrame, horizon: int) -> pl.DataFrame:
    fitted = mortdb.fit(cells, "li_lee")
    return fitted.project(horizon, parameter_error="none", draws=1, paths=4000).rates


def together(cells: pl.DataFrame, horizon: int) -> pl.DataFrame:
    return mortdb.forecast(cells, horizon).rates


def alone(cells: pl.DataFrame, horizon: int) -> pl.DataFrame:
    return pl.concat(together(own, horizon) for own in cells.partition_by("population"))


def years_lived(rates: pl.DataFrame, column: str, *keys: str) -> pl.DataFrame:
    force = pl.col(column).sort_by("age").clip(1e-12)
    lived = (force - force.cum_sum()).exp() * (1 - (-force).exp()) / force
    return rates.group_by(*KEYS, *keys).agg(lived.sum().alias(column))


def predicted(method: Method, cells: pl.DataFrame, origins=ORIGINS, horizon=10) -> pl.DataFrame:
    rates = pl.concat(
        method(cells.filter(pl.col("year") <= origin), horizon).with_columns(origin=origin)
        for origin in origins
    )
    found = rates.join(cells.cast({"age": pl.Int32, "year": pl.Int32}), on=[*KEYS, "age", "year"])
    return found.with_columns(observed=pl.col("deaths") / pl.col("exposure"))


def errors(rates: pl.DataFrame) -> pl.DataFrame:
    rates = rates.filter(pl.col("age").is_between(55, 89))
    ours, seen = (years_lived(rates, column, "origin", "year") for column in ("rate", "observed"))
    both = ours.join(seen, on=[*KEYS, "origin", "year"])
    return both.with_columns(error=pl.col("rate") - pl.col("observed"))


def coverage(rates: pl.DataFrame) -> float:
    """The share of deaths inside the middle 95% of a Poisson count around the uncertain rate."""
    deaths, exposure, low, high = rates.select("deaths", "exposure", "lower", "upper").to_numpy().T
    z = stats.norm.ppf((np.arange(100) + 0.5) / 100)[:, None] / stats.norm.ppf(0.975)
    means = exposure * np.sqrt(low * high) * np.sqrt(high / low) ** z
    below = (
        stats.poisson.cdf(deaths.round() - 1, means) + stats.poisson.cdf(deaths.round(), means)
    ) / 2
    return float(np.mean(np.abs(below.mean(axis=0) - 0.5) < 0.475))


def scores(title: str, rates: pl.DataFrame) -> list[str]:
    error = errors(rates)["error"]
    return [title, f"{error.abs().mean():.3f}", f"{error.mean():+.3f}", f"{coverage(rates):.1%}"]


def moves(method: Method, cells: pl.DataFrame) -> list[str]:
    """How far the years lived in 2030 move from the data to 2019, as later years are added."""

    def lived(last: int) -> pl.DataFrame:
        known = cells.filter(pl.col("year") <= last, pl.max("year").over("population") >= last)
        return years_lived(method(known, 2030 - last).filter(year=2030), "rate")

    before, found = lived(2019), []
    for last in range(2020, 2024):
        both = lived(last).join(before, on=KEYS)
        found.append(f"{(both['rate'] - both['rate_right']).abs().mean():.2f}")
    return found


def left_out(cells: pl.DataFrame) -> Iterator[list[str]]:
    """Each country is scored with the constants that do best on the thirteen others."""
    tried = {}
    for memory, rate, spread in product((1.5, 2, 3), (0.01, 0.015, 0.02), (0.001, 0.002, 0.004)):
        with (
            patch.object(shock_years, "MEMORY", memory),
            patch.object(history, "MEMORY", memory),
            patch.multiple(convergence, USUAL_RATE=rate, USUAL_SPREAD=spread),
        ):
            tried[memory, rate, spread] = errors(predicted(alone, cells))
    kept, chosen = [], set()
    for name in cells["population"].unique():
        is_own = pl.col("population") == name
        best = min(tried, key=lambda key: tried[key].filter(~is_own)["error"].abs().mean())
        kept.append(tried[best].filter(is_own))
        chosen.add(best)
    rows = {f"Chosen without each country: {sorted(chosen)}": pl.concat(kept)}
    rows["The worst of the 27"] = max(tried.values(), key=lambda e: e["error"].abs().mean())
    rows["A usual rate of 1.5%"] = tried[2, 0.015, 0.002]
    for title, found in rows.items():
        yield [title, f"{found['error'].abs().mean():.3f}", f"{found['error'].mean():+.3f}"]


if __name__ == "__main__":
    show_machine()
    league, header = read("hmd_14_countries"), ["Error", "Bias", "Rates inside 95%"]
    methods = {"lc": lee_carter, "smooth": smooth, "li_lee": li_lee}
    methods |= {"forecast, a country at a time": alone, "forecast, all together": together}
    show(["League", *header], (scores(t, predicted(m, league)) for t, m in methods.items()))
    europe = read("europe14_1970_2018", (0, 90))
    six = europe.filter(pl.col("population").is_in(["DE", "FI", "IS", "LU", "NL", "NO"]))
    others = {
        "Six other countries, ages 0–90, from 1998 and 2008": (six, (1998, 2008), 10),
        "The league from 1984, 1994 and 2004": (league, (1984, 1994, 2004), 10),
        "The league from 2014, five years ahead": (league, (2014,), 5),
        "The league from 1989, thirty years ahead": (league, (1989,), 30),
    }
    show(
        ["Other trials", *header],
        (
            scores(f"{title}: {name}", predicted(method, *case))
            for title, case in others.items()
            for name, method in (("lc", lee_carter), ("forecast", alone))
        ),
    )
    pair = {"lc": lee_carter, "forecast": alone, "forecast, all together": together}
    show(
        ["Data to", *map(str, range(2020, 2024))], ([t, *moves(m, league)] for t, m in pair.items())
    )
    whole = pl.concat(france(sex, (0, 110), (1816, 2023)) for sex in "FM")
    ours, peer = (timed(lambda m=m: m(whole, 30), 5)[0] for m in (together, lee_carter))
    show(
        ["France, both sexes", "lc", "Ratio"],
        [[f"{ours:.2f} s", f"{peer:.2f} s", f"{ours / peer:.2f}"]],
    )
    show(["Memory, usual rate and spread", *header[:2]], left_out(league))
