import numpy as np
import polars as pl
import pytest
from scipy import integrate, optimize
from scipy.special import expit

import mortdb

AGES = np.arange(60, 100)
FORCE = 0.006 * np.exp(0.1 * (AGES - 60))
SURVIVAL = {
    "uniform": lambda q, s: 1 - s * q,
    "constant_force": lambda q, s: (1 - q) ** s,
    "balducci": lambda q, s: 1 - s * q / (1 - (1 - s) * q),
}


def table(force, ages=AGES):
    return pl.DataFrame({"age": ages, "qx": 1 - np.exp(-force)})


@pytest.mark.parametrize("rule", SURVIVAL)
def test_indicators_against_numerical_integrals(rule):
    q = np.array([0.1, 0.3, 0.5, 0.6])

    def alive(t):
        return np.prod(1 - q[: int(t)]) * (SURVIVAL[rule](q[int(t)], t % 1) if t < 4 else 1)

    def integral(function):
        return integrate.quad(function, 0, 4, points=[1, 2, 3])[0]

    rates = pl.DataFrame({"age": range(70, 74), "qx": q})
    found = mortdb.life_values(rates, rule=rule, until_age=74, interest=0.03, frequency=12).row(
        0, named=True
    )
    assert found["life_expectancy"] == pytest.approx(integral(alive))
    assert found["entropy"] == pytest.approx(
        -integral(lambda t: alive(t) * np.log(alive(t))) / integral(alive)
    )
    assert found["median_age"] == pytest.approx(
        70 + optimize.brentq(lambda t: alive(t) - 0.5, 0, 4)
    )
    for name, first in (("annuity_in_advance", 0), ("annuity_in_arrears", 1)):
        assert found[name] == pytest.approx(
            sum(alive(k / 12) / 1.03 ** (k / 12) for k in range(first, 48 + first)) / 12
        )


def test_hoem_by_period_by_cohort_and_by_partial_quotients():
    rows = [(60, 2000, 1940, 2, 100), (60, 2000, 1939, 9, 300), (60, 2001, 1940, 12, 200)]
    triangles = pl.DataFrame(rows, ["age", "year", "cohort", "deaths", "exposure"], orient="row")
    assert mortdb.hoem_rates(triangles).filter(year=2000)["qx"].item() == pytest.approx(
        1 - np.exp(-11 / 400)
    )
    cohort = mortdb.hoem_rates(triangles, "cohort", rule="uniform").filter(cohort=1940)
    assert cohort["qx"].item() == pytest.approx(14 / 307)
    partial = mortdb.hoem_rates(triangles, "cohort", partial=True)["qx"].to_list()
    assert partial == [None, pytest.approx(1 - np.exp(-0.02 / 2) * np.exp(-0.06 / 2))]


def test_case_11_hoem_uses_the_widths_of_age_groups():
    cells = pl.DataFrame(
        {"age": [60, 65, 70, 75], "deaths": [10, 0, 30, 50], "exposure": [1000, 900, 0, 200]}
    )
    with pytest.raises(mortdb.MortdbError, match="age_width"):
        mortdb.hoem_rates(cells, "pooled")
    q = mortdb.hoem_rates(cells.with_columns(age_width=pl.Series([5, 5, 5, None])), "pooled")["qx"]
    assert q.to_list() == [pytest.approx(1 - np.exp(-0.05)), 0, None, 1]


def test_hoem_and_abatement_intervals_cover():
    rng = np.random.default_rng(0)
    cells = pl.concat(
        table(FORCE).with_columns(population=n, exposure=2e4, deaths=rng.poisson(0.8 * 2e4 * FORCE))
        for n in range(200)
    )
    rates = mortdb.hoem_rates(cells.head(2000), "pooled")
    truth = np.tile(1 - np.exp(-0.8 * FORCE), 50)
    assert np.mean(
        (rates["lower"].to_numpy() < truth) & (truth < rates["upper"].to_numpy())
    ) == pytest.approx(0.95, abs=0.015)
    is_covered = (pl.col("factor") - 0.8).abs() < 1.96 * pl.col("standard_error")
    coverage = mortdb.abatement(cells).group_by("method").agg(is_covered.mean())["factor"]
    assert coverage.to_list() == pytest.approx([0.95] * 3, abs=3 * 0.0154)


def test_abating_by_a_factor_and_by_a_risk_factor():
    assert mortdb.abate(table(FORCE), 0.7)["qx"].to_numpy() == pytest.approx(
        1 - np.exp(-0.7 * FORCE)
    )
    split = mortdb.abate(table(FORCE), prevalence=0.4, attributable_share=1 / 3)
    without, exposed = (-np.log1p(-split[name].to_numpy()) for name in ("qx", "qx_exposed"))
    assert 0.6 * without + 0.4 * exposed == pytest.approx(FORCE)
    assert 1 - without / exposed == pytest.approx(0.5556, abs=1e-4)


def test_each_closure_continues_its_own_law():
    x = np.arange(60, 120)
    for closure, force in (
        ("kannisto", expit(-11 + 0.11 * x)),
        ("denuit_goderniaux", -np.log1p(-np.exp(-1e-3 * (130 - x) ** 2))),
    ):
        closed = mortdb.close_table(table(force, x), closure, from_age=90)
        assert closed["qx"].to_list() == pytest.approx([*(1 - np.exp(-force)), 1])
    force = -np.log1p(
        -mortdb.close_table(table(FORCE), "coale_kisker", from_age=80)["qx"].to_numpy()[:-1]
    )
    growth = np.diff(np.log(force[19:51]))
    assert (growth[0], force[50]) == pytest.approx((0.1, 1))
    assert np.diff(growth) == pytest.approx(np.diff(growth)[0])


def test_the_effect_of_freezing_th0002_at_95(db):
    rates = db.sql("from mart.table_rates where table_name = 'TH0002'")
    effects = rates.mortdb.closure_effects(from_age=96, interest=0.025).filter(closure="frozen")
    q = rates.sort("age")["qx"].to_numpy()

    def annuity(rates):
        return np.sum(np.cumprod(1 - rates) / 1.025 ** np.arange(1, len(rates) + 1))

    frozen = np.r_[q[85:96], [q[95]] * 24, 1]
    assert effects.filter(age=85)["annuity_change"].item() == pytest.approx(
        annuity(frozen) / annuity(q[85:]) - 1
    )


@pytest.mark.parametrize("from_age", [None, 109])
def test_case_12_a_rate_above_one_then_kannisto(from_age):
    x = np.arange(80, 110)
    rate = np.where(x == 107, 1.8, expit(-11 + 0.11 * x))
    crude = mortdb.hoem_rates(
        pl.DataFrame({"age": x, "deaths": 10 * rate, "exposure": 10}), "pooled"
    )
    closed = mortdb.close_table(crude, "kannisto", from_age=from_age)
    assert closed["qx"].is_between(0, 1).all(ignore_nulls=False)
    assert closed["qx"][-2] == pytest.approx(1 - np.exp(-expit(-11 + 0.11 * 119)))


def test_a_closure_that_cannot_fit_says_what_it_did():
    closed = mortdb.close_table(table(FORCE[::-1]))
    assert (closed["closure"][-1], closed["qx"][-2]) == (
        "frozen",
        pytest.approx(1 - np.exp(-0.006)),
    )
    assert "frozen" in closed["note"][0]
