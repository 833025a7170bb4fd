from datetime import date

import numpy as np
import polars as pl
import pytest

from mortdb import MortdbError
from mortdb.experience.certification import certify
from mortdb.experience.completeness import years_short_of_deaths
from mortdb.experience.monitoring import monitor, status
from mortdb.experience.study import parse_study
from mortdb.experience.validity import valid_until

from support import grid

AGES = np.arange(60, 91)
SCOPE = {
    "name": "s",
    "population": "p",
    "contracts": "c",
    "risk": "annuity",
    "ages": [60, 90],
    "years": [2010, 2019],
    "reference": "t",
    "certified_on": "2020-06-30",
}
REFERENCE = pl.DataFrame({"age": range(60, 121)}).select(
    "age",
    sex=pl.lit("F"),
    cohort=pl.lit(None, pl.Int64),
    qx=pl.when(pl.col("age") < 120)
    .then(1 - (-0.006 * (0.1 * (pl.col("age") - 60)).exp()).exp())
    .otherwise(1),
)
FORCE = 0.006 * np.exp(0.1 * (AGES - 60))


def study(**changes):
    return parse_study({"study": SCOPE | changes})


def triangles(force=FORCE, levels=(1,) * 10, exposure=1000, rng=None):
    cells = grid(np.outer(force, levels), exposure, 60, 2010, rng)
    return cells.with_columns(sex=pl.lit("F"), cohort=pl.col("year") - pl.col("age"))


def failed(certification):
    return {
        check["test"] for check in certification.figures["checks"] if check["outcome"] == "fail"
    }


def force(rates):
    return -np.log1p(-rates.filter(pl.col("age") <= 90)["qx"].to_numpy())


@pytest.mark.parametrize(("risk", "side"), [("annuity", -1), ("death", 1)])
def test_smr_and_the_margin_by_hand(risk, side):
    cells = triangles(0.8 * FORCE)
    result = certify(study(risk=risk), cells, REFERENCE, [])
    assert result.figures["sexes"][0]["method"] == "smr"
    assert force(result.best_estimate) == pytest.approx(0.8 * FORCE)
    error = np.sqrt(1 / cells["deaths"].sum() + 0.043**2 / 10)
    assert force(result.prudent) == pytest.approx(0.8 * FORCE * np.exp(side * 1.644854 * error))


def test_brass_is_recovered_and_rejoins_the_reference():
    q = 1 - np.exp(-FORCE)
    truth = np.log1p(np.exp(-0.9 + 0.7 * np.log(q / (1 - q))))
    result = certify(study(), triangles(truth), REFERENCE, [])
    assert force(result.best_estimate) == pytest.approx(truth)
    assert result.best_estimate["qx"][-11:].to_list() == pytest.approx(
        REFERENCE["qx"][-11:].to_list()
    )


def test_it_concludes_against_thin_data_a_wrong_shape_and_missing_deaths():
    assert failed(certify(study(), triangles(exposure=2), REFERENCE, [])) == {"volume"}
    hump = FORCE * (1 + 0.5 * np.sin((AGES - 60) / 2.5))
    assert failed(certify(study(), triangles(hump), REFERENCE, [])) == {"chi_square", "prudence"}
    late = triangles(levels=[1] * 9 + [0.5])
    result = certify(study(), late, REFERENCE, years_short_of_deaths(late))
    assert (failed(result), result.figures["conclusion"]) == ({"completeness"}, "unfavourable")


def test_a_right_table_is_seldom_refused():
    rng = np.random.default_rng(0)
    draws = (
        triangles(levels=rng.gamma(540, 1 / 540, 10), exposure=300, rng=rng) for _ in range(40)
    )
    assert sum(bool(failed(certify(study(), cells, REFERENCE, []))) for cells in draws) <= 1


def test_only_sudden_shortfalls_of_deaths_are_flagged():
    assert years_short_of_deaths(triangles(levels=0.97 ** np.arange(30))) == []
    assert years_short_of_deaths(triangles(levels=[1, 1, 1, 1.2, 0.95, 1])) == []
    found = years_short_of_deaths(triangles(levels=[0, 0.1, 1, 1, 1, 1, 0.6]))
    assert [(f["finding"], f["first_year"], f["last_year"]) for f in found] == [
        ("deaths_unrecorded", 2010, 2011),
        ("deaths_incomplete", 2016, 2016),
    ]


@pytest.mark.parametrize(
    ("risk", "level", "colour"),
    [
        ("annuity", 1, "green"),
        ("annuity", 0.88, "amber"),
        ("annuity", 0.7, "red"),
        ("annuity", 1.3, "amber"),
        ("death", 1.3, "red"),
        ("death", 0.7, "amber"),
    ],
)
def test_monitoring_knows_which_direction_hurts(risk, level, colour):
    cells = triangles(levels=[1] * 10 + [level])
    certified = certify(study(risk=risk), cells, REFERENCE, [])
    figures = monitor(
        study(risk=risk),
        2020,
        cells,
        certified.best_estimate,
        certified.prudent,
        certified.figures["level_variance"],
    )
    assert figures["expected"] == pytest.approx(1000 * FORCE.sum())
    assert status(figures["tests"], [])[0] == colour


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
        ({}, r"\[study\] is missing"),
    ],
)
def test_a_mistake_in_a_study_names_the_key_and_the_fix(settings, message):
    with pytest.raises(MortdbError, match=message):
        parse_study(settings)
