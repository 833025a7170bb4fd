"""Builders and independent calculations that the tests share."""

import calendar
import json
import os
from collections import Counter
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
HEADER = "id,sex,birth_date,entry_date,exit_date,status"


def absent(what):
    """Skip for want of something that CI must have."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is absent")


def shared(name):
    if not (SHARED / name).exists():
        absent(f"../shared/{name}")
    return SHARED / name


def reference(name):
    return json.loads(shared(f"reference/{name}.json").read_text(encoding="utf-8"))


def write(path, *lines, encoding="utf-8"):
    path.write_bytes("".join(f"{line}\n" for line in lines).encode(encoding))
    return path


def hmd_file(path, measure, rows, vintage="14 Jul 2025", country="Utopia", shape="period 1x1"):
    """`rows` are (year, age, [cohort,] female, male)."""
    cohort = "Cohort " if "Lexis" in shape else ""
    lines = [
        " ".join(map(str, [*row, "." if isinstance(row[-1], str) else sum(row[-2:])]))
        for row in rows
    ]
    title = f"{country}, {measure} ({shape}), \tLast modified: {vintage};  Methods Protocol: v6"
    return write(path, title, "", f"  Year Age {cohort}Female Male Total", *lines)


def count_days(spells, first=date.min, last=date.max):
    """Deaths and exposure by (sex, age, year, cohort), walking through every day of every life."""

    def cell(sex, birth, day):
        is_moved = (birth.month, birth.day) == (2, 29) and not calendar.isleap(day.year)
        birthday = date(day.year, birth.month, 28 if is_moved else birth.day)
        return sex, day.year - birth.year - (day < birthday), day.year, birth.year

    deaths, exposure = Counter(), Counter()
    for sex, birth, entry, exit_, is_death in spells:
        day = max(entry, first)
        while day < (exit_ or date.max) and day <= last:
            exposure[cell(sex, birth, day)] += 1 / (365 + calendar.isleap(day.year))
            day += timedelta(1)
        if is_death and first <= exit_ <= last:
            deaths[cell(sex, birth, exit_)] += 1
    return deaths, exposure


def grid(rates, exposure=1e5, first_age=60, first_year=1990, rng=None):
    """Cells for an ages × years array of rates: the expected deaths, or a draw around them."""
    x, t = np.indices(rates.shape).reshape(2, -1)
    exposure = np.broadcast_to(exposure, rates.shape).ravel().astype(float)
    deaths = exposure * rates.ravel()
    deaths = deaths if rng is None else rng.poisson(deaths).astype(float)
    columns = {"age": first_age + x, "year": first_year + t, "deaths": deaths, "exposure": exposure}
    return pl.DataFrame(columns)


def lee_carter(ages=20, years=30, seed=0):
    """Known α, β and κ that meet the constraints, and their rates."""
    rng = np.random.default_rng(seed)
    alpha, beta = np.linspace(-4.6, -2.6, ages), np.linspace(1.5, 0.5, ages) / ages
    kappa = np.cumsum(rng.normal(-0.4, 0.3, years))
    kappa -= kappa.mean()
    return alpha, beta, kappa, np.exp(alpha[:, None] + np.outer(beta, kappa))


def days(seed=0, last=date(2009, 12, 31)):
    """Ordinary daily deaths from 2000 on: 1,000 a day, with seasons and no trend."""
    dates = pl.date_range(date(2000, 1, 1), last, eager=True)
    rate = 1000 + 100 * np.cos(2 * np.pi * dates.dt.ordinal_day().to_numpy() / 365.25)
    return pl.DataFrame({"date": dates, "deaths": np.random.default_rng(seed).poisson(rate)})


def study_file(path, extra="", **changes):
    settings = {
        "name": "annuities",
        "population": "p",
        "contracts": "Annuities",
        "risk": "annuity",
        "ages": [60, 90],
        "years": [2010, 2019],
        "reference": "TH0002",
        "certified_on": "2020-06-30",
    }
    lines = [f"{key} = {json.dumps(value)}" for key, value in (settings | changes).items()]
    return write(path, "[study]", *lines, extra)
