from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from mortdb import MortdbError
from mortdb.warehouse.integrity import AlteredError, check_triangles

from risks import assert_cells, awkward_spells, band, walk

FIRSTS = [date(1800, 1, 1), date(1896, 2, 29), date(1898, 7, 14), date(1900, 3, 1)]
LASTS = [date(1904, 2, 29), date(1902, 12, 31), date(1904, 2, 28)]


def lives(seed, size=40):
    return awkward_spells(seed, size).with_columns(population=pl.lit("p"))


def test_cells_equal_a_walk_through_every_day(db):
    for longest in range(26):
        spells, first, last = lives(longest), FIRSTS[longest % 4], LASTS[longest % 3]
        cells = db.sql(
            "from risk_cells('lives', first_day := ?, last_day := ?, longest := ?)",
            [first, last, longest],
            lives=spells,
        )
        assert_cells(cells, walk(spells, first, last, longest))


def test_a_band_begins_at_its_edge(db):
    edges = [float(f"{m}e{power}") for power in range(-1, 12) for m in (1, 1.6, 2.5, 4, 6.3)]
    amounts = [round(edge + step, 2) for edge in edges for step in (-0.01, 0, 0.01)] + [0, None]
    given = pl.DataFrame({"amount": amounts}, {"amount": pl.Float64})
    found = db.sql("select _amount_band(amount) from given", given=given).to_series()
    assert found.to_list() == [band(amount) for amount in amounts]


def test_the_order_of_the_lives_changes_no_digit(db):
    spells = lives(0, 3000).with_columns(pl.col("amount") * (1 + pl.int_range(3000) / 7001))
    query = """
        with spells as (select * replace ({'name': population} as population) from lives)
        from risk_cells('spells', last_day := '1904-12-31') order by all
    """
    assert_frame_equal(
        db.sql(query, lives=spells), db.sql(query, lives=spells.reverse()), check_exact=True
    )


def test_an_enormous_amount_does_not_overflow(db):
    spells = lives(0).with_columns(amount=3e18)
    cells = db.sql("from risk_cells('lives', last_day := ?)", [LASTS[0]], lives=spells)
    assert_cells(cells, walk(spells, date.min, LASTS[0]))


def test_spells_that_cannot_be_counted_are_refused(db):
    with pytest.raises(MortdbError, match="Give risk_cells a last_day"):
        db.sql("from risk_cells('lives')", lives=lives(0))
    late = lives(0).with_columns(issue_date=pl.col("entry_date") + pl.duration(days=1))
    with pytest.raises(MortdbError, match="issue_date after its entry"):
        db.sql("from risk_cells('lives', last_day := '1904-12-31')", lives=late)


WINDOW = {"start": date(1897, 3, 1), "end": date(1904, 2, 29)}


def policies(seed):
    spells = awkward_spells(seed).drop("issue_date")
    return spells.with_columns(
        status=pl.when("is_death").then(pl.lit("death")).otherwise(pl.lit("other")),
        product=pl.Series(["a", "b"] * 20),
    )


def load_spells(db, rows, file, **options):
    rows.drop("is_death").write_parquet(file)
    return db.load("spells", file, population="counted", segment=["product"], **WINDOW, **options)


def test_the_view_has_every_portfolio_however_it_was_loaded(db, tmp_path):
    rows = policies(0)
    db.load("portfolio", rows.drop("is_death"), population="whole", segment=["product"], **WINDOW)
    load_spells(db, rows, tmp_path / "s.parquet")
    truth = walk(rows.filter(product="a"), *WINDOW.values())
    query = "from mart.risk_cells where population = ? and (segments ->> 'product') = 'a'"
    for population in ("whole", "counted"):
        assert_cells(db.sql(query, [population]), truth)

    db.sql("delete from staging.portfolio_cells")  # As the first release left it.
    old = db.sql(query, ["counted"])
    assert old.select("duration", "amount_band", "claims", "insured").unique().rows() == [
        (None, None, 0, 0)
    ]
    assert old["exposure"].sum() == pytest.approx(sum(cell[1] for cell in truth.values()))


def test_a_filter_on_the_population_reaches_the_spells(db):
    db.load("portfolio", policies(0).drop("is_death"), population="other", **WINDOW)
    db.sql("update raw.policies set amount = 'inf'")  # These could not be counted.
    assert db.sql("from mart.risk_cells where population = 'p'").is_empty()
    assert db.sql("from bi.fact_duration_amount").is_empty()
    with pytest.raises(MortdbError):
        db.sql("from mart.risk_cells")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"capital": pl.lit("1 000")}, "not of a numeric type"),
        ({"capital": 1, "rente": 2}, "--column amount=HEADER"),
        ({"capital": pl.Series([float("nan"), float("inf"), -1, None] * 10)}, "40 are blank"),
    ],
)
def test_amounts_that_cannot_be_used_do_not_stop_a_load(db, tmp_path, change, words):
    load_spells(db, policies(0).drop("amount").with_columns(**change), tmp_path / "s.parquet")
    assert words in db.sql("select how ->> 'amounts' from meta.files").item()
    assert db.sql("select max(insured), max(amount_band) from mart.risk_cells").row(0) == (0, None)


def test_a_column_named_as_the_amount_must_hold_numbers(db, tmp_path):
    rows, file = policies(0).with_columns(paid=7, text=pl.lit("7")), tmp_path / "s.parquet"
    with pytest.raises(MortdbError, match="text is not of a numeric type"):
        load_spells(db, rows, file, column={"amount": "text"})
    load_spells(db, rows, file, column={"amount": "paid"})
    assert db.sql("select distinct amount_band from mart.risk_cells").item() == 6.3


def test_other_amounts_make_another_load_and_its_cells_are_sealed(db, tmp_path):
    rows, file = policies(0), tmp_path / "s.parquet"
    loads = [rows, rows.reverse(), rows.with_columns(pl.col("amount") + 1)]
    assert [load_spells(db, one, file)["is_new"].item() for one in loads] == [True, False, True]
    check_triangles(db, "counted")
    db.sql("update staging.portfolio_cells set claims = claims + 1 where age = 28")
    with pytest.raises(AlteredError):
        check_triangles(db, "counted")
