"""Choosing the trailing mean's length, and saying when the choice cannot be trusted."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from mortdb.errors import MortdbError
from mortdb.frames import Schema

USUAL_WINDOWS = (1, 3, 5, 7, 10, 15, 20, 30)
WINDOWS: Schema = {
    "part": pl.String,
    "season": pl.Boolean,
    "window_days": pl.Int32,
    "deviance": pl.Float64,
    "optimum": pl.Float64,
}
_LONGEST, _STEADY_DEGREES = 90, 2.0


def checked_windows(windows: Sequence[int]) -> list[int]:
    if not windows or not all(1 <= window <= _LONGEST for window in windows):
        raise MortdbError(f"Give at least one window, each from 1 to {_LONGEST} days.")
    return sorted(set(windows))


def best_window(search: pl.DataFrame) -> int:
    return int(search.sort("deviance", "window_days")["window_days"][0])


def doubts(search: pl.DataFrame) -> str | None:
    """None if the search is stable: its best window is not the longest, each half of the years
    chooses that window or the next, and the minimum moves by under 2 °C between the halves and
    between those windows.
    """
    whole = search.filter(part="all")
    windows = whole["window_days"].to_list()
    if len(windows) == 1:
        return None
    at = windows.index(best_window(whole))
    near = windows[max(at - 1, 0) : at + 2]
    halves = [
        best_window(rows) for rows in search.filter(pl.col("part") != "all").partition_by("part")
    ]
    is_near = pl.when(part="all").then(pl.col("window_days").is_in(near))
    optima = search.filter(is_near.otherwise(pl.col("window_days") == windows[at]))[
        "optimum"
    ].to_numpy()
    faults = {
        f"the best window is the longest tried, {windows[-1]} days": at == len(windows) - 1,
        f"the two halves of the years choose {' and '.join(map(str, halves))} days": not set(halves)
        <= set(near),
        f"the minimum moves from {optima.min():.1f} to {optima.max():.1f} °C": np.ptp(optima)
        > _STEADY_DEGREES,
    }
    found = [text for text, applies in faults.items() if applies]
    return f"The search is not stable: {'; '.join(found)}." if found else None
