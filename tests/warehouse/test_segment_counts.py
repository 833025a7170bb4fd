"""Counts that are cut by segments."""

import polars as pl
import pytest

from support import shared, write

TOTALS = "select sex, age, deaths, exposure from mart.mortality order by all"
PARTS = "select segments, deaths, exposure from staging.segment_counts order by all"
A, B = '{"product":"A"}', '{"product":"B"}'


@pytest.fixture
def load(cli, tmp_path):
    def run(*rows, segments=("product",), code=0):
        header = ",".join([*segments, "sex,age,year,deaths,exposure"])
        options = [word for name in segments for word in ("--segment", name)]
        file = write(tmp_path / "c.csv", header, *rows)
        return cli("load", "counts", file, "--population", "c", *options, code=code)

    return run


@pytest.mark.parametrize("total", ["Total,F", "All products,F", ",F", "Ensemble,Total"])
def test_a_total_is_not_added_to_its_parts(load, query, total):
    load("A,F,60,2019,1,10", "B,F,60,2019,2,30", f"{total},60,2019,3,40")
    assert query(TOTALS) == [("F", 60, 3, 40)]
    assert query(PARTS) == [(A, 1, 10), (B, 2, 30)]
    assert query("from audit.faults") == []


def test_a_label_that_only_looks_like_a_total_is_a_segment(load, query):
    load("All risks,F,60,2019,1,10", "T,F,60,2019,2,30", ",F,60,2019,4,5")
    assert query(TOTALS) == [("F", 60, 7, 45)]


def test_a_total_stands_where_it_has_no_parts_and_is_checked_where_it_has(load, query):
    load("A,F,60,2019,1,10", "Total,F,60,2019,1,40", "Total,F,61,2019,5,50")
    assert query(PARTS) == [(A, 1, 10), ("{}", 5, 50)]
    assert query("select line, reason from audit.faults") == [(3, "wrong_subtotal")]


def test_subtotals_of_two_columns(load, query):
    rows = ["A,N,F,60,2019,1,10", "A,S,F,60,2019,2,20", "A,Total,F,60,2019,3,30"]
    segments = ("product", "region")
    error = load(*rows, "B,Total,F,60,2019,1,5", segments=segments, code=1).err
    assert "line 5: This subtotal has no parts" in error
    load(*rows, "Total,N,F,60,2019,1,10", "Total,Total,F,60,2019,3,30", segments=segments)
    assert query(TOTALS) == [("F", 60, 3, 30)]


def test_a_later_file_replaces_its_own_segments_or_all_if_cut_otherwise(load, query):
    load("F,60,2019,9,90", segments=())
    assert "replace all" in load("A,F,60,2019,1,10", "B,F,60,2019,2,30").out
    assert f"added to the earlier ones of {A}" in load("B,F,60,2019,4,50").out
    assert query(TOTALS) == [("F", 60, 5, 60)]
    load("F,60,2019,7,70", segments=())
    assert query(PARTS) == [("{}", 7, 70)]


def test_a_total_that_lacks_a_segment_gives_no_rate(load, query):
    assert "1 cells have no exposure" in load("A,F,60,2019,1,10", "B,F,60,2019,2,").out
    assert query(TOTALS) == [("F", 60, 3, None)]
    load("F,60,2019,,40", segments=())
    assert query(TOTALS) == [("F", 60, 3, 40)]


def test_segments_must_share_their_groups_of_ages(load):
    assert "same groups" in load("A,F,60-64,2019,1,10", "B,F,62,2019,2,30", code=1).err
    load("A,F,60-64,2019,1,10")
    assert "different groups of ages" in load("B,F,62,2019,2,30", code=1).err


def test_real_pensioners_cut_in_two_keep_their_totals(db):
    cells = pl.read_csv(
        shared("data/portfolios/real_cmi_male_pensioners.csv"), infer_schema_length=None
    )
    small = cells.with_columns(pl.col("deaths", "exposure") * 0.25, size=pl.lit("small"))
    large = cells.with_columns(pl.col("deaths", "exposure") * 0.75, size=pl.lit("large"))
    db.load("counts", pl.concat([small, large]), population="cut", segment="size")
    db.load("counts", cells, population="whole")
    for view in ("mart.mortality", "staging.segment_counts"):
        sums = db.sql(f"select sum(deaths), sum(exposure) from {view} group by population").rows()
        assert sums == [pytest.approx(cells.select("deaths", "exposure").sum().row(0))] * 2
