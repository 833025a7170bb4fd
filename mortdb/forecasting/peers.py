"""Any table by generation, read as a forecast's values are, so that the two can be compared."""

import numpy as np
import polars as pl

from mortdb.frames import Schema, conform
from mortdb.tables.values import life_expectancies

_LIVES: Schema = {"sex": pl.String, "year": pl.Int32, "life_expectancy": pl.Float64}
_OLD_ENOUGH = 105  # So few live longer that a table which stops here is as good as closed.


def life_by_year(rates: pl.DataFrame, age: int, until_age: int | None) -> pl.DataFrame:
    """The life expectancy at that exact `age` on each 1 January: the mean of two generations'."""
    rows = rates.drop_nulls().filter(pl.col("age").is_between(age, (until_age or 200) - 1))
    lives = {}
    for (sex, cohort), own in rows.sort("age").group_by("sex", "cohort"):
        ages, q = own["age"].to_numpy(), own["qx"].to_numpy()
        is_whole = np.array_equal(ages, age + np.arange(len(ages)))
        if is_whole and (q[-1] == 1 or ages[-1] + 1 >= (until_age or _OLD_ENOUGH)):
            lives[sex, cohort + age] = life_expectancies(q)[0]
    found = [
        {"sex": sex, "year": year, "life_expectancy": (life + lives[sex, year - 1]) / 2}
        for (sex, year), life in sorted(lives.items())
        if (sex, year - 1) in lives
    ]
    return conform(found, _LIVES)
