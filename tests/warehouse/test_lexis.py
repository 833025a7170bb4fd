from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from mortdb import MortdbError

from support import HEADER, count_days, reference, shared

TOTALS = "select sum(deaths), sum(exposure) from mart.mortality"
TRIANGLES = "select age, year, cohort, deaths, exposure from mart.lexis_triangles order by 2, 1"


def test_case_1_born_on_29_february(load_policies, query):
    load_policies("a,F,1952-02-29,2015-01-01,2021-01-01,other")
    assert query(TOTALS) == [(0, pytest.approx(6, abs=1e-12))]
    before_birthday = {
        year: days for age, year, _, _, days in query(TRIANGLES) if age < year - 1952
    }
    assert before_birthday == pytest.approx(
        {
            2015: 58 / 365,
            2016: 59 / 366,
            2017: 58 / 365,
            2018: 58 / 365,
            2019: 58 / 365,
            2020: 59 / 366,
        }
    )


def test_case_2_the_end_date_is_the_last_day_observed(load_policies, query):
    load_policies("a,M,1950-07-01,2019-03-01,,", options=["--end", "2020-02-29"])
    by_year = query("select year, sum(exposure) from mart.mortality group by 1 order by 1")
    assert by_year == [(2019, pytest.approx(306 / 365)), (2020, pytest.approx(60 / 366))]


def test_case_3_every_cut_has_the_same_totals(load_policies, query):
    load_policies(
        "a,F,1952-02-29,2018-11-20,2020-02-29,death,x",
        "b,M,1940-12-31,2019-01-31,2019-12-31,death,y",
        "c,M,1961-01-01,2017-05-05,,,y",
        "d,F,1950-03-01,2019-03-01,2019-03-01,death,",
        header=f"{HEADER},product",
        options=["--start", "2019-01-01", "--end", "2020-03-31", "--segment", "product"],
    )
    expected = [(3, pytest.approx(1 + 59 / 366 + 334 / 365 + 1 + 91 / 366))]
    for view in ("mortality", "lexis_triangles", "cohort_mortality", "segment_mortality"):
        assert query(f"select sum(deaths), sum(exposure) from mart.{view}") == expected
    months = " union all ".join(
        f"from lexis_cells('mart.spells', first_day := '{day}', last_day := last_day(date '{day}'))"
        for day in pl.date_range(date(2019, 1, 1), date(2020, 3, 1), "1mo", eager=True)
    )
    assert query(f"select sum(deaths), sum(exposure) from ({months})") == expected
    by_product = "select segments ->> 'product', sum(deaths) from mart.segment_mortality group by 1"
    assert set(query(by_product)) == {("x", 1), ("y", 1), (None, 1)}


def test_case_4_death_on_a_birthday_is_at_the_new_age(load_policies, query):
    load_policies("a,M,1940-06-15,2020-01-01,2020-06-15,death")
    assert query(TRIANGLES) == [
        (79, 2020, 1940, 0, pytest.approx(166 / 366)),
        (80, 2020, 1940, 1, 0),
    ]
    assert query("select rate from mart.mortality where age = 80") == [(None,)]


@pytest.mark.parametrize(
    ("died", "deaths", "days"),
    [("2021-01-07", 0, 366), ("2021-01-01", 0, 366), ("2020-12-31", 1, 365)],
)
def test_case_5_death_after_the_end_is_alive(load_policies, query, died, deaths, days):
    load_policies(f"a,M,1940-06-15,2020-01-01,{died},death", options=["--end", "2020-12-31"])
    assert query(TOTALS) == [(deaths, pytest.approx(days / 366))]


def test_case_6_entering_and_dying_on_one_day(load_policies, query):
    result = load_policies("a,M,1940-06-15,2020-03-01,2020-03-01,death")
    assert query(TOTALS) == [(1, 0)]
    assert "Death on the day of entry (line 2)" in result.out


def test_case_7_exposed_from_the_start(load_policies, query):
    load_policies(
        "a,M,1940-06-15,2001-01-01,2020-01-11,other",
        "b,M,1940-06-15,2001-01-01,2019-12-31,death",
        options=["--start", "2020-01-01"],
    )
    assert query(TOTALS) == [(0, pytest.approx(10 / 366))]


def test_case_8_each_fault_has_its_reason_and_line(load_policies, query):
    load_policies(
        "far,M,1950-01-01,2019-01-01,5009-05-06,other",
        "backwards,M,1950-01-01,2019-01-01,2018-01-01,other",
        "copy,M,1950-01-01,2019-01-01,2019-01-11,death",
        "copy,M,1950-01-01,2019-01-01,2019-01-11,death",
        "apart,F,1950-01-01,2019-01-01,2019-01-21,other",
        "apart,F,1950-01-01,2019-03-01,2019-03-11,other",
        "overlap,F,1950-01-01,2019-01-01,2019-01-21,other",
        "overlap,F,1950-01-01,2019-01-11,2019-01-31,death",
        "overlap,F,1950-01-01,2019-02-01,2019-03-01,death",
        "two,F,1950-01-01,2019-01-01,2019-01-21,other",
        "two,M,1950-01-01,2019-01-01,2019-01-21,other",
        options=["--end", "2019-12-31"],
    )
    assert query(TOTALS) == [(2, pytest.approx((365 + 10 + 30 + 30) / 365))]
    faults = "select line, reason, action from audit.faults where action <> 'noted' order by line"
    assert query(faults) == [
        (2, "impossible_exit", "amended"),
        (3, "exit_before_entry", "rejected"),
        (5, "duplicate_row", "rejected"),
        (9, "overlapping_spell", "amended"),
        (10, "entry_after_death", "rejected"),
        (11, "conflicting_identity", "rejected"),
        (12, "conflicting_identity", "rejected"),
    ]


def test_open_spells_need_an_end(load_policies):
    error = load_policies("a,M,1950-01-01,2019-01-01,,", code=1).err
    assert "line 2" in error
    assert "--end" in error


def test_a_lone_impossible_exit_is_rejected_without_an_end(load_policies, query):
    load_policies(
        "a,M,1950-01-01,2019-01-01,5009-05-06,other", "b,M,1950-01-01,2019-01-01,2020-01-01,other"
    )
    assert query("select line, reason from audit.rejected_rows") == [(2, "impossible_exit")]
    assert query(TOTALS) == [(0, 1)]


def awkward_days(first, last):
    edges = [(1, 1), (2, 28), (3, 1), (12, 31)]
    days = [date(year, *edge) for year in range(first, last + 1) for edge in edges]
    days += [day - timedelta(1) for day in days if day.month == 3]
    return st.sampled_from(days) | st.dates(date(first, 1, 1), date(last, 12, 31))


@st.composite
def spell(draw):
    entry, exit_ = sorted([draw(awkward_days(1897, 1905)), draw(awkward_days(1897, 1905))])
    birth = min(draw(awkward_days(1896, 1898)), entry)
    end = draw(st.sampled_from([(None, False), (exit_, False), (exit_, True)]))
    return draw(st.sampled_from("FM")), birth, entry, *end


@given(
    st.lists(spell(), min_size=1, max_size=12), awkward_days(1897, 1900), awkward_days(1901, 1905)
)
def test_triangles_equal_a_count_of_every_day(db, spells, first, last):
    schema = {
        "sex": pl.String,
        "birth_date": pl.Date,
        "entry_date": pl.Date,
        "exit_date": pl.Date,
        "is_death": pl.Boolean,
    }
    frame = pl.DataFrame(spells, schema, orient="row").with_columns(population=pl.lit("p"))
    cells = db.sql(
        "from lexis_cells('lives', first_day := ?, last_day := ?)", [first, last], lives=frame
    )
    rows = cells.drop("population").rows()
    deaths, exposure = count_days(spells, first, last)
    assert {row[:4]: row[4] for row in rows if row[4]} == deaths
    assert {row[:4]: row[5] for row in rows if row[5]} == pytest.approx(dict(exposure))


def test_no_day_and_no_death_of_an_id_counts_twice(load_policies, query):
    draws = np.random.default_rng(0).integers(0, [300, 9, 6, 4], (1200, 4)).tolist()
    rows = [(life, start, days, fate == 0) for life, start, days, fate in draws]
    load_policies(
        *(
            f"{life},F,1950-06-01,2019-01-{1 + start},2019-01-{1 + start + days},{'dead' * dies}"
            for life, start, days, dies in rows
        )
    )
    died = {}
    for life, start, days, dies in rows:
        if dies:
            died[life] = min(died.get(life, 99), start + days)
    lived = {
        (life, day)
        for life, start, days, _ in rows
        for day in range(start, start + days)
        if day < died.get(life, 99)
    }
    assert query(TOTALS) == [(len(died), pytest.approx(len(lived) / 365))]


def test_the_simulated_portfolio_gives_the_reference_triangles(cli, query):
    cli("load", "portfolio", shared("data/portfolios/sim_ELT_MyPortfolio.csv"), "--population", "p")
    keys = ["sex", "age", "year", "cohort"]
    expected = pl.read_csv(shared("reference/portfolio_triangles.csv")).drop("days").sort(keys)
    rows = query("select * exclude (population) from mart.lexis_triangles order by all")
    found = pl.DataFrame(rows, expected.columns, orient="row")
    assert_frame_equal(found, expected, check_dtypes=False, rel_tol=0, abs_tol=1e-8)
    for row in reference("tables")["portfolio_actual_expected_ages_30_95"]:
        totals = query(
            "select sum(deaths), sum(-ln(1 - qx) * exposure) from mart.mortality "
            f"join mart.table_rates using (sex, age) where table_name = '{row['table']}' "
            "and age between 30 and 95"
        )
        assert totals == [(row["actual"], pytest.approx(row["expected"], rel=1e-4))]


def test_bad_spells_and_days_are_refused(db):
    life = """
        select 'p' as population, 'F' as sex, date '1950-01-01' as birth_date,
            date '2019-01-01' as entry_date, date '2021-01-01' as exit_date, true as is_death,
            cast(null as date) as issue_date, 1 as amount
    """
    for change, days, cause in [
        ("cast(null as date) as birth_date", "", "no birth_date"),
        ("cast(null as date) as entry_date", "", "no entry_date"),
        ("date '2018-01-01' as exit_date", "", "before its entry"),
        ("1 as amount", ", first_day := '2020-06-01', last_day := '2020-05-31'", "after the last"),
        ("1 as amount", ", first_day := '01/03/20'", "YYYY-MM-DD"),
        ("1 as amount", ", last_day := '31/12/20'", "YYYY-MM-DD"),
        ("1 as amount", ", last_day := '31/12/2020'", "YYYY-MM-DD"),
    ]:
        for macro in ("lexis_cells", "risk_cells"):
            with pytest.raises(MortdbError, match=cause):
                db.sql(
                    f"with l as (select * replace ({change}) from ({life})) from {macro}('l'{days})"
                )
