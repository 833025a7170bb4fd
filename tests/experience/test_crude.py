from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from scipy import stats

from mortdb.experience.credibility import buhlmann, limited_fluctuation, relative_error
from mortdb.experience.crude import crude_rates
from mortdb.warehouse import studies

from studies import study
from support import count_days


def test_the_society_of_actuaries_example():
    amounts = np.array([50e3, 100e3, 250e3, 500e3])
    lives, deaths = np.array([12_800, 3200, 800, 200]), np.array([210, 49, 11, 3])
    for b, published in ((np.ones(4), 0.06003), (amounts, 0.08075)):
        assert relative_error(b @ deaths, b @ lives, b**2 @ lives) == pytest.approx(
            published, abs=5e-6
        )
    assert limited_fluctuation(1083**-0.5) == 1 > limited_fluctuation(1082**-0.5)


def test_buhlmann_recovers_the_spread_between_segments():
    rng, expected = np.random.default_rng(0), np.full(5000, 100.0)
    weights, _ = buhlmann(rng.poisson(expected * rng.gamma(100, 0.01, 5000)), expected)
    assert weights[0] == pytest.approx(100 / (100 + 1 / 0.01), abs=0.03)
    assert buhlmann(np.array([50, 20]), np.array([50, 20]))[0].tolist() == [0, 0]


def test_both_estimators_by_count_and_by_amount(db):
    rng, rows = np.random.default_rng(0), []
    for _ in range(300):
        birth = date(1950, 3, 1) + timedelta(int(rng.integers(300)))
        entry, stay = rng.integers(0, 200), rng.integers(1, 160)
        start = birth.replace(year=2012) + timedelta(int(entry))
        rows.append(
            (
                "F",
                birth,
                start,
                start + timedelta(int(stay)),
                bool(rng.random() < 0.2),
                int(rng.choice([100, 700])),
                entry,
                entry + stay,
            )
        )
    names = ["sex", "birth_date", "entry_date", "exit_date", "status", "amount", "first", "last"]
    lives = pl.DataFrame(rows, names, orient="row")
    db.load(
        "portfolio",
        lives.drop("first", "last").with_columns(
            status=pl.when("status").then(pl.lit("death")).otherwise(pl.lit("lapse"))
        ),
        population="p",
    )
    book = studies.book(db, study(), studies.data_report(db, "p"), 10)
    events = book.spells("risk_sets", first_day=date(2010, 1, 1), last_day=date(2019, 12, 31))
    crude = crude_rates(book.cells(), book.cells(), events)
    assert set(crude["age"]) == {62}
    first, last, dead, amounts = (
        lives[name].to_numpy() for name in ("first", "last", "status", "amount")
    )
    years = np.array([sum(count_days([row[:5]])[1].values()) for row in rows])
    for weight, b in (("count", np.ones(300)), ("amount", amounts)):
        found = {row["estimator"]: row for row in crude.filter(weight=weight).to_dicts()}
        assert found["hoem"]["qx"] == pytest.approx(1 - np.exp(-(b @ dead) / (b @ years)))
        d, n = np.array(
            [(b @ (dead & (last == t)), b @ ((first <= t) & (t <= last))) for t in set(last[dead])]
        ).T
        assert found["kaplan_meier"]["qx"] == pytest.approx(1 - np.prod(1 - d / n))
        assert all(row["lower"] < row["qx"] < row["upper"] for row in found.values())


def test_greenwoods_interval_is_scipys():
    times, dead = np.arange(1, 21), np.arange(20) % 3 == 0
    events = pl.DataFrame(
        {
            "sex": "F",
            "age": 60,
            "enters": np.r_[20.0, 0 * times],
            "leaves": np.r_[0.0, 0 * times + 1],
            "dies": np.r_[0.0, dead],
        }
    )
    cells = pl.DataFrame({"sex": "F", "age": [60], "deaths": 7.0, "exposure": 10.0})
    ours = (
        crude_rates(cells, pl.DataFrame(), events)
        .filter(estimator="kaplan_meier")
        .row(0, named=True)
    )
    survival = stats.ecdf(stats.CensoredData.right_censored(times, ~dead)).sf
    peer = survival.confidence_interval(method="log-log")
    assert [1 - ours[key] for key in ("qx", "upper", "lower")] == pytest.approx(
        [float(curve.evaluate(20)) for curve in (survival, peer.low, peer.high)]
    )
