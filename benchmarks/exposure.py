"""Exposure on simulated lives: against actxps and popEpi, and from a million lives to 100 million.

ACTXPS_PYTHON names a Python that has actxps, if this one has not. It needs 4 GB of free disk.
--all adds a tenfold size to each load, and needs 20 GB of disk and 16 GB of memory.
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import polars as pl

import mortdb

from common import in_r, measure, show, show_machine, timed

# Entries over twenty years at ages 20 to 88, followed for seven years on average.
LIVES = """
with drawn as (
    select
        i,
        date '2000-01-01' + cast(hash(i) % 7305 as integer) as entry_date,
        entry_date - cast(7300 + hash(3 * i + 1) % 25000 as integer) as birth_date,
        entry_date + cast(1 + hash(7 * i + 3) % 9000 as integer) as leaves
    from range({size}) as numbers (i)
)
select
    'SIM' || lpad(cast(i as varchar), 9, '0') as id, if(hash(5 * i + 2) % 2 = 0, 'F', 'M') as sex,
    birth_date, entry_date, least(leaves, date '2020-01-01') as exit_date,
    if(leaves < date '2020-01-01', if(hash(11 * i) % 3 = 0, 'death', 'lapse'), 'active') as status
from drawn
"""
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


def simulate(file: Path, size: int) -> None:
    duckdb.sql(f"copy ({LIVES.format(size=size)}) to '{file}'")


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


def from_file(kind: str, suffix: str, size: int) -> list[str]:
    """A fresh process and a new warehouse, from start to exit."""
    with TemporaryDirectory() as folder:
        first = Path(folder, f"0.{suffix}")
        simulate(first, min(size, 10**8))
        for number in range(1, size // 10**8):  # A billion is ten times the same file.
            first.with_stem(str(number)).hardlink_to(first)
        files = " ".join(file.name for file in Path(folder).iterdir())
        command = f"-m mortdb load {kind} {files} --population p --simulated --db p.duckdb"
        seconds, memory = measure(folder, *command.split())
    each = f"{1e6 * seconds / size:.2f} s"
    return [f"`load {kind}`, {suffix}", f"{size:,}", f"{seconds:.1f} s", each, f"{memory:.1f} GB"]


if __name__ == "__main__":
    show_machine()
    more = "--all" in sys.argv
    loads = [("portfolio", "csv", 10**n) for n in range(6, 8 + more)]
    loads += [("spells", "parquet", 10**n) for n in range(6, 9 + more)]
    show(
        ["From file to triangles", "Lives", "Time", "For each million", "Peak memory"],
        (from_file(*load) for load in loads),
    )
    with TemporaryDirectory() as scratch:
        header = ["A million lives", "Time", "Against mortdb", "Deaths", "Person-years"]
        show(header, against_peers(Path(scratch)))
