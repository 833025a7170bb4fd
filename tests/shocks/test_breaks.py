from itertools import combinations, pairwise

import numpy as np
import polars as pl
import pytest
from scipy.signal import lfilter

import mortdb
from mortdb.shocks.breaks import leading_test, prepared
from mortdb.shocks.ordinary import bridged, by_decade
from mortdb.stats.bai_perron import best_partitions
from mortdb.stats.shifts import SHIFTS, _null, wald_path

from support import grid, reference, shared


def series(values, first=1990):
    return pl.DataFrame(
        {"year": range(first, first + len(values)), "value": np.array(values, float)}
    )


@pytest.mark.parametrize("kind", SHIFTS)
def test_the_partition_is_the_best_of_all(kind):
    y = np.cumsum(np.random.default_rng(0).normal(size=18))

    def rss(breaks):
        edges = list(pairwise((0, *breaks, 18)))
        if min(b - a for a, b in edges) < 3:
            return np.inf
        t = np.arange(18.0)
        steps, kinks = [t >= k for k in breaks], [np.maximum(t - k + 1, 0) for k in breaks]
        columns = {
            "both": [t, *steps, *kinks],
            "level": [t, *steps],
            "slope": [t, *kinks],
            "drift": steps,
        }
        return np.linalg.lstsq(np.column_stack([np.ones(18), *columns[kind]]), y)[1][0]

    for count, found in enumerate(best_partitions(y, SHIFTS[kind], 3, 3)):
        best = min(combinations(range(1, 18), count), key=rss)
        assert (found.breaks, found.rss) == (best, pytest.approx(rss(best)))


def test_a_break_year_is_the_last_of_the_earlier_segment():
    found = mortdb.trend_breaks(series([*range(10), *range(50, 20, -2)]))
    assert found.select(
        "break_year", "lower_year", "upper_year", "slope_before", "slope_after"
    ).rows() == [pytest.approx((1999, 1999, 1999, 1, -2))]


@pytest.mark.parametrize("values", [np.zeros(30), 1e6 + 0.1 * np.arange(30)])
def test_a_straight_line_has_no_break(values):
    assert mortdb.trend_breaks(series(values)).is_empty()


def test_case_15_says_what_is_feasible():
    with pytest.raises(mortdb.MortdbError, match="room for 0 to 3 breaks, not 5"):
        mortdb.trend_breaks(series(range(12)), breaks=5)
    with pytest.raises(mortdb.MortdbError, match="no value for 1995"):
        mortdb.trend_breaks(series(range(20)).filter(pl.col("year") != 1995))


def test_reference_breaks_through_sql_and_polars(countries):
    for row in reference("breaks"):
        cells = countries.sql(
            "from mart.mortality where population = ? and sex = ? and age <= 100 and year in ?",
            [row["population"], row["sex"][0], row["years"]],
        )
        fit = cells.mortdb.fit("lc_svd")
        kappa = fit.parameters.filter(parameter="kappa")
        assert kappa["value"].to_list() == pytest.approx(row["kappa"], abs=1e-6)
        assert fit.summary["variance_explained"].item() == pytest.approx(row["inertia"])
        in_sql = countries.sql(
            "with series as (from fit_parameters('cells', 'lc_svd') where parameter = 'kappa') "
            "from trend_breaks('series')",
            cells=cells,
        )
        for found in (in_sql, kappa.mortdb.trend_breaks()):
            dates = found.select("lower_year", "break_year", "upper_year").rows()
            assert [list(date) for date in dates] == row["chosen_interval_95"]
        partitions = best_partitions(
            kappa["value"].to_numpy(),
            SHIFTS["both"],
            int(0.15 * kappa.height),
            len(row["rss_by_breaks"]) - 1,
        )
        assert [p.rss for p in partitions] == pytest.approx(row["rss_by_breaks"], rel=1e-6)
        assert [p.bic for p in partitions] == pytest.approx(row["bic_by_breaks"], rel=1e-6)
        years = [[row["years"][at - 1] for at in p.breaks] for p in partitions[1:]]
        assert years == row["last_year_of_segment_by_breaks"]


def test_case_16_recent_years_cannot_be_tested_and_a_wide_interval_is_flagged():
    y = np.random.default_rng(0).normal(size=30)
    late = mortdb.trend_breaks(series(y + 20 * (np.arange(30) >= 28)), kind="level", breaks=1).row(
        0, named=True
    )
    assert (late["break_year"], late["last_testable_year"]) == (2015, 2015)
    assert "last year that can be tested" in late["note"]
    vague = mortdb.trend_breaks(series(np.cumsum(y)), kind="drift", breaks=1).row(0, named=True)
    assert vague["interval_outside"]
    assert "outside the series" in vague["note"]
    assert mortdb.break_tests(series(y))["last_testable_year"][0] == 2015


@pytest.mark.parametrize("years", [30, 60])
@pytest.mark.slow
def test_the_leading_test_holds_its_size_on_random_walks(years):
    walks = np.cumsum(np.random.default_rng(years).normal(-2, 3, (2000, years)), axis=1)
    rejections = [
        leading_test(prepared(series(walk), "drift", 0.15)).p_value <= 0.05 for walk in walks
    ]
    assert 0.03 < np.mean(rejections) <= 0.07


@pytest.mark.slow
def test_the_leading_test_holds_its_size_on_lines_and_sees_both_kinds_of_bend():
    noise, bend = np.random.default_rng(1).normal(size=(400, 60)), (np.arange(60) - 29).clip(0)

    def share(values):
        return np.mean(
            [leading_test(prepared(series(y), "drift", 0.15)).p_value <= 0.05 for y in values]
        )

    assert max(share(noise), share(lfilter([1], [1, -0.5], noise))) <= 0.08
    assert min(share(noise + 0.15 * bend), share(noise.cumsum(axis=1) + bend)) >= 0.6


def test_a_bend_is_dated_and_each_decade_has_its_pace_without_the_shock():
    years = np.arange(1990, 2020)
    y = (
        -0.02 * (years - 1990)
        + 0.015 * (years - 2009).clip(0)
        + np.random.default_rng(0).normal(0, 0.003, 30)
    )
    leading = mortdb.break_tests(series(y)).row(0, named=True)
    assert (leading["test"], leading["year"], leading["p_value"] < 0.01) == (
        "perron_yabu",
        2009,
        True,
    )
    decades = by_decade(series(np.exp(y + 0.2 * (years == 2018))), [2018], 0.95)
    truth = 1 - np.exp([-0.02, -0.02, -0.005])
    assert ((decades["lower"] < truth) & (decades["upper"] > truth)).all()
    assert (decades["upper"] - decades["lower"]).max() < 0.003


def test_shock_years_are_bridged_or_cut_off():
    rates = np.array([[0.05, 0.04, 0.09, 0.02, 0.02, 0.09, 0.09, 0.01]])
    cells = bridged(grid(rates).with_columns(sex=pl.lit("F")), [1992, 1995, 1996])
    assert cells["rate"].to_list() == pytest.approx([0.05, 0.04, 0.03, 0.02, 0.02])


@pytest.mark.slow
@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("country", ["USA", "ISL"])
def test_the_command_with_no_option_leaves_the_pandemic_out(cli, query, tmp_path, country):
    cli("load", "hmd", *shared(f"data/hmd/{country}").iterdir(), "--population", "p")
    cli("breaks", "--population", "p", "--language", "fr", "--out", "out")
    page = (tmp_path / "out/breaks.html").read_text(encoding="utf-8")
    assert "La mortalité a baissé" in page
    assert "Far above" not in page
    assert query("select max(slope_after) < 0 from results.trend_breaks") == [(True,)]


@pytest.mark.parametrize("kind", SHIFTS)
@pytest.mark.parametrize("select", ["bic", "sequential"])
@pytest.mark.slow
def test_each_kind_of_break_is_found_with_its_interval(kind, select):
    t, rng = np.arange(40), np.random.default_rng(1)
    level, slope = 4.0 * (t >= 20), 0.6 * np.maximum(t - 19, 0)
    covered = []
    for _ in range(40):
        noise = rng.normal(size=40)
        y = {
            "both": level + slope + noise,
            "level": level + noise,
            "slope": slope + noise,
            "drift": np.cumsum(level + noise),
        }
        found = mortdb.trend_breaks(series(y[kind] - t), kind=kind, select=select)
        covered.append(
            found.filter(pl.col("lower_year") <= 2009, pl.col("upper_year") >= 2009).height == 1
        )
    assert np.mean(covered) >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / 40)


def test_the_hac_statistic_is_statsmodels():
    from statsmodels.regression.linear_model import OLS

    y, t = np.cumsum(np.random.default_rng(0).normal(size=40)), np.arange(40.0)
    fit = OLS(y, np.c_[np.ones(40), t, t >= 15, (t >= 15) * t]).fit(
        cov_type="HAC", cov_kwds={"maxlags": 3}
    )
    expected = fit.wald_test(np.eye(4)[2:], scalar=True).statistic
    assert wald_path(y, SHIFTS["both"], np.array([15]), "hac")[0] == pytest.approx(expected)


def test_perrons_ratio_is_that_of_its_regression():
    from statsmodels.regression.linear_model import OLS

    y = np.cumsum(np.random.default_rng(0).normal(size=40))
    found = mortdb.break_tests(series(y)).filter(test="perron").row(0, named=True)
    t = np.arange(1992, 2030) - found["year"]
    design = np.c_[y[1:-1], np.diff(y)[:-1], np.ones(38), t, t > 0, np.maximum(t, 0)]
    assert found["statistic"] == pytest.approx(OLS(np.diff(y)[1:], design).fit().tvalues[0])


def test_the_simulated_critical_value_nears_andrews():
    # Andrews's table gives 8.85 at 5% for one parameter and 15% trimming.
    assert np.quantile(
        _null(400, SHIFTS["drift"], 60, "independent", 0, 0)[0], 0.95
    ) == pytest.approx(8.85, rel=0.05)


def test_every_reference_test():
    names = {"recursive_cusum": "rec_cusum", "recursive_estimates": "re", "chow": "chow_after_10th"}
    for row in reference("breaks"):
        tests = mortdb.break_tests(series(row["kappa"], row["years"][0]), chow_year=row["years"][9])
        for test in tests.filter(family="break").to_dicts():
            expected = row[names.get(test["test"], test["test"])]
            assert test["statistic"] == pytest.approx(expected["statistic"], rel=1e-6)
            p_value = test["asymptotic_p_value"] or test["p_value"]
            if test["test"] in ("ave_f", "exp_f") and expected["statistic"] > 30:
                # The reference's approximation breaks down out here, and gives p-values up to 1.
                assert p_value < 0.001
            else:
                assert p_value == pytest.approx(expected["p_value"], abs=0.01)
        found = dict(tests.select("test", "statistic").rows())
        assert [found[name] for name in ("adf", "kpss", "zivot_andrews", "slope")] == pytest.approx(
            [
                row["adf_trend_lag3"],
                row["kpss_trend_lag3"],
                row["zivot_andrews_both_lag1"]["statistic"],
                row["slope"] / row["slope_se_newey_west_lag3"],
            ],
            rel=1e-6,
        )
        assert (
            tests.filter(test="zivot_andrews")["year"].item()
            == row["zivot_andrews_both_lag1"]["year"]
        )


@pytest.mark.slow
def test_breaks_by_age_rolling_beta_and_the_segmented_projection():
    t, is_old = np.arange(40), np.arange(30)[:, None] >= 15
    index = -0.02 * t + 0.015 * np.maximum(t - 19, 0)
    levels = np.linspace(-5, -2, 30)[:, None]
    cells = grid(np.exp(levels + np.where(is_old, index, -0.02 * t)))
    assert mortdb.breaks_by_age(cells, kind="slope").select("age", "break_year").rows() == [
        (age, 2009) for age in range(75, 90)
    ]
    beta = mortdb.rolling_beta(cells, span=15).filter(age=80)["beta"]
    assert (beta[0], beta[-1]) == pytest.approx((1 / 30, 0.005 / (15 * 0.025)))
    effects = mortdb.break_effects(grid(np.exp(levels + index + 1e-3 * (t >= 20))), horizon=5)
    errors = dict(effects.select("period", "absolute_error").rows())
    assert errors["segmented"] < 0.01 < 0.1 < errors["random_walk"]
    assert effects.filter(period="segmented")["annuity_change"].item() < 0
