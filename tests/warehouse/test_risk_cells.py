from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from mortdb import MortdbError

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
