"""Tables by class, on cells whose true rates are known."""

import numpy as np
import polars as pl
import pytest

from mortdb import MortdbError
from mortdb.experience.classes import stored_effects
from mortdb.experience.late_deaths import chain_ladder
from mortdb.experience.references import improved
from mortdb.experience.shock_years import national_shocks
from mortdb.experience.study import parse_study
from mortdb.stats.penalised import smooth
from mortdb.stats.splines import given, line

from studies import AGES, FORCE, REFERENCE, SCOPE, assess, outcomes, study, triangles
from support import shared

AUTO, BANDS = {"factors": "auto"}, [1000.0, 1600.0, 2500.0, 4000.0, 6300.0]
BOTH = pl.concat([REFERENCE, REFERENCE.with_columns(sex=pl.lit("M"))])


def classed(effect, seed=None, exposure=100, **columns):
    """Triangles in every combination of the columns' values, with deaths times `effect`."""
    cells = triangles(exposure=exposure)
    for name, values in columns.items():
        cells = cells.join(pl.DataFrame({name.replace("__", " "): values}), how="cross")
    cells = cells.with_columns(pl.col("deaths") * effect)
    if seed is None:
        return cells
    return cells.with_columns(deaths=np.random.default_rng(seed).poisson(cells["deaths"]) * 1.0)


def factor(result, name):
    return next(row for row in result.figures["factors"] if row["factor"] == name)


def relative(result, name, to=0):
    found = np.array([level["multiplier"] for level in factor(result, name)["levels"]])
    return found / found[to]


def force(table, **where):
    rates = table.rates.filter(pl.col("age") <= 90, **where)
    return -np.log1p(-rates["qx"].to_numpy())


def test_amount_product_and_selection_are_recovered_together():
    select = pl.col("duration").replace_strict({0: 0.5, 1: 0.7, 2: 0.9}, default=1.0)
    product = pl.when(pl.col("segment product") == "B").then(0.6).otherwise(1)
    cells = classed(
        (pl.col("amount_band") / 1000) ** -0.3 * product * select,
        amount_band=BANDS,
        segment__product=["A", "B"],
        segment__colour=["red", None],
        duration=range(7),
    )
    result = assess(study(AUTO), cells)
    assert relative(result, "amount") == pytest.approx((np.array(BANDS) / 1000) ** -0.3, rel=1e-3)
    assert relative(result, "product") == pytest.approx([1, 0.6], rel=0.01)
    assert relative(result, "duration", -1)[:3] == pytest.approx([0.5, 0.7, 0.9], abs=0.02)
    assert [factor(result, name)["outcome"] for name in ("colour", "year")] == ["dropped"] * 2
    assert not any(row["fading"] for row in result.figures["factors"])
    table = result.tables.prudent
    stored = type(table)(table.rates, stored_effects(table.factors()))
    assert stored.factors().equals(table.factors())


def test_an_effect_fades_only_where_the_deaths_say_so():
    u = (pl.col("age") - 50) / 60
    effect = pl.when(pl.col("segment a") == "x").then((0.9 * (1 + 2 * u) * (1 - u) ** 2).exp())
    result = assess(study(AUTO), classed(effect.otherwise(1), exposure=2000, segment__a=["x", "y"]))
    assert factor(result, "a")["fading"] == 1
    ratios = [row["ratio"] for row in result.figures["by_segment"]]
    assert ratios == pytest.approx([1, 1], abs=0.005)


def test_a_small_level_is_drawn_to_the_mean():
    cells = classed(
        pl.col("segment a").replace_strict({"x": 1.1, "y": 0.9, "z": 3}),
        exposure=1000,
        segment__a=[*"xyz"],
    )
    small = pl.when(pl.col("segment a") == "z").then(1e-4).otherwise(1)
    result = assess(study(AUTO), cells.with_columns(pl.col("deaths", "exposure") * small))
    level = factor(result, "a")["levels"][2]
    assert level["observed"] > 2.9
    assert level["multiplier"] < 1.1


def test_amounts_erased_at_death_are_no_factor():
    cells = classed(
        pl.when(pl.col("amount_band").is_null()).then(6).otherwise(0.01), amount_band=[*BANDS, None]
    )
    result = assess(study(AUTO), cells)
    assert factor(result, "amount")["outcome"] == "set_by_death"
    assert "amounts_of_deaths" in outcomes(result.figures, "reservation")


@pytest.mark.parametrize(
    ("risk", "level"), [("annuity", 0.97**9.5), ("death", np.mean(0.97 ** np.arange(10)))]
)
def test_only_a_costly_drift_moves_the_level_to_the_end(risk, level):
    result = assess(study(AUTO, risk=risk), triangles(levels=0.97 ** np.arange(10)))
    assert force(result.tables.best_estimate) == pytest.approx(level * FORCE, rel=1e-6)


def test_shock_years_are_left_out_or_adjusted():
    cells = triangles(levels=[1] * 8 + [1.3, 1.2])
    assert "shock_years" in outcomes(assess(study(), cells).figures, "reservation", "fail")
    for result in (
        assess(study(exclude_years=[2018, 2019]), cells),
        assess(study(), cells, shocks={2018: 1.3, 2019: 1.2}),
    ):
        assert force(result.tables.best_estimate) == pytest.approx(FORCE)
        assert result.figures["conclusion"] == "favourable"


def test_a_pandemic_is_not_taken_for_a_trend():
    cells = triangles(levels=[1] * 7 + [1.1] * 3).with_columns(pl.col("year", "cohort") + 3)
    figures = assess(study(years=[2013, 2022], certified_on="2023-06-30"), cells).figures
    (shock,) = (check for check in figures["checks"] if check["test"] == "shock_years")
    assert shock["remedy"] == ["[study] exclude_years = [2020, 2021, 2022]"]
    assert "drift" not in outcomes(figures, "reservation", "fail")


@pytest.mark.parametrize("reference", [REFERENCE, None])
def test_a_flat_improvement_is_recovered_and_annuities_need_one(reference):
    scope = {"risk": "annuity"} | ({"reference": {}} if reference is None else {})
    cells = triangles()
    q = (1 - np.exp(-FORCE))[cells["age"] - 60] * 0.98 ** (cells["year"].to_numpy() - 2014)
    cells = cells.with_columns(deaths=-np.log1p(-q) * 1000)
    assert "improvement" in outcomes(assess(study(**scope), cells, reference).figures, "fail")
    settings = study({"improvement": 0.02}, **scope)
    result = assess(
        settings, cells, None if reference is None else improved(reference, settings, None)
    )
    later = result.tables.best_estimate.rates.filter(cohort=1970, age=70)["qx"].item()
    assert later == pytest.approx((1 - np.exp(-FORCE[10])) * 0.98**26, rel=0.005)
    assert result.figures["conclusion"] == "favourable"


def test_a_small_sex_borrows_and_each_has_its_conclusion():
    cells = pl.concat([triangles(0.8 * FORCE).with_columns(sex=pl.lit("M")), triangles(exposure=1)])
    alone = assess(study(), cells, BOTH).figures
    assert [part["conclusion"] for part in alone["sexes"]] == ["unfavourable", "favourable"]
    result = assess(study({"borrow": True}), cells, BOTH)
    deaths = 10 * FORCE.sum()
    level = 0.8 * (deaths + 25) / (0.8 * deaths + 25)
    assert force(result.tables.best_estimate, sex="F") == pytest.approx(level * FORCE)
    assert not outcomes(result.figures, "fail")


def test_the_unisex_table_is_the_survivors_of_both():
    cells = pl.concat([triangles(2 * FORCE).with_columns(sex=pl.lit("M")), triangles()])
    shorter = BOTH.filter((pl.col("sex") == "F") | (pl.col("age") <= 110)).with_columns(
        qx=pl.when(sex="M", age=110).then(1.0).otherwise("qx")
    )
    table = assess(study({"unisex": 0.6}), cells, shorter).tables.best_estimate
    assert table.rates.filter(sex="U").select("age", "qx").row(-1) == (120, 1)
    alive = 0.6 * np.exp(-2 * FORCE.cumsum()) + 0.4 * np.exp(-FORCE.cumsum())
    assert np.exp(-force(table, sex="U").cumsum()) == pytest.approx(alive)


@pytest.mark.parametrize(
    ("level", "conclusion"), [(1, "favourable"), (0.7, "reserved"), (1.08, "unfavourable")]
)
def test_a_given_table_stays_as_it_is_and_is_judged(level, conclusion):
    result = assess(study({"method": "given", **AUTO}), triangles(level * FORCE))
    assert result.tables.best_estimate.rates["qx"].to_list() == REFERENCE["qx"].to_list()
    assert result.figures["conclusion"] == conclusion


def test_the_margin_covers_what_credibility_leans_by():
    cells = triangles(1.5 * FORCE, exposure=10)
    result = assess(study({"credibility": True}), cells)
    assert (force(result.tables.best_estimate) < 1.25 * FORCE).all()
    assert (force(result.tables.prudent) > 1.5 * FORCE).all()


def test_a_trend_can_be_added_to_the_prudent_table():
    settings = parse_study({"study": SCOPE, "prudence": {"margin": 0.0, "trend": 0.01}})
    rates = assess(settings, triangles()).tables.prudent.rates
    q = rates.filter(age=70, cohort=1959)["qx"].item()  # Lived around 1 January 2030.
    assert -np.log1p(-q) == pytest.approx(FORCE[10] * 1.01**10)


def test_what_could_not_have_been_seen_is_not_passed():
    figures = assess(study(), classed(1, exposure=3, amount_band=BANDS)).figures
    assert {"amounts", "chi_square", "prudence", "drift"} <= outcomes(figures, "untested")


def test_old_data_a_missing_sex_and_an_impossible_shape_are_objections():
    assert "data_age" in outcomes(
        assess(study(certified_on="2033-01-01"), triangles()).figures, "fail"
    )
    both = pl.concat([triangles().with_columns(sex=pl.lit("M")), triangles()])
    figures = assess(study(reference={"F": "t"}), both).figures
    assert (figures["without_table"], outcomes(figures, "reservation")) == (["M"], {"covered"})
    dip = triangles(FORCE * np.exp(-0.2 * (AGES - 80).clip(0)))
    assert "rising" in outcomes(assess(study({"method": "local"}), dip).figures, "fail")


def test_an_unknown_factor_gets_a_message():
    with pytest.raises(MortdbError, match="Did you mean 'product'"):
        assess(study({"factors": ["produit"]}), classed(1, segment__product=["A"]))


def test_chain_ladder_recovers_the_delays_of_yearly_extracts():
    shares = 1 - 0.8 ** (np.arange(60) + 1.0)
    shares[24:] = 1
    known = {12 * year: 100 * shares for year in range(3)}
    assert chain_ladder(known) == pytest.approx(shares[:24])
    assert chain_ladder(known | {24: 50 * shares, 12: 200 * shares}) is None  # Other lives.


@pytest.mark.slow
def test_eha_s_proportional_hazards_on_the_real_swedish_lives(db):
    file = shared("data/portfolios/real_oldmort.csv")
    db.load(
        "portfolio", file, population="p", column={"exit_age": "exit"}, segment=["civ", "region"]
    )
    scope = SCOPE | {
        "ages": [60, 100],
        "years": [1859, 1880],
        "certified_on": "1881-01-01",
        "reference": {},
    }
    report = db.certify({"study": scope, "table": {"factors": ["civ", "region"]}}).report
    published = pl.read_csv(shared("reference/oldmort.csv")).filter(model="gompertz")
    published = {term: (b, error) for _, term, b, error in published.rows()}
    cells = db.sql(
        "select *, segments ->> 'civ' as civ, segments ->> 'region' as region from mart.risk_cells"
    )
    dummies = {
        term: cells[term.partition("=")[0]] == term.partition("=")[2]
        for term in list(published)[1:5]
    }
    columns = np.c_[cells["sex"] == "F", *dummies.values()].astype(float)
    terms = {"level": {}, "age": {"age": line(75)}, "factors": {"row": given(columns)}}
    data = {"age": cells["age"].to_numpy(), "row": np.arange(cells.height)}
    fit = smooth(terms, data, cells["deaths"].to_numpy(), cells["exposure"].to_numpy())
    assert fit.coefficients[2:] == pytest.approx(
        [b for b, _ in list(published.values())[:5]], abs=0.01
    )
    for found, base in zip(report["factors"], ["unmarried", "town"], strict=True):
        effects = {level["value"]: np.log(level["multiplier"]) for level in found["levels"]}
        for value in effects.keys() - {base}:
            b, error = published[f"{found['factor']}={value}"]
            # Shrinking draws each towards 0, by less than its standard error.
            assert 0 <= np.sign(b) * (b - effects[value] + effects[base]) < error


@pytest.mark.slow
def test_frances_shock_years(countries):
    france = countries.sql("from mart.mortality where population = 'FRATNP_2025'")
    mix = france.filter(pl.col("age").is_between(60, 95), year=2019)
    found = national_shocks(study(years=[2005, 2022], certified_on="2023-06-30"), france, mix)
    assert [year for year, level in found.items() if level and year >= 2005] == [2020, 2021, 2022]
