"""Files shaped like real ones, against the results that come with them."""

from datetime import date

import pytest

from mortdb import MortdbError

from support import shared

pytestmark = pytest.mark.slow
TOTALS = "select sum(deaths), round(sum(exposure), 2) from mart.mortality"
BIRTH = "select birth_date from mart.spells where id = '001'"
AMOUNT = "select sum(amount) from mart.spells"
DAILY = "select deaths from mart.daily_deaths order by date"


def q(age, cohort="true"):
    """In the order of the tables' names, then women before men."""
    return (
        f"select round(qx, 6) from mart.table_rates where table_name like 'x%' and age = {age} "
        f"and {cohort} order by table_name, sex"
    )


def select(age, duration):
    return f"select qx from mart.select_rates where issue_age = {age} and duration = {duration}"


def load(db, kind, place, **options):
    path = shared(place if place.startswith("data/") else f"inputs/{place}")
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    name = {"name" if kind == "table" else "population": "x"}
    end = {"end": "2020-12-31"} if kind == "portfolio" else {}
    db.load(kind, *files, **name, **end, **options)


@pytest.mark.parametrize(
    ("kind", "place", "options", "query", "expected"),
    [
        ("portfolio", "exit-00-00-0000", {}, TOTALS, [2, 45.5]),
        ("portfolio", "joint-annuity", {}, TOTALS, [2, 56.5]),
        ("portfolio", "french-headers", {}, AMOUNT, [23890.75]),
        ("portfolio", "ddmmyyyy", {}, TOTALS, [2, 45.5]),
        ("portfolio", "ddmmyyyy-lost-zero", {"date_format": "%d%m%Y"}, TOTALS, [2, 45.5]),
        ("portfolio", "death-just-after-exit", {}, "select sum(deaths) from mart.mortality", [2]),
        ("portfolio", "dt-deces-ignored", {}, "select exit_date from mart.spells where is_death order by 1", [date(2015, 1, 20), date(2019, 10, 25)]),
        ("portfolio", "sas-day-numbers", {"date_format": "days-since-1960"}, BIRTH, [date(1980, 3, 15)]),
        ("portfolio", "excel-1904-general", {}, BIRTH, [date(1940, 3, 15)]),
        ("portfolio", "birth-month-only", {}, "select distinct day(birth_date) from mart.spells", [15]),
        ("table", "qx-year-column-dropped", {}, q(60), [0.004, 0.008]),
        ("table", "select-by-attained-age", {"sex": "M"}, select(60, 1), [0.0055]),
        ("table", "xtbml-blended-sex", {}, "select distinct sex from mart.table_rates where table_name = 'x'", ["U"]),
        ("table", "xtbml-scale-sign", {}, "select improvement from mart.improvement_scales where age = 60", [0.02]),
        ("table", "xtbml-several-tables", {}, q(61), [0.006, 0.003]),
        ("table", "two-row-header-tables", {}, q(60), [0.01, 0.02, 0.008, 0.016]),
        ("table", "ssa-l-and-L", {}, q(0, "cohort = 2020"), [0.005]),
        ("table", "age-header-not-english/dav.csv", {}, q(60), [0.004, 0.008]),
        ("table", "age-header-not-english/istat.csv", {}, q(0), [0.002, 0.003]),
        ("table", "soa-csv", {}, q(61), [0.02]),
        ("table", "life-table-files/mltper_1x1.txt", {}, q(0, "cohort = 2020"), [0.004]),
        ("table", "table-qx-first", {"sex": "F"}, q(60), [0.005]),
        ("counts", "open-age-et-plus-dropped/deces_femmes.csv", {}, TOTALS, [191, None]),
        ("counts", "segmented-counts/c.csv", {"segment": "smoker"}, TOTALS, [5, 1200]),
        ("counts", "segmented-counts/twins.csv", {"segment": "product"}, TOTALS, [2, 20]),
        ("counts", "segmented-counts/countries.csv", {"country": "Aland"}, TOTALS, [3, 1000]),
        ("counts", "counts-rejected-twice", {}, "select rows_rejected from audit.files", [2]),
        ("counts", "abridged-life-table", {"sex": "F"}, "select round(ex, 2) from mart.life_tables where sex = 'F' and age in (75, 80) order by age", [11.34, 8.31]),
        ("population", "open-age-et-plus-dropped/p.xlsx", {}, "select sum(count) from mart.population_counts where year = 2020 group by sex", [770, 770]),
        ("population", "insee-t6", {}, "select count from mart.population_counts order by sex, age", [98, 103, 102, 107]),
        ("daily-deaths", "insee-dc-det", {}, DAILY, [2, 1]),
        ("weekly-deaths", "plain-weekly-deaths", {}, "select deaths from mart.weekly_deaths order by week", [1200, 1250, 1190]),
        ("hmd", "jmd-title", {}, TOTALS, [90, 9000]),
        ("population", "data/insee/irsocprojpop1370_FECcentESPcentMIGcent.xls", {}, "select sum(count) from mart.population_counts where year = 2070 and sex = 'F'", [38_799_822]),
    ],
)  # fmt: skip
def test_it_loads_rightly(db, kind, place, options, query, expected):
    load(db, kind, place, **options)
    assert [value for row in db.sql(query).rows() for value in row] == expected


@pytest.mark.parametrize(
    ("kind", "place", "cause"),
    [
        ("portfolio", "dc-maladie", "DC maladie"),
        ("portfolio", "sas-day-numbers", "days-since-1960"),
        ("table", "xtbml-axes-ignored/lapse.xml", "Termination Voluntary"),
        ("table", "data/other_tables/t752.xml", "Termination Voluntary"),
        ("table", "data/other_tables/t354.xml", "5 years apart"),
        ("daily-deaths", "cumulative-daily-deaths", "running totals"),
    ],
)
def test_it_is_refused_for_its_cause(db, kind, place, cause):
    with pytest.raises(MortdbError, match=cause):
        load(db, kind, place)
