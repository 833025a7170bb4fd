"""Loads of simulated policies, from a million lives up, beside DuckDB's typed copy of the file.

It needs 2 GB of free disk. --all adds a hundred million lives, and needs 25 GB.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from common import measure, show, show_machine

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
COPY = "import duckdb; duckdb.connect('copy.duckdb').sql(\"create table lives as from '0.csv'\")"


def simulate(file: Path, size: int) -> None:
    duckdb.sql(f"copy ({LIVES.format(size=size)}) to '{file}'")


def from_file(kind: str, suffix: str, size: int) -> list[str]:
    """A fresh process and a new warehouse, from start to exit."""
    with TemporaryDirectory() as folder:
        simulate(Path(folder, f"0.{suffix}"), size)
        command = f"-m mortdb load {kind} 0.{suffix} --population p --simulated --db p.duckdb"
        seconds, memory = measure(folder, *command.split())
        copy = measure(folder, "-c", COPY)[0] if suffix == "csv" else None
    peer = [f"{copy:.1f} s", f"{seconds / copy:.1f}"] if copy else ["", ""]
    return [f"`load {kind}`, {suffix}", f"{size:,}", f"{seconds:.1f} s", f"{memory:.1f} GB", *peer]


if __name__ == "__main__":
    show_machine()
    sizes = [10**6, 10**7, 10**8] if "--all" in sys.argv else [10**6, 10**7]
    loads = [("portfolio", "csv", size) for size in sizes]
    loads += [("spells", "parquet", size) for size in sizes]
    show(
        ["From file to triangles", "Lives", "Time", "Peak memory", "DuckDB's copy", "Ratio"],
        (from_file(*load) for load in loads),
    )
