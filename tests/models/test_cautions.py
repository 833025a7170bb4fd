import json
import re
import shutil
from string import Formatter

import numpy as np
import polars as pl
import pytest

import mortdb
from mortdb.reporting.wording import sentences

from support import ROOT, grid, study_file

T = np.arange(40)
STEADY = np.exp(-5 + 0.09 * np.arange(30))[:, None] * 0.98**T


def cells(rates, exposure=1e5, **options):
    return grid(rates, exposure, first_year=1983, rng=np.random.default_rng(0), **options)


def said(frame, **options):
    future = mortdb.fit(frame, **options).project(draws=1, paths=2)
    return " ".join(future.summary["note"].drop_nulls())


def test_ordinary_years_raise_no_warning():
    assert said(cells(STEADY)) == ""


@pytest.mark.parametrize(
    ("factor", "words"),
    [
        (1 + 0.12 * (T >= 38), "just after a shock: deaths in 2021–2022"),
        (1 + 0.4 * np.isin(T, [10, 11, 12]), "wars or epidemics (1993–1995)"),
        (np.exp(0.1 * np.sin(T - np.arange(30)[:, None])), "times what chance would give"),
        (1 + 0.3 * np.outer(np.arange(30) < 10, T == 39) - 0.1 * (T == 39), "starts far"),
    ],
    ids=["shock", "war", "deviance", "jump-off"],
)
def test_each_trap_is_named(factor, words):
    assert words in said(cells(STEADY * factor, 1e6))


def test_sexes_that_cross_and_an_open_age_are_named():
    men = cells(STEADY * 1.1 * 0.99 ** (T - 39), 1e8).with_columns(sex=pl.lit("M"))
    both = pl.concat([men, cells(STEADY, 1e8).with_columns(sex=pl.lit("F"))])
    assert "The sexes cross: from 2033" in said(both)  # 1.1 × 0.99¹¹ < 0.99
    assert "ages 89 and over" in said(
        cells(STEADY).with_columns(age_width=pl.when(pl.col("age") < 89).then(1))
    )


@pytest.mark.parametrize("model", ["lc", "lc_svd", "cbd", "mitchell", "smooth"])
def test_excluded_years_leave_no_trace_and_no_hole_in_the_table(model):
    clean = mortdb.fit(grid(STEADY, first_year=1983), "lc").project(draws=1, paths=2)
    wobble = np.exp(1e-4 * np.sin(T))  # Mitchell's model needs changes that vary.
    shocked = grid(STEADY * wobble * (1 + 0.2 * np.isin(T, [20, 38, 39])), first_year=1983)
    future = mortdb.fit(shocked, model, exclude_years=[2003, 2021, 2022]).project(draws=1, paths=2)
    assert "shock" not in (future.summary["note"][0] or "")
    assert future.rates["rate"].to_numpy() == pytest.approx(
        clean.rates["rate"].to_numpy(), rel=2e-3
    )
    both = clean.table.join(future.table, on=["cohort", "age"], how="left")
    later = both.filter(pl.col("cohort") + pl.col("age") > 1985)
    assert later["qx_right"].to_list() == pytest.approx(later["qx"].to_list(), rel=5e-3)


def test_a_year_that_is_not_there_cannot_be_excluded():
    with pytest.raises(mortdb.MortdbError, match="no year 202 to exclude"):
        mortdb.fit(cells(STEADY), exclude_years=[202])


def test_every_note_has_its_french():
    code = "".join(file.read_text(encoding="utf-8") for file in (ROOT / "mortdb").rglob("*.py"))
    calls = re.findall(r'(?<![\w.])(?:note|warning)\(\s*"(\w+)",', code)
    french = sentences("fr")
    assert len(calls) > 20
    assert {f"notes.{key}" for key in calls} <= french.keys()
    for key in calls:
        call = code[re.search(rf'(?:note|warning)\(\s*"{key}",', code).start() :][:900]
        for _, field, _, _ in Formatter().parse(french[f"notes.{key}"]):
            assert not field or f"{field}=" in call, (key, field)


@pytest.mark.slow
@pytest.mark.usefixtures("undrawn")
def test_a_warning_follows_its_table_into_a_study(cli, demo, tmp_path, query):
    shutil.copy(demo / "mortdb.duckdb", tmp_path)
    project = ["project", "--population", "simulated_country", "--ages", "55-95", "--draws", 5]
    shown = cli(*project, "--years", "1980-2020", "--name", "trap", "--out", "out")
    assert "just after a shock" in shown.err
    page = (tmp_path / "out/project.html").read_text(encoding="utf-8")
    assert re.search("<h2>Do not take these figures at face value: the data ends in a shock", page)
    assert "2020" in query("select warning from mart.tables where table_name = 'trap'")[0][0]
    cli(*project, "--years", "1980-2020", "--exclude-years", "2020", "--name", "sound")
    for table, is_doubted in (("trap", True), ("sound", False)):
        settings = {"population": "simulated_annuitants", "reference": table, "language": "fr"}
        shown = cli(
            "certify", study_file(tmp_path / "s.toml", name=table, **settings), "--out", table
        )
        page = (tmp_path / table / "certification.html").read_text(encoding="utf-8")
        assert (
            ("just after a shock" in shown.out) == ("finissent sur un choc" in page) == is_doubted
        )
        cli("verify", tmp_path / table / "certification.html")
    report = json.loads((tmp_path / "trap/certification.json").read_text(encoding="utf-8"))
    assert report["conclusion"] != "favourable"
