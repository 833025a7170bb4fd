from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy.signal import lfilter

import mortdb
from mortdb.climate.effects import heat_saves_lives

from support import ROOT, shared

DATES = pl.date_range(date(2000, 1, 1), date(2015, 12, 31), eager=True)
YEARS = DATES.dt.year().to_numpy()


def city(heat, seed=0):
    """Heat acts over three days, by `heat` a squared degree past 22 °C; cold over the next 19."""
    rng = np.random.default_rng(seed)
    season = -np.cos(2 * np.pi * (DATES.dt.ordinal_day().to_numpy() - 20) / 365.25)
    tmean = pl.Series(12 + 8 * season + lfilter([1], [1, -0.8], rng.normal(0, 2.2, len(DATES))))
    recent, earlier = tmean.rolling_mean(3), tmean.rolling_mean(19).shift(3)
    log_risk = (
        heat * (recent - 22).clip(0).to_numpy() ** 2 + 0.015 * (18 - earlier).clip(0).to_numpy()
    )
    deaths = rng.poisson(2000 * np.exp(np.nan_to_num(log_risk) - 0.03 * season))
    return pl.DataFrame({"date": DATES, "deaths": deaths}), pl.DataFrame(
        {"date": DATES, "tmean": tmean}
    )


def risk(result, lag, high, low):
    curve = dict(result.curve.filter(lag_days=lag).select("temperature", "relative_risk").rows())
    return curve[high] / curve[low]


def test_both_curves_are_recovered_and_one_disaster_does_not_set_the_usual_one():
    hottest = YEARS[city(0)[1]["tmean"].rolling_mean(3).arg_max()]
    deaths, weather = city(np.where(YEARS == hottest, 0.02, 0.005))
    found = mortdb.heat_and_cold(deaths, weather)
    assert risk(mortdb.heat_and_cold(*city(0.005)), 0, 27, 15) == pytest.approx(
        np.exp(0.005 * 25), abs=0.02
    )
    # The disaster has most of the very hot days, yet it counts as one summer among several.
    assert 0.005 < np.log(risk(found, 0, 27, 15)) / 25 < 0.005 + (0.02 - 0.005) / 5
    assert risk(found, 3, 4, 14) == pytest.approx(np.exp(0.15), abs=0.015)
    assert found.heat_by_year.sort("relative_risk")["year"][-1] == hottest
    single = mortdb.temperature_response(deaths, weather, windows=[3, 20])
    assert found.validation["change"][-1] < single.validation["change"][-1] - 0.1
    assert (
        single.validation["window_days"].unique().to_list()
        == single.summary["window_days"].to_list()
    )


def test_the_curve_delivered_is_that_of_the_last_years():
    found = mortdb.heat_and_cold(*city(np.where(YEARS < 2008, 0.012, 0.004)))
    assert risk(found, 0, 27, 15) == pytest.approx(np.exp(0.004 * 25), abs=0.035)


def path(tmean):
    return pl.DataFrame(
        {"area": "a", "scenario": "s", "date": DATES, "tmean": tmean * np.ones(len(DATES))}
    )


def two_curves(heat=0.02):
    T = pl.col("temperature")
    grid = pl.DataFrame({"temperature": np.arange(0, 36.0), "optimum": 20.0, "age": None})
    logs = {(3, 0): heat * (T - 20).clip(0), (19, 3): 0.01 * (20 - T).clip(0)}
    return pl.concat(
        grid.with_columns(
            window_days=window,
            lag_days=lag,
            relative_risk=y.exp(),
            errors=pl.concat_list(0.3 * y, 0.4 * y),
        )
        for (window, lag), y in logs.items()
    )


def test_a_path_is_split_into_heat_and_cold_with_bounds_and_adaptation():
    is_summer = DATES.dt.month().is_between(4, 9).to_numpy()
    seen = np.where(is_summer, 22.0, 10)
    found, adapted = (
        mortdb.climate_factors(two_curves(), path(seen + 4), path(seen), adaptation=share).row(
            5, named=True
        )
        for share in (0, 0.5)
    )

    def mean(log_risk):
        return (1 + np.exp(log_risk)) / 2

    assert found["heat_factor"] == pytest.approx(mean(0.12) / mean(0.04), abs=1e-3)
    assert found["cold_factor"] == pytest.approx(mean(0.06) / mean(0.1), abs=1e-3)
    assert adapted["heat_factor"] == pytest.approx(mean(0.08) / mean(0.04), abs=1e-3)
    assert adapted["cold_factor"] == found["cold_factor"]
    # The two errors, of 30% and 40% of the curve, make one of 50%.
    assert np.log(found["heat_factor_upper"]) == pytest.approx(
        1.5 * np.log(found["heat_factor"]), rel=0.02
    )
    for heat, saves in ((0.02, False), (-0.002, True)):
        factors = mortdb.climate_factors(two_curves(heat), path(seen + 4), path(seen))
        assert heat_saves_lives(two_curves(heat), factors) == saves


@pytest.mark.slow
@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("heat", [0.005, -0.003])
def test_the_winner_gives_the_stress_which_is_heat_alone_or_none(cli, query, heat):
    deaths, weather = city(heat)
    deaths.write_csv("d.csv")
    weather.write_csv("t.csv")
    later = weather.with_columns(pl.col("date").dt.offset_by("16y"), pl.col("tmean") + 3)
    pl.concat([weather, later]).write_csv("c.csv")
    cli("load", "daily-deaths", "d.csv", "--population", "p", "--simulated")
    cli("load", "temperatures", "t.csv", "--area", "a", "--simulated")
    cli("load", "climate", "c.csv", "--area", "a", "--scenario", "s", "--simulated")
    shown = cli(
        "temperature",
        "--population",
        "p",
        "--window",
        5,
        "--table",
        "TH0002",
        "--language",
        "fr",
        "--out",
        "out",
    )
    assert query("select model from results.temperature_summary where is_delivered") == [
        ("heat and cold",)
    ]
    assert query("select count(*) from bi.fact_heat_cold") == [(16,)]
    ratios = query(
        "select avg(s.qx / b.qx) from mart.table_rates as s join mart.table_rates as b using (sex, age) "
        "where s.table_name like 'a_s_run%' and b.table_name = 'TH0002' and age between 60 and 90"
    )
    assert ("heat would save lives" in shown.err) == (ratios == [(None,)]) == (heat < 0)
    assert heat < 0 or ratios[0][0] > 1
    assert query(
        "select max(mortality_change_upper) < 0 from results.climate_effects where cause = 'cold'"
    ) == [(True,)]


@pytest.mark.slow
def test_real_places_out_of_sample(monkeypatch):
    shared("data/daily")
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    import temperature

    changes = {
        place: mortdb.heat_and_cold(*series).validation["change"][-1]
        for place, series in temperature.places().items()
    }
    assert changes["France, 1990–2019"] < -0.15
    assert max(changes.values()) < 0
