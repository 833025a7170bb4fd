"""Exposure on a million simulated lives, against actxps and popEpi.

ACTXPS_PYTHON names a Python that has actxps, if this one has not.
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
from loading import simulate

import mortdb

from common import in_r, show, show_machine, timed

ACTXPS = """
import statistics, time, actxps, polars as pl
census = pl.read_parquet('lives.parquet').select(
    'status', pol_num=pl.int_range(pl.len()), issue_date='entry_date',
    term_date=pl.when(pl.col('status') != 'active').then(pl.col('exit_date') - pl.duration(days=1)))
times = []
for _ in range(4):
    start = time.perf_counter()
    rows = actxps.ExposedDF.expose_cy(census, '2019-12-31', default_status='active').data
    cells = rows.group_by('cal_yr').agg(pl.sum('exposure'), (pl.col('status') == 'death').sum())
    times.append(time.perf_counter() - start)
print(statistics.median(times[1:]), cells['status'].sum(), cells['exposure'].sum())
"""
POPEPI = """
suppressMessages(library(popEpi))
for (name in c('birth_date', 'entry_date', 'exit_date')) d[[name]] <- as.Date(d[[name]])
d$dead <- as.integer(d$status == 'death')
time <- system.time(cells <- suppressMessages(lexpand(
    d, birth = birth_date, entry = entry_date, exit = exit_date, status = dead,
    breaks = list(age = 0:120, per = 2000:2021), aggre = list(sex, age, per))))
cat(time[['elapsed']], sum(cells$from0to1), sum(cells$pyrs))
"""


def against_peers(folder: Path) -> list[list[str]]:
    """Each starts from a frame in memory, and ends with its cells."""
    simulate(folder / "lives.parquet", 1_000_000)
    lives = pl.read_parquet(folder / "lives.parquet")
    query = """
        with spells as (select *, 'p' as population, status = 'death' as is_death from lives)
        from lexis_cells('spells')
    """
    with mortdb.connect(folder / "peers.duckdb") as db:
        ours, cells = timed(lambda: db.sql(query, lives=lives), budget=4)
    python = os.environ.get("ACTXPS_PYTHON", sys.executable)
    found = {
        "mortdb, by Lexis triangle": [ours, cells["deaths"].sum(), cells["exposure"].sum()],
        "actxps, by calendar year": map(
            float, subprocess.check_output([python, "-c", ACTXPS], cwd=folder).split()
        ),
        "popEpi, by age and year": in_r(POPEPI, lives.drop("id")),
    }
    return [
        [name, f"{seconds:.2f} s", f"{seconds / ours:.1f}", f"{deaths:,.0f}", f"{years:,.0f}"]
        for name, (seconds, deaths, years) in found.items()
    ]


if __name__ == "__main__":
    show_machine()
    with TemporaryDirectory() as scratch:
        header = ["A million lives", "Time", "Against mortdb", "Deaths", "Person-years"]
        show(header, against_peers(Path(scratch)))
