import json
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import shared, write

DAYS = pl.date_range(date(2000, 1, 1), date(2005, 12, 31), eager=True)
TRUTH = np.round(
    12
    - 8 * np.cos(np.arange(len(DAYS)) / 58.13)
    + np.random.default_rng(0).normal(0, 3, len(DAYS)),
    1,
)


def station(code, offset, years=(2000, 2005), north=0.0, without=()):
    mean = TRUTH + offset
    place = {"NUM_POSTE": code, "LAT": 45 + north, "LON": 2.0, "AAAAMMJJ": DAYS}
    rows = pl.DataFrame(place | {"TN": mean - 3, "TX": mean + 3, "TM": mean})
    return rows.filter(DAYS.dt.year().is_between(*years) & ~DAYS.is_in(list(without)))


def test_stations_that_open_and_close_are_no_change_of_climate(db):
    summer = 2.0 * DAYS.dt.month().is_in([6, 7, 8]).to_numpy()
    chain = [
        station("75000001", -6, (2000, 2002)),
        station("75000002", summer, (2002, 2004)),
        station("75000003", 5, (2004, 2005)),
    ]
    db.load("temperatures", pl.concat(chain))
    days = db.sql("from mart.daily_temperatures order by date").with_columns(
        gap=pl.col("tmean") - TRUTH
    )
    assert days["is_aligned"].all()
    assert (
        days.group_by(pl.col("date").dt.month()).agg(pl.max("gap") - pl.min("gap"))["gap"].max()
        < 1e-6
    )
    assert days["gap"][0] == pytest.approx((-6 * 1096 + 5 * 731) / (2 * 1096 + 731))


def test_stations_that_never_overlap_are_flagged(cli, query, tmp_path):
    pl.concat(
        [station("75000001", 0, (2000, 2003)), station("75000002", 3, (2004, 2005))]
    ).write_csv(tmp_path / "s.csv")
    assert "731 days between 2004-01-01 and 2005-12-31" in cli("load", "temperatures", "s.csv").out
    assert query("select days, unaligned_days from mart.areas") == [(len(DAYS), 731)]
    cli("unload", 1)
    assert query("from mart.areas") == []


def test_a_gap_is_filled_from_the_five_nearest_and_marked(db):
    gap, at = date(2003, 8, 12), (date(2003, 8, 12) - DAYS[0]).days
    bump = np.arange(len(DAYS)) == at
    # The nearest is silent that day too, and the seventh is one too many.
    near = [
        station(f"9100000{n}", n + n * bump, north=n / 20, without=[gap] * (n == 1))
        for n in range(1, 8)
    ]
    db.load("temperatures", pl.concat([station("75000001", 0, without=[gap]), *near]))
    assert db.sql(
        "select date, tmean from mart.station_temperatures where is_filled and area = '75'"
    ).rows() == [(gap, pytest.approx(TRUTH[at] + 4))]
    assert db.sql("select area, date from mart.daily_temperatures where is_filled").rows() == [
        ("75", gap)
    ]


def test_only_short_gaps_in_a_series_are_interpolated(db):
    days = [date(2020, 1, day) for day in (1, 5, 10)]
    db.load("temperatures", pl.DataFrame({"date": days, "tmean": [0.0, 8, 3]}), area="a")
    assert db.sql(
        "select day(date), tmean, is_filled from mart.daily_temperatures order by 1"
    ).rows() == [
        (1, 0, False),
        (2, 2, True),
        (3, 4, True),
        (4, 6, True),
        (5, 8, False),
        (10, 3, False),
    ]
    means = db.sql(
        "select day(date), tmean from trailing_means('mart.daily_temperatures', window_days := 3) order by 1"
    )
    assert means.rows() == [(3, 2), (4, 4), (5, 6)]


def test_regions_and_the_country_are_weighted_by_population(cli, query, tmp_path):
    days = [
        "2020-07-01,75,30",
        "2020-07-01,91,20",
        "2020-07-01,29,10",
        "2020-07-02,75,30",
        "2020-07-02,29,10",
    ]
    people = ["75,F,0+,2019,100", "91,F,0+,2019,300", "29,F,0+,2019,400", "75,F,0+,1990,9999"]
    cli("load", "temperatures", write(tmp_path / "t.csv", "date,area,tmean", *days))
    cli(
        "load",
        "population",
        write(tmp_path / "p.csv", "area,sex,age,year,value", *people),
        "--population",
        "p",
    )
    assert query(
        "select area, date, tmean from mart.daily_temperatures where area > 'A' order by all"
    ) == [
        ("FR", "2020-07-01", 16.25),
        ("R11", "2020-07-01", 22.5),
        ("R53", "2020-07-01", 10),
        ("R53", "2020-07-02", 10),
    ]


def walk(means):
    """The rule as it is worded, one day at a time."""
    spells = [[]]
    for day, mean in enumerate(means):
        if mean is None or mean < 22.4 or (day and mean < 23.4 and (means[day - 1] or 0) < 23.4):
            spells.append([])
        elif mean > 23.4:
            spells[-1].append(day)
    return [
        (
            days[0],
            days[-1],
            max(means[d] for d in days),
            pytest.approx(sum(max(means[d] - 25.3, 0) for d in days)),
        )
        for days in spells
        if any(means[d] >= 25.3 for d in days) and any({d + 1, d + 2} <= set(days) for d in days)
    ]


@given(
    st.lists(
        st.sampled_from([None, 22.3, 22.4, 23.0, 23.4, 23.5, 24.0, 24.5, 25.3, 26.0, 27.0]),
        min_size=150,
        max_size=300,
    )
)
def test_heat_waves_follow_the_rule(db, means):
    days = pl.DataFrame(
        {"area": "a", "date": DAYS[: len(means)], "tmean": pl.Series(means, dtype=pl.Float64)}
    )
    query = "select start_date - date '2000-01-01', end_date - date '2000-01-01', intensity, severity from heat_waves('d') order by 1"
    assert db.sql(query, d=days).rows() == walk(means)


def test_heat_wave_thresholds_are_options(db):
    days = pl.DataFrame({"area": "a", "date": DAYS[:6], "tmean": [18.0, 21, 23, 21, 19.5, 21]})
    assert db.sql("from heat_waves('d')", d=days).is_empty()
    found = db.sql("from heat_waves('d', peak := 22, warm := 20, cool := 19)", d=days)
    assert found.rows() == [("a", DAYS[1], DAYS[1] + timedelta(4), 5, 23, 1)]


@pytest.mark.slow
def test_paris(db):
    db.load("temperatures", *sorted(shared("data/weather").glob("Q_75_*")))
    waves = db.sql("from mart.heat_waves")
    assert (
        waves.filter(
            pl.col("start_date") <= date(2003, 8, 4), pl.col("end_date") >= date(2003, 8, 12)
        ).height
        == 1
    )
    assert waves.filter(pl.col("start_date").is_between(date(1976, 6, 1), date(1976, 8, 31))).height
    # Montsouris never closed, so the area must keep its distance from it; a plain mean does not.
    aligned, plain = db.sql(
        """
        with plain as (select date, avg(tmean) as mean from mart.station_temperatures where not is_filled group by date),
        gaps as (
            select year(date) // 10, avg(days.tmean - one.tmean) as aligned, avg(mean - one.tmean) as plain
            from mart.daily_temperatures as days join plain using (date)
            join mart.station_temperatures as one using (date) where station = '75114001' group by 1
        )
        select max(aligned) - min(aligned), max(plain) - min(plain) from gaps
        """
    ).row(0)
    assert aligned < plain / 2


def test_the_departments_are_those_of_the_official_outlines(db):
    features = json.loads(shared("data/geo/departements-version-simplifiee.geojson").read_bytes())[
        "features"
    ]
    assert sorted(db.sql("from mart.departments")["department"]) == sorted(
        f["properties"]["code"] for f in features
    )
