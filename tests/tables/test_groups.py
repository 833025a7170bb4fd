"""Groups of ages, open ages, and the interval of partial quotients."""

import numpy as np
import polars as pl
import pytest

import mortdb
from mortdb import MortdbError

SINGLE = pl.DataFrame(
    {"age": [87, 88, 89, 90], "age_width": [1, 1, 1, None], "deaths": [10, 12, 14, 20]}
).with_columns(exposure=100)


def test_an_open_age_keeps_its_rate():
    rates = mortdb.hoem_rates(SINGLE, "pooled")
    found = mortdb.life_values(rates, interest=0.03, rule="constant_force")
    assert found["age"].to_list() == [87, 88, 89, 90]
    assert found["life_expectancy"][-2:].to_list() == pytest.approx(
        [(1 - np.exp(-0.14)) / 0.14 + np.exp(-0.14) * 5, 5]
    )
    last = found.row(-1, named=True)
    assert last["annuity_in_advance"] == pytest.approx(1 / (1 - np.exp(-0.2) / 1.03))
    assert last["median_age"] == pytest.approx(90 + np.log(2) / 0.2)
    assert (last["qx"], found["dx"].sum()) == pytest.approx((1, 100_000))
    assert mortdb.life_values(rates)["life_expectancy"][-1] == pytest.approx(5)
    temporary = mortdb.life_values(rates, until_age=92, rule="constant_force")
    assert temporary["life_expectancy"][-1] == pytest.approx((1 - np.exp(-0.4)) / 0.2)


def test_an_open_age_is_never_death_within_the_year():
    rates = mortdb.hoem_rates(SINGLE, "pooled")
    with pytest.raises(MortdbError, match="open group"):
        mortdb.life_values(rates.drop("mx"))
    with pytest.raises(MortdbError, match="open group"):
        mortdb.two_life_annuities(pl.DataFrame({"age": [88], "spouse_age": [87]}), rates)
    closed = mortdb.close_table(rates, "frozen", from_age=95)
    assert closed.filter(age=90)["qx"].item() == pytest.approx(1 - np.exp(-0.14))


def test_an_abridged_life_table(db):
    cells = {"age": ["60-69", "70-74", "75-79", "80+"], "deaths": [0, 3, 5, 10], "exposure": 100}
    db.load("counts", pl.DataFrame(cells).with_columns(year=2020), population="p", sex="M")
    e75 = (1 - np.exp(-0.25)) / 0.05 + np.exp(-0.25) * 10
    e70 = (1 - np.exp(-0.15)) / 0.03 + np.exp(-0.15) * e75
    table = db.sql("from mart.life_tables order by age")
    assert table["ex"].to_list() == pytest.approx([10 + e70, e70, e75, 10])
    values = mortdb.life_values(table, rule="constant_force")
    assert values["life_expectancy"].to_list() == pytest.approx(table["ex"].to_list())


def test_partial_quotients_lie_in_an_interval_that_covers():
    rng, count = np.random.default_rng(0), 300
    halves = [(2000, 40, 0.2), (2001, 4000, 0.02)]
    cells = pl.concat(
        pl.DataFrame(
            {"age": range(count), "deaths": rng.poisson(exposure * rate, count)}
        ).with_columns(cohort=1940, year=year, exposure=exposure)
        for year, exposure, rate in halves
    )
    found = mortdb.hoem_rates(cells, "cohort", partial=True)
    assert found["qx"].is_between(found["lower"], found["upper"]).all(ignore_nulls=False)
    truth = 1 - np.exp(-0.11)
    assert 0.93 < ((found["lower"] < truth) & (found["upper"] > truth)).mean() < 0.995


def test_with_equal_exposures_the_partial_interval_is_the_exact_one():
    cells = pl.DataFrame({"age": [60, 60, 61, 61], "year": [2000, 2001, 2001, 2002]})
    cells = cells.with_columns(cohort=1940, deaths=pl.Series([2, 5, 0, 0]), exposure=50)
    partial, exact = (mortdb.hoem_rates(cells, "cohort", partial=p) for p in (True, False))
    assert partial["lower", "upper"].to_numpy() == pytest.approx(exact["lower", "upper"].to_numpy())
