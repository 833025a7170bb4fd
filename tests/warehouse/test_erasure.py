"""Erasure, judged by the file's bytes."""

from pathlib import Path

import pytest

from support import HEADER

END = ("--end", "2020-12-31")
OTHERS = [f"{n},F,1950-01-0{n},2010-01-01,," for n in (1, 2, 3)]
SECRET = "Qz7Xw"
# Trimmed, rejected, and with too many fields. The last is another life's.
THEIRS = [
    f"{SECRET},M,1941-02-03,2012-01-01,2016-01-01,lapse",
    f"{SECRET},M,1941-02-03,2015-01-01,2019-05-01,death",
    f"{SECRET},M,never,2015-01-01,,",
    f"{SECRET},M,1941-02-03,2015-01-01,,,stray",
    "4,1,never,2015-01-01,,",
]
TOTALS = "select sum(deaths), round(sum(exposure), 6) from mart.mortality"


def is_on_disk(text):
    return any(text.encode() in f.read_bytes() for f in Path().rglob("*duckdb*") if f.is_file())


@pytest.mark.slow
def test_a_life_leaves_the_bytes_of_every_load_and_the_aggregates_stay(cli, load_policies, query):
    load_policies(*OTHERS, *THEIRS, options=END)
    load_policies(OTHERS[0], options=(*END, "--add"))
    cli("sql", "create table mine as select 7 as n")
    totals, faults = query(TOTALS), query("select count(*) from audit.faults")
    assert "would be" in cli("erase", "--population", "p", "--id", SECRET, "--dry-run").out
    assert is_on_disk(SECRET)
    assert is_on_disk("1941-02-03")
    said = cli("erase", "--population", "p", "--id", SECRET, "--id", "1").out
    assert "3 row(s) of load 1 are erased" in said
    assert "3 row(s) of load 2" in said
    assert not is_on_disk(SECRET)
    assert not is_on_disk("1941-02-03")
    assert query("select id from mart.spells order by 1") == [("2",), ("3",)]
    assert (query(TOTALS), query("select count(*) from audit.faults")) == (totals, faults)
    assert query("select line from audit.faults where content like '4 |%'") == [(9,)]
    assert query("from mine") == [(7,)]
    assert sorted(file.name for file in Path().iterdir()) == ["mortdb.duckdb", "policies.csv"]


def test_one_head_of_two(cli, load_policies, query):
    heads = ["17,M,1940-01-01,2010-01-01,,", "17,F,1945-01-01,2010-01-01,,"]
    load_policies(*heads, options=END, header=HEADER.replace("id", "policy"))
    cli("erase", "--population", "p", "--id", "17/1")
    assert query("select id, sex from mart.spells") == [("17/2", "F")]


def test_a_superseded_load_goes_whole_and_never_comes_back(cli, load_policies, query):
    load_policies(*OTHERS, *THEIRS, options=END)
    load_policies(OTHERS[0], options=(*END, "--add"))
    assert "is in use" in cli("erase", "--load", 1, code=1).err
    load_policies(*OTHERS, options=END)
    assert "Erase that one first" in cli("erase", "--load", 1, code=1).err
    totals = query(TOTALS)
    cli("erase", "--load", 2)
    cli("erase", "--load", 1)
    assert not is_on_disk(SECRET)
    assert query(TOTALS) == totals
    cli("unload", 3)
    assert query("from mart.mortality") == []


@pytest.mark.parametrize(
    ("options", "code", "said"),
    [
        (("--population", "p", "--id", "1", "--id", "9"), 1, "has the id '9'"),
        (("--population", "q", "--id", "1"), 1, "'q'"),
        (("--load", "5"), 1, "no load 5"),
        (("--id", "1"), 2, "--population"),
    ],
)
def test_a_mistake_erases_nothing(cli, load_policies, query, options, code, said):
    load_policies(*OTHERS, options=END)
    assert said in cli("erase", *options, code=code).err
    assert query("select count(*) from mart.spells") == [(3,)]


def test_a_failure_leaves_the_warehouse_whole(cli, load_policies, query, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    load_policies(*OTHERS, options=END)
    monkeypatch.setattr("shutil.copymode", full)
    assert "No space" in cli("erase", "--population", "p", "--id", "1", code=1).err
    assert query("select count(*) from mart.spells") == [(3,)]


def test_a_changed_spell_is_not_sealed_as_sound(cli, load_policies):
    load_policies(*OTHERS, options=END)
    cli("erase", "--population", "p", "--id", "1")
    cli("sql", "update raw.policies set sex = 'M'")
    assert "has been changed" in cli("erase", "--population", "p", "--id", "2", code=1).err


@pytest.mark.slow
def test_reports_are_named_and_the_table_is_still_monitored(cli, certified, query, undrawn):
    rates = "select count(*), round(sum(qx), 9) from mart.table_rates"
    before = query(rates)
    [(population, life)] = query("select population, id from mart.spells order by id limit 1")
    said = cli("erase", "--population", population, "--id", life).out
    assert "version 1: certification" in said
    assert "version 1: monitoring of" in said
    assert query(rates) == before
    result = cli("verify", "reports/certification.html", code=3)
    assert "were erased on" in result.out
    [(year,)] = query("select max(year) from mart.monitoring")
    cli("monitor", "study.toml", "--year", year, "--out", "later")
    cli("verify", next(Path("later").glob("*.html")))
    assert query("select count(*) from mart.spells where id = " + repr(life)) == [(0,)]
