import json
import shutil

import numpy as np
import polars as pl
import pytest

import mortdb
from mortdb.stats.local_trends import LocalTrends

from support import grid

AGES, YEARS = np.arange(16)[:, None], np.arange(26)


def country(factors, seed=0):
    """Cells whose years are multiplied by `factors`, and the excess that this makes."""
    rng = np.random.default_rng(seed)
    level = np.cumsum(rng.normal(-0.02, 0.003, 26)) + rng.normal(0, 0.006, 26)
    rates = np.exp(
        -4 + 0.1 * AGES + level * (1.2 - 0.02 * AGES) + 0.03 * np.sin((YEARS - AGES) / 2)
    )
    shock = np.array([factors.get(1990 + t, 1) for t in YEARS])
    return grid(rates * shock, 3e5, 70, rng=rng), dict(
        zip(1990 + YEARS, 3e5 * rates.sum(axis=0) * (shock - 1), strict=True)
    )


@pytest.mark.filterwarnings("ignore:The univariate filtering")
def test_the_smoother_is_statsmodels_kalman_smoother():
    from statsmodels.tsa.statespace.mlemodel import MLEModel

    rng = np.random.default_rng(0)
    y, roots, seen = (
        np.cumsum(rng.normal(size=(2, 20)), axis=1),
        rng.normal(size=(3, 2, 2)),
        np.arange(20) // 2 != 6,
    )
    trends = LocalTrends(y, seen, roots @ roots.mT)
    noise, level, slope = trends.covariances
    peer = MLEModel(np.where(seen, y, np.nan).T, k_states=4, initialization="diffuse")
    peer["design"], peer["obs_cov"], peer["selection"] = np.eye(2, 4), noise, np.eye(4)
    peer["transition"], peer["state_cov"] = (
        np.eye(4) + np.eye(4, k=2),
        np.block([[level, 0 * level], [0 * level, slope]]),
    )
    smoothed = peer.ssm.smooth()
    levels, covariances = trends.smooth()
    assert levels == pytest.approx(smoothed.smoothed_state[:2])
    assert covariances[12] == pytest.approx(smoothed.smoothed_state_cov[:2, :2, 12])
    spread = np.sqrt(noise[0, 0] - smoothed.smoothed_measurement_disturbance_cov[0, 0, 5])
    assert trends.auxiliary_residuals()[0, 0, 5] == pytest.approx(
        smoothed.smoothed_measurement_disturbance[0, 5] / spread
    )
    nudged = LocalTrends(y, seen, trends.covariances * (1 + 1e-6))
    assert (nudged.loss()[0] - trends.loss()[0]) / 1e-6 == pytest.approx(
        np.sum(trends.loss()[1] * trends.covariances), rel=1e-4
    )


def test_a_shock_and_its_rebound_are_recovered():
    cells, truth = country({2005: 1.1, 2006: 0.95})
    result = mortdb.harvesting(cells, 2005, ages=(72, 83), young_excess={"U": 100})
    shock, following = result.summary.to_dicts()
    share = (
        cells.filter(year=2005)
        .select(pl.col("deaths").filter(pl.col("age").is_between(72, 83)).sum() / pl.sum("deaths"))
        .item()
    )
    for row in (shock, following):
        assert row["lower"] < share * truth[row["year"]] < row["upper"]
    assert following["upper"] < 0 < shock["lower"]
    victims, rates = (
        result.ages.filter(year=2005)["excess_deaths"].to_numpy(),
        result.ages.filter(year=2006)["expected"].to_numpy() / 3e5,
    )
    assert following["natural_deficit"] == pytest.approx(
        -victims @ (1 - np.exp(-np.r_[rates[1:], rates[-1]])), rel=0.005
    )
    assert following["intensity"] == pytest.approx(
        -(following["excess_deaths"] + following["natural_deficit"]) / shock["excess_deaths"]
    )
    young, _, old = result.all_ages.filter(year=2005)["excess_deaths"]
    assert young == pytest.approx(100, rel=1e-12)
    assert old == pytest.approx(
        cells.filter(pl.col("age") > 83, year=2005)["deaths"].sum() / 11, rel=0.3
    )
    outliers = result.indices.filter(parameter="kappa1").sort("observation_residual")["year"]
    assert (outliers[0], outliers[-1]) == (2006, 2005)


@pytest.mark.slow
def test_a_shocks_extent_is_found_and_another_is_kept_out_of_its_trend():
    cells, truth = country({2001: 1.15, 2007: 1.15, 2008: 1.12, 2009: 1.04}, seed=3)
    rows = mortdb.harvesting(cells, 2007).summary
    assert rows.filter(phase="shock")["year"].to_list()[:2] == [2007, 2008]
    assert rows["excess_deaths"][0] == pytest.approx(truth[2007], rel=0.12)
    assert "found to cover 2007–" in rows["note"][0]
    assert "left out of the trend: 2001" in rows["note"][0]
    cut = mortdb.harvesting(cells, 2007, last_year=2007).summary
    assert cut["intensity"][-1] is None
    assert "no clear deficit" in cut["note"][-1]


@pytest.mark.slow
def test_a_rebound_is_followed_over_several_years():
    cells, truth = country({2005: 1.15, 2006: 0.95, 2007: 0.96, 2008: 0.98}, seed=4)
    last = mortdb.harvesting(cells, 2005).rebound.row(-1, named=True)
    deficit = sum(truth[year] for year in (2006, 2007, 2008))
    assert last["years_after"] == 3
    assert last["cumulated_lower"] < deficit < last["cumulated_upper"] < 0
    assert last["given_back"] == pytest.approx(-deficit / truth[2005], abs=0.2)


@pytest.mark.slow
def test_an_ordinary_year_shows_none_in_sql(db):
    rows = db.sql("from harvesting('cells', 2005)", cells=country({}, seed=1)[0])
    assert rows.select((pl.col("lower") < 0) & (pl.col("upper") > 0)).to_series().to_list() == [
        True,
        True,
    ]
    assert rows["intensity"].null_count() == 2


@pytest.mark.slow
def test_a_long_shock_whose_following_year_is_not_observed():
    cells, truth = country({2014: 1.15, 2015: 1.1}, seed=2)
    *shocks, following = mortdb.harvesting(cells, 2014, last_year=2015).summary.to_dicts()
    assert all(0 < row["lower"] < truth[row["year"]] < row["upper"] for row in shocks)
    assert (following["year"], following["excess_deaths"]) == (2016, None)
    assert "not yet observed" in following["note"]
    with pytest.raises(mortdb.MortdbError, match="no data for 2030"):
        mortdb.harvesting(cells, 2030)


@pytest.mark.slow
def test_france_2003_is_inside_the_papers_intervals(countries):
    found = countries.sql(
        """
        with cells as (from mart.mortality where population = 'FRATNP_2025' and age between 65 and 95 and year between 1975 and 2009)
        select excess_deaths, lowest_start, highest_start from harvesting('cells', 2003) order by sex, year
        """
    )
    published = [(8615, 18781), (-12666, -2571), (2262, 10540), (-9306, -1359)]
    for figures, (low, high) in zip(found.rows(), published, strict=True):
        assert low < min(figures) <= max(figures) < high


@pytest.mark.slow
def test_both_commands_store_and_report(cli, query, demo, tmp_path):
    shutil.copy(demo / "mortdb.duckdb", tmp_path)
    country = ["--population", "simulated_country", "--sex", "F", "--out", "out"]
    cli(
        "harvesting",
        *country,
        "--year",
        2003,
        "--ages",
        "70-85",
        "--portfolio",
        "simulated_annuitants",
        "--table",
        "TGF05",
    )
    report = json.loads((tmp_path / "out/harvesting.json").read_text())
    assert report["excess_deaths"][0]["first_day"].startswith("2003-0")
    assert len(report["value_stresses"]) == 7
    assert "The starting points give" in (tmp_path / "out/harvesting.html").read_text(
        encoding="utf-8"
    )
    cli("breaks", *country, "--ages", "70-85", "--series", "standardised", "--kind", "drift")
    assert (tmp_path / "out/breaks.html").read_text(encoding="utf-8").count("<svg") == 5
    verdicts = dict(query("select year, verdict from mart.verdicts where sex = 'F'"))
    assert [verdicts[year] for year in (2002, 2003, 2004, 2020)] == [
        "ordinary",
        "shock",
        "rebound",
        "shock",
    ]
