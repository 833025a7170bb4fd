"""Loading simulated deceased persons, against DuckDB's plain copy of the same file into a table.

It needs 12 GB of free disk. Each measure is a fresh process, timed from start to exit.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

import mortdb

from common import measure, show, show_machine

_BLOCK = 700_000
_COPY = """
import duckdb
duckdb.connect('plain.duckdb').sql('''
    create table lines as
    from read_csv('deces.txt', columns = {'line': 'text'}, delim = '|', quote = '',
        auto_detect = false)
''')
"""


def simulate(path: Path, records: int) -> int:
    """Write the fixed-width layout, with 0.6% of copies. Return the number of distinct deaths."""
    rng, copies = np.random.default_rng(0), int(0.006 * _BLOCK)
    size = _BLOCK - copies

    def day(column: str) -> pl.Expr:
        return pl.col(column).cast(pl.Int32).cast(pl.Date).dt.strftime("%Y%m%d")

    with path.open("wb") as file:
        for start in range(0, records, _BLOCK):
            death = rng.integers(0, 20_000, size)
            draws = {
                "id": start + np.arange(size),
                "sex": rng.integers(1, 3, size),
                "birth": death - rng.integers(10_000, 36_000, size),
                "death": death,
                "place": rng.integers(10_000, 96_000, size),
            }
            lines = pl.DataFrame(draws).select(
                pl.concat_str(
                    pl.format("SIMULATED{}*RECORD/", "id").str.pad_end(80),
                    "sex",
                    day("birth"),
                    pl.format("{}COMMUNE {}", "place", "place").str.pad_end(65),
                    day("death"),
                    "place",
                    (pl.col("id") % 9999).cast(pl.String).str.pad_end(31),
                )
            )
            pl.concat([lines, lines.head(copies)]).write_csv(file, include_header=False)
    return size * (records // _BLOCK)


def compare(records: int) -> list[str]:
    with TemporaryDirectory() as folder:
        distinct = simulate(Path(folder, "deces.txt"), records)
        plain, _ = measure(folder, "-c", _COPY)
        Path(folder, "plain.duckdb").unlink()
        command = "-m mortdb load deceased deces.txt --population d --simulated --db d.duckdb"
        seconds, memory = measure(folder, *command.split())
        with mortdb.connect(Path(folder, "d.duckdb")) as db:
            kept = db.sql("select count(*) from mart.deceased").item()
    if kept != distinct:
        raise SystemExit(f"{kept} deaths were kept instead of {distinct}")
    times = [f"{seconds:.0f} s", f"{plain:.0f} s", f"{seconds / plain:.1f}"]
    return [f"{records:,}", *times, f"{1e6 * seconds / records:.1f} µs", f"{memory:.1f} GB"]


if __name__ == "__main__":
    show_machine()
    show(
        ["Simulated records", "mortdb", "Plain copy", "Ratio", "Per record", "Peak memory"],
        map(compare, map(int, sys.argv[1:] or [2_800_000, 28_000_000])),
    )
