"""Certifying, monitoring and verifying from Python."""

import tomllib

import pandas as pd
import polars as pl
import pytest

import mortdb
from mortdb import MortdbError

pytestmark = pytest.mark.usefixtures("undrawn")


@pytest.fixture
def study(certified):
    return tomllib.loads((certified / "study.toml").read_text(encoding="utf-8"))


@pytest.mark.slow
def test_a_dict_is_a_study_file_and_results_show_themselves(study, tmp_path):
    before = sorted(tmp_path.rglob("*.html"))
    with mortdb.connect() as db:
        table = db.certify(study)
        assert db.certify("study.toml").report == table.report
        year = db.monitor(study, 2020)
        stored = db.sql(
            "select sex, cohort, age, qx from mart.table_rates where table_name = ? order by all",
            [table.report["tables"]["prudent"]],
        )
    assert sorted(tmp_path.rglob("*.html")) == before
    assert table.prudent.rows() == stored.rows()
    assert table.by_age["actual"].sum() == table.report["actual"]
    assert year.by_sex["actual"].sum() == year.by_band["actual"].sum() == year.by_year["actual"][-1]
    assert (year.status, year.valid) == ("green", True)
    for result in (table, year):
        assert "(simulated data)" in repr(result)
        assert "<table" in result._repr_html_()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda db: db.certify(3), "TOML file, or a dict"),
        (lambda db: db.certify({"study": {}}), r"\[study\] name is missing"),
        (lambda db: db.certify("absent.toml"), "absent.toml"),
        (lambda db: db.verify(None), "path of its .html"),
    ],
)
def test_a_wrong_argument_gets_a_message(db, call, message):
    with pytest.raises(MortdbError, match=message):
        call(db)


@pytest.mark.slow
def test_a_folder_never_mixes_studies(study, tmp_path):
    reports = tmp_path / "reports"
    (reports / "certification.pdf").write_text("the first study's")
    (reports / "prudent-U.xml").write_text("the first study's")
    (reports / "notes.txt").write_text("the user's")
    study["study"]["name"] = "second"
    with mortdb.connect() as db:
        db.certify(study, reports)
        (earlier,) = (reports / "earlier").iterdir()
        assert db.verify(earlier / "monitoring-2020.html").ok
        assert db.verify(reports / "certification.html").ok
    assert {"certification.pdf", "prudent-U.xml"} < {file.name for file in earlier.iterdir()}
    assert not [*reports.glob("*.pdf"), *reports.glob("*-U.xml"), *reports.glob("monitoring*")]
    assert (reports / "notes.txt").exists()


@pytest.mark.parametrize("form", [pd.DataFrame, pl.LazyFrame, lambda d: pl.DataFrame(d).to_arrow()])
def test_sql_takes_any_frame(db, form):
    assert db.sql("select sum(x) from mine", mine=form({"x": [1.5, 2]})).item() == 3.5
