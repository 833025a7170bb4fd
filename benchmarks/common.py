"""What the benchmarks share. They read the real data in ../shared, and print Markdown tables."""

import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

import mortdb

DATA = Path(__file__).parents[2] / "shared" / "data"


@cache
def _france() -> pl.DataFrame:
    files = [DATA / f"hmd/FRATNP_2025/{name}_1x1.txt" for name in ("Deaths", "Exposures")]
    with TemporaryDirectory() as folder, mortdb.connect(Path(folder, "france.duckdb")) as db:
        db.load("hmd", *files, population="France")
        return db.sql("from mart.mortality order by sex, age, year")


def france(sex: str, ages: tuple[int, int], years: tuple[int, int]) -> pl.DataFrame:
    """French cells; the sex U is both together."""
    cells = _france().filter(pl.col("age").is_between(*ages), pl.col("year").is_between(*years))
    if sex == "U":
        return cells.group_by("age", "year").agg(pl.sum("deaths", "exposure"))
    return cells.filter(sex=sex)


def timed(work: Callable[[], Any], budget: float = 2.0) -> tuple[float, Any]:
    """The median time of as many runs as fit in the budget, after one to warm up if it is quick."""
    times: list[float] = []
    while sum(times) < budget and len(times) < 50:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return sorted(times[1:] or times)[max(len(times) - 2, 0) // 2], result


def measure(folder: str, *arguments: str) -> tuple[float, float]:
    """The seconds and the peak memory, in GB, of a fresh Python process."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed")
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, usage.ru_maxrss * unit / 1e9


def in_r(script: str, data: pl.DataFrame) -> list[float]:
    """Run R with `data` as the frame `d`, and return the numbers that it prints."""
    prelude = "d <- read.csv(file('stdin')); "
    done = subprocess.run(
        ["Rscript", "-e", prelude + script],
        input=data.write_csv(),
        capture_output=True,
        text=True,
        check=True,
    )
    return [float(word) for word in done.stdout.split()]


def show(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header)):
        print("| " + " | ".join(row) + " |")
    for cells in rows:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    print()


def show_machine() -> None:
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
