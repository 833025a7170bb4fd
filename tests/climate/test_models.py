from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mortdb
from mortdb import MortdbError
from mortdb.climate.windows import doubts

from support import reference, shared

DAYS = pl.date_range(date(2001, 1, 1), date(2008, 12, 28), eager=True)


def city(seed=0, effect=None, area="a", deaths=300):
    """By default, 300 deaths a day on a parabola of the five-day mean, least at 18 °C."""
    rng, angle = np.random.default_rng(seed), 2 * np.pi * np.arange(len(DAYS)) / 365.25
    tmean = (
        12
        - 7 * np.cos(angle)
        + np.convolve(rng.normal(0, 2, len(DAYS)), 0.7 ** np.arange(20))[: len(DAYS)]
    )
    flu = rng.gamma(2, 1, len(DAYS))
    effect = effect or (lambda t: 0.001 * (np.convolve(t, np.full(5, 0.2))[: len(t)] - 18) ** 2)
    rate = deaths * np.exp(
        effect(tmean)
        + 0.05 * np.cos(angle)
        + 0.02 * flu
        - 0.05 * (DAYS.dt.weekday() == 7).to_numpy()
    )
    return pl.DataFrame(
        {"area": area, "date": DAYS, "tmean": tmean, "flu": flu, "deaths": rng.poisson(rate)}
    )


def covered(curve, truth):
    values = np.exp(truth(curve["temperature"].to_numpy()) - truth(curve["optimum"].to_numpy()))
    return np.mean(
        (curve["lower"].to_numpy() <= values + 1e-9) & (values <= curve["upper"].to_numpy() + 1e-9)
    )


def test_a_known_response_is_found():
    days = city(deaths=1500)
    found = days.mortdb.temperature_response(days, windows=[1, 3, 5, 10, 20], covariates=["flu"])
    summary = found.summary.row(0, named=True)
    assert (summary["window_days"], summary["converged"], summary["note"]) == (5, True, None)
    assert summary["optimum_lower"] <= 18 <= summary["optimum_upper"]
    assert covered(found.curve, lambda t: 0.001 * (t - 18) ** 2) > 0.9
    effects = dict(
        found.effects.select(
            pl.concat_str("term", pl.col("value").str.head(3)), "relative_risk"
        ).rows()
    )
    assert effects["weekdaySun"] == pytest.approx(np.exp(-0.05), abs=0.01)
    assert effects["flufro"] == pytest.approx(np.exp(0.02 * (4.744 - 0.355)), abs=0.01)
    shown = found.days.with_columns(
        due=pl.col("deaths") * (1 - (-0.001 * (pl.col("temperature") - 18) ** 2).exp())
    )
    assert (
        summary["total_share_lower"]
        < shown["due"].sum() / shown["deaths"].sum()
        < summary["total_share_upper"]
    )
    assert found.attribution["cold_deaths"].sum() == pytest.approx(
        summary["cold_share"] * summary["deaths"]
    )
    assert found.validation["change"][1] < -0.1
    assert (
        found.checks.group_by("cut").agg(pl.sum("deaths"))["deaths"].to_list()
        == [summary["deaths"]] * 4
    )


def test_without_an_effect_temperature_adds_nothing():
    days = city(effect=np.zeros_like)
    found = mortdb.temperature_response(days, days, windows=[5], covariates=["flu"])
    assert abs(found.validation["change"][1]) < 0.005
    assert covered(found.curve, np.zeros_like) == 1


def test_weeks_by_age_give_each_ages_daily_curve():
    def group(age):
        days = city(effect=lambda t: 0.00004 * (age - 50) * (t - 18) ** 2)
        weeks = days.group_by_dynamic("date", every="1w").agg(pl.sum("deaths"))
        return weeks.with_columns(age=age, age_width=10, days=7)

    found = mortdb.temperature_response(
        pl.concat(map(group, range(50, 100, 10))), city(), windows=[1], covariates=["flu"]
    )
    for age in (50, 90):
        assert (
            covered(
                found.curve.filter(age=age), lambda t, age=age: 0.00004 * (age - 50) * (t - 18) ** 2
            )
            > 0.9
        )
    assert found.validation["test_deviance"].is_sorted(descending=True)
    assert mortdb.distributed_lags(group(90), city()).summary["converged"].item()


@pytest.mark.parametrize(
    ("best", "halves", "spread", "words"),
    [
        (5, (3, 10), 1, None),
        (20, (20, 20), 0, "longest"),
        (5, (5, 20), 0, "5 and 20"),
        (5, (5, 5), 3, "minimum moves"),
    ],
)
def test_an_unstable_search_is_named(best, halves, spread, words):
    rows = [
        {
            "part": part,
            "window_days": w,
            "deviance": abs(w - least),
            "optimum": 18.0 + spread * (part == "all"),
        }
        for part, least in zip(["all", "first half", "second half"], [best, *halves], strict=True)
        for w in (1, 3, 5, 10, 20)
    ]
    note = doubts(pl.DataFrame(rows))
    assert words in note if words else note is None


def test_the_lag_curve_shows_harvesting():
    def effect(tmean):  # Half of the heat's deaths are given back in the second week.
        course = np.r_[0.5, 0.3, 0.2, np.zeros(4), np.full(10, -0.05)]
        return np.convolve(0.004 * (tmean - 17).clip(0) ** 2, course)[: len(tmean)]

    days = city(effect=effect)
    found = mortdb.distributed_lags(days, days, covariates=["flu"], centre=15)
    assert found.summary["displaced"][0] == pytest.approx(0.5, abs=0.15)
    assert found.by_lag.filter(cause="heat", lag=11)["upper"][0] < 1


def test_pooling_draws_areas_together():
    days = pl.concat(city(seed, area=f"a{seed}") for seed in range(5))
    found = mortdb.distributed_lags(days, days)
    risks = {
        model: found.summary.filter(model=model)["heat_risk"]
        for model in ("lags", "shrunk", "pooled")
    }
    assert risks["shrunk"].std() < risks["lags"].std()
    assert risks["lags"].min() < risks["pooled"].item() < risks["lags"].max()


@pytest.mark.parametrize("function", ["distributed_lags", "temperature_response"])
def test_case_20_five_days_with_a_lag_of_21(db, function):
    with pytest.raises(MortdbError, match=r"too short: 5 days .* At least 365"):
        db.sql(f"from {function}('d', 'd')", d=city().head(5))


def test_bad_inputs_are_named():
    days = city()
    for deaths, weather, words in [
        (days, days.with_columns(area=pl.lit("b")), "no temperatures for the area a"),
        (days.drop("area"), pl.concat([days, city(area="b")]), "several areas"),
        (days, days.with_columns(pl.col("tmean") + 273), "not in °C"),
        (days, pl.concat([days, days]), "several rows"),
        (days, days.with_columns(tmean=10.0), "under six degrees"),
    ]:
        with pytest.raises(MortdbError, match=words):
            mortdb.temperature_response(deaths, weather)


def test_sql_gives_what_polars_gives(db):
    days = city().head(1200)
    for call, frame in [
        (
            "temperature_response_curve('d', 'd', windows := [5], covariates := ['flu'])",
            mortdb.temperature_response(days, days, windows=[5], covariates=["flu"]).curve,
        ),
        (
            "distributed_lags('d', 'd', lag := 14)",
            mortdb.distributed_lags(days, days, lag=14).summary,
        ),
    ]:
        assert_frame_equal(db.sql(f"from {call}", d=days).drop("population", "sex"), frame)


def test_the_surface_and_its_comparison(db):
    rng = np.random.default_rng(0)
    x, t, T = (
        g.ravel()
        for g in np.meshgrid(
            np.arange(60, 90), np.arange(2000, 2014), np.arange(0, 30, 2), indexing="ij"
        )
    )
    exposure = 3e4 * np.exp(-(((T - 13 - 3 * np.sin(t)) / 9) ** 2))
    rate = np.exp(-11 + 0.1 * x - 0.02 * (t - 2000) + 0.00003 * (x - 55) * (T - 20) ** 2)
    cells = pl.DataFrame(
        {
            "age": x,
            "year": t,
            "degree": T,
            "exposure": exposure,
            "deaths": rng.poisson(exposure * rate),
        }
    )
    found = mortdb.temperature_surface(cells)
    assert covered(found.curve.filter(age=85), lambda T: 0.0009 * (T - 20) ** 2) > 0.9
    assert found.summary["optimum"][0] == pytest.approx(20, abs=0.5)
    assert_frame_equal(
        db.sql("from temperature_surface_life('c')", c=cells).drop("population", "sex"), found.life
    )
    truth = np.exp(-np.cumsum(np.r_[0, rate[(t == 2013) & (T == 0)]]))
    assert found.life.filter(degree=0)["life_expectancy"].item() == pytest.approx(
        np.trapezoid(truth), abs=0.1
    )
    errors = dict(
        db.sql(
            "select model, test_deviance from compare_surfaces('c', test_years := 3)", c=cells
        ).rows()
    )
    assert errors["surface"] < 0.5 * min(errors[name] for name in ("lc", "apc", "trend", "smooth"))


@pytest.mark.slow
def test_dlnm_reference():
    for row in pl.read_csv(shared("reference/dlnm.csv")).to_dicts():
        file, _, area = row["dataset"].partition(":")
        days = pl.read_csv(shared(f"data/daily/{file}{'.gz' * bool(area)}"), try_parse_dates=True)
        days = (days.filter(regnames=area) if area else days).select(
            "date", tmean=pl.coalesce("^(tmean|temp)$"), deaths="death"
        )
        knots = list(np.linspace(days["tmean"].min(), days["tmean"].max(), 4)[1:3])
        options = (
            {"lag": 25, "knots": knots, "time_freedom": 10, "centre": 20}
            if row["spec"] == "A"
            else {}
        )
        for direction in ("backward", "forward"):
            found = mortdb.distributed_lags(days, days, direction=direction, **options).summary
            assert found.select("optimum", "cold_risk", "heat_risk").row(0) == pytest.approx(
                (row["ref_temp"], row["rr_p1"], row["rr_p99"]), rel=0.01
            ), row
            shares = [row[f"af_{direction[:4]}{part}"] / 100 for part in ("", "_cold", "_heat")]
            assert found.select("total_share", "cold_share", "heat_share").row(0) == pytest.approx(
                shares, rel=0.01
            ), row


@pytest.mark.slow
def test_france_daily_and_weekly(cli, query, tmp_path):
    cli("load", "temperatures", shared("data/weather/Q_75_previous-1950-2024_RR-T-Vent.csv.gz"))
    cli("load", "daily-deaths", shared("data/daily/T79JDEC.csv"), "--population", "france")
    cli("load", "weekly-deaths", shared("data/weekly/FRATNPstmf.csv"), "--population", "france")
    with mortdb.connect() as db:
        deaths = db.sql("from mart.daily_deaths where year(date) >= 1990")
        montsouris = db.sql("from mart.station_temperatures where station = '75114001'")
    for row in reference("gam")["france_daily_1990_2019"]["windows"]:
        found = mortdb.temperature_response(
            deaths,
            montsouris,
            windows=[row["window_days"]],
            season=False,
            weekday=False,
            criterion="gcv",
        )
        assert found.summary["deviance"][0] == pytest.approx(row["deviance"], rel=0.02)
        assert found.summary["optimum"][0] == pytest.approx(row["mmt"], abs=0.5)
    cli("temperature", "--population", "france", "--years", "1990-2019", "--out", "out")
    page = (tmp_path / "out" / "temperature.html").read_text(encoding="utf-8")
    assert "+14,934" in page
    assert "The search is not stable" in page
    assert "hold a shock, both figures are understated" in page
    ((modelled,),) = query(
        "select modelled from results.temperature_excess where year(first_day) = 2003 and model = 'trailing mean'"
    )
    assert 0.7 < modelled / 14_934 < 1.1
    cli(
        "temperature",
        "--population",
        "france",
        "--deaths",
        "weekly",
        "--years",
        "2000-2019",
        "--ages",
        "60-120",
        "--sex",
        "F",
    )
    assert query(
        "select terms, first_test_year from results.temperature_validation where run_id = 2 and model = 'trailing mean'"
    ) == [(terms, 2010) for terms in ("without temperature", "with temperature", "by age")]
