"""Unit-root tests around a trend, with and without a break; and diagnostics of residuals."""

import warnings
from functools import lru_cache
from typing import Any

import numpy as np

from mortdb.arrays import Floats
from mortdb.stats.results import TestResult, simulated_p_value
from mortdb.stats.shifts import SHIFTS, wald_path

_DRAWS = 1999


def unit_root_tests(y: Floats, lags: int, shortest: int, seed: int) -> list[TestResult]:
    """KPSS takes stationarity as its null; the others take a unit root.

    The two tests with a break, of level and slope, use one lag.
    """
    from statsmodels.tsa.stattools import adfuller, kpss, zivot_andrews

    with warnings.catch_warnings(action="ignore"):
        adf = adfuller(y, maxlag=lags, regression="ct", autolag=None)
        stationary = kpss(y, regression="ct", nlags=lags)
        try:
            trim = min(max(0.15, 3.5 / len(y)), 1 / 3)
            statistic, p_value, _, _, last = zivot_andrews(y, trim, 1, "ct", autolag=None)
            searched = TestResult(
                "zivot_andrews", float(statistic), float(p_value), at=int(last) + 1
            )
        except ValueError:  # A regression is singular.
            searched = TestResult("zivot_andrews", None, None)
    (ratio,), (at,) = _perron(y[None], shortest)
    return [
        TestResult("adf", float(adf[0]), float(adf[1])),
        TestResult("kpss", float(stationary[0]), float(stationary[1])),
        TestResult(
            "perron",
            float(ratio),
            simulated_p_value(-ratio, -_null(len(y), shortest, seed)),
            at=int(at),
        ),
        searched,
    ]


def _perron(y: Floats, shortest: int) -> tuple[Floats, Floats]:
    """For series (count, n): the Dickey-Fuller ratio at the least-squares break, and that break."""
    n, shift, steps = y.shape[1], SHIFTS["both"], np.diff(y)
    at = np.arange(max(shortest, 4), n - shortest + 1)
    dates, ratios = at[wald_path(y, shift, at, "independent").argmax(axis=1)], np.empty(len(y))
    columns = np.stack([steps[:, :-1], y[:, 1:-1], steps[:, 1:]], axis=1)
    for date in np.unique(dates):
        # The last column of R holds the lagged level's coefficient, and the residual's size.
        r: Any = np.linalg.qr(
            shift.residuals(columns[dates == date], (int(date) - 2,)).mT, mode="r"
        )
        with np.errstate(all="ignore"):
            ratios[dates == date] = (
                r[:, 1, 2] * np.sign(r[:, 1, 1]) / np.abs(r[:, 2, 2]) * np.sqrt(n - 8)
            )
    return ratios, dates


@lru_cache(maxsize=64)
def _null(n: int, shortest: int, seed: int) -> Floats:
    """The ratio on random walks, whose date is estimated just as the sample's is."""
    walks = np.cumsum(np.random.default_rng(seed).standard_normal((_DRAWS, n)), axis=1)
    return _perron(walks, shortest)[0]


def residual_tests(residuals: Floats) -> list[TestResult]:
    """Independence (Box-Pierce) and normality. Skewness and kurtosis show their own values."""
    from scipy import stats
    from statsmodels.stats.diagnostic import acorr_ljungbox, lilliefors

    lags = max(min(10, len(residuals) // 5), 1)
    with warnings.catch_warnings(action="ignore"):
        box = acorr_ljungbox(residuals, lags=[lags], boxpierce=True).iloc[0]
        found = {
            "skewness": (stats.skew(residuals), stats.skewtest(residuals).pvalue),
            "kurtosis": (
                stats.kurtosis(residuals, fisher=False),
                stats.kurtosistest(residuals).pvalue,
            ),
            "jarque_bera": stats.jarque_bera(residuals),
            "kolmogorov_smirnov": lilliefors(residuals),
        }
    return [
        TestResult("box_pierce", float(box["bp_stat"]), float(box["bp_pvalue"]), lags),
        *(TestResult(name, float(value), float(p)) for name, (value, p) in found.items()),
    ]
