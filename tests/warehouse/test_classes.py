"""Tables by class: their rates, their seal, and the deaths that the star schema expects of them."""

import json
from collections import Counter
from datetime import date
from itertools import combinations, product
from math import log, prod

import polars as pl
import pytest

from mortdb import MortdbError
from mortdb.export import copies, star
from mortdb.warehouse.database import insert, insert_row
from mortdb.warehouse.integrity import AlteredError, check_table
from mortdb.warehouse.results import store_table

from risks import awkward_spells, walk

ODD = '$ "a"/b'
LEVELS = [
    ("amount", None, None, None, 1600, 1.3),
    ("amount", None, None, 1600, None, 0.7),
    ("duration", None, None, 0, 2, 0.5),
    ("duration", None, None, 2, 3, 0.8),
    ("segment", "product", "a", None, None, 1.1),
    ("segment", "product", None, None, None, 0.95),
    ("segment", ODD, "x", None, None, 1.2),
    ("segment", ODD, 'y"', None, None, 0.9),
    ("mix", None, None, None, None, 1.05),
]
KINDS = ("amount", "duration", "segment", "mix")
AGES = range(24, 33)


def base(age):
    return age / 1000


def faded(multiplier, age):
    return multiplier ** (30 / age)


def store(db, name, kinds=KINDS, power=1):
    """Only men have factors."""
    columns = ["table_name", "sex", "kind", "name", "value", "low", "high", "age", "multiplier"]
    factors = [
        (name, "M", *level[:-1], age, faded(level[-1] ** power, age))
        for level in LEVELS
        for age in AGES
        if level[0] in kinds
    ]
    if factors:
        frame = pl.DataFrame(factors, columns, orient="row", infer_schema_length=None)
        insert(db, "raw.table_factors", frame)
    rates = [(sex, None, age, base(age)) for sex in "FM" for age in AGES]
    frame = pl.DataFrame(rates, ["sex", "cohort", "age", "qx"], orient="row")
    store_table(db, name, frame, "certified", "", False)


def multiplier(sex, age, segments, amount, duration, kinds=KINDS):
    found = {"mix": 1.05, "duration": {0: 0.5, 1: 0.5, 2: 0.8}.get(duration, 1)}
    found["amount"] = 1 if amount is None else 1.3 if amount < 1600 else 0.7
    found["segment"] = {"a": 1.1, None: 0.95}.get(segments.get("product"), 1)
    found["segment"] *= {"x": 1.2, 'y"': 0.9}.get(segments.get(ODD), 1)
    return faded(prod(found[kind] for kind in kinds), age) if sex == "M" else 1


def test_every_class_has_its_rate_whichever_the_factors(db):
    subsets = [kinds for size in range(5) for kinds in combinations(KINDS, size)]
    for number, kinds in enumerate(subsets):
        store(db, str(number), kinds)
    rates = db.sql("from mart.class_rates")
    assert rates.filter(table_name="0").is_empty()
    for number, kinds in list(enumerate(subsets))[1:]:
        mixes = [{ODD: odd, "product": kind} for odd in ("x", 'y"') for kind in ("a", None)]
        classes = product(
            mixes if "segment" in kinds else [{}],
            [(None, 1600), (1600, None)] if "amount" in kinds else [(None, None)],
            range(4) if "duration" in kinds else [None],
        )
        truth = {
            (sex, json.dumps(mix), *band, duration, None, age): 1
            - (1 - base(age)) ** multiplier(sex, age, mix, band[0] or 1, duration, kinds)
            for sex, mix, band, duration in [("F", {}, (None, None), None)]
            + [("M", *one) for one in classes]
            for age in AGES
        }
        rows = rates.filter(table_name=str(number)).rows()
        found = {(r[1], json.dumps(json.loads(r[2])), *r[3:-1]): r[-1] for r in rows}
        assert (len(rows), found) == (len(truth), pytest.approx(truth))


@pytest.mark.parametrize(
    ("statement", "table"),
    [
        ("update raw.table_factors set multiplier = multiplier * 1.000001 where age = 30", "with"),
        ("update raw.table_factors set low = high, high = low where kind = 'amount'", "with"),
        ("delete from raw.table_factors", "with"),
        ("update raw.table_factors set table_name = 'without'", "without"),
    ],
)
def test_a_change_of_factors_breaks_the_seal(db, statement, table):
    store(db, "with")
    store(db, "without", ())
    check_table(db, table)
    db.sql(statement)
    with pytest.raises(AlteredError):
        check_table(db, table)


@pytest.fixture
def book(db):
    """A portfolio, and a certification of it that holds only what the star schema reads."""
    rows = awkward_spells(1, 60).drop("issue_date")
    labels = {"product": pl.Series(["a", "b", None] * 20), ODD: pl.Series(["x", 'y"'] * 30)}
    rows = rows.with_columns(**labels, status=pl.col("is_death").cast(pl.Int8))
    db.load(
        "portfolio",
        rows.drop("is_death"),
        population="p",
        segment=list(labels),
        death_status=["1"],
        end="1904-12-31",
    )
    store(db, "best")
    store(db, "prudent", power=2)

    def certify(**scope):
        study = {"population": "p", "ages": [24, 31], "years": [1897, 1901], **scope}
        report = {"study": study, "tables": {"best_estimate": "best", "prudent": "prudent"}}
        required = db.sql("describe meta.certifications").filter(null="NO")
        blanks = {
            name: date(2020, 1, 1) if kind == "TIMESTAMP" else "1"
            for name, kind in required.select("column_name", "column_type").rows()
        }
        insert_row(db, "meta.certifications", **blanks | {"report": report})
        return rows

    return certify


@pytest.mark.parametrize(
    "scope",
    [{}, {"where": {}}, {"where": {"product": ["a", "b"], ODD: ["x"]}, "exclude_years": [1899]}],
)
def test_the_star_expects_the_deaths_of_each_class_in_scope(db, book, scope):
    truth = Counter()
    for (kind, odd), lives in book(**scope).group_by("product", ODD):
        segments = {"product": kind, ODD: odd}
        if any(segments[name] not in allowed for name, allowed in scope.get("where", {}).items()):
            continue
        for key, cell in walk(lives, date(1897, 1, 1), date(1904, 12, 31)).items():
            sex, age, year, _, duration, band = key
            if 24 <= age <= 31:
                period = "Study" if year <= 1901 else "Since"
                period = "Excluded" if year in scope.get("exclude_years", []) else period
                force, m = -log(1 - base(age)), multiplier(sex, age, segments, band, duration)
                figures = cell[0], cell[1] * force * m, cell[1] * force * m**2
                for at, figure in enumerate([*figures, cell[2], cell[3] * force * m]):
                    truth[period, duration, band, at] += figure
    sums = "sum(deaths), sum(expected), sum(expected_prudent)"
    rows = db.sql(
        f"select period, duration, amount_from, {sums}, sum(claims), sum(expected_claims) "
        "from bi.fact_duration_amount join bi.dim_duration using (duration) "
        "join bi.dim_amount_band using (amount_band_id) group by all"
    ).rows()
    found = {(*row[:3], at): figure for row in rows for at, figure in enumerate(row[3:])}
    assert found == pytest.approx(dict(truth))
    totals = [sum(v for key, v in truth.items() if key[-1] == at) for at in range(3)]
    assert db.sql(f"select {sums} from bi.fact_actual_expected").row(0) == pytest.approx(totals)


def test_small_cells_keep_their_duration_and_band_if_they_can(db, book):
    book()
    tables, _ = star.tables(db, ["fact_duration_amount"], min_lives=2)
    facts = tables[0].rows
    pools = facts.filter(segment_id="pooled")
    assert facts["exposure"].min() >= 2
    assert pools["age"].is_null().all()
    assert 0 < pools["amount_band_id"].null_count() < pools.height
    whole = db.sql("select sum(exposure) from bi.fact_duration_amount").item()
    assert 0.95 * whole < facts["exposure"].sum() <= whole + 1e-9


def test_the_finest_fact_does_not_stop_a_workbook(db, book, tmp_path, monkeypatch):
    book()
    monkeypatch.setattr(copies, "check_certifications", lambda _: None)
    monkeypatch.setattr(copies, "MOST_ROWS", db.sql("from bi.fact_duration_amount").height)
    facts = ["fact_duration_amount", "fact_actual_expected"]
    db.export(tmp_path / "out", formats=["excel"], relations=facts)
    sheet = pl.read_excel(tmp_path / "out" / "mortdb-bi.xlsx", sheet_name=facts[0])
    assert "more than a sheet holds" in sheet.columns[0]
    with pytest.raises(MortdbError, match="more than a sheet holds"):
        db.export(tmp_path / "out", formats=["excel"], relations=facts[:1])
