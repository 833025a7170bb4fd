import polars as pl
import pytest

from support import hmd_file, shared, write

DEATHS = [(2000, 0, 10, 12), (2000, 1, 0, 2), (2000, "2+", 30, 40)]
EXPOSURE = [(2000, 0, 1000, 1000), (2000, 1, 900, 0), (2000, "2+", 60, 50)]
STATIONS = "NUM_POSTE;AAAAMMJJ;TN;QTN;TX;QTX;TM;QTM"


@pytest.fixture
def load_hmd(cli, tmp_path):
    def run(deaths=DEATHS, exposure=EXPOSURE, code=0, **title):
        measures = {"Deaths": deaths, "Exposure to risk": exposure}
        files = [
            hmd_file(tmp_path / f"{m}.txt", m, rows, **title)
            for m, rows in measures.items()
            if rows
        ]
        return cli("load", "hmd", *files, "--population", "u", code=code)

    return run


def test_zero_deaths_and_zero_exposure_differ(load_hmd, query):
    load_hmd()
    assert query("select sex, age, deaths, rate, age_width from mart.mortality order by all") == [
        ("F", 0, 10, 0.01, 1),
        ("F", 1, 0, 0, 1),
        ("F", 2, 30, 0.5, None),
        ("M", 0, 12, 0.012, 1),
        ("M", 1, 2, None, 1),
        ("M", 2, 40, 0.8, None),
    ]


def test_the_newest_whole_vintage_stands_whatever_the_order(load_hmd, query):
    total = "select sum(deaths) from mart.mortality"
    load_hmd()
    assert (
        "not used"
        in load_hmd([(2000, "0+", 1, 1)], [(2000, "0+", 9, 9)], vintage="01 Jan 2020").out
    )
    assert "stays in use" in load_hmd([(2000, "0+", 2, 2)], None, vintage="01 Jan 2026").out
    assert query(total) == [(94,)]
    load_hmd(None, [(2000, "0+", 9, 9)], vintage="01 Jan 2026")
    assert query(total) == [(4,)]


def test_countries_and_vintages_are_never_mixed(load_hmd, cli, query, tmp_path):
    load_hmd()
    assert "mix countries" in load_hmd(country="Erewhon", code=1).err
    old = hmd_file(tmp_path / "old.txt", "Deaths", DEATHS, vintage="01 Jan 2020")
    new = hmd_file(tmp_path / "new.txt", "Exposure to risk", EXPOSURE)
    assert "different vintages" in cli("load", "hmd", old, new, "--population", "v", code=1).err
    assert query("select count(*) from audit.files") == [(2,)]


def test_a_square_needs_both_its_triangles(load_hmd, query):
    deaths = [
        (2000, 0, 2000, 3, 3),
        (2000, 0, 1999, 1, 1),
        (2001, 0, 2001, 5, 5),
        (2001, 0, 2000, "x", "y"),
    ]
    exposure = [(*row[:3], 50, 50) for row in deaths]
    load_hmd(deaths, exposure, shape="Lexis triangle")
    assert query(
        "select year, deaths, exposure from mart.mortality where sex = 'F' order by 1"
    ) == [(2000, 4, 100), (2001, None, 100)]
    assert query("select line, reason from audit.rejected_rows") == [(7, "unreadable_number")]


def test_a_cut_download_is_refused(load_hmd):
    assert "stops at age 0 of 2001" in load_hmd([*DEATHS, (2001, 0, 1, 1)], code=1).err


def test_case_13_infant_rule_and_open_age(load_hmd, query):
    rates = {0: 0.01} | dict.fromkeys(range(1, 90), 0.0) | {"90+": 0.25}
    load_hmd(
        [(2000, age, 1000 * m, 1000 * m) for age, m in rates.items()],
        [(2000, age, 1000, 1000) for age in rates],
    )
    table = {
        row[0]: row[1:]
        for row in query("select age, ax, qx, ex from mart.life_tables where sex = 'F'")
    }
    a0 = 0.14903 - 2.05527 * 0.01
    q0 = 0.01 / (1 + (1 - a0) * 0.01)
    assert table[0] == pytest.approx((a0, q0, q0 * a0 + (1 - q0) * (90 + 4)))
    assert table[50] == (0.5, 0, pytest.approx(44))
    assert table[90] == (4, 1, 4)


def test_a_table_that_stops_young_has_no_life_expectancy(load_hmd, query):
    load_hmd(DEATHS[:2], EXPOSURE[:2])
    assert query("select count(qx), count(ex) from mart.life_tables") == [(3, 0)]


def test_stations(cli, query, tmp_path):
    old = write(
        tmp_path / "old.csv",
        STATIONS,
        " 75114001;20030811;20.0;1;30.0;1;24.0;1",
        " 75114001;20030812;20.0;1;30.0;1;24.0;1",
        "75000002;20030811;20.0;9;32.0;0;40.0;2",
        "75000003;20030811;;;;;;",
        "1000001;20030811;-1.5;1;2.5;1;;",
        "75000002;20030231;1;1;2;1;;",
    )
    new = write(
        tmp_path / "new.csv",
        STATIONS,
        "75114001;20030812;21;1;31;1;25;1",
        "75114001;20030813;1;1;3;1;;",
    )
    cli("load", "temperatures", new, old)
    assert query("select area, date, tmean from mart.daily_temperatures order by all") == [
        ("01", "2003-08-11", 0.5),
        ("75", "2003-08-11", 24),  # Too short a record to align the second station.
        ("75", "2003-08-12", 25),
        ("75", "2003-08-13", 2),
    ]
    assert query("select line, reason from audit.faults order by 1") == [
        (4, "doubtful_quality"),
        (7, "unreadable_date"),
    ]


@pytest.mark.slow
def test_montsouris(cli, query):
    files = sorted(shared("data/weather").glob("Q_75_*"))
    cli("load", "temperatures", *files, "--area", "Paris")
    station = "from staging.station_days where station = '75114001'"
    assert query(f"select count(*) {station} and year(date) <= 2024") == [(27_394,)]
    assert query(f"select tmin, tmax, tmean {station} and date = '2003-08-12'") == [
        (25.5, 39.4, 32.2)
    ]


def test_french_deaths(countries):
    totals = countries.sql(
        "select round(sum(deaths)) from mart.mortality where population = 'FRATNP_2025' "
        "and year in (2019, 2020) group by year order by year"
    )
    assert totals.to_series().to_list() == [599_408, 654_599]
    assert countries.sql("from audit.faults").is_empty()


def test_french_triangles_sum_to_the_squares(countries):
    cells, deaths, exposure = countries.sql(
        """
        with summed as (
            select population, sex, age, year, sum(deaths) as d, sum(exposure) as e
            from mart.lexis_triangles group by all
        )
        select count(*), max(abs(d - deaths)), max(abs(e - exposure))
        from summed join mart.mortality using (population, sex, age, year)
        """
    ).row(0)
    assert cells == 2 * 111 * 203
    assert max(deaths, exposure) <= 0.02 + 1e-9


def published(name):
    lines = shared(f"data/hmd/FRATNP_2020/{name}").read_text().splitlines()[2:]
    header, *rows = (line.split() for line in lines)
    return pl.DataFrame(rows, header, orient="row").cast(pl.Float64, strict=False)


def test_a_french_parallelogram_is_its_cohorts_two_triangles(countries):
    triangles = published("Exposures_lexis.txt").filter(Cohort=1950, Age=60)
    assert triangles["Year"].to_list() == [2010, 2011]
    found = countries.sql("from mart.cohort_mortality where sex = 'F' and cohort = 1950")
    assert found.filter(age=60)["exposure"].item() == pytest.approx(triangles["Female"].sum())
    assert found.filter(is_whole=False)["age"].to_list() == [68]


def test_french_life_expectancies_are_hmds(countries):
    gap, count = countries.sql(
        """
        select max(abs(ex - if(sex = 'F', "Female", "Male"))), count(ex)
        from mart.life_tables join hmd using (year) where population = 'FRATNP_2020' and age = 0
        """,
        hmd=published("E0per.txt"),
    ).row(0)
    assert count == 2 * 203
    assert gap < 0.02


def test_cases_9_and_10_in_the_mart(countries):
    def one(query):
        return countries.sql(query).row(0)

    gap = "where population = 'BEL' and year between 1914 and 1918"
    assert one(f"select count(*), count(rate) from mart.mortality {gap}") == (1110, 0)
    assert one(f"select count(*), count(qx), count(ex) from mart.life_tables {gap}") == (1110, 0, 0)
    assert one("select count(*) > 0, count(rate) from mart.mortality where exposure = 0") == (
        True,
        0,
    )
    assert one(
        "select count(*) > 100, count(*) = count(qx), max(qx) from mart.mortality "
        "join mart.life_tables using (population, sex, year, age) "
        "where population = 'ISL' and deaths = 0 and age < 60"
    ) == (True, True, 0)
    assert one("select min(qx), max(qx), bool_and(isfinite(ex)) from mart.life_tables") == (
        0,
        1,
        True,
    )
