"""Awkward spells with amounts, and their cells found by walking through every day."""

import calendar
from collections import defaultdict
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import polars as pl
import pytest

KEYS = ["sex", "age", "year", "cohort", "duration", "amount_band"]
MEASURES = ["deaths", "exposure", "claims", "insured", "squares"]
AMOUNTS = [None, 0, -5, 0.01, 0.63, 1, 999.99, 1000, 1599.99, 1600, 2500, 6300, 1234567.89, 1e13]
_EDGES = [
    Decimal(m).scaleb(power) for power in range(-3, 20) for m in ("1", "1.6", "2.5", "4", "6.3")
]


def band(amount):
    if not amount or amount < 0:
        return None
    return float(max(edge for edge in _EDGES if edge <= Decimal(str(amount))))


def anniversary(start, year):
    is_moved = (start.month, start.day) == (2, 29) and not calendar.isleap(year)
    return date(year, start.month, 28 if is_moved else start.day)


def whole_years(start, day):
    return day.year - start.year - (day < anniversary(start, day.year))


def awkward_spells(seed, size=40):
    """Few cohorts, so that lives share cells, around 1900, which is no leap year."""
    rng = np.random.default_rng(seed)

    def pick(values):
        return values[rng.integers(len(values))]

    def day(*years):
        if rng.random() < 0.3:
            return date(pick(years), 1, 1) + timedelta(int(rng.integers(365)))
        return date(pick(years), pick([1, 3, 3]), 1) + timedelta(pick([-2, -1, -1, 0, 1]))

    rows = []
    for _ in range(size):
        birth = day(1872)
        issue = pick([birth, anniversary(birth, 1892), day(1876, 1888), day(1896), day(1899)])
        entry = max(issue, pick([issue, day(1896, 1897, 1900)]), day(1895))
        year = pick(range(1897, 1906))
        ends = [entry, anniversary(birth, year), anniversary(issue, year), day(year), day(year)]
        exit_ = max(entry, pick(ends)) if rng.random() < 0.85 else None
        dies = exit_ is not None and rng.random() < 0.6
        issue = issue if rng.random() < 0.8 else None
        rows.append((pick("FMM"), birth, issue, entry, exit_, bool(dies), pick(AMOUNTS)))
    dates = dict.fromkeys(["birth_date", "issue_date", "entry_date", "exit_date"], pl.Date)
    schema = {"sex": pl.String, **dates, "is_death": pl.Boolean, "amount": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row")


def walk(spells, first, last, longest=10):
    """The MEASURES for each of the KEYS."""
    cells = defaultdict(lambda: [0.0] * 5)
    for life in spells.iter_rows(named=True):
        birth, exit_ = life["birth_date"], life["exit_date"]
        issue = life.get("issue_date") or life["entry_date"]
        amount, its_band = max(life["amount"] or 0, 0), band(life["amount"])
        day = max(life["entry_date"], first)
        while day <= min(exit_ or last, last):
            duration = min(whole_years(issue, day), longest)
            key = life["sex"], whole_years(birth, day), day.year, birth.year, duration, its_band
            if day != exit_:
                for at, weight in ((1, 1), (3, amount), (4, amount**2)):
                    cells[key][at] += weight / (365 + calendar.isleap(day.year))
            elif life["is_death"]:
                cells[key][0] += 1
                cells[key][2] += amount
            day += timedelta(1)
    return dict(cells)


def assert_cells(cells, truth):
    found = {row[:6]: list(row[6:]) for row in cells.select(*KEYS, *MEASURES).rows()}
    assert len(found) == cells.height
    assert found.keys() == truth.keys()
    for key, measures in truth.items():
        assert found[key] == pytest.approx(measures, rel=1e-11, abs=0), key
