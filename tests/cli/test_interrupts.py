"""Ctrl-C, at each stage of a command."""

import signal
import threading
import time
from pathlib import Path

import polars as pl
import pytest

from mortdb.loading import loads
from mortdb.models import fitting
from mortdb.warehouse.database import Database

from support import grid, lee_carter, write

LOADS = "select count(*) from meta.loads"
LONG = "select sum(range) from range(10_000_000_000)"  # Many seconds.


@pytest.fixture(autouse=True)
def _as_in_a_terminal():
    """A process started in the background ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def press(*_):
    signal.raise_signal(signal.SIGINT)


@pytest.fixture
def counts(tmp_path):
    return write(tmp_path / "c.csv", "sex,age,year,deaths,exposure", "F,60,2019,1,10")


@pytest.fixture
def pressed_at_commit(monkeypatch):
    sql = Database.sql

    def pressing(db, query, *params, **frames):
        rows = sql(db, query, *params, **frames)
        if query == "commit":
            press()
        return rows

    monkeypatch.setattr(Database, "sql", pressing)


def within_a_query(db):
    threading.Timer(0.1, press).start()
    db.sql(LONG)


def swallowed(_):
    try:
        press()
    except KeyboardInterrupt:
        return


def disguised(_):
    try:
        press()
    except KeyboardInterrupt:
        raise ImportError("initialization failed") from None


@pytest.mark.parametrize("trouble", [press, within_a_query, swallowed, disguised])
def test_before_the_commit_nothing_is_stored(cli, query, counts, monkeypatch, trouble):
    monkeypatch.setattr(loads, "seal", trouble)
    shown = cli("load", "counts", counts, "--population", "p", code=130)
    assert (shown.out, "Interrupted" in shown.err) == ("", True)
    assert query(LOADS) == [(0,)]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.usefixtures("pressed_at_commit")
def test_from_the_commit_on_the_command_ends_and_says_so(cli, query, counts):
    assert "Load 1" in cli("load", "counts", counts, "--population", "p").out
    assert query(LOADS) == [(1,)]


@pytest.mark.usefixtures("pressed_at_commit")
def test_a_warehouse_whose_creation_is_interrupted_is_removed(cli, counts, tmp_path):
    cli("load", "counts", counts, "--population", "p", "--db", "new.duckdb", code=130)
    assert not list(tmp_path.glob("new*"))


def test_a_program_still_stops_and_is_told_that_its_load_was_saved(db, counts, request):
    request.getfixturevalue("pressed_at_commit")
    with pytest.raises(KeyboardInterrupt, match="had been saved"):
        db.load("counts", counts, population="p")
    assert db.sql(LOADS).item() == 1


def test_an_export_that_has_begun_to_replace_files_replaces_them_all(cli, monkeypatch, tmp_path):
    replace = Path.replace
    monkeypatch.setattr(Path, "replace", lambda *paths: (replace(*paths), press()))
    cli("export", "out", "--relation", "dim_age", "--format", "parquet")
    assert pl.read_parquet(tmp_path / "out" / "dictionary.parquet").height
    assert len(list((tmp_path / "out").iterdir())) == 2


def test_a_query_or_a_model_in_it_stops_with_the_usual_exception(db, monkeypatch):
    start = time.process_time()
    with pytest.raises(KeyboardInterrupt):
        within_a_query(db)
    assert time.process_time() - start < 2
    monkeypatch.setattr(fitting, "surfaces", press)
    with pytest.raises(KeyboardInterrupt):
        db.sql("from fit_summary('cells')", cells=grid(lee_carter()[3]))
