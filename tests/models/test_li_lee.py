import numpy as np
import polars as pl
import pytest

import mortdb

from support import grid, reference, shared

AGES, T = np.arange(25), np.arange(40)


def group(phi):
    """A large population on the common trend, and a small one whose gap follows φ."""
    rng, gap = np.random.default_rng(0), [1.0 if phi < 1 else 0.02]
    for _ in T[1:]:
        gap.append(phi * gap[-1] + rng.normal(0, 0.002))
    common = np.exp(-4.6 + 0.09 * AGES[:, None] + np.cumsum(rng.normal(-0.02, 0.01, len(T))))
    own = common * np.exp(np.outer(np.linspace(0.3, -0.3, len(AGES)), gap))  # Its β sums to nil.
    parts = {"large": grid(common, 1e10), "small": grid(own, 1e6)}
    parts["other"] = grid(common * np.exp(0.01 * np.sin(T)), 1e6)
    return pl.concat(rows.with_columns(population=pl.lit(name)) for name, rows in parts.items())


def scalars(fit, **keys):
    rows = fit.parameters.filter(pl.col("age").is_null(), pl.col("year").is_null(), **keys)
    return dict(rows.select("parameter", "value").rows())


@pytest.mark.parametrize("phi", [0.8, 1.08])
def test_a_gap_closes_as_it_was_made_to_or_is_held_if_it_would_explode(phi):
    cells = group(phi)
    fit = mortdb.fit(cells, "li_lee")
    assert scalars(fit, population="small")["phi"] == pytest.approx(phi, abs=0.01)
    future = fit.project(60, parameter_error="none", draws=1)
    small, large = (
        future.rates.filter(population=n, year=2089)["rate"] for n in ("small", "large")
    )
    then = [cells.filter(population=n, year=2029) for n in ("small", "large")]
    last_gap = (then[0]["deaths"] / 1e6) / (then[1]["deaths"] / 1e10)
    assert (small / large).to_list() == pytest.approx(last_gap.to_list(), rel=0.01)
    assert ("would explode" in (future.summary.filter(population="small")["note"][0] or "")) == (
        phi > 1
    )


def test_one_population_is_no_group():
    with pytest.raises(mortdb.MortdbError, match="needs a group"):
        mortdb.fit(group(0.8).filter(population="small"), "li_lee")


@pytest.mark.slow
def test_belgium_as_published_and_french_women_who_would_explode():
    file, expected = shared("data/league/europe14_1970_2018.csv.gz"), reference("li_lee")
    cells = pl.read_csv(file, infer_schema_length=None).filter(pl.col("year") >= 1988)
    fit = mortdb.fit(cells, "li_lee")
    assert fit.summary["converged"].all()
    published, recomputed = expected["published"], expected["recomputed_here"]
    for sex in "MF":
        ours, theirs = scalars(fit, population="BE", sex=sex), published[f"ar1_{sex}"]
        # The sign of β and κ is arbitrary, and the published one is the opposite of ours.
        assert (ours["phi"], -ours["intercept"], ours["drift"]) == pytest.approx(
            (theirs["phi"], theirs["intercept"], recomputed[f"drift_{sex}"]), abs=1e-5
        )
        french = scalars(fit, population="FR", sex=sex)["phi"]
        assert french == pytest.approx(recomputed["FR_same_recipe_phi"][sex], abs=1e-5)
    men, names = scalars(fit, population="BE", sex="M"), ["K", "kappa", "K_F", "kappa_F"]
    for i, j in zip(*np.triu_indices(2, m=4), strict=True):
        ours = men[f"cov_{names[i]}_{names[j]}"] * (-1) ** (i + j)
        assert ours == pytest.approx(published["covariance"][i][j], abs=1e-5)
    future = fit.project(parameter_error="none", draws=1)
    women = future.values.filter(population="FR", sex="F", age=65, measure="life_expectancy")
    assert 24 < women["value"].item() < 27


@pytest.mark.slow
def test_the_command_takes_the_group_from_the_warehouse(cli, tmp_path, query):
    cells = group(0.8)
    for (name,), rows in cells.group_by("population"):
        rows.drop("population").with_columns(sex=pl.lit("F")).write_csv(tmp_path / "c.csv")
        cli("load", "counts", "c.csv", "--population", name, "--simulated")
    words = ["project", "--population", "small", "--with", "large", "--with", "other", "--draws", 5]
    assert "--with is for" in cli(*words, code=1).err
    cli(
        *words,
        "--model",
        "li_lee,smooth",
        "--backtest",
        2,
        "--origins",
        1,
        "--out",
        "out",
        "--language",
        "fr",
    )
    assert query(
        "select population, value from results.fit_parameters where parameter = 'phi'"
    ) == [("small", pytest.approx(0.8, abs=0.01))]
