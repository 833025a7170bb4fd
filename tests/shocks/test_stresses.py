import numpy as np
import polars as pl
import pytest

import mortdb

TABLE = pl.DataFrame({"sex": "F", "age": [70, 71, 72], "qx": [0.1, 0.9, 1.0]})
LIVES = pl.DataFrame({"sex": "F", "cohort": [1950, 1949], "amount": [100, 10]})


def by_stress(values, column):
    return dict(values.select("stress", column).rows())


def test_solvency_stresses_by_hand():
    stressed = mortdb.stress_rates(TABLE, 2020)
    annuities = mortdb.value_stresses(LIVES, stressed, 2020)
    assert by_stress(annuities, "value") == pytest.approx(
        {
            "base": 100 * 0.9 * 1.1 + 1,
            "mortality": 100 * 0.885,
            "longevity": 100 * 0.92 * 1.28 + 2.8,
            "catastrophe": 100 * 0.8985 * 1.1 + 0.985,
            "solvency_ii": None,
        }
    )
    deaths = by_stress(
        mortdb.value_stresses(LIVES, stressed, 2020, risk="death", term=1, interest=0.25), "capital"
    )
    mortality, catastrophe = 0.8 * (1.5 + 1), 0.8 * 0.0015 * 110
    assert deaths["longevity"] == 0
    assert deaths["solvency_ii"] == pytest.approx(
        np.sqrt(mortality**2 + catastrophe**2 + 0.5 * mortality * catastrophe)
    )


def test_a_replay_with_and_without_its_rebound():
    shock = pl.DataFrame(
        {
            "sex": "F",
            "year": [2003, 2004],
            "age": 70,
            "phase": ["shock", "following"],
            "ratio": [2.0, 0.5],
        }
    )
    q = mortdb.replay_rates(TABLE, shock, 2020).filter(cohort=1950)
    assert q.filter(stress="replay")["qx"].to_list() == pytest.approx([0.19, 0.9, 1])
    assert q.filter(stress="replay_with_rebound")["qx"].to_list() == pytest.approx(
        [0.19, 1 - 0.1**0.5, 1]
    )


def test_a_life_without_rates_is_not_silently_worth_nothing():
    with pytest.raises(mortdb.MortdbError, match="F 1990"):
        mortdb.value_stresses(
            LIVES.with_columns(cohort=1990), mortdb.stress_rates(TABLE, 2020), 2020
        )


def test_lives_in_force(load_policies, query):
    load_policies(
        "a,F,1950-03-01,2019-01-01,,",
        "b,F,1950-09-01,2019-01-01,2020-12-31,death",
        options=["--end", "2020-12-31"],
    )
    assert query("from lives_in_force('p', '2020-12-31')") == [("F", 1950, 1, 1)]
