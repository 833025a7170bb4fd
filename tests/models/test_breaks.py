from itertools import combinations, pairwise

import numpy as np
import polars as pl
import pytest

import mortdb
from mortdb.stats.bai_perron import best_partitions

from support import reference


def series(values, first=1990):
    return pl.DataFrame(
        {"year": range(first, first + len(values)), "value": np.array(values, float)}
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_partition_is_the_best_of_all(seed):
    y = np.cumsum(np.random.default_rng(seed).normal(size=18))

    def rss(breaks):
        edges = list(pairwise((0, *breaks, 18)))
        if min(b - a for a, b in edges) < 3:
            return np.inf
        return sum(np.polyfit(np.arange(a, b), y[a:b], 1, full=True)[1][0] for a, b in edges)

    for count, found in enumerate(best_partitions(y, 3, 3)):
        best = min(combinations(range(1, 18), count), key=rss)
        assert (found.breaks, found.rss) == (best, pytest.approx(rss(best)))


def test_a_break_year_is_the_last_of_the_earlier_segment():
    found = mortdb.trend_breaks(series([*range(10), *range(50, 20, -2)]))
    assert found.drop("note").rows() == [pytest.approx((1999, 1999, 1999, 1, -2))]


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
            kappa["value"].to_numpy(), int(0.15 * kappa.height), len(row["rss_by_breaks"]) - 1
        )
        assert [p.rss for p in partitions] == pytest.approx(row["rss_by_breaks"], rel=1e-6)
        assert [p.bic for p in partitions] == pytest.approx(row["bic_by_breaks"], rel=1e-6)
        years = [[row["years"][at - 1] for at in p.breaks] for p in partitions[1:]]
        assert years == row["last_year_of_segment_by_breaks"]
