import numpy as np
import polars as pl
import pytest
from scipy import stats
from scipy.special import expit

import mortdb
from mortdb.models.registry import MODELS
from mortdb.models.surface import surfaces
from mortdb.stats.nig import Nig, fit_nig

from support import grid, reference

CELLS = "from mart.mortality where population = ? and sex = ? and age between ? and ? and year between ? and ?"
X, T = np.arange(60.0, 84)[:, None], np.arange(18.0)
RNG = np.random.default_rng(0)
WALKS = np.cumsum(RNG.normal(0, 1, (4, 18)), axis=1)
COHORTS = 0.1 * np.sin((T - X) / 3) + 0.05 * np.cos(T - X)
LEVEL, CENTRED = -4.6 + 0.1 * (X - 60), X - X.mean()
ALPHA, KAPPA = LEVEL + 0.05 * np.sin(X), -0.02 * T + 0.04 * WALKS[0]
BETA, TILT = 1 + 0.6 * np.cos((X - 60) / 4), 0.002 * WALKS[1]


def logistic(eta):
    return np.log1p(np.exp(eta))


def first_passage(drift, sigma):
    survival = stats.invgauss(sigma**2 / drift, scale=sigma**-2).logsf
    return survival(X) - survival(X + 1)


# Each model's rates, written out without the engine.
TRUTHS = {
    "ap": np.exp(ALPHA + KAPPA),
    "lc": np.exp(ALPHA + BETA * KAPPA),
    "apc": np.exp(ALPHA + KAPPA + COHORTS),
    "cbd": np.exp(LEVEL + KAPPA + CENTRED * TILT),
    "m6": np.exp(LEVEL + KAPPA + CENTRED * TILT + COHORTS),
    "m7": np.exp(LEVEL + KAPPA + CENTRED * TILT + CENTRED**2 * 1e-4 * WALKS[2] + COHORTS),
    "plat2": np.exp(ALPHA + KAPPA + CENTRED * TILT + COHORTS),
    "plat": np.exp(
        ALPHA + KAPPA + CENTRED * TILT + np.maximum(-CENTRED, 0) * 0.003 * WALKS[2] + COHORTS
    ),
    "rh": np.exp(ALPHA + BETA * KAPPA + COHORTS),
    "three_factor": np.exp(
        -3.5 + KAPPA + (1 + 0.05 * WALKS[1]) * (ALPHA + 3.5) + (1 + 0.2 * WALKS[2]) * COHORTS
    ),
    "lines": logistic(ALPHA - 0.02 * BETA * T),
    "lines_tied": logistic(ALPHA + (0.004 * ALPHA - 0.01) * T),
    "slowing": logistic(ALPHA - 0.01 * BETA * T - 0.001 * X * np.sqrt(T + 1)),
    "slowing_tied": logistic(
        ALPHA + (0.004 * ALPHA - 0.01) * T + (0.02 * ALPHA - 0.03) * np.sqrt(T + 1)
    ),
    "spline": logistic(LEVEL + KAPPA + CENTRED**3 * 1e-5 * WALKS[2]),
    "spline_level": logistic(LEVEL + 1e-4 * CENTRED**3 + KAPPA),
    "spline_trend": logistic(LEVEL + 1e-4 * CENTRED**3 - 0.02 * T),
    "gompertz": np.exp(LEVEL + KAPPA + CENTRED * TILT),
    "makeham": np.exp(LEVEL + KAPPA) + 0.004 + 1e-4 * T,
    "kannisto": expit(LEVEL + KAPPA + CENTRED * TILT),
    "thatcher": expit(LEVEL + KAPPA + CENTRED * TILT) + 0.004,
    "bongaarts": expit(LEVEL + KAPPA) + 0.004 + 1e-4 * T,
    "first_passage": first_passage(0.013 - 5e-5 * T, 0.025),
}


@pytest.mark.parametrize("model", [*TRUTHS, "rh_hv"])
def test_known_parameters_are_recovered_and_their_intervals_cover(model):
    rates = TRUTHS.get(model)
    if model == "rh_hv":
        cohorts = np.arange(-83.0, -42)
        line = np.polyfit(cohorts, 0.1 * np.sin(cohorts / 3), 1)
        rates = np.exp(ALPHA + BETA * KAPPA + 0.1 * np.sin((T - X) / 3) - np.polyval(line, T - X))
    exact = mortdb.fit(grid(rates, 1e7), model)
    assert exact.summary["converged"].item()
    assert exact.rates["rate"].to_numpy() == pytest.approx(rates.ravel(), rel=1e-5)
    truth, error = (exact.parameters[name].to_numpy() for name in ("value", "standard_error"))
    (estimate,), rng = exact._estimates.items, np.random.default_rng(1)
    draws = [estimate.refit(rng.poisson(1e7 * rates).astype(float)) for _ in range(150)]
    found = np.array([np.concatenate([draw[name] for name in estimate.axes]) for draw in draws])
    # Parameters can move all together, so the standard error is that of 150 draws.
    assert np.mean(np.abs(found - truth) < 1.96 * error) == pytest.approx(0.95, abs=3 * 0.018)


@pytest.mark.parametrize("model", ["lc", "m7", "makeham"])
def test_a_bootstrap_refit_is_the_fit(model):
    cells = grid(TRUTHS[model], rng=np.random.default_rng(2))
    (estimate,) = mortdb.fit(grid(TRUTHS[model]), model)._estimates.items
    refitted, fit = (
        estimate.refit(surfaces(cells, None).items[0].deaths),
        mortdb.fit(cells, model).parameters,
    )
    gaps = np.concatenate([refitted[name] for name in estimate.axes]) - fit["value"].to_numpy()
    assert np.max(np.abs(gaps) / fit["standard_error"].to_numpy()) < 0.02


def test_a_laws_parameters_are_its_own():
    cells = grid(np.exp(-10 + 0.09 * (X + 0.5)) + np.array([0.002, -0.001]))
    values = mortdb.fit(cells, "makeham").parameters
    assert values.filter(year=1990)["value"].to_list() == pytest.approx([-10, 0.09, 0.002])
    assert values.filter(year=1991, parameter="background")["value"].item() == 0


def test_constraints_hold():
    values = mortdb.fit(grid(TRUTHS["m7"], rng=np.random.default_rng(0)), "m7", clip=2).parameters
    gamma = values.filter(parameter="gamma").drop_nulls("value")
    assert gamma.height == 41 - 4
    assert np.polyfit(gamma["cohort"] - 1930, gamma["value"], 2) == pytest.approx(
        [0, 0, 0], abs=1e-10
    )


def test_weights_count_like_exposure():
    cells = grid(TRUTHS["lc"], 1e4, rng=np.random.default_rng(0)).with_columns(
        weight=pl.col("year") % 3
    )
    scaled = cells.select("age", "year", pl.col("deaths", "exposure") * pl.col("weight"))
    one, other = (
        mortdb.fit(frame).summary.select("deviance", "cells").row(0) for frame in (cells, scaled)
    )
    assert one == pytest.approx(other)


def test_least_squares_is_the_papers_regression_at_each_age():
    cells = grid(TRUTHS["lines"], 1e4, rng=np.random.default_rng(0))
    q = 1 - np.exp(-cells.filter(age=70)["deaths"].to_numpy() / 1e4)
    line = stats.linregress(T, np.log(q / (1 - q)))
    found = mortdb.fit(cells, "lines", loss="least_squares").parameters.filter(age=70)["value"]
    assert found.to_list() == pytest.approx([line.intercept, line.slope])


def test_a_declared_model_and_the_logit_link():
    m8 = (
        mortdb.free("k", "year")
        + mortdb.free("a", "age", total=0)
        + mortdb.fixed("age", lambda x: 90 - x) * mortdb.free("g", "cohort", total=0, no_trend=1)
    )
    rates = logistic(ALPHA + KAPPA + (90 - X) * COHORTS / 20)
    future = mortdb.fit(grid(rates), m8, link="logit")
    assert future.rates["rate"].to_numpy() == pytest.approx(rates.ravel(), rel=0.02)
    assert future.project(3, cohort="random_walk", draws=5).rates.height == 72
    with pytest.raises(mortdb.MortdbError, match="total=1"):
        mortdb.free("b", "age") * mortdb.free("k", "year")


def test_a_fit_that_does_not_converge_says_so_everywhere():
    unidentified = (
        mortdb.free("a", "age")
        + mortdb.free("b", "age") * mortdb.fixed("year", np.zeros_like)
        + mortdb.free("k", "year", total=0)
    )
    fit = mortdb.fit(grid(TRUTHS["ap"]), unidentified)
    future = fit.project(5, draws=2)
    for table in (
        fit.summary,
        fit.parameters,
        fit.rates,
        future.summary,
        future.indices,
        future.rates,
        future.values,
        future.table,
    ):
        assert table["converged"].unique().to_list() == [False]


def test_case_11_groups_are_refused_in_plain_words():
    cells = grid(TRUTHS["lc"])
    for grouped in (
        cells.filter(pl.col("age") % 5 == 0),
        cells.filter(pl.col("year") % 5 == 0),
        cells.with_columns(age_width=5),
    ):
        with pytest.raises(mortdb.MortdbError, match="need single years"):
            mortdb.fit(grouped)


def test_an_option_that_a_model_lacks_is_not_ignored():
    with pytest.raises(mortdb.MortdbError, match="no option link"):
        mortdb.fit(grid(TRUTHS["lc"]), "lc_svd", link="logit")


def test_mitchell_recovers_its_parameters_and_starts_from_the_last_rates():
    alpha, beta, kappa = -0.01 * BETA, BETA / BETA.sum(), WALKS[1, 1:] - WALKS[1, 1:].mean()
    rates = np.exp(ALPHA + np.cumsum(np.c_[np.zeros(24), alpha + beta * kappa], axis=1))
    fit = mortdb.fit(grid(rates), "mitchell")
    found = fit.parameters.filter(pl.col("parameter").is_in(["alpha", "beta", "kappa"]))[
        "value"
    ].drop_nulls()
    assert found.to_list() == pytest.approx([*alpha.ravel(), *beta.ravel(), *kappa])
    future = fit.project(2, draws=2).rates.filter(year=2009)["rate"].to_numpy()
    assert future == pytest.approx(rates[:, -1] * np.exp(2 * alpha.ravel()))


def test_the_nig_law_is_scipys_and_is_recovered():
    law = Nig(alpha=1.5, beta=0.5, delta=2.0, mu=-1.0)
    sample = law.draw(np.random.default_rng(0), (6000,))
    assert stats.norminvgauss(3, 1, -1, 2).cdf(
        np.quantile(sample, [0.05, 0.5, 0.95])
    ) == pytest.approx([0.05, 0.5, 0.95], abs=0.015)
    assert list(vars(fit_nig(sample)).values()) == pytest.approx([1.5, 0.5, 2, -1], rel=0.2)
    assert fit_nig(np.linspace(0, 1, 50)) is None


def test_frailty_recovers_sigma_and_solves_the_negative_binomial_equations():
    rng = np.random.default_rng(0)
    years = np.arange(120)
    rates = np.exp(ALPHA - 0.01 * years) * rng.gamma(400, 1 / 400, 120)
    fit = mortdb.fit(grid(rates, 1e6, rng=rng), "frailty", volatility="detrended")
    sigma = fit.parameters.filter(parameter="sigma")["value"].item()
    assert sigma == pytest.approx(0.05, abs=3 * 0.05 / np.sqrt(240))
    expected = pl.col("rate") * pl.col("exposure")
    scores = fit.rates.group_by("age").agg(
        ((pl.col("deaths") - expected) / (expected + sigma**-2)).sum()
    )
    assert scores["deaths"].abs().max() < 1e-7


def test_the_closed_form_life_expectancy_is_the_mean_over_shocks():
    cells = grid(np.exp(ALPHA + KAPPA), 1e6)
    formula = mortdb.frailty_capital(cells, volatility=0.5).filter(age=65).row(0, named=True)
    rates = mortdb.fit(cells, "frailty", volatility=0.5).project(55, draws=1).rates
    periods = rates.select("year", "age", qx=1 - (-pl.col("rate")).exp())
    closed = mortdb.close_table(periods, from_age=rates["age"].max() + 1)
    q = closed.filter(pl.col("year") - pl.col("age") == 2008 - 65)["qx"].to_numpy()
    force = -np.log1p(-q)
    lives = np.exp(
        -np.cumsum(force * np.random.default_rng(0).gamma(4, 0.25, (100_000, 55)), axis=1)
    ).sum(axis=1)
    assert formula["life_expectancy"] == pytest.approx(lives.mean(), abs=3 * lives.std() / 316)
    assert formula["quantile_ratio"] == pytest.approx(
        np.quantile(lives, 0.995) / lives.mean(), abs=0.005
    )
    assert formula["without_shocks"] == pytest.approx(np.exp(-np.cumsum(force)).sum())
    assert formula["stress_ratio"] * formula["life_expectancy"] == pytest.approx(
        np.cumprod(1 - 0.8 * q).sum()
    )


def test_standardised_and_improvement_rates():
    cells = grid(
        np.array([[0.01, 0.008, 0.0064], [0.1, 0.1, 0.1]]),
        np.array([[300, 200, 100], [100, 200, 300]]),
    )
    assert mortdb.standardised_rates(cells, standard_year=1990)["value"].to_list() == pytest.approx(
        [0.0325, 0.031, 0.0298]
    )
    assert mortdb.improvement_rates(cells, over=2)["improvement"].to_list() == pytest.approx(
        [0.2, 0]
    )


def test_every_reference_fit(countries):
    for row in reference("gapc"):
        cells = countries.sql(
            CELLS, [row["population"], row["sex"][0], *row["ages"], *row["years"]]
        )
        fit = mortdb.fit(cells, row["model"], clip=row["clip"])
        summary = fit.summary.row(0, named=True)
        assert (summary["converged"], summary["parameters"], summary["cells"]) == (
            True,
            row["npar"],
            row["nobs"],
        )
        if not row["converged"]:
            assert summary["deviance"] < row["deviance"]
            continue
        assert (summary["deviance"], summary["loglik"]) == pytest.approx(
            (row["deviance"], row["loglik"]), rel=1e-6
        )
        for age, year in ((70, 2000), (85, 2010)):
            assert fit.rates.filter(age=age, year=year)["rate"].item() == pytest.approx(
                row[f"rate_{age}_{year}"], rel=1e-6
            )


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
def test_every_model_runs_on_every_population(countries, model):
    cells = countries.sql(
        """
        from mart.mortality where sex = 'F' and age between 65 and 84
        and (year between 1999 and 2018 and population <> 'BEL' or year between 1908 and 1930 and population = 'BEL')
        """
    )
    if model == "li_lee":  # A group shares its years.
        cells = cells.filter(pl.col("population") != "BEL")
    fit = mortdb.fit(cells, model, clip=2)
    assert fit.summary.height == cells["population"].n_unique() >= 8
    assert fit.summary["deviance"].is_finite().all(ignore_nulls=False)
    assert fit.summary.filter(~pl.col("converged"), pl.col("note").is_null()).is_empty()
    values = fit.project(
        5, cohort="random_walk", parameter_error="none", draws=2, value_ages=[70]
    ).values
    assert values["value"].is_between(0, 51).all(ignore_nulls=False)
