"""Any sequence of extracts, added one to the other, gives the cells of the one full extract."""

import json
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from support import HEADER, count_days, write

YEARS = (2018, 2019, 2020, 2021)
CELLS = """select segments, sex, age, year, cohort, duration, amount_band, deaths, exposure, claims,
    insured from mart.risk_cells where population = ? order by all"""


@dataclass
class Contract:
    """`known_in` is the year whose extract first has the exit, and `joins` the first to have it."""

    life: str
    number: str
    sex: str
    birth: date
    entry: date
    exit: date | None
    is_death: bool
    amount: int
    known_in: int
    joins: int = YEARS[0]

    def row(self, year):
        is_known = self.exit is not None and self.known_in <= year
        return {
            "id": self.life,
            "contract_id": self.number,
            "sex": self.sex,
            "birth_date": self.birth,
            "entry_date": self.entry,
            "exit_date": self.exit if is_known else None,
            "status": "death" if is_known and self.is_death else "other",
            "amount": self.amount,
        }


def some_day(rng, first, last):
    """Often the first or the last day of a year, where extracts meet."""
    day = first + timedelta(int(rng.integers((last - first).days + 1)))
    edge = [date(day.year, 1, 1), date(day.year, 12, 31), day, day, day][rng.integers(5)]
    return min(max(edge, first), last)


def book(rng, lives=150):
    contracts, last = [], date(YEARS[-1], 12, 31)
    for life in range(lives):
        sex, birth = "FM"[life % 2], some_day(rng, date(1940, 1, 1), date(1950, 1, 1))
        death = some_day(rng, date(2016, 1, 1), last) if rng.random() < 0.4 else None
        # A death may be reported late, or be in an extract that was taken after its year's end.
        delay = int(rng.choice([-1, 0, 0, 1, 2]))
        for number in range(rng.integers(1, 4)):
            entry = some_day(rng, date(2015, 1, 1), death or last)
            lapses = rng.random() < 0.3
            exit_ = some_day(rng, entry, death or last) if lapses else death
            is_death = bool(death) and exit_ == death
            known_in = max(exit_.year + delay * is_death, entry.year) if exit_ else 0
            details = (sex, birth, entry, exit_, is_death, int(rng.integers(1, 9000)))
            contracts.append(
                Contract(f"L{life}", f"C{life}-{number}", *details, min(known_in, YEARS[-1]))
            )
    return contracts


def extract(contracts, year, since):
    """Those in force at the end of `year`, and the exits that came to be known after `since`."""
    return [
        one.row(year)
        for one in contracts
        if max(one.entry.year, one.joins) <= year and (one.exit is None or one.known_in > since)
    ]


def load(db, population, rows, columns, **options):
    frame = pl.DataFrame(rows, infer_schema_length=None).select(columns)
    db.load("portfolio", frame, population=population, **options)


def details(db):
    return json.loads(db.sql("select details from meta.loads order by load_id")["details"][-1])


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 16))]
)
def test_added_extracts_give_the_cells_of_the_full_one(db, seed):
    rng = np.random.default_rng(seed)
    contracts, has_numbers = book(rng), seed % 2 == 0
    columns = [name for name in contracts[0].row(0) if has_numbers or name != "contract_id"]
    if not has_numbers:  # Without numbers, the amount of overlapping rows is that of the first.
        columns.remove("amount")
    start = [None, "2018-01-01"][rng.integers(2)]
    since = 2017 if start else 0
    load(db, "added", extract(contracts, 2018, since), columns, start=start, end="2018-12-31")
    previous = 2018
    for year in [year for year in YEARS[1:] if year == YEARS[-1] or rng.random() < 0.8]:
        is_full = rng.random() < 0.25
        rows = extract(contracts, year, since if is_full else previous)
        options = {"add": True, "end": f"{year}-12-31"}
        if rng.random() < 0.6:
            options["start"] = f"{previous + 1}-01-01"
        parts = [rows]
        if rng.random() < 0.3:  # Those in force and the exits come in two files, in any order.
            first = bool(rng.integers(2))
            parts = [
                [r for r in rows if bool(r["exit_date"]) == side] for side in (first, not first)
            ]
        for part in parts:
            load(db, "added", part, columns, **options)
        if len(parts) == 1:
            assert "absent_from_later" not in [f["finding"] for f in details(db)["findings"]]
        previous = year
    load(db, "full", extract(contracts, YEARS[-1], since), columns, start=start, end="2021-12-31")
    added, full = (db.sql(CELLS, [name]) for name in ("added", "full"))
    assert full["deaths"].sum() > 20
    assert_frame_equal(added, full, rel_tol=1e-9, abs_tol=1e-9)


def test_a_book_that_joins_later_is_observed_from_then_on(db):
    rng = np.random.default_rng(0)
    contracts = [one for one in book(rng, 250) if one.number.endswith("-0")]
    for one in contracts:
        one.joins = int(rng.choice(YEARS))
    columns = list(contracts[0].row(0))
    for year in YEARS:
        # Each extract repeats the exits of the year before.
        rows = extract(
            [c for c in contracts if not c.exit or c.known_in >= c.joins], year, year - 2
        )
        window = {"start": f"{year}-01-01", "end": f"{year}-12-31"}
        load(db, "p", rows, columns, add=year > YEARS[0], **window)
    deaths, exposure = count_days(
        [
            (one.sex, one.birth, max(one.entry, date(one.joins, 1, 1)), one.exit, one.is_death)
            for one in contracts
            if not one.exit or min(one.exit.year, one.known_in) >= one.joins
        ],
        last=date(2021, 12, 31),
    )
    cells = db.sql("select sex, age, year, cohort, deaths, exposure from mart.lexis_triangles")
    assert {row[:4]: row[4] for row in cells.rows() if row[4]} == deaths
    assert {row[:4]: row[5] for row in cells.rows() if row[5]} == pytest.approx(dict(exposure))


@pytest.fixture
def add(db, tmp_path):
    """Loads a year's extract, with one life that is always there, and gives the others' spells."""

    def run(year, *rows, header=HEADER, **options):
        steady = "z," * header.count("id") + "F,1950-01-01,2010-01-01,,"
        file = write(tmp_path / f"{year}.csv", header, steady, *rows)
        window = {"start": f"{year}-01-01", "end": f"{year}-12-31", "add": year > 2019}
        db.load("portfolio", file, population="p", **(window | options))
        return db.sql(
            "select entry_date::varchar, exit_date::varchar, is_death from mart.spells "
            "where id <> 'z' order by all"
        ).rows()

    return run


@pytest.mark.parametrize("forgotten", [[], ["observed_from"], ["observed_from", "issue_date"]])
def test_a_newcomers_death_is_found_by_a_later_extract(db, add, forgotten):
    add(2019)
    add(2020, "a,F,1950-01-01,2015-01-01,,")
    for column in forgotten:  # As in a warehouse that was loaded before these columns existed.
        db.sql(f"update raw.policies set {column} = null")
    spells = add(2021, "a,F,1950-01-01,2015-01-01,2020-11-01,death")
    assert spells == [("2020-01-01", "2020-11-01", True)]


def test_a_late_death_counts_under_a_contract_not_seen_before(add):
    header = HEADER.replace("id,", "id,contract_id,")
    add(2019, "a,1,F,1950-01-01,2015-01-01,,", header=header)
    spells = add(2020, "a,2,F,1950-01-01,2019-01-01,2019-11-01,death", header=header)
    assert spells == [("2019-01-01", "2019-11-01", False), ("2019-11-01", "2019-11-01", True)]


def test_a_corrected_birth_date_holds_for_the_lifes_earlier_spells(db, add):
    add(2019, "a,F,1950-01-01,2015-01-01,2019-03-01,", "a,F,1950-01-01,2019-06-01,,")
    assert len(add(2020, "a,F,1951-01-01,2019-06-01,,")) == 2
    assert db.sql("select distinct year(birth_date) from mart.spells where id = 'a'").item() == 1951


def test_days_on_which_only_survivors_are_exposed_get_a_warning(db, add):
    add(2019)
    add(2021)
    assert "from 2020-01-01 to 2020-12-31" in details(db)["warnings"][0]
    add(2022, "a,F,1950-01-01,2015-01-01,,", start=None)
    assert "--start 2022-01-01" in details(db)["warnings"][0]
