"""Lives with several contracts, contracts with two heads, and the amounts that are set aside."""

import json
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from mortdb.reporting.wording import Wording

from support import count_days, write

COLUMNS = "sex,birth_date,entry_date,exit_date,status,amount"
HEADER = f"life_id,policy_no,{COLUMNS}"
SPELLS = """select id, entry_date::varchar, exit_date::varchar, is_death, amount
    from mart.spells order by all"""


@pytest.fixture
def load(db, tmp_path):
    """Loads rows, and gives the findings by name."""

    def run(*rows, header=HEADER, end="2019-12-31", **options):
        file = write(tmp_path / "p.csv", header, *rows)
        db.load("portfolio", file, population="p", end=end, **options)
        details = db.sql("select details from meta.loads order by load_id")["details"][-1]
        findings = json.loads(details)["findings"]
        for language in ("en", "fr"):
            assert all(map(Wording(language).finding, findings))
        return {finding.pop("finding"): finding for finding in findings}

    return run


def faults(db):
    return db.sql(
        "select line, reason from audit.faults where reason <> 'missing_exit' order by all"
    ).rows()


def test_contracts_agree_with_a_walk_through_every_day(db, load):
    rng, first, last = np.random.default_rng(1), date(2019, 12, 10), date(2019, 12, 31)
    days, birth = [first + timedelta(n) for n in range(22)], date(1950, 12, 20)
    lives, rows = {}, []
    for life in map(str, range(400)):
        for number in range(rng.integers(1, 5)):
            entry = days[rng.integers(0, 16)]
            exit_ = None if rng.random() < 0.3 else entry + timedelta(int(rng.integers(0, 10)))
            dies, amount = bool(exit_) and rng.random() < 0.25, [None, 1, 2, 40][rng.integers(4)]
            lives.setdefault(life, []).append((entry, exit_ or date.max, dies, amount, number))
            fields = f"{entry},{exit_ or ''},{'dead' * dies},{amount or ''},k{number}"
            rows.append(f"{life},{life}-{number},F,{birth},{fields}")
    load(*rng.permutation(rows), header=f"{HEADER},kind", segment="kind")

    def state(held):
        amounts = [amount for *_, amount, _ in held if amount]
        largest = min(held, key=lambda one: (-(one[3] or 0), one[4]))
        return sum(amounts) or None, f'{{"kind":"k{largest[4]}"}}'

    lived, died, held_on = {}, {}, {}
    for life, contracts in lives.items():
        death = min((one[1] for one in contracts if one[2]), default=date.max)
        for day in days:
            if day < death and (held := [one for one in contracts if one[0] <= day < one[1]]):
                lived[life, day], held_on[life, day] = state(held), held
        if death <= last:
            died[life] = death, *state([one for one in contracts if one[0] <= death <= one[1]])

    spells = db.sql(
        "select id, entry_date, exit_date, is_death, amount, segments, issue_date from mart.spells"
    ).rows()
    found = [
        ((life, day), (amount, segments))
        for life, entry, exit_, _, amount, segments, _ in spells
        for day in days
        if entry <= day < exit_
    ]
    assert len(found) == len(lived)
    assert dict(found) == lived
    assert sorted((s[0], (s[2], s[4], s[5])) for s in spells if s[3]) == sorted(died.items())
    deaths, exposure = count_days(
        [("F", birth, day, day + timedelta(1), False) for _, day in lived]
        + [("F", birth, day, day, True) for day, *_ in died.values()]
    )
    cells = db.sql("select sex, age, year, cohort, deaths, exposure from mart.lexis_triangles")
    assert {row[:4]: row[4] for row in cells.rows()} == deaths
    assert {row[:4]: row[5] for row in cells.rows()} == pytest.approx(dict(exposure))

    issued = {}
    for life, entry, exit_, *_, issue in spells:
        start = entry
        while earlier := [a for a, b, *_ in lives[life] if a < start and (start - b).days <= 1]:
            start = min(earlier)
        assert issue == start
        issued |= {(life, day): issue for day in days if entry <= day < exit_}

    for day in (days[9], last):
        in_force = db.sql("from _contracts_in_force('p', ?)", [day])
        seen = in_force.select("id", "life_amount", "segments", "issue_date", "amount").rows()
        assert sorted(seen, key=str) == sorted(
            (
                (life, *lived[life, day], issued[life, day], one[3])
                for life in lives
                for one in held_on.get((life, day), [])
            ),
            key=str,
        )
        assert set(in_force.group_by("id").agg(pl.sum("lives"))["lives"]) == {1}
    assert db.sql("from _contracts_in_force('p', '2020-01-01')").is_empty()


def test_rows_of_one_contract_are_not_added_up(db, load):
    findings = load(
        "a,1,F,1950-01-01,2018-01-01,,,100",
        "a,1,F,1950-01-01,2018-01-01,,,100",
        "a,1,F,1950-01-01,2019-01-01,,,7",
        "a,2,F,1950-01-01,2018-01-01,,,100",
        "a,,F,1950-01-01,2018-01-01,,,30",
        "a,,F,1950-01-01,2018-06-01,,,20",
    )
    assert db.sql(SPELLS).rows() == [("a", "2018-01-01", "2020-01-01", False, 230)]
    assert findings["amount_set_aside"] == {"count": 3, "amount": 127, "share": 127 / 357}
    assert findings["concurrent_amounts"] == {"count": 1, "amount": 20, "share": 20 / 250}
    named = "select file, line from _contracts_in_force('p', '2019-12-31') order by line"
    assert db.sql(named).rows() == [("p.csv", 2), ("p.csv", 5), ("p.csv", 6)]


def test_a_death_under_each_contract_is_no_fault(db, load):
    findings = load(
        "a,1,F,1950-01-01,2018-01-01,2019-01-01,dead,100",
        "a,2,F,1950-01-01,2018-01-01,2019-01-01,dead,100",
        "a,3,F,1950-01-01,2018-01-01,,,5",
    )
    assert db.sql(SPELLS).rows() == [("a", "2018-01-01", "2019-01-01", True, 205)]
    assert (findings, faults(db)) == ({}, [(4, "exit_after_death")])


def test_amounts_left_out_are_totalled(load):
    findings = load(
        "a,F,1950-01-01,2018-01-01,,,100",
        "a,F,1950-01-01,2018-01-01,,,100",
        "a,F,1950-01-01,2019-01-01,,,60",
        "b,F,1950-01-01,2018-01-01,2019-01-01,,10",
        "b,F,1950-01-01,2018-06-01,,,40",
        "c,X,1950-01-01,2018-01-01,,,90",
        "Total,,,,,,400",
        header=f"id,{COLUMNS}",
    )
    assert findings["amount_set_aside"] == {"count": 4, "amount": 290, "share": 290 / 400}
    assert findings["concurrent_amounts"] == {"count": 2, "amount": 60, "share": 60 / 200}


@pytest.mark.parametrize(
    ("ids", "column", "amounts", "finding"),
    [
        ("Matricule,N° de contrat", {}, [30], None),
        ("id,contract_number", {}, [30], None),
        ("who,police", {"id": "who"}, [30], None),
        ("id,ref", {"contract_id": "ref"}, [30], None),
        ("id,ref", {}, [10], "concurrent_amounts"),
        ("who,police", {}, [10, 20], None),
        ("police,contract_number", {}, [10], "concurrent_amounts"),
    ],
)
def test_which_column_is_the_contract(db, load, ids, column, amounts, finding):
    rows = ["a,1,F,1950-01-01,2018-01-01,,,10", "a,2,F,1950-01-01,2018-01-01,,,20"]
    findings = load(*rows, header=f"{ids},{COLUMNS}", column=column)
    assert db.sql(SPELLS)["amount"].to_list() == amounts
    assert ("concurrent_amounts" in findings) == bool(finding)


COUPLES = [
    "1,M,1948-01-01,2018-01-01,2019-01-01,dead,10",
    "1,F,1950-01-01,2018-01-01,,,6",
    "2,M,1950-01-01,2018-01-01,,,1",
    "2,F,1950-01-01,2018-01-01,,,1",
    *(f"3,M,195{n}-01-01,2018-01-01,,,1" for n in range(3)),
]


@pytest.mark.parametrize(("name", "column"), [("policy", {}), ("ref", {"contract_id": "ref"})])
def test_two_birth_dates_under_a_contracts_number_are_two_lives(db, load, name, column):
    findings = load(*COUPLES, header=f"{name},{COLUMNS}", column=column)
    assert db.sql(SPELLS).rows() == [
        ("1/1", "2018-01-01", "2019-01-01", True, 10),
        ("1/2", "2018-01-01", "2020-01-01", False, 6),
    ]
    assert findings["two_heads"] == {"count": 1}
    assert faults(db) == [(line, "conflicting_identity") for line in range(4, 9)]


def test_two_birth_dates_under_a_lifes_id_are_rejected(db, load):
    load(*COUPLES, "4,F,1950-01-01,2018-01-01,,,1", header=f"id,{COLUMNS}")
    assert db.sql(SPELLS)["id"].to_list() == ["4"]


def test_two_ids_under_one_contract_are_two_lives(db, load):
    findings = load("a,1,M,1948-01-01,2018-01-01,,,10", "b,1,F,1950-01-01,2018-01-01,,,6")
    assert (db.sql(SPELLS).height, findings["two_heads"]) == (2, {"count": 1})


def test_a_later_extract_updates_a_contract_and_its_death_ends_them_all(db, load):
    held = [(life, n) for life in "ab" for n in (1, 2)]
    load(*(f"{life},{life}{n},F,1950-01-01,2018-01-01,,,{n}" for life, n in held))
    findings = load(
        "a,a1,F,1950-01-01,2018-01-01,2020-06-01,dead,1",
        "b,b1,F,1950-01-01,2018-01-01,,,10",
        "b,b3,F,1950-01-01,2018-01-01,,,100",
        "c,c1,F,1950-01-01,2011-01-01,,,5",
        add=True,
        start="2020-01-01",
        end="2020-12-31",
    )
    assert db.sql(SPELLS).rows() == [
        ("a", "2018-01-01", "2020-06-01", True, 3),
        ("b", "2018-01-01", "2020-01-01", False, 12),
        ("b", "2020-01-01", "2021-01-01", False, 110),
        ("c", "2020-01-01", "2021-01-01", False, 5),
    ]
    issued = db.sql("select distinct id, year(issue_date) from mart.spells order by 1").rows()
    assert issued == [("a", 2018), ("b", 2018), ("c", 2011)]
    assert findings["absent_from_later"]["count"] == 1


def test_a_later_extract_may_bring_the_contracts_numbers(db, load):
    load("a,F,1950-01-01,2018-01-01,,,1", "a,F,1950-01-01,2018-01-01,,,2", header=f"id,{COLUMNS}")
    load(*(f"a,{n},F,1950-01-01,2018-01-01,,,{n}" for n in (1, 2)), add=True, end="2020-12-31")
    assert db.sql(SPELLS).rows() == [("a", "2018-01-01", "2021-01-01", False, 3)]


def test_a_later_extract_tells_another_head_from_a_corrected_birth_date(db, load):
    header = f"policy,{COLUMNS}"
    man, woman = "M,1948-01-01,2018-01-01,,,10", "F,1950-01-01,2018-01-01,,,6"
    load(f"1,{man}", f"1,{woman}", f"2,{man}", header=header)
    corrected = f"2,{man}".replace("1948", "1949")
    load(f"1,{woman}", corrected, header=header, add=True, end="2020-12-31")
    assert db.sql(SPELLS).rows() == [
        ("1/1", "2018-01-01", "2020-01-01", False, 10),
        ("1/2", "2018-01-01", "2021-01-01", False, 6),
        ("2", "2018-01-01", "2021-01-01", False, 10),
    ]


def test_duration_counts_from_the_start_of_unbroken_cover(db, load):
    covers = [
        "2010-03-01,2015-12-31",
        "2016-01-01,2017-01-01",
        "2017-01-01,2018-01-01",
        "2019-01-01,",
    ]
    rows = [f"a,F,1950-01-01,{cover},,1" for cover in covers]
    load(*rows, header=f"id,{COLUMNS}", start="2015-01-01")
    issued = "select issue_date::varchar from mart.spells order by entry_date"
    expected = [("2010-03-01",)] * 3 + [("2019-01-01",)]
    assert db.sql(issued).rows() == expected
    # As in a warehouse that was loaded before these columns existed.
    db.sql("update staging.repeated_spells set issue_date = null, is_merged = null")
    assert db.sql(issued).rows() == expected


TERMS = """select first_payment_date::varchar, reversion, spouse_birth_date::varchar, spouse_sex
    from _contracts_in_force('p', '2019-12-31') order by line"""


def with_terms(load, header, *terms, **options):
    rows = (f"{n},M,20/02/1960,01/01/2018,,,1,{one}" for n, one in enumerate(terms))
    return load(*rows, header=f"id,{COLUMNS},{header}", **options)


def test_the_terms_of_an_annuity(db, load):
    with_terms(
        load,
        "Date de liquidation,first_payment_age,Taux de réversion,spouse_dob,Sexe du conjoint",
        "01/03/2026,,60 %,04/05/1962,",
        ",65,0.5,04/05/1962,H",
        ",,,,",
        "soon,,half,04/05/62,?",
        "31/12/9999,,1,,",
    )
    assert db.sql(TERMS).rows() == [
        ("2026-03-01", 0.6, "1962-05-04", "F"),
        ("2025-02-20", 0.5, "1962-05-04", "M"),
        (None, None, None, None),
        (None, None, None, None),
        (None, 1, None, "F"),
    ]
    assert faults(db) == [
        (5, "unknown_spouse_sex"),
        (5, "unreadable_first_payment"),
        (5, "unreadable_reversion"),
        (5, "unreadable_spouse_birth"),
        (6, "reversion_without_spouse"),
        (6, "unreadable_first_payment"),
    ]


@pytest.mark.parametrize(
    ("header", "written", "read"),
    [
        ("reversion", ["60", "100", "0"], [0.6, 1, 0]),
        ("reversion", ['"0,6"', "1", "50%"], [0.6, 1, 0.5]),
        ("reversion_rate", ["1", "0"], [1, 0]),
        ("reversion", ["1", "0"], [None, 0]),
        ("reversion", ["0.6", "60", "60%"], [None, None, 0.6]),
        ("reversion", ["7200", "1500", "90"], [None, None, None]),
    ],
)
def test_a_reversion_is_never_guessed(db, load, header, written, read):
    findings = with_terms(load, header, *written)
    assert db.sql(TERMS)["reversion"].to_list() == read
    assert ("ambiguous_reversion" in findings) == (None in read)


@pytest.mark.parametrize(
    ("header", "terms"),
    [
        ("spouse_dob", ["05/14/1962", "05/04/1962"]),
        ("spouse_dob", ["1962", "1963"]),
        ("spouse_sex", ["0", "1"]),
        ("first_payment_age", ['"1,250.5"', "x"]),
    ],
)
def test_an_optional_column_that_cannot_be_read_stops_nothing(db, load, header, terms):
    with_terms(load, header, *terms)
    assert db.sql(TERMS).rows() == [(None, None, None, None)] * 2
    assert [line for line, _ in faults(db)] == [2, 3]


def test_rival_optional_columns_are_named_and_left(db, load):
    findings = with_terms(load, "reversion_rate,reversion_pct,police,contrat", "0.6,60,1,2")
    assert db.sql(TERMS)["reversion"].to_list() == [None]
    assert findings["rival_columns"]["role"] == "reversion"


def test_two_digit_years_of_the_terms_fall_in_the_right_century(db, load):
    header = f"id,{COLUMNS},first_payment_date,spouse_dob"
    load("a,M,20/02/90,01/01/18,,,1,01/03/55,04/05/92", header=header, date_format="%d/%m/%y")
    assert db.sql(TERMS).rows() == [("2055-03-01", None, "1992-05-04", "F")]
