from datetime import date

import numpy as np
import polars as pl
import pytest

import mortdb

from support import days, shared, write

STMF = "PopCode,Area,Year,Week,Sex,Age,AgeInterval,Deaths"


def test_excess_by_hand_with_both_baselines():
    cells = days().with_columns(
        deaths=100
        + 2 * (pl.col("date").dt.year() - 2000)
        + 50 * (pl.col("date") == date(2008, 2, 29))
        - 10 * (pl.col("date") == date(2008, 3, 5))
    )
    mean = mortdb.excess_deaths(cells, "2008-02-28", "2008-03-01", follow_days=10)
    assert mean.summary.select("deaths", "expected", "later_excess").row(0) == pytest.approx(
        (398, 336, 10 * 4 - 10)
    )
    assert mean.summary["upper"].item() - 62 == pytest.approx(4.302653 * 6 * np.sqrt(4 / 3))
    trend = mortdb.excess_deaths(cells, date(2008, 2, 28), date(2008, 3, 1), baseline="trend")
    assert trend.path["cumulated_excess"].gather([0, 1, -1]).to_list() == pytest.approx(
        [0, 50, 40], abs=1e-6
    )


@pytest.mark.parametrize("baseline", ["mean", "trend"])
def test_the_interval_covers_an_ordinary_period(baseline):
    many = pl.concat(
        days(seed, date(2007, 12, 31)).with_columns(population=seed) for seed in range(200)
    )
    found = mortdb.excess_deaths(
        many, "2007-08-01", "2007-08-20", baseline=baseline, follow_days=0, level=0.8
    ).summary
    assert ((found["lower"] < 0) & (found["upper"] > 0)).mean() == pytest.approx(
        0.8, abs=3 * np.sqrt(0.16 / 200)
    )


def test_missing_days_are_never_taken_for_no_deaths():
    with pytest.raises(mortdb.MortdbError, match="missing for 2008-08-05"):
        mortdb.excess_deaths(
            days().filter(pl.col("date") != date(2006, 8, 5)), "2008-08-01", "2008-08-20"
        )


def test_case_19_weeks_53_and_99_and_totals(cli, query, tmp_path):
    rows = [
        "2020,53,f,0,+,7",
        "2020,53,f,TOT,.,9",
        "2020,53,f,UNK,.,2",
        "2020,53,b,0,+,99",
        "2020,99,f,0,+,3",
        "2021,1,f,0,+,5",
        "2021,53,f,0,+,1",
        "2020,53,m,0,+,92",
    ]
    cli(
        "load",
        "weekly-deaths",
        write(tmp_path / "w.csv", STMF, *(f"X,1,{row}" for row in rows)),
        "--population",
        "p",
    )
    assert query(
        "select week, date, age, deaths from mart.weekly_deaths order by year, week, age, sex"
    ) == [
        (53, "2020-12-28", 0, 7),
        (53, "2020-12-28", 0, 92),
        (53, "2020-12-28", None, 2),
        (None, None, 0, 3),
        (1, "2021-01-04", 0, 5),
    ]
    assert query("select line, reason from audit.rejected_rows") == [(8, "impossible_week")]


def test_weekly_deaths_answer_for_whole_weeks():
    weeks = days().group_by_dynamic("date", every="1w").agg(pl.sum("deaths")).with_columns(days=7)
    undated = pl.DataFrame([(None, 40, 7)], weeks.schema, orient="row")
    found = mortdb.excess_deaths(
        pl.concat([weeks, undated]), "2008-08-01", "2008-08-20"
    ).summary.row(0, named=True)
    assert (found["first_day"], found["last_day"]) == (date(2008, 7, 28), date(2008, 8, 24))
    assert found["deaths"] == pytest.approx(
        days()
        .filter(pl.col("date").is_between(date(2008, 7, 28), date(2008, 8, 24)))["deaths"]
        .sum()
    )
    assert "40 deaths of unknown date" in found["note"]
    with pytest.raises(mortdb.MortdbError, match="7 days apart"):
        mortdb.excess_deaths(weeks.drop("days"), "2008-08-01", "2008-08-20")


def test_insees_layout_and_a_plain_series(cli, query, tmp_path):
    rows = [
        "FE;2003;02;28;12",
        "FM;2003;02;27;9",
        "FM;2003;02;28;10",
        "FM;2003;02;30;",
        "FM;2003;02;31;4",
        "FM;2003;02;MM;19",
    ]
    cli(
        "load",
        "daily-deaths",
        write(tmp_path / "d.csv", "CHAMP;ANNEE_1968_2022;MOIS2;JOUR;DECES", *rows),
        "--population",
        "p",
    )
    assert query("select line, reason from audit.faults order by 1") == [
        (6, "unreadable_date"),
        (7, "wrong_subtotal"),
    ]
    cli(
        "load",
        "daily-deaths",
        write(tmp_path / "e.csv", "date,décès", "28/02/2003,11"),
        "--population",
        "p",
    )
    assert query("select date, deaths from mart.daily_deaths order by 1") == [
        ("2003-02-27", 9),
        ("2003-02-28", 11),
    ]
    two = write(tmp_path / "f.csv", "date,deaths", "2003-02-28,1", "2003-02-28,2")
    assert "line 3" in cli("load", "daily-deaths", two, "--population", "p", code=1).err


@pytest.mark.slow
def test_france_from_its_real_files(cli, query):
    cli("load", "daily-deaths", shared("data/daily/T79JDEC.csv"), "--population", "FRA")
    cli("load", "weekly-deaths", shared("data/weekly/FRATNPstmf.csv"), "--population", "FRA")
    cli(
        "load",
        "hmd",
        *(shared(f"data/hmd/FRATNP_2025/{n}_1x1.txt") for n in ("Deaths", "Exposures")),
        "--population",
        "FRA",
    )
    assert query(
        "select deaths, round(excess_deaths) from excess_deaths('mart.daily_deaths', '2003-08-01', '2003-08-20')"
    ) == [(41_648, 14_934)]
    assert query("select sum(deaths) from mart.daily_deaths where year(date) = 2019") == [
        (599_408,)
    ]
    published = pl.read_csv(shared("data/weekly/FRATNPstmf.csv"), infer_schema=False).filter(
        Sex="b", Age="TOT"
    )
    assert query("select sum(deaths) from mart.weekly_deaths") == [
        (published["Deaths"].cast(float).sum(),)
    ]
    cli("breaks", "--population", "FRA", "--years", "1975-2023")
    verdicts = dict(query("select year, verdict from mart.verdicts"))
    assert (verdicts[2003], verdicts[2020]) == ("shock", "shock")


@pytest.mark.parametrize("name", ["AUSstmfout", "FRATNP_stmf_output_from_rda"])
def test_the_output_layout_sums_to_its_totals(cli, query, name):
    file = shared(f"data/weekly/{name}.csv")
    cli("load", "weekly-deaths", file, "--population", "p")
    rows = [line.split(",") for line in file.read_text().splitlines()]
    assert query("select sum(deaths) from mart.weekly_deaths") == [
        (pytest.approx(sum(float(r[9]) for r in rows if r[3] == "b")),)
    ]
