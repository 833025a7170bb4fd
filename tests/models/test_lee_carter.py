import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mortdb

from support import grid, lee_carter, reference

CELLS = "from mart.mortality where population = ? and sex = ? and age between ? and ? and year between ? and ?"


def values(fit, name):
    return fit.parameters.filter(parameter=name)["value"].to_numpy()


@pytest.mark.parametrize("model", ["lc", "lc_svd"])
def test_exact_rates_give_back_their_parameters_despite_a_hole(model):
    *truth, rates = lee_carter()
    cells = grid(rates).filter((pl.col("age") != 65) | (pl.col("year") != 2000))
    fit = mortdb.fit(cells, model)
    for name, expected in zip(["alpha", "beta", "kappa"], truth, strict=True):
        assert values(fit, name) == pytest.approx(expected, abs=1e-6)
    assert fit.summary.select("converged", "cells", "cells_without_weight").row(0) == (True, 599, 1)


def test_case_9_cells_without_deaths():
    cells = grid(lee_carter()[-1], exposure=100, rng=np.random.default_rng(1))
    fit = mortdb.fit(cells)
    d, f = fit.rates["deaths"].to_numpy(), 100 * fit.rates["rate"].to_numpy()
    assert (d == 0).sum() > 50
    deviance = 2 * sum(
        b if a == 0 else a * np.log(a / b) - a + b for a, b in zip(d, f, strict=True)
    )
    assert fit.summary["deviance"].item() == pytest.approx(deviance)
    with pytest.raises(mortdb.MortdbError, match=r"no death at age 60 in \d{4}.*Poisson"):
        mortdb.fit(cells, "lc_svd")


def test_an_age_without_any_death_is_left_out_and_named():
    cells = grid(lee_carter()[-1]).with_columns(pl.col("deaths") * (pl.col("age") != 61))
    fit = mortdb.fit(cells)
    assert "age 61" in fit.summary["note"].item()
    assert fit.rates.filter(age=61)["rate"].null_count() == 30


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda cells: cells.drop("exposure"), "no column exposure"),
        (lambda cells: cells.clear(), "no rows"),
        (lambda cells: pl.concat([cells, cells]), "several rows for age 60, year 1990"),
        (lambda cells: cells.with_columns(deaths=-1), "negative"),
        (lambda cells: cells.with_columns(deaths=pl.lit("3")), "Cast it"),
        (lambda cells: cells.filter(year=1990), "parameters for 20 usable cells"),
    ],
)
def test_bad_cells_get_the_same_message_in_sql_and_polars(db, change, message):
    cells = change(grid(lee_carter()[-1]))
    with pytest.raises(mortdb.MortdbError, match=message):
        cells.mortdb.fit("lc")
    with pytest.raises(mortdb.MortdbError, match=message):
        db.sql("from fit_summary('cells', 'lc')", cells=cells)


def test_sql_polars_and_the_command_line_agree(demo, cli, query, tmp_path):
    (tmp_path / "mortdb.duckdb").write_bytes((demo / "mortdb.duckdb").read_bytes())
    cli("fit", "--population", "simulated_country", "--ages", "60-80", "--sex", "F", "--clip", 2)
    with mortdb.connect() as db:
        cells = db.sql(CELLS, ["simulated_country", "F", 60, 80, 0, 9999])
        fit = cells.lazy().mortdb.fit("lc", by=["population", "sex"], clip=2)
        for table in ("summary", "parameters", "rates"):
            assert_frame_equal(
                db.sql(f"from fit_{table}('cells', 'lc', clip := 2)", cells=cells),
                getattr(fit, table),
            )
            stored = db.sql(
                f"from results.fit_{table} where run_id = (select max(run_id) from mart.runs)"
            )
            assert_frame_equal(stored.drop("run_id"), getattr(fit, table))


@pytest.mark.slow
def test_reference_fits_through_sql_and_polars(countries):
    for row in (row for row in reference("gapc") if row["model"] == "lc"):
        cells = countries.sql(
            CELLS, [row["population"], row["sex"][0], *row["ages"], *row["years"]]
        )
        fit = cells.mortdb.fit("lc")
        in_sql = [
            countries.sql(f"from fit_{t}('cells', 'lc')", cells=cells) for t in ("summary", "rates")
        ]
        for summary, rates in ([fit.summary, fit.rates], in_sql):
            found = summary.select("deviance", "loglik", "parameters", "cells", "converged").row(0)
            assert found == pytest.approx(
                [row[key] for key in ("deviance", "loglik", "npar", "nobs", "converged")], rel=1e-6
            )
            for age, year in ((70, 2000), (85, 2010)):
                assert rates.filter(age=age, year=year)["rate"].item() == pytest.approx(
                    row[f"rate_{age}_{year}"], rel=1e-6
                )


@pytest.mark.parametrize("model", ["lc", "lc_svd"])
def test_case_10_belgiums_gap(countries, model):
    fit = countries.sql(CELLS, ["BEL", "M", 50, 89, 1900, 1930]).mortdb.fit(model)
    assert fit.summary.select("converged", "cells_without_weight").row(0) == (True, 5 * 40)
    assert fit.rates.filter(pl.col("rate").is_null())["year"].unique().to_list() == [
        *range(1914, 1919)
    ]
    assert fit.project(5).rates["rate"].is_finite().all(ignore_nulls=False)


def test_the_projection_continues_the_fitted_kappa():
    alpha, beta, kappa, rates = lee_carter()
    future = mortdb.fit(grid(rates)).project(10)
    expected = kappa[-1] + np.mean(np.diff(kappa)) * np.arange(1, 11)
    assert future.indices["value"].to_numpy() == pytest.approx(expected)
    assert future.rates.filter(age=60)["rate"].to_numpy() == pytest.approx(
        np.exp(alpha[0] + beta[0] * expected)
    )
