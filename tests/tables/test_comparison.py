from math import log

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.stats import chi2

import mortdb
from mortdb import MortdbError

PERIOD = pl.DataFrame({"sex": ["F", "F", "M"], "age": [70, 71, 70], "qx": [0.1, 1, 0.2]})
GENERATIONS = pl.DataFrame({"cohort": [1949, 1950], "age": 70, "qx": [0.3, 0.1]})
CELLS = pl.DataFrame(
    [
        ("F", 70, 2020, 1950, "a", 12, 100.0),
        ("F", 70, 2020, 1949, None, 8, 50.0),
        ("F", 71, 2020, 1949, "a", 3, 7.0),
        ("M", 70, 2020, 1950, "a", 0, 10.0),
        ("M", 72, 2020, 1948, "b", 1, 2.0),
    ],
    ["sex", "age", "year", "cohort", "product", "deaths", "exposure"],
    orient="row",
)


def test_deaths_are_compared_or_named_as_left_out():
    women, men = CELLS.mortdb.actual_expected(PERIOD).to_dicts()
    expected = -150 * log(0.9)
    interval = chi2.ppf([0.025, 0.975], [40, 42]) / 2 / expected
    assert list(women.values())[:9] == pytest.approx(
        ["F", 20, 150, expected, 20 / expected, *interval, 3, 7]
    )
    assert (men["actual"], men["lower"], men["deaths_left_out"], men["claims"]) == (0, 0, 1, None)
    by_product = mortdb.actual_expected(CELLS, PERIOD, by="product")
    assert by_product.select("product", "actual", "deaths_left_out").rows() == [
        (None, 8, 0),
        ("a", 12, 3),
        ("b", 0, 1),
    ]
    assert by_product["ratio"][2] is None


def test_a_triangle_takes_its_cohort_and_a_square_the_mean_of_two():
    triangles = mortdb.actual_expected(CELLS, GENERATIONS, by=[])
    assert triangles["expected"].item() == pytest.approx(-110 * log(0.9) - 50 * log(0.7))
    squares = CELLS.drop("cohort")
    found = mortdb.actual_expected(squares, GENERATIONS, by=[])
    assert found["expected"].item() == pytest.approx(-80 * log(0.9) - 80 * log(0.7))
    half = mortdb.actual_expected(squares, GENERATIONS.head(1), by=[])
    assert half.select("expected", "deaths_left_out").row(0) == (0, 24)


def test_groups_of_ages_and_missing_figures_are_left_out():
    cells = pl.DataFrame(
        {"age": 70, "age_width": [1, 5, None, 1, 1], "deaths": [1, 2, 4, 8, None]}
    ).with_columns(exposure=pl.Series([10, 20, 40, None, 80]), sex=pl.lit("F"))
    found = mortdb.actual_expected(cells, PERIOD)
    columns = "actual", "exposure", "deaths_left_out", "exposure_left_out"
    assert found.select(columns).row(0) == (1, 10, 14, 140)


def test_the_interval_by_amount_covers_the_truth():
    rng, books, force = np.random.default_rng(0), 1500, -log(0.9)
    amounts = rng.lognormal(8, 0.8, 1000)
    deaths = rng.poisson(force, (books, 1000))
    cells = pl.DataFrame(
        {"book": range(books), "deaths": deaths.sum(axis=1), "claims": deaths @ amounts}
    ).with_columns(
        age=70, sex=pl.lit("F"), exposure=1000, insured=amounts.sum(), squares=amounts @ amounts
    )
    found = mortdb.actual_expected(cells, PERIOD, by="book")
    assert found["expected_claims"][0] == pytest.approx(force * amounts.sum())
    assert 0.94 < ((found["claims_lower"] < 1) & (found["claims_upper"] > 1)).mean() < 0.975
    unknown = mortdb.actual_expected(cells.drop("squares"), PERIOD).row(0, named=True)
    assert (unknown["claims_ratio"], unknown["claims_lower"]) == (pytest.approx(1, abs=0.02), None)


@pytest.mark.parametrize("by", [None, [], "product", ["age", "product", "table_name"]])
def test_sql_cuts_by_any_column_for_each_table(db, by):
    rates = db.sql("from mart.table_rates where table_name in ('TGHF05', 'TH0002')")
    option = "" if by is None else f", by := {by!r}"
    found = db.sql(f"from actual_expected('cells', 'rates'{option})", cells=CELLS, rates=rates)
    ours = mortdb.actual_expected(CELLS, rates, by=by)
    assert_frame_equal(found, ours, check_row_order=False)
    used = dict(found.group_by("table_name").agg(pl.sum("actual")).rows())
    assert used == {"TGHF05": 24, "TH0002": 1}


def test_sql_takes_a_portfolios_cells_as_they_are(load_policies, query):
    load_policies(
        "a,M,1940-01-01,2019-01-01,2020-01-01,death,x,2000",
        header="id,sex,birth_date,entry_date,exit_date,status,product,amount",
        options=["--segment", "product"],
    )
    ((q,),) = query("select qx from mart.table_rates where table_name = 'TH0002' and age = 79")
    assert query(
        "with th as (from mart.table_rates where table_name = 'TH0002') "
        "select segments ->> 'product', amount_band, claims, expected_claims "
        "from actual_expected('mart.risk_cells', 'th', by := ['Segments', 'amount_band'])"
    ) == [("x", 1600, 2000, pytest.approx(-2000 * log(1 - q)))]


@pytest.mark.parametrize(
    ("cells", "rates", "by", "words"),
    [
        (CELLS, PERIOD, "prodcut", "no column prodcut"),
        (CELLS, PERIOD, "exposure", "its own column exposure"),
        (CELLS.clear(), PERIOD, None, "no rows"),
        (CELLS.drop("sex"), PERIOD, None, "Give the cells a sex"),
        (CELLS.drop("year", "cohort"), GENERATIONS, None, "a cohort or a year"),
        (CELLS.with_columns(age=70.5), PERIOD, None, "whole numbers"),
        (CELLS.with_columns(deaths=-1), PERIOD, None, "negative"),
        (CELLS, PERIOD.drop("sex"), None, "several rows for age 70"),
        (CELLS, PERIOD.with_columns(qx=12), None, "between 0 and 1"),
    ],
)
def test_what_cannot_be_compared_is_refused(cells, rates, by, words):
    with pytest.raises(MortdbError, match=words):
        mortdb.actual_expected(cells, rates, by=by)
