from datetime import date

import numpy as np
import polars as pl
import pytest

from mortdb import MortdbError
from mortdb.experience.completeness import years_short_of_deaths
from mortdb.experience.study import parse_study
from mortdb.experience.validity import valid_until

from studies import AGES, FORCE, REFERENCE, SCOPE, assess, study, triangles


def failed(certification):
    return {
        check["test"] for check in certification.figures["checks"] if check["outcome"] == "fail"
    }


def force(rates):
    return -np.log1p(-rates.filter(pl.col("age") <= 90)["qx"].to_numpy())


@pytest.mark.parametrize(("risk", "side"), [("annuity", -1), ("death", 1)])
def test_smr_and_the_margin_by_hand(risk, side):
    cells = triangles(0.8 * FORCE)
    result = assess(study(risk=risk), cells)
    assert result.figures["sexes"][0]["method"] == "smr"
    assert force(result.tables.best_estimate.rates) == pytest.approx(0.8 * FORCE)
    # Noise-free deaths leave no gap, so each age has at least the margin of a fitted line in age.
    deaths = 0.8 * FORCE * 10_000
    centred = AGES - np.average(AGES, weights=deaths)
    line = np.sqrt(1 / deaths.sum() + centred**2 / (deaths @ centred**2) + 0.043**2 / 10)
    margin = side * np.log(force(result.tables.prudent.rates) / (0.8 * FORCE))
    assert (1.644854 * line <= margin).all()
    assert (margin < 2 * 1.644854 * line).all()
    fixed = parse_study({"study": SCOPE | {"risk": risk}, "prudence": {"margin": 0.1}})
    assert force(assess(fixed, cells).tables.prudent.rates) == pytest.approx(
        0.8 * FORCE * (1 + side / 10)
    )


def test_brass_is_recovered_and_rejoins_the_reference():
    q = 1 - np.exp(-FORCE)
    truth = np.log1p(np.exp(-0.9 + 0.7 * np.log(q / (1 - q))))
    result = assess(study(), triangles(truth))
    assert force(result.tables.best_estimate.rates) == pytest.approx(truth)
    assert result.tables.best_estimate.rates["qx"][-11:].to_list() == pytest.approx(
        REFERENCE["qx"][-11:].to_list()
    )


def test_it_concludes_against_thin_data_a_wrong_shape_and_missing_deaths():
    assert failed(assess(study(), triangles(exposure=2))) == {"volume"}
    hump = FORCE * (1 + 0.5 * np.sin((AGES - 60) / 2.5))
    assert failed(assess(study({"method": "brass"}), triangles(hump))) == {"chi_square"}
    late = triangles(levels=[1] * 9 + [0.5])
    result = assess(study(), late, findings=years_short_of_deaths(late))
    assert (failed(result), result.figures["conclusion"]) == ({"completeness"}, "unfavourable")


@pytest.mark.slow
def test_a_right_table_is_seldom_refused():
    rng = np.random.default_rng(0)
    draws = (
        triangles(levels=rng.gamma(540, 1 / 540, 10), exposure=300, rng=rng) for _ in range(20)
    )
    assert sum(bool(failed(assess(study(), cells))) for cells in draws) <= 1


def test_only_sudden_shortfalls_of_deaths_are_flagged():
    assert years_short_of_deaths(triangles(levels=0.97 ** np.arange(30))) == []
    assert years_short_of_deaths(triangles(levels=[1, 1, 1, 1.2, 0.95, 1])) == []
    found = years_short_of_deaths(triangles(levels=[0, 0.1, 1, 1, 1, 1, 0.6]))
    assert [(f["finding"], f["first_year"], f["last_year"]) for f in found] == [
        ("deaths_unrecorded", 2010, 2011),
        ("deaths_incomplete", 2016, 2016),
    ]


@pytest.mark.parametrize(
    ("monitored", "until"),
    [
        ([], date(2022, 6, 30)),
        ([2020], date(2022, 12, 31)),
        ([2020, 2022], date(2024, 12, 31)),
        ([2022, 2023], date(2022, 6, 30)),
        (range(2020, 2025), date(2025, 6, 30)),
    ],
)
def test_validity(monitored, until):
    assert valid_until(date(2020, 6, 30), monitored) == until


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"study": SCOPE | {"langage": "fr"}}, "Did you mean 'language'"),
        ({"study": SCOPE | {"margin": 0.1}}, r"margin belongs under \[prudence\]"),
        ({"study": SCOPE | {"ages": [90, 60]}}, r"ages.*\[60, 90\]"),
        ({"study": SCOPE | {"ages": "60-90"}}, r"ages: write the first and the last"),
        ({"study": SCOPE | {"risk": "rente"}}, "'annuity' or 'death'"),
        ({"study": SCOPE | {"certified_on": 2020}}, "whole date"),
        ({"study": SCOPE, "prudence": {"margin": 5}}, "0.05 for 5%"),
        ({"study": SCOPE, "prudance": {}}, "Did you mean 'prudence'"),
        (
            {"study": SCOPE | {"reference": {}}, "table": {"method": "smr"}},
            "need a .study. reference",
        ),
        ({}, r"\[study\] is missing"),
    ],
)
def test_a_mistake_in_a_study_names_the_key_and_the_fix(settings, message):
    with pytest.raises(MortdbError, match=message):
        parse_study(settings)


# Mortality falls by 2% from each generation to the next.
GENERATIONS = (
    REFERENCE.with_columns(cohort=list(range(1900, 1980)))
    .explode("cohort")
    .with_columns(qx=1 - (1 - pl.col("qx")) ** (-0.02 * (pl.col("cohort") - 1940)).exp())
)
LOGITS = np.log(np.expm1(FORCE))
MAKEHAM = 0.004 + FORCE


@pytest.mark.parametrize(
    ("method", "truth", "tolerance"),
    [
        *(
            (f"brass_{loss}", np.log1p(np.exp(-0.9 + 0.7 * LOGITS)), 1e-4)
            for loss in ("logits", "squares", "absolute", "life", "by_age")
        ),
        ("local", FORCE * np.exp(0.01 * (AGES - 70)), 1e-6),
        ("age_shift", FORCE * np.exp(0.3), 1e-6),
        ("makeham", MAKEHAM, 1e-6),
        ("whittaker", 2 * FORCE, 1e-6),
        ("whittaker_2d", 2 * FORCE, 1e-6),
    ],
)
def test_each_method_recovers_its_own_kind_of_truth(method, truth, tolerance):
    is_own = method.startswith(("make", "whit"))
    settings = study({"method": method}, **({"reference": {}} if is_own else {}))
    result = assess(settings, triangles(truth), None if is_own else REFERENCE)
    rates = result.tables.best_estimate.rates.filter((pl.col("cohort") == 1940).fill_null(True))
    assert force(rates) == pytest.approx(truth, rel=tolerance)
    assert rates["qx"][-1] == 1


@pytest.mark.parametrize(
    ("method", "parameters"),
    [("year_shift", {"shift": -4}), ("brass_by_age", None)],
)
def test_methods_on_a_table_by_generation(method, parameters):
    cells = triangles()
    cells = cells.with_columns(pl.col("deaths") * (-0.02 * (pl.col("cohort") - 1944)).exp())
    part = assess(study({"method": method}), cells, GENERATIONS).figures["sexes"][0]
    chosen = next(row for row in part["candidates"] if row["method"] == method)
    assert parameters in (None, chosen["parameters"])
    assert [row["ratio"] for row in part["by_year"]] == pytest.approx([1] * 10, rel=1e-3)


def test_poisson_regression_is_statsmodels():
    import statsmodels.api as sm

    wavy = REFERENCE.with_columns(qx=pl.col("qx") ** (1 + 0.05 * pl.col("age").sin()))
    cells = triangles(force(wavy), rng=np.random.default_rng(0))
    part = assess(study({"method": "poisson"}), cells, wavy).figures["sexes"][0]
    ages = cells["age"].to_numpy()
    design = np.c_[np.ones(len(ages)), np.log(force(wavy))[ages - 60], ages - 75]
    peer = sm.GLM(
        cells["deaths"].to_numpy(),
        design,
        sm.families.Poisson(),
        exposure=cells["exposure"].to_numpy(),
    )
    ours = next(row for row in part["candidates"] if row["method"] == "poisson")["parameters"]
    assert list(ours.values()) == pytest.approx(peer.fit().params, abs=1e-6)


def test_credibility_blends_with_the_reference_and_a_closure_can_be_set():
    cells = triangles(0.5 * FORCE, exposure=40)
    result = assess(study({"credibility": True, "closure": "frozen"}), cells)
    weight = (cells["deaths"].sum() / 1082.2) ** 0.5
    assert force(result.tables.best_estimate.rates) == pytest.approx(
        FORCE * (1 - weight / 2), rel=1e-4
    )
    assert result.tables.best_estimate.rates["qx"][40] == pytest.approx(
        result.tables.best_estimate.rates["qx"][30]
    )


def test_shape_indicators_by_hand():
    cells = triangles(rng=np.random.default_rng(1))
    result = assess(study({"method": "smr"}), cells)
    checks = {check["test"]: check for check in result.figures["checks"]}
    crude = cells["deaths"].to_numpy().reshape(31, 10).sum(axis=1) / 10_000
    fitted = FORCE * crude.sum() / FORCE.sum()
    assert checks["r_squared"]["statistic"] == pytest.approx(
        1 - ((crude - fitted) ** 2).mean() / crude.var()
    )
    assert checks["mape"]["statistic"] == pytest.approx(np.abs(fitted / crude - 1).mean())
    assert checks["deviance"]["statistic"] == pytest.approx(2e4 * crude @ np.log(crude / fitted))
    assert checks["smoothness"]["statistic"] == pytest.approx(0, abs=1e-9)
    dip = FORCE * np.exp(-0.25 * (AGES - 80).clip(0))
    checks = assess(study({"method": "whittaker"}), triangles(dip, exposure=1e5)).figures["checks"]
    assert next(check["ages"] for check in checks if check["test"] == "rising") == list(
        range(81, 91)
    )
