"""Simulated lives, from their file to their reserves. The truth is benchmarks/lives.py's."""

import sys
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

import mortdb
from mortdb import MortdbError
from mortdb.experience.completeness import years_short_of_deaths

from support import ROOT

sys.path.insert(0, str(ROOT / "benchmarks"))
import ordeal
from cases import CASES, GENERATIONS, PERIOD, SHOCKS, by_amount, by_product, country, pandemic
from lives import dates, forces, on_tables, reserve

GIVEN = {"table": {"method": "given"}, "prudence": {"margin": 0.0}}
# A date is half a day before its time, and lives are valued at the mean age of their group. Each
# moves a reserve by one or two parts in 10,000.
EXACT = 4e-4
pytestmark = pytest.mark.usefixtures("undrawn")


def simulated(name, size, seed=0, until=None, **changes):
    case, rng = replace(CASES[name], size=size, **changes), np.random.default_rng(seed)
    lives = case.simulate(rng, until)
    return case, lives, case.file(lives, rng, until)


def values(report):
    return {row["table"]: row["value"] for row in report["reserves"]["tables"]}


@pytest.mark.parametrize("name", ["all", pytest.param("9", marks=pytest.mark.slow)])
def test_a_plain_study_fails_and_the_recommended_one_is_right(name):
    found = ordeal.trial(name, 1)
    assert (found["plain"] < -0.02, found["conclusion"]) == (True, "unfavourable")
    assert abs(found["best"]) < (0.015 if name == "all" else 0.07)  # Some two standard errors.
    assert min(found["prudent"], found["mended"]) > 0


@pytest.mark.parametrize("name", ["1", "9", "13"])
def test_on_the_true_table_the_reserve_is_the_true_one(name):
    case, lives, rows = simulated(name, 3000, level=1.0, effects=())
    with ordeal.warehouse(case, rows) as db:
        report = db.certify(ordeal.study(case, GIVEN)).report
    assert values(report)["expected"] == pytest.approx(ordeal.true_reserve(case, lives), rel=EXACT)


def test_reversions_a_curve_revaluation_and_a_blank_amount():
    case, lives, rows = simulated("1", 400, level=1.0)
    spouses = replace(lives, is_man=~lives.is_man, birth=lives.birth - 2.3)
    rows = rows.with_columns(reversion=pl.lit("60%"), spouse_birth_date=dates(spouses.birth))
    is_valued = (lives.exit >= 2020) & (2020 - lives.birth < 96)
    blank = np.flatnonzero(is_valued)[0]
    is_valued[blank], rows[int(blank), "amount"] = False, None
    basis = {"table": {"yield_curve": [0.01, 0.03], "revaluation": 0.015}}
    with ordeal.warehouse(case, rows) as db:
        report = db.certify(ordeal.study(case, GIVEN, basis)).report
    times, truth = 2020 + (np.arange(60 * 48) + 0.5) / 48, 0.0
    force = on_tables(*GENERATIONS.values())
    for life in np.flatnonzero(is_valued):
        own, other = (
            np.exp(-np.cumsum(force(who[np.full(len(times), life)], times)) / 48)[47::48]
            for who in (lives, spouses)
        )
        years = np.arange(1, 61)
        discounts = (1.015 / np.where(years == 1, 1.01, 1.03)) ** years
        truth += lives.amount[life] * discounts @ (own + 0.6 * (1 - own) * other)
    assert values(report)["expected"] == pytest.approx(truth, rel=EXACT)
    assert (report["reserves"]["blank_amounts"], len(report["blank_amounts"])) == (1, 1)


@pytest.mark.slow
def test_the_delivered_tables_give_the_reported_reserve_and_can_be_monitored(tmp_path):
    case, lives, rows = simulated("1", 20_000, until=2021, effects=(by_amount, by_product))
    settings = ordeal.study(case, ordeal.RECOMMENDED)
    with ordeal.warehouse(case, rows, 2021) as db:
        result = db.certify(settings, tmp_path)
        assert db.verify(tmp_path / "certification.html").ok
        year = db.monitor(settings, 2020).report
        (in_sql,) = db.sql(
            "select sum(expected) from bi.fact_actual_expected where year = 2020"
        ).row(0)
        only_b = db.certify(
            ordeal.study(case, ordeal.RECOMMENDED, {"study": {"where": {"product": "B"}}})
        ).report
        with pytest.raises(MortdbError, match="product 'C'"):
            db.certify(ordeal.study(case, {"study": {"where": {"product": "C"}}}))
        db.sql("update raw.table_factors set multiplier = 1 where kind = 'amount'")
        with pytest.raises(MortdbError, match="has been changed"):
            db.monitor(settings, 2020)
    assert (year["status"], year["expected"]) == ("green", pytest.approx(in_sql))
    assert only_b["actual"] == result.report["by_segment"][1]["actual"]
    assert only_b["previous"]["expected"] == pytest.approx(values(only_b)["expected"], rel=0.03)
    age = 2020 - lives.birth
    valued = lives[(lives.exit >= 2020) & (lives.entry < 2020) & (age < 96)]
    for name, rates in (("expected", result.best_estimate), ("prudent", result.prudent)):
        grid = np.full((2, 106, 160), 50.0)
        place = (rates["sex"] == "M").cast(int), rates["cohort"] - 1900, rates["age"]
        grid[tuple(map(np.array, place))] = -np.log1p(-rates["qx"].clip(0, 1 - 1e-12))

        def force(some, time, grid=grid):
            return grid[
                some.is_man * 1, some.birth.astype(int) - 1900, (time - some.birth).astype(int)
            ]

        by_sex = reserve(valued, force, 2020, "annuity", 0.02, None).sum()
        assert by_sex == pytest.approx(values(result.report)[name], rel=EXACT)


@pytest.mark.slow
def test_a_file_without_lives_in_force_or_without_a_factor(db):
    case, _, rows = simulated("3", 20_000)
    closed = rows.with_columns(pl.col("exit_date").fill_null(date(2019, 12, 31)))
    db.load("portfolio", closed, population="book", segment="product", start="2010-01-01")
    report = db.certify(ordeal.study(case)).report
    (found,) = (check for check in report["checks"] if check["test"] == "segments")
    assert (report["reserves"], found["names"]) == (None, ["product"])
    settings = ordeal.study(case, ordeal.RECOMMENDED, {"study": {"years": [2010, 2018]}})
    db.certify(settings)
    db.load("portfolio", closed, population="book")
    with pytest.raises(MortdbError, match="--segment product"):
        db.monitor(settings, 2019)


def test_rows_of_one_life_widen_the_variance_by_as_much():
    case, _, rows = simulated("4c", 12_000)
    with ordeal.warehouse(case, rows) as db:
        _, evidence = ordeal.Studies(db).evidence(ordeal.study(case))
    # A life has 1 row, or with a chance of 0.4 from 2 to 4: E(n²) / E(n).
    assert evidence.dispersion == pytest.approx((0.6 + 0.4 * 29 / 3) / 1.8, rel=0.06)


@pytest.mark.parametrize("is_old_load", [False, True])
@pytest.mark.slow
def test_amounts_that_are_set_aside_fail_the_table(is_old_load):
    case, lives, rows = simulated("4l", 4000)
    with ordeal.warehouse(case, rows) as db:
        if is_old_load:
            db.sql(
                """update meta.loads set details = json_merge_patch(details, '{"findings": []}')"""
            )
        report = db.certify(ordeal.study(case, GIVEN)).report
    (found,) = (check for check in report["checks"] if check["test"] == "concurrent")
    gap = ordeal.true_reserve(case, lives) / values(report)["expected"] - 1
    assert (found["outcome"], found["cost"]) == ("fail", pytest.approx(gap, abs=0.04))


@pytest.mark.slow
def test_late_deaths_are_seen_in_one_extract_and_measured_from_two():
    case, lives, _ = simulated("10", 30_000, late_months=0)
    known = lives.exit + np.random.default_rng(1).exponential(2 / 12, len(lives))
    truth = np.mean(known[lives.dies & (lives.exit >= 2019)] < 2020)

    def extract(end):
        is_late = lives.dies & (known >= end)
        return case.file(replace(lives, exit=np.where(is_late, np.inf, lives.exit)), None, end)

    auto = ordeal.study(case, {"monitoring": {"reported": "auto"}})
    for first, method in ((2020, "last_months"), (2019, "extracts")):
        with ordeal.warehouse(case, extract(first), first) as db:
            if first < 2020:
                window = {"start": "2010-01-01", "end": "2019-12-31"}
                db.load("portfolio", extract(2020), population="book", segment="product", **window)
            read = ordeal.gather(db, ordeal.parse_study(auto))
        assert read.late_deaths["method"] == method
        assert read.evidence.reported[2019] == pytest.approx(truth, abs=0.04)


@pytest.mark.slow
def test_counts_by_segment_on_a_countrys_rates_without_its_shock(db):

    national = country(range(2005, 2024))
    book = pl.concat(
        national.with_columns(pl.col("deaths") * level / 100, exposure=3000.0, plan=pl.lit(plan))
        for plan, level in (("a", 0.9), ("b", 0.6))
    )
    db.load("counts", national, population="country")
    db.load("counts", book, population="book", segment="plan")
    case = replace(CASES["6a"], risk="death")
    settings = ordeal.study(
        case, {"study": {"reference": "country"}, "table": {"factors": ["plan"]}}
    )
    result = db.certify(settings)
    a, b = (level["multiplier"] for level in result.report["factors"][0]["levels"])
    assert b / a == pytest.approx(2 / 3, rel=0.01)
    q = result.best_estimate.filter(sex="M", age=80, cohort=1950)["qx"].item()
    assert -np.log1p(-q) == pytest.approx(0.75 * forces(PERIOD["M"])[0, 80] * 0.988**17, rel=0.01)
    assert db.monitor(settings, 2023).report["actual"] > 0
    assert db.sql("select count(*) from bi.fact_actual_expected").item() > 0
    plain = db.certify(ordeal.study(case, {"study": {"reference": PERIOD}})).report
    (shock,) = (check for check in plain["checks"] if check["test"] == "shock_years")
    assert (shock["years"], shock["source"]) == (list(SHOCKS), "country")
    adjusted = db.certify(ordeal.study(case, case.advised, {"study": {"reference": PERIOD}})).report
    assert [row["shock"] for row in adjusted["year_effects"][-3:]] == pytest.approx(
        [*SHOCKS.values()]
    )


def test_a_given_select_table_is_used_by_duration(db):
    ultimate = -np.expm1(-forces("TH0002")[0, :111])
    db.load("table", pl.DataFrame({"sex": "U", "age": range(111), "qx": ultimate}), name="own")
    db.sql(
        "insert into raw.loaded_rates by name select * replace ('both' as table_name) "
        "from raw.loaded_rates union all by name "
        "select rates.* exclude (duration) replace ('both' as table_name, 'select' as kind, "
        "age - later as age, share * value as value), later + 1 as duration "
        "from raw.loaded_rates as rates, (values (0, 0.5), (1, 0.8)) as years (later, share)"
    )
    case, _, rows = simulated("9", 3000)
    db.load("portfolio", rows, population="book", end="2019-12-31")
    plain, selected = (
        db.certify(ordeal.study(case, GIVEN, {"study": {"reference": name}})).report["by_duration"]
        for name in ("own", "both")
    )
    ratios = [a["expected"] / b["expected"] for a, b in zip(selected, plain, strict=True)]
    assert ratios[:4] == pytest.approx([0.5, 0.8, 1, 1], abs=0.01)


def test_a_young_book_is_not_short_of_deaths():
    case, _, rows = simulated(
        "9",
        60_000,
        effects=(lambda lives, time: 3 * (0.25 + 0.15 * np.minimum((time - lives.entry) // 1, 5)),),
    )
    with ordeal.warehouse(case, rows) as db:
        _, evidence = ordeal.Studies(db).evidence(ordeal.study(case))
        assert years_short_of_deaths(evidence.cells.drop("duration"))
    assert not [finding for finding in evidence.findings if "deaths_" in finding["finding"]]


@pytest.mark.slow
def test_monitoring_keeps_its_baseline_and_distrusts_short_and_skipped_years():
    case, _, rows = simulated("1", 20_000, until=2023, effects=(pandemic,))
    settings = ordeal.study(case, {"monitoring": {"national": "country"}})
    with ordeal.warehouse(case, rows, 2023) as db:
        db.certify(settings)
        whole = db.monitor(settings, 2021).report
        assert (whole["skipped_years"], whole["valid_until"]) == ([2020], "2023-12-31")
        is_lost = (pl.col("exit_date") >= date(2022, 4, 15)) & (pl.col("status") == "death")
        lost = rows.with_columns(status=pl.when(is_lost).then(pl.lit("lapse")).otherwise("status"))
        db.load("portfolio", lost, population="book", start="2020-01-01", end="2022-12-31")
        later, short = (db.monitor(settings, year).report for year in (2021, 2022))
    assert later["national"]["level"] == pytest.approx(whole["national"]["level"], rel=1e-9)
    assert (short["status"], short["valid_until"]) == ("amber", "2023-12-31")
    assert short["national"]["split"]["own_trend"] == 0
    assert short["tests"]["since"]["actual"] == later["tests"]["since"]["actual"]


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"reference": "book"}, "is a portfolio"),
        ({"reference": "TGH05"}, "from the year 1996 on"),
    ],
)
def test_a_reference_that_cannot_serve_says_why(db, study, message):
    case, _, rows = simulated("10", 500, years=(1985, 1989), old_ages=(62, 70), late_months=0)
    db.load("portfolio", rows, population="book", end="1989-12-31")
    with pytest.raises(MortdbError, match=message):
        db.certify(ordeal.study(case, {"study": study}))


def test_the_public_valuation_takes_exact_ages_and_drops_no_life():
    rates = mortdb.stress_rates(
        pl.DataFrame({"sex": "F", "age": [69, 70, 71], "qx": [0.2, 0.5, 1]}), 2020
    )
    lives = pl.DataFrame({"sex": "F", "birth_date": [date(1950, 7, 2)], "amount": 1.0})
    assert mortdb.value_stresses(lives, rates, 2020)["value"][0] == pytest.approx(
        (1.2 + 0.5) / 2, abs=1e-3
    )
    lacking = rates.filter((pl.col("stress") != "longevity") | (pl.col("cohort") != 1950))
    with pytest.raises(MortdbError, match=r"longevity rates .* F 1950"):
        mortdb.value_stresses(lives, lacking, 2020)
