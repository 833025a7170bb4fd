"""From rates by age and year to a table by generation."""

import numpy as np
import polars as pl

from mortdb.arrays import Floats
from mortdb.tables.closure import LAST_AGE
from mortdb.tables.conversion import to_probability

YOUNGEST_CLOSURE, OLDEST_ANCHOR = 80, 105
_FIRST_YEARS = 5


def generation_table(
    forces: Floats, first_age: int, first_year: int, last_cohort: int
) -> pl.DataFrame:
    """cohort, age and qx, from μ by age and year.

    A generation c lives the age x half in the year c + x, and half in the next. So the first year
    needs the one before it, which is extrapolated. A year with no rates is interpolated.
    """
    with np.errstate(all="ignore"):
        logs = np.array([_bridged(row) for row in np.log(forces)])
        reach = min(_FIRST_YEARS, logs.shape[1] - 1)
        before = logs[:, 0] + np.nan_to_num(logs[:, 0] - logs[:, reach]) / reach
        yearly = np.exp(np.c_[before, logs])
    q = to_probability((yearly[:, :-1] + yearly[:, 1:]) / 2)
    x, t = np.indices(q.shape).reshape(2, -1)
    age, qx = pl.col("age"), pl.col("qx")
    rows = pl.DataFrame(
        {"cohort": first_year - 1 + t - first_age - x, "age": first_age + x, "qx": q.ravel()},
        nan_to_null=True,
    ).with_columns(qx=pl.when(age == LAST_AGE).then(1.0).otherwise(qx))
    # A generation's rates start after the last age that has none, so that each one is whole.
    last_gap = age.filter(qx.is_null()).max().over("cohort").fill_null(-1)
    return rows.filter(age > last_gap, pl.col("cohort") <= last_cohort).sort("cohort", "age")


def _bridged(logs: Floats) -> Floats:
    known = np.flatnonzero(np.isfinite(logs))
    if not len(known):
        return logs
    return np.interp(np.arange(len(logs)), known, logs[known], left=np.nan, right=np.nan)
