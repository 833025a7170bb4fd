"""Wrong arguments in Python, and in a study file's paths."""

import inspect
import pickle
import sys
from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mortdb
from mortdb import MortdbError
from mortdb._public import HOMES
from mortdb.arguments import checked
from mortdb.workflows.studies import read_study

from support import days, grid, lee_carter, study_file

CELLS = grid(lee_carter(6, 12)[3])
RATES = pl.DataFrame({"age": [60, 61, 62], "qx": [0.1, 0.2, 1]})
COUNTS = CELLS.with_columns(sex=pl.lit("F"))


@pytest.mark.parametrize("name", HOMES)
def test_every_function_names_a_wrong_argument(name):
    function = getattr(mortdb, name)
    needed = [p for p in inspect.signature(function).parameters.values() if p.default is p.empty]
    with pytest.raises(MortdbError):
        function(*[object()] * max(len(needed), 1))
    with pytest.raises(MortdbError, match="unexpected keyword argument 'colour'"):
        function(*needed, colour=1)
    assert pickle.loads(pickle.dumps(function)) is function


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            lambda: mortdb.life_values(RATES, interest="2%"),
            "interest cannot be '2%'. Give a number",
        ),
        (lambda: RATES.mortdb.life_values(by=3), "by cannot be 3. Give text or a list"),
        (lambda: RATES.lazy().mortdb.life_values(frequency=1.5), "Give a whole number"),
        (lambda: mortdb.life_values(RATES.lazy().select("lx")), "cannot be read as a table"),
        (lambda: mortdb.hoem_rates(CELLS, partial="no"), "Give True or False"),
        (lambda: mortdb.hoem_rates(CELLS.with_columns(cohort=pl.lit("a"))), "olumn"),
        (lambda: mortdb.fit(CELLS, ["lc"]), "model cannot be"),
        (lambda: mortdb.frailty_capital(CELLS, ages=60), "Give a pair"),
        (lambda: mortdb.fixed("age", 1), "Give a function"),
    ],
)
def test_the_message_names_the_argument_and_its_type(call, words):
    with pytest.raises(MortdbError, match=words):
        call()


def test_the_warehouses_methods_do_so_too(db, tmp_path):
    for call, words in [
        (lambda: db.load(3, COUNTS), "kind cannot be 3"),
        (lambda: db.load("counts", COUNTS, population=2020), "population cannot be 2020"),
        (lambda: db.load("counts", COUNTS, population=None), "needs the option population"),
        (lambda: db.load("counts", COUNTS, population="p", column="age=x"), "Give a dict"),
        (lambda: db.load("counts", COUNTS, population="p", dry_run="false"), "True or False"),
        (lambda: db.load("counts", ["a.csv", "b.csv"], population="p"), "argument of its own"),
        (lambda: db.load("counts", 3, population="p"), "of type int"),
        (lambda: db.export(3), "folder cannot be 3"),
        (lambda: db.export(tmp_path, formats=None), "formats cannot be None"),
        (lambda: db.monitor({}, 2020.5), "year cannot be 2020.5"),
        (lambda: db.sql(None), "(?i)query"),
        (lambda: db.sql("from t", t=3), "of type int"),
        (lambda: db.unload(), "missing .*load_id"),
    ]:
        with pytest.raises(MortdbError, match=words):
            call()
    assert db.sql("from meta.loads").is_empty()
    db.load("table", RATES, name="t", sex="F", kind="qx", simulated=np.True_)
    db.unload(np.int64(1))


def test_what_stands_for_a_type_is_as_good():
    plain = mortdb.life_values(RATES, interest=1 / 32, frequency=12, by=[])
    for rates in (RATES.to_pandas(), RATES.to_arrow(), RATES.to_dict(as_series=False)):
        other = mortdb.life_values(
            rates, interest=np.float32(1 / 32), frequency=np.int8(12), by=set()
        )
        assert_frame_equal(other, plain)
    deaths, first, last = days(), date(2008, 8, 1), date(2008, 8, 20)
    plain = mortdb.excess_deaths(deaths, first, last, baseline_years=(2003, 2007)).summary
    for years in ([2003, 2007], tuple(np.array([2003, 2007]))):
        other = mortdb.excess_deaths(deaths, str(first), str(last), baseline_years=years)
        assert_frame_equal(other.summary, plain)


def test_a_fault_of_ours_is_not_blamed_on_the_user():
    @checked
    def faulty(year: int) -> float:
        return year / 0

    with pytest.raises(ZeroDivisionError):
        faulty(np.int64(2020))


def test_a_report_that_cannot_be_written_stops_before_the_work(cli, tmp_path, monkeypatch):
    """The warehouse is empty, so the work itself would fail in other words."""
    monkeypatch.setitem(sys.modules, "weasyprint", None)
    study = study_file(tmp_path / "s.toml")
    for command in (["certify"], ["monitor", "--year", 2020]):
        assert "needs the extra pdf" in cli(*command, study, "--out", "o", "--pdf", code=1).err
    for path in (r"C:\Users\me\logo.png", r"images\logo.png", r"images\new.png"):
        study_file(study, f'[report]\nlogo = "{path}"')
        assert "in single quotes" in cli("certify", study, "--out", "o", code=1).err
    assert read_study(study_file(study, f"[report]\nlogo = '{path}'")).report.logo == path
