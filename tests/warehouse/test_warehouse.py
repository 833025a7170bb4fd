import shutil
import subprocess
import sys

import duckdb
import polars as pl
import pyarrow as pa
import pytest

import mortdb
from mortdb.warehouse import schema
from mortdb.warehouse.database import insert, transaction

from support import HEADER, write

ROW = "a,M,1940-06-15,2019-01-01,2020-01-01,death"


def contents(path):
    with mortdb.connect(path) as db:
        names = db.sql("select schema_name || '.' || table_name from duckdb_tables()").to_series()
        return {name: db.sql(f"from {name} order by all").rows() for name in names}


def test_a_repeated_load_changes_nothing(load_policies):
    load_policies(ROW)
    before = contents("mortdb.duckdb")
    assert "nothing changes" in load_policies(ROW).out
    assert contents("mortdb.duckdb") == before


def test_a_new_extract_replaces_the_old_which_is_kept(cli, load_policies, query):
    load_policies(ROW)
    assert "replaces load 1" in load_policies(ROW, ROW.replace("a,", "b,")).out
    assert "mortdb unload" in load_policies(ROW).out
    assert query("select sum(deaths) from mart.mortality") == [(2,)]
    assert query("select load_id, in_use from audit.files order by 1") == [(1, False), (2, True)]
    cli("unload", 2)
    assert query("select sum(deaths) from mart.mortality") == [(1,)]


def test_one_bad_file_undoes_the_whole_load(cli, tmp_path):
    before = contents("mortdb.duckdb")
    good, bad = write(tmp_path / "good.csv", HEADER, ROW), write(tmp_path / "bad.csv", "x,y", "1,2")
    assert "bad.csv, line 1" in cli("load", "portfolio", good, bad, "--population", "p", code=1).err
    assert contents("mortdb.duckdb") == before


def test_a_failed_first_load_leaves_no_warehouse(cli, tmp_path):
    cli("load", "hmd", "absent.txt", "--population", "p", "--db", "new.duckdb", code=1)
    assert not list(tmp_path.glob("new*"))


PAUSING = """
import sys
from mortdb.cli import main
from mortdb.loading import loads, storing
from mortdb.loading import portfolios

def pause(step):
    if step == sys.argv[1]:
        print("paused", flush=True)
        sys.stdin.read()

loads.announce = storing.announce = portfolios.announce = pause
main(["load", "portfolio", "big.csv", "--population", "p"])
"""


@pytest.mark.parametrize("step", ["Counting deaths and exposure", "Saving"])
@pytest.mark.slow
def test_a_load_killed_midway_leaves_the_warehouse_as_it_was(load_policies, tmp_path, step):
    load_policies(ROW)
    before = contents("mortdb.duckdb")
    # Enough rows for DuckDB to write some to the file before the commit.
    write(tmp_path / "big.csv", HEADER, *(f"{n}{ROW}" for n in range(260_000)))
    with subprocess.Popen(
        [sys.executable, "-c", PAUSING, step],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        assert process.stdout.readline() == "paused\n"
        process.kill()
    assert contents("mortdb.duckdb") == before


def test_case_22_a_bi_tool_holds_the_warehouse(load_policies, cli):
    holder = "import duckdb; c = duckdb.connect('mortdb.duckdb', read_only=True); print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", holder], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as tool:
        tool.stdout.readline()
        error = load_policies(ROW, code=1).err
        cli("export", "bi")
        tool.kill()
    assert "open in another program" in error
    assert "mortdb export" in error


def test_a_newer_format_is_refused_untouched(cli, tmp_path):
    cli("sql", "update meta.format set version = version + 1")
    before = (tmp_path / "mortdb.duckdb").read_bytes()
    for command in (["status"], ["sql", "create table t as select 1"]):
        assert "newer mortdb" in cli(*command, code=1).err
    assert (tmp_path / "mortdb.duckdb").read_bytes() == before


def test_a_later_migration_is_applied_once_and_wholly(
    load_policies, query, cli, tmp_path, monkeypatch
):
    load_policies(ROW)
    shipped, step = schema.migrations(), tmp_path / "next.sql"
    monkeypatch.setattr(schema, "migrations", lambda: [*shipped, step])
    write(step, "create table raw.later (x integer); select nonsense")
    cli("status", code=1)
    write(step, "create table raw.later (x integer)")
    assert query("select version from meta.format") == [(len(shipped) + 1,)]
    assert query("select sum(deaths) from mart.mortality") == [(1,)]


def test_other_files_are_not_taken_for_a_warehouse(cli, tmp_path):
    with duckdb.connect(tmp_path / "other.duckdb") as other:
        other.sql("create table t as select 1")
    write(tmp_path / "data.csv", "a,b", "1,2")
    for name in ("other.duckdb", "data.csv"):
        assert "not a mortdb warehouse" in cli("status", "--db", name, code=1).err
    assert "Choose another name" in cli("sql", "select 1", "--db", "mart.duckdb", code=1).err


def test_the_environment_names_the_warehouse(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("MORTDB_DB", "d'été/a b.duckdb")
    cli("sql", "select 1")
    assert (tmp_path / "d'été/a b.duckdb").exists()


def test_two_connections_in_one_process_both_have_the_models(db):
    with mortdb.connect(db.path) as second:
        db.close()
        query = "with t as (select 0 as age, 1 as qx) select life_expectancy from life_values('t')"
        assert second.sql(query).item() == 0.5


def test_a_plain_client_reads_the_whole_mart_of_a_renamed_file(demo, tmp_path):
    with duckdb.connect(shutil.copy(demo / "mortdb.duckdb", tmp_path / "x.duckdb")) as plain:
        views = plain.sql(
            "select view_name, comment from duckdb_views() where schema_name = 'mart'"
        ).fetchall()
        assert len(views) > 10
        for name, comment in views:
            assert comment.startswith("One row for each")
            plain.sql(f"from mart.{name}").fetchall()
        assert plain.sql("select count(*) from mart.life_tables").fetchall()[0][0] > 1000


def test_names_are_never_stored(load_policies):
    load_policies(
        f"Dupont,{ROW}",
        "Durand,b,M,bad,2019-01-01,2020-01-01,death",
        f"Martin,Jean,{ROW}",
        header=f"nom,{HEADER}",
    )
    stored = str(contents("mortdb.duckdb"))
    assert "too_many_fields" in stored
    assert not any(name in stored for name in ("Dupont", "Durand", "Martin", "Jean"))


def test_a_block_of_rows_is_let_go_before_the_commit(db):
    db.sql("create table blocks (n bigint)")
    with transaction(db):
        before = pa.total_allocated_bytes()
        rows = pl.from_arrow(pa.table({"n": range(500_000)}))
        assert pa.total_allocated_bytes() - before >= 4e6
        insert(db, "blocks", rows)
        del rows
        assert pa.total_allocated_bytes() - before < 1e5
    assert db.sql("from blocks")["n"].to_list() == list(range(500_000))
