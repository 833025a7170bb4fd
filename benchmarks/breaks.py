"""Bai-Perron beside R's strucchange, and every test's size and power by simulation.

Needs R with strucchange (Debian: r-cran-strucchange).
"""

from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy.signal import lfilter
from statsmodels.tsa.statespace.mlemodel import MLEModel

import mortdb
from mortdb.frames import one_thread
from mortdb.shocks.breaks import prepared
from mortdb.stats.local_trends import LocalTrends
from mortdb.stats.shifts import f_tests

from common import in_r, show, show_machine, timed

SERIES = 2000
STRUCCHANGE = (
    "suppressMessages(library(strucchange)); "
    "clock <- system.time(found <- breakpoints(value ~ year, data = d, h = 0.15)); "
    "cat(clock[['elapsed']], found$breakpoints)"
)


def speed() -> Iterator[list[str]]:
    rng, t = np.random.default_rng(0), np.arange(1, 501)
    trend = -0.1 * t + 0.08 * (t - 150).clip(0) + 6 * (t > 330)
    series = pl.DataFrame({"year": t, "value": trend + rng.normal(size=500)})
    seconds, found = timed(lambda: mortdb.trend_breaks(series))
    peer, *dates = in_r(STRUCCHANGE, series)
    yield [
        "Bai-Perron, 500 points",
        "strucchange",
        f"{peer / seconds:.0f}",
        f"dates {found['break_year'].to_list()} and {[int(d) for d in dates]}",
    ]
    y, covariances = np.cumsum(rng.normal(size=(2, 35)), axis=1), np.stack([np.eye(2)] * 3)
    kalman = MLEModel(y.T, k_states=4, initialization="diffuse")
    kalman["design"], kalman["obs_cov"], kalman["selection"] = np.eye(2, 4), np.eye(2), np.eye(4)
    kalman["transition"], kalman["state_cov"] = np.eye(4) + np.eye(4, k=2), np.eye(4)
    ours = timed(lambda: LocalTrends(y, np.ones(35, bool), covariances).loss())[0]
    theirs = timed(lambda: [kalman.ssm.loglike() for _ in range(10)])[0]
    yield [
        "State-space likelihood and gradient",
        "statsmodels, by differences",
        f"{theirs / ours:.1f}",
        "9 parameters",
    ]


def rejections(years: int) -> dict[str, list[float]]:
    """Each test's share of rejections at 5%, under each process."""
    noise = np.random.default_rng(years).normal(size=(SERIES, years))
    bend = (np.arange(years) - years // 2 + 1).clip(0)
    processes = [
        noise,
        lfilter([1], [1, -0.5], noise),
        np.cumsum(noise, axis=1),
        noise + 0.15 * bend,
        np.cumsum(noise, axis=1) + bend,
    ]
    shares: dict[str, list[float]] = {}
    for values in processes:
        frames = [
            pl.DataFrame({"population": n, "year": range(years), "value": y - np.arange(years)})
            for n, y in enumerate(values)
        ]
        tests = mortdb.break_tests(pl.concat(frames), chow_year=years // 2 - 1).filter(
            pl.col("family") != "trend"
        )
        name = pl.when(family="leading").then(pl.lit("**leading**"))
        name = name.when(family="drift").then(pl.lit("sup_f of the drift")).otherwise("test")
        found = dict(
            tests.group_by(name.alias("name"), maintain_order=True)
            .agg((pl.col("p_value") <= 0.05).mean())
            .rows()
        )
        series = [prepared(frame, "both", 0.15) for frame in frames]
        for errors in ("ar", "hac"):
            found[f"sup_f, {errors} errors"] = np.mean(
                [f_tests(s.y, s.shift, s.shortest, errors, 0)[0].p_value <= 0.05 for s in series]
            )
        found["BIC dates a break"] = (
            mortdb.trend_breaks(pl.concat(frames))["population"].n_unique() / SERIES
        )
        for test, share in found.items():
            shares.setdefault(test, []).append(share)
    return shares


if __name__ == "__main__":
    show_machine()
    with one_thread():
        show(["Work", "Peer", "Times as fast", "Check"], speed())
        short, long = rejections(30), rejections(60)
    header = ["Test", "Line", "Line, AR 0.5", "Walk", "Line that bends", "Walk whose drift changes"]
    show(
        header,
        (
            [
                test,
                *(
                    f"{100 * a:.0f} / {100 * b:.0f}"
                    for a, b in zip(short[test], long[test], strict=True)
                ),
            ]
            for test in short
        ),
    )
