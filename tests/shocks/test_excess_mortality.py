import json
import shutil
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import mortdb
from mortdb.excess.people import provisional_cells, with_people

from support import days, grid, shared

AGES, T = np.arange(60, 101)[:, None], np.arange(25)
RATES = np.exp(-4.8 + 0.1 * (AGES - 60) - (0.025 - 0.0005 * (AGES - 60)) * T)
AGEING = 2e5 * np.exp(-0.06 * (AGES - 60)) * (1 + 0.002 * (AGES - 60) * T + 0.2 * (T > 21))
EXPECTED = (RATES * AGEING).sum(axis=0)
DATE = pl.col("date")


def yearly(factors, seed=0):
    """1999 to 2023, in a population that ages and suddenly grows."""
    shock = np.array([factors.get(1999 + t, 1) for t in T])
    return grid(RATES * shock, AGEING, first_year=1999, rng=np.random.default_rng(seed))


def test_a_known_excess_is_recovered_and_no_shock_enters_the_baseline():
    cells = yearly({2015: 1.1, 2020: 1.12, 2021: 1.06})
    found = mortdb.excess_mortality(cells)
    assert found.summary.row(0)[:2] == (2010, 2019)
    assert "as shocks: 2015" in found.summary["note"][0]
    later = found.years.filter(pl.col("year") > 2019)
    assert later["expected"].to_numpy() == pytest.approx(EXPECTED[-4:], rel=0.005)
    truth = EXPECTED[-4:] * [0.12, 0.06, 0, 0]
    assert ((later["lower"] < truth) & (later["upper"] > truth)).all()
    assert found.summary["lower"][0] < truth.sum() < found.summary["upper"][0]
    assert found.ages.filter(year=2020)["excess_deaths"].sum() == pytest.approx(
        later["excess_deaths"][0]
    )
    kept = mortdb.excess_mortality(cells, keep_shocks=True)
    assert "holds the shock of 2015" in kept.summary["note"][0]
    assert kept.years["expected"][-1] > 1.01 * EXPECTED[-1]


@pytest.mark.slow
def test_intervals_hold_ordinary_years():
    many = pl.concat(yearly({}, seed).with_columns(population=seed) for seed in range(100))
    years = mortdb.excess_mortality(many, reference_years=(2010, 2019)).years
    inside = years.filter(year=2021).select((pl.col("lower") < 0) & (pl.col("upper") > 0))
    assert inside.to_series().mean() > 0.9
    assert years.filter(year=2021)["z_score"].std() == pytest.approx(1, abs=0.25)


def test_years_of_life_lost_by_hand():
    rates = np.tile([[0.02], [0.25]], 10)
    cells = grid(rates, 1e5).with_columns(age=60 + 20 * (pl.col("age") - 60))
    cells = cells.with_columns(
        age_width=pl.when(age=60).then(20),
        deaths=pl.col("deaths") + pl.when(year=1999).then(pl.col("age") * 10).otherwise(0),
    )
    at_60 = (1 - np.exp(-0.4)) / 0.02 + np.exp(-0.4) * 4
    lost = mortdb.excess_mortality(cells).summary["years_of_life_lost"].item()
    assert lost == pytest.approx(600 * (at_60 + 4) / 2 + 800 * 4, rel=1e-4)


def test_a_heat_wave_is_left_out_of_the_next_years_baseline_or_else_named():
    wave = DATE.is_between(date(2007, 8, 1), date(2007, 8, 20))
    deaths = days().with_columns(pl.col("deaths") + 700 * wave)
    for period, first, length in (("month", date(2008, 8, 1), 31), ("week", date(2008, 8, 4), 7)):
        found = mortdb.excess_mortality(deaths, reference_years=(2000, 2007), period=period)
        row = found.periods.filter(date=first).row(0, named=True)
        assert (row["days"], row["lower"] < 0 < row["upper"]) == (length, True)
    assert found.years.filter(year=2007)["excess_deaths"].item() == pytest.approx(14_000, abs=2000)
    assert found.periods.sort("z_score")["date"][-1] in (date(2007, 8, 6), date(2007, 8, 13))
    assert (
        "shock of 2007"
        in mortdb.excess_deaths(deaths, "2008-08-01", "2008-08-20").summary["note"][0]
    )
    assert mortdb.excess_deaths(deaths, "2008-03-01", "2008-03-20").summary["note"][0] is None


def test_days_weeks_and_months_give_the_same_years():
    deaths = days()
    by_day = mortdb.excess_mortality(deaths, reference_years=(2001, 2007)).years.filter(year=2008)
    for every in ("1w", "1mo"):
        coarse = deaths.group_by(DATE.dt.truncate(every)).agg(pl.sum("deaths"))
        found = mortdb.excess_mortality(coarse, reference_years=(2001, 2007)).years.filter(
            year=2008
        )
        assert found["deaths", "expected"].row(0) == pytest.approx(
            by_day["deaths", "expected"].row(0), rel=5e-4
        )


def test_age_groups_that_change_over_time_leave_no_step():
    weeks = [date(2010, 1, 4) + timedelta(7 * n) for n in range(420)]
    rows = [(d, 80, None, 700.0) for d in weeks[:200]]
    rows += [(d, *group) for d in weeks[200:] for group in ((80, 10, 300.0), (90, None, 400.0))]
    deaths = pl.DataFrame(
        rows, ["date", "age", "age_width", "deaths"], orient="row", infer_schema_length=None
    )
    people = pl.DataFrame({"sex": "F", "age": [80, 90], "count": [9e4, 1e4], "rate": [0.1, 0.3]})
    people = people.join(pl.DataFrame({"time": [2010.0, 2019.0]}), how="cross")
    for cells in (deaths, with_people(deaths.with_columns(population=1, days=7), people)):
        assert mortdb.excess_mortality(cells).periods["expected"].to_numpy() == pytest.approx(700)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda c: c, {"reference_years": (1980, 1990)}, "run from 1999 to 2023"),
        (lambda c: c, {"period": "week"}, "by year, so period"),
        (
            lambda c: c,
            {"reference_years": (2010, 2012), "exclude_years": [2011]},
            "needs deaths in 3",
        ),
        (lambda c: c, {"exclude": [("2020", "2021")]}, "pairs of dates"),
        (lambda c: pl.concat([c, c]), {}, "several rows"),
        (lambda c: c.rename({"exposure": "population"}), {}, "Call the numbers people"),
    ],
)
def test_what_cannot_be_meant_is_refused(change, options, message):
    with pytest.raises(mortdb.MortdbError, match=message):
        mortdb.excess_mortality(change(yearly({})), **options)


@pytest.mark.slow
def test_france_is_within_a_point_of_insee(countries):
    found = countries.sql(
        """
        with cells as (from mart.mortality where population = 'FRATNP_2025')
        select sum(deaths) / sum(expected) - 1 from excess_mortality('cells')
        where year between 2020 and 2022 group by year order by year
        """
    )
    assert found.to_series().to_list() == pytest.approx([0.078, 0.069, 0.087], abs=0.01)


def test_massachusetts_is_acosta_and_irizarrys():
    weeks = pl.read_csv(shared("data/surveillance/massachusetts_weekly.csv"), try_parse_dates=True)
    found = mortdb.excess_mortality(
        weeks.rename({"outcome": "deaths", "population": "people"}),
        reference_years=(2017, 2019),
        exclude=[("2017-12-16", "2018-01-16")],
    )
    pandemic = found.periods.filter(DATE.is_between(date(2020, 3, 14), date(2021, 5, 15)))
    assert [round(pandemic[name].sum()) for name in ("deaths", "expected")] == [81_867, 70_583]
    assert round(found.summary["dispersion"].item(), 2) == 1.36


def test_z_scores_are_euromomos():
    file = shared("data/surveillance/euromomo_test_output.csv")
    for rows in pl.read_csv(file, infer_schema_length=None).partition_by("group"):
        rows = rows.with_columns(
            date=pl.Series(
                [date.fromisocalendar(*week, 1) for week in rows["YoDi", "WoDi"].rows()]
            ),
            weight=(pl.col("DOTm").is_not_null() & pl.col("Pnb").is_not_null()).cast(pl.Float64),
        )
        found = mortdb.excess_mortality(
            rows.select("date", "weight", deaths="nbc"),
            reference_years=(2008, 2013),
            method="euromomo",
            harmonics=int(rows["Model"][0] != "LINE"),
        )
        both = found.periods.join(rows.drop_nulls("zscore"), on="date")
        assert both.height > 250
        for ours, theirs in (("expected", "Pnb"), ("z_score", "zscore")):
            assert both[ours].to_list() == pytest.approx(both[theirs].to_list(), rel=2e-5, abs=2e-5)


@pytest.mark.slow
def test_frances_2020_from_its_weekly_deaths_is_what_was_published_later(countries, db):
    db.load("weekly-deaths", shared("data/weekly/FRATNPstmf.csv"), population="france")
    cells = countries.sql("from mart.mortality where population = 'FRATNP_2025' and age_width = 1")
    guessed = provisional_cells(
        cells.filter(pl.col("year") <= 2018), db.sql("from mart.weekly_deaths")
    )
    both = guessed.join(cells.filter(pl.col("age").is_between(55, 95)), on=["sex", "age", "year"])
    level = (pl.col("deaths") / pl.col("exposure") * pl.col("exposure_right")).sum() / pl.sum(
        "deaths_right"
    )
    assert dict(both.group_by("year").agg(level).rows()) == pytest.approx(
        {2019: 1, 2020: 1}, abs=0.005
    )


@pytest.mark.slow
@pytest.mark.usefixtures("undrawn")
def test_monitoring_takes_an_unpublished_year_from_the_weekly_deaths(cli, certified):
    published = json.loads((certified / "reports/monitoring-2020.json").read_text(encoding="utf-8"))
    with mortdb.connect() as db:
        cells = db.sql(
            "from mart.mortality where population = 'simulated_country' and age_width = 1"
        )
    cells.filter(pl.col("year") < 2020).select(
        "sex", "age", "year", "deaths", "exposure"
    ).write_csv("early.csv")
    # Nine tenths of each year's deaths, spread evenly over its days.
    every = pl.DataFrame({"date": pl.date_range(date(2016, 1, 4), date(2021, 1, 3), eager=True)})
    groups = cells.group_by("sex", "year", age=(pl.col("age") // 10 * 10).clip(0, 90))
    weeks = (
        every.with_columns(year=DATE.dt.year().clip(2016, 2020))
        .join(groups.agg(pl.sum("deaths") * 0.9), on="year")
        .group_by(
            Sex=pl.col("sex").str.to_lowercase(),
            Age="age",
            Year=DATE.dt.iso_year(),
            Week=DATE.dt.week(),
        )
        .agg(Deaths=(pl.col("deaths") / (365 + DATE.dt.is_leap_year())).sum())
    )
    widths = pl.when(Age=90).then(pl.lit("+")).otherwise(pl.lit("10"))
    weeks.with_columns(PopCode=pl.lit("SIM"), AgeInterval=widths).write_csv("weeks.csv")
    cli("load", "counts", "early.csv", "--population", "early", "--simulated")
    study = certified / "study.toml"
    study.write_text(
        study.read_text("utf-8").replace('national = "simulated_country"', 'national = "early"'),
        "utf-8",
    )
    cli("certify", study, "--out", "out")
    assert "provisional" not in cli("monitor", study, "--year", 2020, "--out", "out").out
    cli("load", "weekly-deaths", "weeks.csv", "--population", "early", "--simulated")
    cli("verify", "out/monitoring-2020.html")
    assert "2020 are provisional" in cli("monitor", study, "--year", 2020, "--out", "out").out
    report = json.loads((certified / "out/monitoring-2020.json").read_text(encoding="utf-8"))
    assert report["national"]["level"] == pytest.approx(published["national"]["level"], abs=0.01)
    cli("verify", "out/monitoring-2020.html")


@pytest.mark.slow
def test_the_command_stores_and_reports_in_french(cli, demo, tmp_path, query):
    shutil.copy(demo / "mortdb.duckdb", tmp_path)
    words = ["excess", "--population", "simulated_country", "--reference-years", "2010-2019"]
    cli(*words)
    cli(*words, "--period", "week", "--language", "fr", "--out", "out")
    by_year, by_week = query(
        "select relative_excess from results.excess_mortality_years where year = 2020 and sex = 'U' order by run_id"
    )
    assert by_week[0] == pytest.approx(by_year[0], abs=0.01)
    assert by_year[0] > 0.05
    page = (tmp_path / "out/excess.html").read_text(encoding="utf-8")
    assert "décès de plus qu&#39;attendu" in page
    assert page.count("<svg") == 3
    assert "two dates" in cli(*words, "--exclude", "2003", code=2).err


def test_a_shock_is_found_in_a_short_series_that_it_mostly_fills():
    cells = yearly({2020: 0.97, 2021: 1.03, 2022: 1.13, 2023: 1.07}).filter(pl.col("year") > 2014)
    assert mortdb.excess_mortality(cells).summary["last_reference_year"][0] < 2022


def test_reference_years_that_swing_are_warned_of():
    cells = yearly({year: 1 + 0.1 * (-1) ** year for year in range(1999, 2024)})
    assert "The reference years swing by" in mortdb.excess_mortality(cells).summary["note"][0]
    assert mortdb.excess_mortality(yearly({})).summary["note"][0] is None


def test_a_year_of_weeks_may_start_in_the_last_year_of_its_baseline():
    mondays = pl.date_range(date(2015, 1, 5), date(2023, 6, 5), "1w", eager=True)
    weeks = pl.DataFrame({"date": mondays, "days": 7})
    weeks = weeks.with_columns(deaths=pl.when(DATE.dt.year() == 2022).then(770).otherwise(700))
    found = mortdb.excess_deaths(weeks, "2022-01-01", "2022-12-31").summary
    assert found["excess_deaths"][0] == pytest.approx(52 * 70, rel=0.01)
