"""How often the 95% projection intervals cover, on simulated series of 50 years, 10 years ahead."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import lfilter

from mortdb.frames import one_thread
from mortdb.stats.forecast import choose

from common import show

SERIES, KNOWN, AHEAD = 300, 50, 10
PROCESSES = {
    "Random walk with drift": ("random_walk", lambda e: np.cumsum(e - 1, axis=-1)),
    "ARIMA(1,1,0), φ = 0.6": (
        "arima",
        lambda e: np.cumsum(lfilter([1], [1, -0.6], e) - 1, axis=-1),
    ),
    "ARIMA(0,1,1), θ = −0.4": (
        "arima",
        lambda e: np.cumsum(lfilter([1, -0.4], [1], e) - 1, axis=-1),
    ),
    "Line with AR(1) residuals, φ = 0.5": (
        "trend",
        lambda e: lfilter([1], [1, -0.5], e) - np.arange(e.shape[-1]),
    ),
}


def rows() -> Iterator[list[str]]:
    rng = np.random.default_rng(0)
    for title, (method, make) in PROCESSES.items():
        shares = []
        for _ in range(SERIES):
            # One past, and many true futures of it.
            shocks = rng.normal(size=(1000, KNOWN + AHEAD))
            shocks[:, :KNOWN] = shocks[0, :KNOWN]
            truths = make(shocks)
            past = truths[:1, :KNOWN]
            forecaster = choose(past, method)
            paths = np.concatenate(
                [forecaster.extend(past, KNOWN + AHEAD, 30, rng) for _ in range(30)]
            )
            low, high = np.quantile(paths[:, 0, -1], [0.025, 0.975])
            shares.append(np.mean((low < truths[:, -1]) & (truths[:, -1] < high)))
        yield [title, f"`{method}`", f"{np.mean(shares):.1%} ± {np.std(shares) / SERIES**0.5:.1%}"]


if __name__ == "__main__":
    with one_thread():
        show(["True process", "Method", "Coverage, with its standard error"], rows())
