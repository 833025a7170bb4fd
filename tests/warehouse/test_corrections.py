"""Later files, mistaken loads, and loads that stop midway."""

import subprocess
import sys

import pytest

from support import write

ALIVE, DEAD = "A,F,1950-01-20,2019-01-01,,", "A,F,1950-01-20,2019-01-01,2021-01-01,death"
OTHER = "B,M,1950-01-20,2019-01-01,2020-01-01,death"
TOTALS = "select sum(deaths), round(sum(exposure), 6) from mart.mortality"


def counts(cli, path, *rows, options=()):
    file = write(path / "counts.csv", "sex,age,year,deaths,exposure", *rows)
    return cli("load", "counts", file, "--population", "c", *options).out


def test_next_years_extract_updates_the_policies_that_it_has(cli, load_policies, query):
    load_policies(ALIVE, OTHER, options=["--end", "2020-12-31"])
    load_policies(DEAD, OTHER, options=["--add", "--end", "2021-12-31"])
    assert query(TOTALS) == [(2, 3)]
    assert "Unload that one first" in cli("unload", 1, code=1).err
    cli("unload", 2)
    assert query(TOTALS) == [(1, 3)]


def test_added_files_keep_the_earlier_exits(load_policies, query):
    load_policies(ALIVE, OTHER, options=["--end", "2020-12-31"])
    load_policies(DEAD, options=["--add", "--end", "2021-12-31"])
    assert query(TOTALS) == [(2, 3)]


def test_a_corrected_year_replaces_that_year_alone_until_unloaded(cli, query, tmp_path):
    counts(cli, tmp_path, "F,60,2019,1,10", "F,60,2020,2,20")
    counts(cli, tmp_path, "F,60,2020,5,50")
    assert query(TOTALS) == [(6, 60)]
    cli("unload", 2)
    assert query(TOTALS) == [(3, 30)]
    assert "already unloaded" in cli("unload", 2, code=1).err
    counts(cli, tmp_path, "F,60,2020,5,50")
    assert query(TOTALS) == [(6, 60)]


def test_a_dry_run_says_how_it_read_and_stores_nothing(cli, query, tmp_path):
    shown = counts(cli, tmp_path, "F,60,2019,1,10", "F,61,2019,-1,10", options=["--dry-run"])
    assert "2 rows read, 1 rejected" in shown
    assert "deaths=deaths" in shown
    assert query("select count(*) from meta.loads union all select count(*) from raw.faults") == [
        (0,),
        (0,),
    ]
    counts(cli, tmp_path, "F,60,2019,1,10", options=["--dry-run", "--db", "new.duckdb"])
    assert not (tmp_path / "new.duckdb").exists()


def test_a_statutory_table_cannot_be_replaced(cli, tmp_path):
    file = write(tmp_path / "t.csv", "sex,age,qx", "F,60,0.1", "F,61,1")
    assert "already a table" in cli("load", "table", file, "--name", "TGF05", code=1).err


FULL_DISK = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))
"""
KILL = """
import os
from mortdb.loading import loads
loads.announce = lambda text: text == "Saving" and os._exit(9)
"""


@pytest.mark.parametrize(("trouble", "code"), [(FULL_DISK, 1), (KILL, 9)], ids=["disk", "kill"])
@pytest.mark.slow
def test_a_load_that_stops_leaves_the_warehouse_as_it_was(cli, query, tmp_path, trouble, code):
    if trouble == FULL_DISK:
        pytest.importorskip("resource")
    counts(cli, tmp_path, "F,60,2019,1,10")
    rows = (f"F,{n % 100},{1800 + n // 100},{n},{n * 7.3}" for n in range(20_000))
    write(tmp_path / "big.csv", "sex,age,year,deaths,exposure", *rows)
    command = ["load", "counts", "big.csv", "--population", "big"]
    script = f"from mortdb.cli import main\n{trouble}\nmain({command})"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=False
    )
    assert done.returncode == code, done.stderr
    assert "Traceback" not in done.stderr
    assert query(TOTALS) == [(1, 10)]
    cli(*command)
    assert query("select count(*) from mart.mortality") == [(20_001,)]
