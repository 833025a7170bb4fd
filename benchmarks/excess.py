"""How often the intervals of `excess_mortality` hold the ordinary years of 14 real countries."""

import polars as pl
from league import read

import mortdb

from common import show

if __name__ == "__main__":
    cells, year = read("hmd_14_countries", (60, 99)), pl.col("year")
    later = pl.concat(
        mortdb.excess_mortality(
            cells.filter(year <= last + 4), by="population", reference_years=(last - 9, last)
        )
        .years.filter(year > last)
        .with_columns(ahead=year - last)
        for last in range(1985, 2016, 5)
    )
    shares = later.group_by("ahead").agg(((pl.col("lower") < 0) & (pl.col("upper") > 0)).mean())
    show(
        ["Years after the reference", "Inside 95%"],
        ([n, f"{s:.0%}"] for n, s in shares.sort("ahead").rows()),
    )
