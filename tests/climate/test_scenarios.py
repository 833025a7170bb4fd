from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mortdb
from mortdb import MortdbError

DAYS = pl.date_range(date(2000, 1, 1), date(2040, 12, 31), eager=True)
YEAR = DAYS.dt.year().to_numpy()
# The log risk rises by 0.02 a degree from 20 °C, and the curve stops at 25.
CURVE = pl.DataFrame({"temperature": np.arange(10, 26.0)}).with_columns(
    window_days=1, optimum=20.0, relative_risk=(0.02 * (pl.col("temperature") - 20).clip(0)).exp()
)
TABLE = pl.DataFrame({"sex": "F", "cohort": None, "age": [65, 66, 67], "qx": [0.1, 0.2, 1.0]})


def path(tmean):
    return pl.DataFrame(
        {"area": "a", "scenario": "s", "date": DAYS, "tmean": tmean * np.ones(len(DAYS))}
    )


def factors(**options):
    """20 °C until 2030, and 30 °C from then on."""
    return mortdb.climate_factors(
        CURVE, path(np.where(YEAR < 2030, 20.0, 30)), path(20.0).head(3653), **options
    )


def test_the_correction_removes_bias_and_keeps_warming():
    rng, summer = np.random.default_rng(0), DAYS.dt.month().is_in([6, 7, 8]).to_numpy()
    truth = 12 + 8 * summer + 0.05 * (YEAR - 2000)
    observed = path(truth + rng.normal(0, 3, len(DAYS))).head(7305)
    corrected = mortdb.correct_climate(
        path(truth - 1 - 2 * summer + rng.normal(0, 2, len(DAYS))), observed
    )
    late = (corrected["tmean"].to_numpy() - truth)[(YEAR > 2030) & summer]
    assert late.mean() == pytest.approx(0, abs=0.3)
    assert late.std() == pytest.approx(3, abs=0.25)
    with pytest.raises(MortdbError, match=r"share 93 days .* 5 years"):
        mortdb.correct_climate(path(truth), observed.head(1096))


@pytest.mark.parametrize(("rule", "log_risk"), [("linear", 0.2), ("flat", 0.1)])
def test_extrapolation_follows_its_rule_and_shows_its_share(rule, log_risk):
    found = factors(extrapolation=rule).select(
        "factor", "days_beyond", "heat_share", "extrapolated_share"
    )
    assert found.row(0) == pytest.approx((1, 0, 0, 0))
    assert found.row(-1) == pytest.approx((np.exp(log_risk), 1, *[1 - np.exp(-log_risk)] * 2))


def test_life_expectancy_rates_and_deaths_by_hand():
    k = np.exp(0.2)
    life = mortdb.climate_life(factors(), TABLE, ages=[65]).select(
        "year", "period", "cohort", "cohort_change"
    )
    assert life.filter(year=2029).row(0)[1:] == pytest.approx(
        (0.5 + 0.9 + 0.72, 0.5 + 0.9 + 0.9 * 0.8**k, 0.9 * 0.8**k - 0.72)
    )
    assert life.filter(year=2040).row(0)[1:3] == pytest.approx([0.5 + 0.9**k + 0.72**k] * 2)
    rates = mortdb.climate_rates(factors(), TABLE, 2029).filter(cohort=1964)
    assert rates["qx"].to_list() == pytest.approx([0.1, 1 - 0.8**k, 1])
    people = pl.DataFrame(
        {"sex": "F", "age": [30, 65, 66], "year": 2035, "count": [9e9, 1000, 500]}
    )
    usual = -1000 * np.log(0.9) - 500 * np.log(0.8)
    deaths = mortdb.climate_deaths(factors(), TABLE, people).select(
        "deaths", "extra_deaths", "heat_deaths", "cold_deaths"
    )
    assert deaths.rows() == [pytest.approx((usual * k, usual * (k - 1), usual * (k - 1), 0))]


def test_younger_ages_are_left_alone_and_sexes_kept_apart():
    by_age = pl.concat(
        factors().with_columns(age=pl.lit(age), age_width=1, sex=pl.lit("F")) for age in (66, 80)
    )
    both = pl.concat([TABLE, TABLE.with_columns(sex=pl.lit("M"))])
    rates = mortdb.climate_rates(by_age, both, 2035).filter(cohort=1970)
    assert rates.select("sex", "qx").rows() == [
        ("F", pytest.approx(q)) for q in (0.1, 1 - 0.8 ** np.exp(0.2), 1)
    ]
    with pytest.raises(MortdbError, match="Close it"):
        mortdb.climate_life(by_age, TABLE.head(2))


def test_the_chain_runs_in_sql(db):
    query = """
        with corrected as (from correct_climate('p', 'o')), factors as (from climate_factors('c', 'corrected', 'o'))
        select year, period from climate_life('factors', 't')
    """
    paths, observed = path(15 + 0.3 * (YEAR - 2000)), path(16 + 0.3 * (YEAR - 2000)).head(3653)
    ours = mortdb.climate_life(
        mortdb.climate_factors(CURVE, mortdb.correct_climate(paths, observed), observed), TABLE
    )
    assert_frame_equal(
        db.sql(query, p=paths, o=observed, c=CURVE, t=TABLE), ours.select("year", "period")
    )
