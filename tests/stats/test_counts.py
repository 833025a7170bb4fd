from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from mortdb.stats import goodness, poisson


@pytest.mark.parametrize("count", [0, 7, 30])
def test_tails_are_scipys(count):
    for variance, law in ((0, stats.poisson(12)), (0.04, stats.nbinom(25, 25 / 37))):
        assert poisson.tails(count, 12, variance) == pytest.approx(
            (law.cdf(count), law.sf(count - 1))
        )
        assert poisson.usual_range(12, variance, 0.025) == law.interval(0.95)


def test_the_ratio_interval_is_garwoods():
    assert poisson.ratio_interval(10, 2) == pytest.approx((4.7954 / 2, 18.3904 / 2), abs=1e-4)
    assert poisson.ratio_interval(0, 1) == pytest.approx((0, -np.log(0.025)))


def test_pooling_keeps_the_totals():
    actual, expected = goodness.pooled(np.arange(5.0), np.array([1, 4, 9, 3, 1.0]))
    assert (actual.tolist(), expected.tolist()) == ([1, 9], [5, 13])


def test_chi_square_and_signs_are_scipys():
    actual, expected = np.array([12, 25, 31, 20, 12.0]), np.array([10, 20, 30, 19, 21.0])
    residuals = (actual - expected) / np.sqrt(expected)
    assert goodness.chi_square(residuals, 2).p_value == pytest.approx(
        stats.chisquare(actual, expected, ddof=1).pvalue
    )
    assert goodness.signs(residuals).p_value == pytest.approx(stats.binomtest(4, 5).pvalue)


def test_runs_against_every_arrangement():
    def runs(positives):
        return 1 + sum((i in positives) != (i + 1 in positives) for i in range(9))

    counts = np.array([runs(chosen) for chosen in combinations(range(10), 4)])
    for signs in ("++---++---", "+-+--++---"):
        result = goodness.runs(np.array([1 if sign == "+" else -1 for sign in signs]))
        assert result.p_value == pytest.approx(np.mean(counts <= result.statistic))


def test_the_trend_is_weighted_least_squares():
    x, y, variances = (
        np.arange(5.0),
        np.array([1, 1.1, 0.9, 1.3, 1.4]),
        np.array([1, 2, 1, 3, 2]) / 100,
    )
    (slope, _), covariance = np.polyfit(x, y, 1, w=variances**-0.5, cov="unscaled")
    result = goodness.weighted_trend(x, y, variances)
    assert (result.statistic, result.p_value) == pytest.approx(
        (slope, 2 * stats.norm.sf(slope / covariance[0, 0] ** 0.5))
    )
