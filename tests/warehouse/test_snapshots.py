"""Yearly snapshots, against lives whose truth is known."""

import json
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from mortdb import MortdbError
from mortdb.loading.file_dates import dates_in_names
from mortdb.reporting.wording import Wording

from support import HEADER, shared, write

YEARS = (2017, 2018, 2019, 2020)
STEADY = [f"z{n},F,1950-01-0{n},2010-01-01,," for n in (1, 2, 3)]


def lives(size=1500):
    """They enter from 2008 on, at about 70, and die at 5% and lapse at 2% a year."""
    rng, rows = np.random.default_rng(3), []
    for n in range(size):
        entry = date(2008, 1, 1) + timedelta(int(rng.integers(4700)))
        exit_ = entry + timedelta(int(rng.exponential(365 / 0.07)))
        birth = entry - timedelta(int(rng.integers(24_000, 27_000)))
        status = "death" if rng.random() < 5 / 7 else "lapse"
        rows.append((f"L{n}", "FM"[n % 2], birth, entry, exit_, status, 100 + n))
    return pl.DataFrame(rows, [*HEADER.split(","), "amount"], orient="row")


def snapshot(truth, year, exits_since):
    is_in_force = pl.col("exit_date").dt.year() > year
    return truth.filter(
        pl.col("entry_date").dt.year() <= year, pl.col("exit_date").dt.year() >= exits_since
    ).with_columns(
        pl.when(~is_in_force).then(pl.col("exit_date", "status")),
        amount=pl.col("amount") + year,
    )


def saved(folder, frames):
    for name, frame in frames.items():
        frame.write_csv(folder / f"{name}.csv")
    return [folder / f"{name}.csv" for name in frames]


def load(db, *files, end="2020-12-31", **options):
    """The findings by name, and the warnings as one text."""
    db.load("portfolio", *files, population="p", end=end, **options)
    details = json.loads(db.sql("select details from meta.loads order by load_id")["details"][-1])
    assert all(map(Wording("en").finding, details["findings"]))
    findings = {finding.pop("finding"): finding for finding in details["findings"]}
    return findings, " ".join(details.get("warnings", []))


def assert_totals(db, truth, first=date(2000, 1, 1), last=date(2020, 12, 31)):
    """Deaths and days by year, counted without the warehouse."""
    expected = {}
    for year in range(first.year, last.year + 1):
        opens, closes = max(first, date(year, 1, 1)), date(year + 1, 1, 1)
        spells = truth.select("entry_date", "exit_date", "status").rows()
        days = sum(max((min(b, closes) - max(a, opens)).days, 0) for a, b, _ in spells)
        deaths = sum(status == "death" and opens <= b < closes for _, b, status in spells)
        if days:
            expected[year] = (deaths, days)
    found = db.sql(
        "select year, sum(deaths), round(sum(exposure) * dayofyear(make_date(year, 12, 31))) "
        "from mart.mortality group by year"
    )
    assert {year: (deaths, days) for year, deaths, days in found.rows()} == expected


@pytest.fixture
def files(tmp_path):
    """Writes one file for each name, with three lives that are in them all."""
    return lambda rows, header=HEADER: [
        write(tmp_path / f"{name}.csv", f"{header},note", *(f"{r},{name}" for r in STEADY + own))
        for name, own in rows.items()
    ]


def spells(db):
    return db.sql(
        "select id, entry_date::varchar, exit_date::varchar, is_death from mart.spells "
        "where id not like 'z%' order by all"
    ).rows()


@pytest.mark.parametrize(
    ("first_exits", "start", "form"),
    [
        (2000, None, "stacked"),
        (2014, date(2014, 1, 1), "files"),
        (2017, date(2017, 1, 1), "by sex"),
        (2018, date(2018, 1, 1), "exits apart"),
    ],
)
def test_snapshots_give_the_truth_since_they_show_exits(db, tmp_path, first_exits, start, form):
    truth = lives()
    yearly = {y: snapshot(truth, y, first_exits if y == YEARS[0] else y) for y in YEARS}
    frames = {f"stock_{year}": rows for year, rows in reversed(yearly.items())}
    if form == "stacked":
        frames = {"all": pl.concat(rows.with_columns(exercice=y) for y, rows in yearly.items())}
    elif form == "by sex":
        frames = {f"{s} {name}": rows.filter(sex=s) for name, rows in frames.items() for s in "FM"}
    elif form == "exits apart":
        is_out = pl.col("exit_date").is_not_null()
        exits = pl.concat(frames.values()).filter(is_out)
        frames = {name: rows.filter(~is_out) for name, rows in frames.items()} | {"exits": exits}
    findings, warnings = load(db, *saved(tmp_path, frames))
    assert_totals(db, truth, start or date(2000, 1, 1))
    assert not {"vanished", "repeated_ids", "amount_set_aside"} & findings.keys()
    assert (f"starts on {start}" if start else "hold every earlier death") in warnings
    in_force = db.sql("select sum(amount) from lives_in_force('p', '2020-12-31')").item()
    assert in_force == snapshot(truth, 2020, 2021)["amount"].sum()


def test_one_old_death_does_not_vouch_for_the_years_before(db, tmp_path):
    truth = lives()
    frames = {str(year): snapshot(truth, year, year) for year in YEARS}
    old = snapshot(truth, 2012, 2012).filter(status="death").head(1)
    frames["2019"] = pl.concat([frames["2019"], old])
    load(db, *saved(tmp_path, frames))
    assert_totals(db, truth, date(2017, 1, 1))


def test_lists_of_those_in_force_alone(db, tmp_path):
    truth = lives(300)
    frames = {str(year): snapshot(truth, year, year + 1) for year in (2016, 2017, 2019)}
    findings, warnings = load(db, *saved(tmp_path, frames))
    ids = [set(rows["id"]) for rows in frames.values()]
    gone = {date(2017, 7, 2): ids[0] - ids[1], date(2019, 1, 1): ids[1] - ids[2]}
    ended = db.sql("select exit_date, list(id) from mart.spells group by 1").rows()
    assert {day: set(who) for day, who in ended} == gone | {date(2020, 1, 1): ids[2]}
    count = sum(map(len, gone.values()))
    assert findings["vanished"] == {"count": count, "first_year": 2017, "last_year": 2019}
    assert "no_deaths" in findings
    for said in ("between 2017-12-31 and 2019-12-31", "last snapshot is of 2019"):
        assert said in warnings


def test_parts_of_one_extract_are_no_snapshots(db, tmp_path):
    truth = lives(300)
    whole = snapshot(truth, 2020, 2000).with_columns(year=pl.col("entry_date").dt.year() // 5 * 5)
    frames = {f"issued {year}": rows for (year,), rows in whole.group_by("year")}
    for columns in (pl.all(), pl.exclude("id")):
        parts = {name: rows.select(columns) for name, rows in frames.items()}
        assert load(db, *saved(tmp_path, parts))[1] == ""
        assert_totals(db, truth)


def test_a_file_of_the_years_changes_is_no_snapshot(db, tmp_path):
    truth = lives(300)
    changes = snapshot(truth, 2020, 2020).filter(
        pl.col("exit_date").is_not_null() | (pl.col("entry_date").dt.year() == 2020)
    )
    load(db, *saved(tmp_path, {"2019": snapshot(truth, 2019, 2000), "2020": changes}))
    assert_totals(db, truth)


def test_lives_that_leave_return_or_change(db, files):
    born = "F,1950-06-01"
    rows = {
        "2018": [
            f"back,{born},2015-01-01,,",
            f"anew,{born},2015-01-01,,",
            f"renewed,{born},2018-03-01,,",
            f"revived,{born},2015-01-01,2018-05-01,death",
            f"late,{born},2015-01-01,,",
            f"term,{born},2015-01-01,2035-01-01,",
            f"dead,{born},2015-01-01,2018-02-01,death",
        ],
        "2019": [
            f"renewed,{born},2019-03-01,,",
            f"revived,{born},2015-01-01,,",
            "late,F,1951-06-01,2015-01-01,2018-11-01,death",
        ],
        "2020": [
            f"back,{born},2015-01-01,,",
            f"anew,{born},2020-02-01,,",
            f"renewed,{born},2019-03-01,,",
            f"revived,{born},2015-01-01,,",
            f"bought,{born},2001-01-01,,",
        ],
    }
    findings, _ = load(db, *files(rows))
    assert spells(db) == [
        ("anew", "2018-01-01", "2019-07-02", False),
        ("anew", "2020-02-01", "2021-01-01", False),
        ("back", "2018-01-01", "2021-01-01", False),
        ("bought", "2020-01-01", "2021-01-01", False),
        ("dead", "2018-01-01", "2018-02-01", True),
        ("late", "2018-01-01", "2018-11-01", True),
        ("renewed", "2018-03-01", "2019-03-01", False),
        ("renewed", "2019-03-01", "2021-01-01", False),
        ("revived", "2018-01-01", "2021-01-01", False),
        ("term", "2018-01-01", "2019-07-02", False),
    ]
    assert findings["vanished"]["count"] == 2
    # A later extract that gives the exit settles the doubt.
    exit_ = f"term,{born},2015-01-01,2019-02-01,death"
    findings, _ = load(db, *files({"2021": [exit_]}), add=True, end="2021-12-31")
    assert findings["vanished"]["count"] == 1
    assert spells(db)[-1] == ("term", "2018-01-01", "2019-02-01", True)


def test_lists_of_those_in_force_need_no_column_for_exits(db, tmp_path):
    header, stayers = "id,sex,birth_date,entry_date", [row.rstrip(",") for row in STEADY]
    dies = "a,M,1940-01-01,2010-01-01"
    first = write(tmp_path / "2019.csv", header, *stayers, dies)
    last = write(tmp_path / "2020.csv", header, *stayers)
    deaths = write(tmp_path / "deaths.csv", f"{header},death_date", f"{dies},2020-03-01")
    with pytest.raises(MortdbError, match=r"2019.csv.*exit_date"):
        load(db, first)
    assert "no_deaths" in load(db, first, last)[0]
    assert "vanished" not in load(db, first, last, deaths)[0]
    assert spells(db) == [("a", "2020-01-01", "2020-03-01", True)]


def test_a_spouse_who_takes_over_the_contract_does_not_undo_the_death(db, files):
    rows = {
        "2019": ["7,M,1940-01-01,2010-01-01,2019-05-01,death"],
        "2020": ["7,F,1945-01-01,2010-01-01,,"],
    }
    load(db, *files(rows, HEADER.replace("id", "policy")))
    assert spells(db) == [
        ("7/1", "2019-01-01", "2019-05-01", True),
        ("7/2", "2020-01-01", "2021-01-01", False),
    ]


def test_repeated_rows_without_an_id_are_refused_and_the_remedy_works(db, files):
    paths = files({"a": [], "b": []}, HEADER.replace("id", "zz"))
    with pytest.raises(MortdbError, match="--column id=HEADER"):
        load(db, *paths)
    assert "Snapshots need a date" in load(db, *paths, column={"id": "zz"})[1]
    assert db.sql("select count(*) from mart.spells").item() == 3


def test_a_snapshot_without_a_date_among_others_stops_the_load(db, files):
    paths = files({"2018": ["a,F,1950-01-01,2015-01-01,,"], "2019": [], "latest": []})
    with pytest.raises(MortdbError, match=r"latest.csv, line 2.*snapshot_date=HEADER"):
        load(db, *paths)


@pytest.mark.parametrize(
    ("names", "days"),
    [
        ("stock2018.csv stock2019.csv", "2018-12-31 2019-12-31"),
        ("s_20180630.csv s_31122019.csv s-30.06.2020.csv", "2018-06-30 2019-12-31 2020-06-30"),
        (
            "2018Q1.csv T2_2018.csv 2019-02.csv 062019.csv",
            "2018-03-31 2018-06-30 2019-02-28 2019-06-30",
        ),
        ("2018_run_20210115.csv 2019_run_20210115.csv", "2018-12-31 2019-12-31"),
        ("part12018.csv deaths_2015-2020.csv v2.csv", ""),
    ],
)
def test_the_date_in_a_files_name(names, days):
    found = dates_in_names(dict(enumerate(names.split())))
    assert [str(day) for day in found.values()] == days.split()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["snapshots-vanished", "snapshots-no-id"])
def test_the_shared_snapshots(db, name):
    column = {"id": "NUM_CTR"} if name.endswith("id") else None
    findings, _ = load(db, *sorted(shared(f"inputs/{name}").iterdir()), column=column)
    assert db.sql("select count(*), sum(is_death) from mart.spells").row(0) == (6, 2)
    # The two that vanish really left 90 days after, and 107 days before, the middle of their year.
    guessed = 0 if column else 107 / 366 - 90 / 365
    exposure = db.sql("select sum(exposure) from mart.mortality").item()
    assert exposure == pytest.approx(45.50 + guessed, abs=0.01)
    assert findings.get("vanished") == (
        None if column else {"count": 2, "first_year": 2018, "last_year": 2020}
    )
