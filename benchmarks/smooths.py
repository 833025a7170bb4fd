"""The age × year × temperature model on simulated cells, against mgcv's bam(discrete = TRUE)."""

import numpy as np
import polars as pl

import mortdb

from common import in_r, show, show_machine, timed
from national import log_risk

# The same terms and sizes as mortdb's model `surface`. Ages start at 1, so there is no infant term.
BAM = """
suppressMessages(library(mgcv)); d$k <- factor(d$year)
fit <- function() bam(
    deaths ~ s(age, bs = 'ps', k = 40) + s(year, bs = 'ps', k = 8) + s(k, bs = 're') +
        ti(age, year, bs = 'ps', k = c(15, 6)) + s(degree, bs = 'ps', k = 12) +
        ti(age, degree, bs = 'ps', k = c(8, 8)) + offset(log(exposure)),
    family = poisson, data = d, discrete = TRUE)
times <- replicate(6, system.time(m <<- fit())[['elapsed']])
cat(median(times[-1]), deviance(m), sum(m$edf))
"""


def simulate() -> pl.DataFrame:
    rng = np.random.default_rng(0)
    axes = np.arange(1, 101), np.arange(1990, 2013), np.arange(-4, 31)
    x, t, T = (grid.ravel() for grid in np.meshgrid(*axes, indexing="ij"))
    exposure = 3e4 * np.exp(-((x / 84) ** 8) - ((T - 12) / 10) ** 2)
    level = -0.015 * (t - 2000) * (1.5 - x / 100) + rng.normal(0, 0.015, 23)[t - 1990]
    rate = (5e-5 + 2e-5 * np.exp(0.097 * x)) * np.exp(level + log_risk(x, T))
    cells = {"age": x, "year": t, "degree": T, "exposure": exposure}
    return pl.DataFrame(cells | {"deaths": rng.poisson(exposure * rate)})


if __name__ == "__main__":
    show_machine()
    cells = simulate()
    ours, fit = timed(lambda: mortdb.temperature_surface(cells, quasi=False), budget=5)
    peer, deviance, freedom = in_r(BAM, cells)
    figures = fit.summary.row(0, named=True)
    show(
        [f"{cells.height:,} simulated cells", "Time", "Against mortdb", "Deviance", "Parameters"],
        [
            [
                "mortdb",
                f"{ours:.2f} s",
                "1.0",
                f"{figures['deviance']:,.0f}",
                f"{figures['freedom']:.0f}",
            ],
            ["mgcv", f"{peer:.2f} s", f"{peer / ours:.1f}", f"{deviance:,.0f}", f"{freedom:.0f}"],
        ],
    )
