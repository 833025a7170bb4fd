"""Model fits beside R's gnm and pystmomo, and the cost of a bootstrap.

Needs `pip install pystmomo`, and R with gnm (Debian: r-cran-gnm).
"""

import resource
import time
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import pystmomo

import mortdb

from common import france, in_r, show, show_machine, timed

WIDE, OLD = ((0, 100), (1950, 2019)), ((55, 89), (1970, 2019))
FITS = [("lc", WIDE), *((model, OLD) for model in ("lc", "cbd", "apc", "m6", "m7", "rh"))]
GNM = (
    "suppressMessages(library(gnm)); set.seed(1); d$x <- factor(d$age); d$t <- factor(d$year); "
    "model <- deaths ~ -1 + offset(log(exposure)) + x + Mult(x, t); "
    "clock <- system.time(fit <- gnm(model, family = poisson, data = d, verbose = FALSE)); "
    "cat(clock[['elapsed']], format(deviance(fit), digits = 12))"
)


def ours(cells: object, model: str) -> float:
    return mortdb.fit(cells, model).summary["deviance"].item()


def fits() -> Iterator[list[str]]:
    for model, window in FITS:
        cells = france("F", *window)
        ages, years = (np.arange(first, last + 1) for first, last in window)
        deaths, exposure = (
            cells[n].to_numpy().reshape(len(ages), -1) for n in ("deaths", "exposure")
        )
        peer = partial(
            getattr(pystmomo, model)(link="log").fit,
            deaths,
            exposure,
            ages,
            years,
            wxt=np.ones_like(deaths),
        )
        seconds, deviance = timed(partial(ours, cells, model))
        with warnings.catch_warnings(action="ignore"):
            peer_seconds, fit = timed(peer)
        peers = {"pystmomo": (peer_seconds, fit.deviance)}
        if window == WIDE:
            peers["gnm"] = tuple(in_r(GNM, cells))
        for name, (other_seconds, other_deviance) in peers.items():
            yield [
                f"`{model}`, {len(ages)} × {len(years)}",
                name,
                f"{1000 * seconds:,.1f} ms",
                f"{1000 * other_seconds:,.0f} ms",
                f"{other_seconds / seconds:,.1f}",
                f"{deviance:,.2f}",
                f"{other_deviance:,.2f}",
            ]


def bootstraps() -> Iterator[list[str]]:
    for window in (OLD, WIDE):
        fit, start = mortdb.fit(france("F", *window)), time.perf_counter()
        fit.project(parameter_error="bootstrap", draws=1000, paths=100, interest=0.02)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        yield [
            "ages {}–{}".format(*window[0]),
            f"{time.perf_counter() - start:.1f} s",
            f"{peak:.2f} GB",
        ]


if __name__ == "__main__":
    show_machine()
    show(["1,000 refits × 100 paths", "Time", "Peak memory of the process"], bootstraps())
    show(["Fit", "Peer", "mortdb", "Peer's time", "Ratio", "Deviance", "Peer's deviance"], fits())
