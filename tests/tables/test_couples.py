from itertools import product

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mortdb
from mortdb import MortdbError

from support import shared

COUPLE = pl.DataFrame(
    {"sex": "M", "age": 70, "cohort": 1950}
    | {"spouse_sex": "F", "spouse_age": 64, "spouse_cohort": 1956}
)


@pytest.fixture
def rates(db):
    return db.sql(
        "select * exclude (table_name) from mart.table_rates where table_name in ('TGH05', 'TGF05')"
    )


def test_published_annuities_on_makehams_laws():
    laws = {"ILT": (0.0007, 0.00005, 10**0.04, 5), "SULT": (0.00022, 2.7e-6, 1.124, 4)}
    ages = np.arange(20, 141)
    for row in pl.read_csv(shared("reference/two_lives.csv")).to_dicts():
        a, b, c, digits = laws[row["table"]]
        q = -np.expm1(-a - b * c**ages * (c - 1) / np.log(c))
        law = pl.DataFrame({"age": ages, "qx": np.r_[q[:-1], 1]})
        couples = pl.DataFrame({"age": row["x"], "spouse_age": [row["x"], row["x"] + 10]})
        found = couples.mortdb.two_life_annuities(law, interest=row["interest"])
        ours = [found["annuity"][0], *found["joint_annuity"]]
        for value, printed in zip(ours, [row["a_x"], row["a_xx"], row["a_x_x10"]], strict=True):
            # The book has 12.29706 for ä(47:47), where the law gives 12.297067.
            units = 1 if printed == 12.29706 else 0.5
            assert printed is None or abs(value - printed) <= units * 10**-digits, row


def test_annuities_are_the_mean_over_every_pair_of_lifetimes(db, rates):
    def lifetimes(sex, cohort, age):
        alive = 1.0
        own = rates.filter(pl.col("age") >= age, sex=sex, cohort=cohort).sort("age")
        for payments, q in enumerate(own["qx"], start=1):
            yield sum(1.03**-k for k in range(payments)), alive * q
            alive *= 1 - q

    truth = sum(
        p * r * np.array([x, y, min(x, y), max(x, y), x + 0.6 * max(y - x, 0)])
        for (x, p), (y, r) in product(lifetimes("M", 1950, 70), lifetimes("F", 1956, 64))
    )
    found = mortdb.two_life_annuities(pl.concat([COUPLE] * 2), rates, interest=0.03, reversion=0.6)
    assert found.rows() == [pytest.approx((*COUPLE.row(0), *truth))]
    in_sql = db.sql(
        "from two_life_annuities('couple', 'rates', interest := 0.03, reversion := 0.6)",
        couple=COUPLE,
        rates=rates,
    )
    assert_frame_equal(in_sql.drop("table_name"), found)


def test_what_cannot_be_valued_is_refused(rates):
    for couple, table, words in [
        (COUPLE, rates.filter(sex="M"), "no rates for sex F"),
        (COUPLE.drop("spouse_cohort"), rates, "give cohort and spouse_cohort"),
        (COUPLE.with_columns(age=20), rates, "no rate at age 20"),
        (COUPLE.with_columns(age=70.5), rates, "whole numbers"),
        (COUPLE.with_columns(age=None), rates, "has no age"),
        (COUPLE, rates.filter(pl.col("age") < 100), "Close the table"),
        (COUPLE, rates.filter(pl.col("age") != 80), "no qx at age 80"),
    ]:
        with pytest.raises(MortdbError, match=words):
            mortdb.two_life_annuities(couple, table)
    with pytest.raises(MortdbError, match=r"Write 0\.6"):
        mortdb.two_life_annuities(COUPLE, rates, reversion=60)
