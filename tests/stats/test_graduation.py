import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats
from statsmodels.tsa.stattools import acf

from mortdb.stats import goodness
from mortdb.stats.whittaker import whittaker

from support import shared


def test_residual_tests_against_other_calculations():
    rng = np.random.default_rng(0)
    residuals = rng.normal(0.3, 1.4, 12)
    ranks = stats.rankdata(np.abs(residuals))
    signs = (np.arange(2**12)[:, None] >> np.arange(12)) & 1
    smaller = min(ranks[residuals > 0].sum(), ranks[residuals < 0].sum())
    assert goodness.wilcoxon(residuals).p_value == pytest.approx(
        2 * np.mean(signs @ ranks <= smaller)
    )
    count = int((np.abs(residuals) > 2).sum())
    peer = stats.binomtest(count, 12, 0.0455003, alternative="greater")
    assert goodness.outliers(residuals, 2).p_value == pytest.approx(peer.pvalue, rel=1e-5)
    assert goodness.serial_correlation(residuals).statistic == pytest.approx(
        acf(residuals, nlags=1)[1]
    )
    ours = goodness.cumulative_deviations(np.array([30.0, 50, 20]), np.array([40.0, 40, 20]))
    assert (ours.statistic, ours.p_value) == pytest.approx((0.1, stats.kstwobign.sf(1)))


def second_differences(size):
    differences = np.diff(np.eye(size), 2, axis=0)
    return differences.T @ differences


def test_whittaker_meets_its_equations_in_two_dimensions():
    counts, exposure = np.random.default_rng(0).poisson(20, (9, 6)), np.full((9, 6), 500.0)
    smooth = whittaker(counts, exposure, [7, 30])
    penalty = 7 * np.kron(second_differences(9), np.eye(6)) + 30 * np.kron(
        np.eye(9), second_differences(6)
    )
    fitted = (exposure * np.exp(smooth.log_rates)).ravel()
    score = counts.ravel() - fitted - penalty @ smooth.log_rates.ravel()
    assert np.abs(np.linalg.solve(np.diag(fitted) + penalty, score)).max() < 1e-6  # In log rates.
    assert smooth.freedom == pytest.approx(
        np.trace(np.linalg.solve(np.diag(fitted) + penalty, np.diag(fitted)))
    )


def test_whittakers_penalty_maximises_the_marginal_likelihood():
    exposure, penalty = np.full(30, 5000.0), second_differences(30)
    counts = np.random.default_rng(1).poisson(
        exposure * np.exp(-4 + 0.5 * np.sin(np.arange(30) / 3))
    )

    def cost(log_penalty):
        weight = np.exp(log_penalty)
        theta = whittaker(counts, exposure, [weight]).log_rates
        fitted = exposure * np.exp(theta)
        curvature = np.linalg.slogdet(np.diag(fitted) + weight * penalty)[1]
        return (
            -2 * stats.poisson.logpmf(counts, fitted).sum()
            + weight * theta @ penalty @ theta
            + curvature
            - 28 * log_penalty
        )

    best = optimize.minimize_scalar(cost, bounds=(0, 15)).x
    assert np.log(whittaker(counts, exposure).penalties[0]) == pytest.approx(best, abs=0.05)


def test_biessys_fits_are_matched():
    """His penalties maximise the marginal likelihood itself, and ours its quadratic model."""
    rows = pl.read_csv(shared("data/portfolios/sim_WH_age.csv"))
    curve = whittaker(rows["deaths"].to_numpy(), rows["exposure"].to_numpy())
    assert curve.penalties == pytest.approx([9327], rel=0.01)
    assert round(curve.freedom, 1) == 6.8
    rows = pl.read_csv(shared("data/portfolios/sim_WH_age_duration.csv")).sort("age", "duration")
    surface = whittaker(*(rows[name].to_numpy().reshape(30, 15) for name in ("deaths", "exposure")))
    assert surface.penalties == pytest.approx([1211.41, 1.09], rel=0.015)
    assert (round(surface.freedom, 1), round(surface.deviance)) == (46.7, 411)


@pytest.mark.parametrize("roughness", [0, 0.1])
def test_a_large_surface_takes_the_waves_that_matter(monkeypatch, roughness):
    rng, (x, t) = np.random.default_rng(0), np.indices((30, 12))
    exposure = np.full(x.shape, 2e4)
    shocks = roughness * (rng.normal(size=12) + rng.normal(size=(30, 1)))
    counts = rng.poisson(exposure * np.exp(-6 + x / 10 + 0.2 * np.sin(x / 5 + t / 4) + shocks))
    whole = whittaker(counts, exposure)
    monkeypatch.setattr("mortdb.stats.whittaker._FIRST_SIZE", 36)
    grown = whittaker(counts, exposure)
    assert grown.freedom == pytest.approx(whole.freedom, rel=0.15)
    assert np.abs(grown.log_rates - whole.log_rates).max() < 0.01
