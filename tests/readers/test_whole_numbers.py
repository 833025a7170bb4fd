"""A fraction where a whole number belongs is rejected, never rounded. 12.0 is whole."""

from datetime import date

import pytest

from support import write

STMF = "Year,Week,Sex,Age,AgeInterval,Deaths"


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("2020,12.7,f,12,5,1", "impossible_week"),
        ("2020,13,f,12.7,5,1", "unreadable_age_or_year"),
        ("2020,13,f,12.700,5,1", "unreadable_age_or_year"),
        ("2020,13,f,12,5.5,1", "unreadable_age_or_year"),
        ("2020.5,13,f,12,5,1", "unreadable_age_or_year"),
    ],
)
def test_weekly_deaths(db, tmp_path, row, reason):
    file = write(tmp_path / "in.csv", STMF, "2020.0,12.0,f,12.0,5.0,7", row)
    db.load("weekly-deaths", file, population="p")
    stored = db.sql("select year, week, age, age_width, deaths from mart.weekly_deaths")
    assert stored.rows() == [(2020, 12, 12, 5, 7)]
    assert db.sql("select line, reason from audit.rejected_rows").rows() == [(3, reason)]


@pytest.mark.parametrize("row", ["2020,3,12.7,1", "2020,3.5,13,1", "2020.5,3,13,1"])
def test_daily_deaths(db, tmp_path, row):
    file = write(tmp_path / "in.csv", "year,month,day,deaths", "2020.0,03,12.0,7", row)
    db.load("daily-deaths", file, population="p")
    assert db.sql("select date, deaths from mart.daily_deaths").rows() == [(date(2020, 3, 12), 7)]
    assert db.sql("select line, reason from audit.rejected_rows").rows() == [(3, "unreadable_date")]
