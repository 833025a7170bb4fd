import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from scipy import optimize
from scipy.interpolate import CubicSpline

from mortdb.stats.design import Design, roughness
from mortdb.stats.penalised import smooth
from mortdb.stats.pooling import pool
from mortdb.stats.splines import harmonics, levels, line, natural_spline, p_spline

from support import reference


def test_the_design_acts_as_the_dense_matrix():
    rng = np.random.default_rng(0)
    data = {
        "x": rng.integers(0, 9, 300) * 1.0,
        "g": rng.integers(0, 4, 300),
        "w": rng.random((300, 7)),
    }
    x, g, w = p_spline(data["x"], 6), levels(data["g"], skip=1), harmonics(2)
    design = Design({"1": {}, "g": {"g": g}, "xw": {"x": x, "w": w}, "x": {"x": x}}, data)
    weekly = np.mean([w.columns(day) for day in data["w"].T], axis=0)
    tensor = [np.kron(a, b) for a, b in zip(x.columns(data["x"]), weekly, strict=True)]
    dense = np.c_[np.ones(300), data["g"][:, None] == [1, 2, 3], tensor, x.columns(data["x"])]
    theta, weights = rng.normal(size=dense.shape[1]), rng.random(300)
    assert design.times(theta) == pytest.approx(dense @ theta)
    assert design.transposed_times(weights) == pytest.approx(weights @ dense)
    assert design.gram(weights) == pytest.approx(dense.T @ (dense * weights[:, None]))


def test_splines():
    knots, x = np.array([0, 1, 2.5, 7, 21]), np.arange(22.0)
    basis, curve = (
        natural_spline(knots).columns(x).toarray(),
        CubicSpline(knots, [1, 4, 2, 0, 3], bc_type="natural")(x),
    )
    assert basis @ np.linalg.lstsq(basis, curve)[0] == pytest.approx(curve, abs=1e-9)
    beyond = p_spline(x, 8).columns(np.array([21.0, 25, 29]))
    assert np.diff(beyond, 2, axis=0) == pytest.approx(0, abs=1e-12)


def test_without_a_penalty_it_is_a_glm():
    rng = np.random.default_rng(0)
    x, exposure = rng.normal(size=200), rng.uniform(50, 150, 200)
    counts = rng.poisson(exposure * np.exp(0.3 * x + rng.normal(0, 0.2, 200))) * 1.0
    ours = smooth({"1": {}, "x": {"x": line()}}, {"x": x}, counts, exposure, quasi=True)
    peer = sm.GLM(counts, np.c_[np.ones(200), x], sm.families.Poisson(), exposure=exposure).fit(
        scale="X2"
    )
    assert ours.coefficients == pytest.approx(peer.params, abs=1e-7)
    assert ours.covariance / ours.dispersion == pytest.approx(
        peer.cov_params() / peer.scale, rel=1e-5
    )
    assert ours.dispersion * np.mean(counts / peer.mu) == pytest.approx(peer.scale, rel=1e-6)


def wavy(seed):
    x = np.arange(120) / 120
    truth = 0.3 * np.sin(5 * x)
    counts = np.random.default_rng(seed).poisson(200 * np.exp(truth)) * 1.0
    return ({"1": {}, "x": {"x": p_spline(x, 20)}}, {"x": x}, counts, np.full(120, 200.0)), truth


@pytest.mark.parametrize("quasi", [False, True])
def test_gcv_finds_the_minimum_of_its_score(quasi):
    problem, _ = wavy(0)

    def score(rho):
        fit = smooth(*problem, penalties=[np.exp(rho)])
        return fit.deviance / (120 - fit.freedom) ** 2 if quasi else fit.deviance + 2 * fit.freedom

    found = smooth(*problem, criterion="gcv", quasi=quasi).penalties[0]
    assert np.log(found) == pytest.approx(
        optimize.minimize_scalar(score, bounds=(3, 13)).x, abs=0.05
    )


def test_intervals_cover():
    hits = []
    for seed in range(40):
        (terms, data, *rest), truth = wavy(seed)
        fit = smooth(terms, data, *rest)
        dense = Design(terms, data).times(np.eye(len(fit.coefficients)))
        errors = np.sqrt(np.einsum("ij,jk,ik->i", dense, fit.covariance, dense))
        hits.append(np.mean(np.abs(fit.log_rates - truth) < 1.96 * errors))
    assert 0.93 < np.mean(hits) < 0.99


def test_a_random_effect_finds_its_variance():
    rng = np.random.default_rng(0)
    group, effects = np.repeat(np.arange(80), 5), rng.normal(0, 0.2, 80)
    terms = {"1": {}, "g": {"g": levels(group, random=True)}}
    fit = smooth(
        terms, {"g": group}, rng.poisson(500 * np.exp(effects[group])) * 1.0, np.full(400, 500.0)
    )
    assert roughness(terms).shape == (1, 81)
    assert fit.penalties[0] ** -0.5 == pytest.approx(effects.std(ddof=1), rel=0.03)


def test_pooling_equal_variances_has_a_closed_form():
    estimates = np.random.default_rng(0).multivariate_normal([1, 2], [[2, 1], [1, 3]], 30)
    found, spread = pool(estimates, np.tile(0.5 * np.eye(2), (30, 1, 1))), np.cov(estimates.T)
    assert found.mean == pytest.approx(estimates.mean(axis=0))
    assert found.between == pytest.approx(spread - 0.5 * np.eye(2), abs=1e-4)
    assert found.covariance == pytest.approx(spread / 30, abs=1e-5)
    assert found.heterogeneity == pytest.approx(1 - 1 / np.trace(spread))
    assert found.shrunk == pytest.approx(
        estimates - 0.5 * (estimates - found.mean) @ np.linalg.inv(spread), abs=1e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize(("sex", "name"), [("F", "female"), ("M", "male")])
def test_mgcv_on_france(countries, sex, name):
    cells = countries.sql(
        "from mart.mortality where population = 'FRATNP_2025' and age <= 99 and year between 1990 and 2012"
    ).filter(pl.col("sex") == sex)
    x, t, deaths, exposure = cells.select("age", "year", "deaths", "exposure").to_numpy().T
    terms = {"1": {}, "x": {"x": p_spline(x, 40)}, "t": {"t": p_spline(t, 8)}}
    terms["xt"] = {"x": p_spline(x, 15), "t": p_spline(t, 6)}
    fit = smooth(terms, {"x": x, "t": t}, deaths, exposure, criterion="gcv")
    assert fit.converged
    assert fit.deviance == pytest.approx(
        reference("gam")[f"france_{name}_0_99_1990_2012"]["gam"]["deviance"], rel=0.02
    )
