import xml.etree.ElementTree as ET

import polars as pl
import pytest

import mortdb

from support import reference, shared


def test_every_table_is_there_and_ends_in_certain_death(db):
    last = db.sql(
        "select table_name, arg_max(qx, age) as q from mart.table_rates group by table_name, cohort"
    )
    assert set(last["q"]) == {1}
    assert set(last["table_name"]) == set(db.sql("from mart.tables")["table_name"])
    assert set(last["table_name"]) >= {
        "TH0002",
        "TF0002",
        "TGH05",
        "TGF05",
        "TGHF05",
        "TD8890",
        "TV8890",
        "TPRV93",
    }


@pytest.mark.parametrize(
    ("table", "age", "shifted"),
    [
        ("TH0002", 38, 25),
        ("TH0002", 39, 32),
        ("TH0002", 80, 77),
        ("TF0002", 94, 94),
        ("TF0002", 33, 25),
    ],
)
def test_age_shifts(db, table, age, shifted):
    rate = "select qx from mart.table_rates where table_name = ? and age = ?"
    assert db.sql(rate, [f"{table}_shifted", age]).item() == db.sql(rate, [table, shifted]).item()


@pytest.mark.parametrize("name", ["fr_period_lx", "fr_tgh05_tgf05_lx", "fr_unique2024_lx"])
def test_every_rate_equals_the_independent_copy(db, name):
    copy = pl.read_csv(shared(f"data/tables/{name}.csv")).filter(pl.col("lx") > 0)
    lx = {
        (r["table"].replace("UNIQUE2024", "TGHF05"), r.get("generation"), r["age"]): r["lx"]
        for r in copy.to_dicts()
    }
    expected = {key: 1 - lx.get((*key[:2], key[2] + 1), 0) / alive for key, alive in lx.items()}
    rates = db.sql(
        "select table_name, cohort, age, qx from mart.table_rates where table_name in ?",
        [list({key[0] for key in lx})],
    )
    assert {row[:3]: row[3] for row in rates.rows()} == pytest.approx(expected, abs=1e-14)


def test_the_shifted_table_equals_the_society_of_actuaries(db):
    cells = ET.parse(shared("data/tables/t2709_THV0002_shifted.xml")).iter("Y")
    rates = db.sql("select age, qx from mart.table_rates where table_name = 'TH0002_shifted'")
    assert dict(rates.rows()) == pytest.approx(
        {int(y.get("t")): float(y.text) for y in cells}, abs=1e-5
    )


def test_reference_annuities_from_sql_and_polars(db):
    for row in reference("tables")["annuities_in_arrears_age_65"]:
        rates = db.sql(
            "from mart.table_rates where table_name = ? and cohort = ?",
            [row["table"], row["cohort"]],
        )
        in_sql = db.sql(f"from life_values('rates', interest := {row['rate']})", rates=rates)
        for values in (in_sql, rates.mortdb.life_values(interest=row["rate"])):
            assert values.filter(age=65)["annuity_in_arrears"].item() == pytest.approx(
                row["value"], abs=1e-6
            )


def test_values_by_hand():
    rates = pl.DataFrame({"age": [0, 1, 2], "qx": [0.5, 0.2, 1.0]})
    columns = [
        "life_expectancy",
        "curtate_life_expectancy",
        "annuity_in_arrears",
        "annuity_in_advance",
    ]
    for until_age, values in ((None, (1.4, 0.9, 0.656, 1.656)), (1, (0.75, 0.5, 0.4, 1))):
        found = mortdb.life_values(rates, interest=0.25, until_age=until_age)
        assert found.select(columns).row(0) == pytest.approx(values)
    assert mortdb.life_values(rates)["dx"].to_list() == pytest.approx([50_000, 10_000, 40_000])


@pytest.mark.parametrize(
    ("ages", "q", "options", "message"),
    [
        ([0, 1], [0.1, 0.2], {}, "until_age to 2"),
        ([0, 2], [0.1, 1], {}, "no qx at age 1"),
        ([0, 1], [12, 1], {}, "between 0 and 1"),
        ([0, 0], [0.1, 1], {}, "several rows for age 0"),
        ([0, 1], [0.1, 1], {"interest": 2}, "0.02 for 2%"),
    ],
)
def test_a_table_that_would_give_a_wrong_value_is_refused(ages, q, options, message):
    with pytest.raises(mortdb.MortdbError, match=message):
        mortdb.life_values(pl.DataFrame({"age": ages, "qx": q}, strict=False), **options)
