"""Counts, populations and series: every figure is used, named or refused."""

import re
from datetime import date, timedelta

import polars as pl
import pytest
import xlsxwriter
from typer.main import get_command
from xlsxwriter import Workbook

import mortdb
from mortdb import MortdbError
from mortdb.cli.load import app
from mortdb.loading.jobs import prepare
from mortdb.readers.core.ages import age_group

from support import hmd_file, shared, write

NAMES = {
    "temperatures": {},
    "climate": {"area": "a"},
    "covariates": {"area": "a", "covariate": ["flu"]},
}


@pytest.fixture
def read(tmp_path):
    """Reads lines, parted by bars, or the sheets of a workbook."""

    def run(kind, given, **options):
        if isinstance(given, dict):
            with Workbook(file := tmp_path / "in.xlsx") as book:
                for name, text in given.items():
                    sheet = book.add_worksheet(name)
                    for at, line in enumerate(text.split("|")):
                        sheet.write_row(at, 0, line.split(","))
        else:
            file = write(tmp_path / "in.csv", *given.split("|"))
        job, (source,) = prepare(kind, [file], NAMES.get(kind, {"population": "p"}) | options)
        return job.read(source)

    return run


def faults(reading):
    return reading.faults.select("line", "reason").rows()


def by_day(values, first=date(2021, 1, 1)):
    return "date,deaths|" + "|".join(f"{first + timedelta(n)},{v}" for n, v in enumerate(values))


def test_ages_in_words():
    known = {
        (0, 1): ["0 Jahre", "unter 1 Jahr"],
        (5, 1): ["5 anni", "5 años", "5 jaar"],
        (5, 5): ["De 5 à 9 ans", "5 bis unter 10 Jahre", "5 tot 10 jaar"],
        (90, None): ["90+ years", "90 ans et +", "90 Jahre und älter", "90 e oltre", "90 y más"],
        None: ["Total", "1930 ou av.", "5 mois"],
    }
    for group, labels in known.items():
        assert [age_group(label) for label in labels] == [group] * len(labels)


def test_a_last_row_of_figures_is_no_footnote(read):
    found = read("counts", "Deaths of men|age,2018,2019|70,3,4|71,5,6|72 ja yli,40,42|Source: us")
    assert faults(found) == [(5, "unreadable_age_or_year")]
    assert "82% of the deaths" in found.warnings[0]


def test_a_grid_names_what_lies_round_it(read):
    grid = (
        "Deaths of men|age,2018,2019*,2020,Share|70,3,4,1,0.1|71+,5,6,1,0.9|Total,8,10,2,1"
        "|under 71,3,4,1,0.1"
    )
    found = read("counts", {"men": grid, "notes": "Made up"})
    assert (found.rows["value"].sum(), faults(found), found.warnings) == (20, [], ())
    assert str(found.unused) == (
        "sheets notes; in sheet 'men', columns Share; in sheet 'men', other figures (line 6); "
        "totals (line 5)"
    )


@pytest.mark.parametrize(
    ("kind", "text", "total", "line"),
    [
        ("counts", "Deaths of men|age,2018,2019|70,3,4|71,5,6|Total,8,{}", 10, 5),
        ("counts", "Deaths of men|age,2018,2019|Insgesamt,8,{}|70,3,4|71,5,6", 10, 3),
        ("counts", "Deaths of men|age,2018,2019,Total|70,3,4,{}|71,5,6,11", 7, 3),
        ("counts", "Deaths of men|year,70,71,All ages|2018,3,5,8|2019,4,6,{}", 10, 4),
        ("counts", "sex,age,year,deaths|F,70,2018,8|M,70,2018,10|Total,70,2018,{}", 18, 4),
        ("counts", "sex,age,year,deaths|F,70,2018,8|M,71,2019,10|Total,,,{}", 18, 4),
        (
            "population",
            "area,sex,age,year,pop|Somme,F,1,2018,8|B,F,1,2018,10|Total,F,1,2018,{}",
            18,
            4,
        ),
        ("population", "year,age,men,women,total|2018,0,3,4,{}|2018,1,5,6,11", 7, 2),
        ("daily-deaths", "date,deaths|2021-01-01,8|2021-01-02,10|Total,{}", 18, 4),
        (
            "daily-deaths",
            "area,date,deaths|A,2021-01-01,8|B,2021-01-01,10|All,2021-01-01,{}",
            18,
            4,
        ),
        ("daily-deaths", "year,month,deaths|2021,1,8|2021,2,10|2021,Total,{}", 18, 4),
        ("weekly-deaths", "year,week,deaths|2021,1,8|2021,2,10|2021,Total,{}", 18, 4),
        ("weekly-deaths", "week,age,deaths|2021-W01,0-64,8|2021-W01,65+,10|2021-W01,All,{}", 18, 4),
        ("weekly-deaths", "sex,geo\\time\t2021W01|F,XX\t8|M,XX\t10|T,XX\t{}", 18, 4),
    ],
)
def test_totals_are_checked_and_not_added(read, kind, text, total, line):
    right, wrong = (read(kind, text.format(given)) for given in (total, total + 3))
    for found in (right, wrong):
        assert found.rows.select(pl.col("^(value|count|deaths)$").sum()).item() == 18
        assert "totals" in str(found.unused)
    assert (faults(right), right.warnings) == ([], ())
    assert faults(wrong) == [(line, "wrong_subtotal")]
    assert f"line {line}" in wrong.warnings[0]


def test_a_country_among_its_regions_is_doubted(read):
    rows = "|".join(f"{area},F,1,2018,{n}" for area, n in (("N", 40), ("S", 60), ("Utopia", 100)))
    assert (
        "Utopia equals the sum" in read("population", f"area,sex,age,year,pop|{rows}").warnings[0]
    )


def test_a_row_is_rejected_once(read):
    found = read("counts", "sex,age,year,deaths,exposure|M,70,2018,1,9|M,70,2018,1,9|M,?,2018,0,0")
    assert sorted(faults(found)) == [(3, "duplicate_row"), (4, "unreadable_age_or_year")]


def test_a_column_for_each_sex(read):
    sheet = (
        "Population au 1er janvier {}|Année,Age,Hommes,,Femmes|de naissance,,Mariés,Total,Mariées,Total"
        "|2009,0,0,11,0,12|2008 ou av.,1 ou plus,5,21,5,22|Population totale,,5,32,5,34"
        "|moins de 20 ans,,0,15,0,16"
    )
    found = read("population", {"first": sheet.format(2010), "second": sheet.format(2011)})
    rows = found.rows.filter(year=2011).select("sex", "age", "age_width", "count").sort("count")
    assert rows.rows() == [("M", 0, 1, 11), ("F", 0, 1, 12), ("M", 1, None, 21), ("F", 1, None, 22)]
    assert (found.warnings, "other figures (line 7)" in str(found.unused)) == ((), True)


def test_overseas_departements_keep_their_own_last_group(read):
    sheet = (
        "Population|Départements,,Femmes|,,0 à 89 ans,90 à 94 ans,95 ans et plus,Total"
        "|01,A,100,7,2,109|,,0 à 89 ans,90 ans et plus,,Total|971,B,50,4,,54|France,,150,13,,163"
    )
    found = read("population", {"1995": sheet})
    assert found.rows.filter(age=90).select("area", "age_width").rows() == [
        ("01", 5),
        ("971", None),
    ]
    assert not found.warnings


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("population", "Quotients de mortalité, femmes|age,2018,2019|70,3,4", "holds rates"),
        ("population", "Décès des femmes|age,2018,2019|70,3,4", "holds deaths"),
        ("population", "Population|age,men,women|70,3,4", "which year"),
        ("daily-deaths", by_day(range(7, 7 * 32, 7)), "running totals"),
        ("daily-deaths", by_day([5 * (n % 30 + 1) for n in range(90)]), "running totals"),
        ("daily-deaths", "date,deaths|2018-01-01,5|2019-01-01,7|2020-01-01,6", "months apart"),
        (
            "weekly-deaths",
            "year,week,deaths|" + "|".join(f"2021,{n},{9 * n}" for n in range(1, 20)),
            "running",
        ),
        ("weekly-deaths", by_day([5, 4, 6]), "not weeks"),
        ("weekly-deaths", "year,time,time_unit,deaths|2021,1,monthly,5", "daily-deaths"),
    ],
)
def test_other_figures_are_refused(read, kind, text, cause):
    with pytest.raises(MortdbError, match=f"in.csv.*{cause}"):
        read(kind, text)


def test_totals_that_started_long_before_are_doubted(read):
    assert "running totals" in read("daily-deaths", by_day(range(9000, 9200, 10))).warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "date,deaths|2021-01-31,31|2021-02-28,56|2021-03-31,40",
        "date,deaths|2021-01-15,31|2021-02-15,56|2021-03-15,40",
        "mois,décès|01/2021,31|02/2021,56|03/2021,40",
        "date,deaths|2021-01,31|2021-02,56|2021-03,40",
        "year,month,deaths|2021,1,31|2021,2,56|2021,3,40",
    ],
)
def test_months(read, text):
    found = read("daily-deaths", text)
    assert found.rows["date"].to_list() == [date(2021, month, 1) for month in (1, 2, 3)]
    assert found.details["period"] == "month"


def test_months_answer_for_whole_months(db):
    firsts = pl.date_range(date(2013, 1, 1), date(2016, 12, 1), "1mo", eager=True)
    deaths = 10 * firsts.dt.month_end().dt.day().cast(int) + 90 * (firsts == date(2016, 2, 1)).cast(
        int
    )
    db.load("daily-deaths", pl.DataFrame({"date": firsts, "deaths": deaths}), population="p")
    months = db.sql("from mart.daily_deaths")
    assert months["days"].sum() == 4 * 365 + 1
    found = mortdb.excess_deaths(months, "2016-02-10", "2016-03-05").summary.row(0, named=True)
    assert (found["first_day"], found["last_day"]) == (date(2016, 2, 1), date(2016, 3, 31))
    assert (found["deaths"], found["excess_deaths"]) == pytest.approx((690, 90))
    assert "whole months" in found["note"]
    with pytest.raises(MortdbError, match="by month"):
        mortdb.yearly_peaks(months)
    with pytest.raises(MortdbError, match="would mix"):
        db.load("daily-deaths", pl.DataFrame({"date": ["2016-02-02"], "deaths": 9}), population="p")


def test_a_list_of_deaths(read):
    rows = "2021;03;01;1930|2021;03;01;1930|2021;03;03;1941|2021;03;;1950"
    found = read("daily-deaths", f"ADEC;MDEC;JDEC;ANAIS|{rows}")
    assert found.rows["deaths"].to_list() == [2, 0, 1]
    assert found.faults.select("line", "content").rows() == [(5, "2021 | 03 | ")]


@pytest.mark.parametrize(
    "text",
    [
        "Année;Semaine;Décès|2020;S53;7|2021;S01;9",
        "week,deaths|2020-W53,7|2021-W01,9",
        "week,deaths|202053,7|202101,9",
        "date,deaths|2020-12-28,7|2021-01-04,9",
        "Week ending,deaths|2021-01-01,7|2021-01-08,9",
        "year,time,time_unit,deaths|2020,53,weekly,7|2021,1,weekly,9",
        "week,age,deaths|202053,0+,7|202101,0+,9",
    ],
)
def test_plain_weeks(read, text):
    rows = read("weekly-deaths", text).rows
    assert rows.select("year", "week", "deaths").rows() == [(2020, 53, 7), (2021, 1, 9)]


def test_a_confidential_figure_is_missing(read):
    found = read("weekly-deaths", "sex,geo\\time\t2021W01\t2021W02\t2021W03|T,XX\t: @C\t8 p\t: c@C")
    assert (found.rows["deaths"].to_list(), faults(found)) == ([8], [])


def test_a_title_with_the_year_first(tmp_path):
    file = hmd_file(tmp_path / "d.txt", "Deaths", [(2000, "0+", 1, 2)], "2025-03-04", shape="1x1")
    job, (source,) = prepare("hmd", [file], {"population": "p"})
    assert job.read(source).details["vintage"] == date(2025, 3, 4)


CELL, GRID = "sex,age,year,deaths|F,70,2018,3", "age,2018,2019|70,3,4"
EUROSTAT = "sex,age,geo\\time\t2018|F,Y70,XX\t3"
WEATHER = "date,tmean|2021-01-01,3"
# A kind, a file, the options that are refused, the flag that the error names, and those that work.
REMEDIES = [
    ("counts", "age,year,deaths|70,2018,3", {}, "--sex", {"sex": "F"}),
    ("counts", "s,age,year,deaths|F,70,2018,3", {}, "--column", {"column": {"sex": "s"}}),
    ("counts", "sex,age,year,n|F,70,2018,3", {}, "--column", {"column": {"deaths": "n"}}),
    ("counts", CELL, {"sex": "F"}, "--sex", {}),
    ("counts", CELL, {"open_age": 60}, "--open-age", {"open_age": 70}),
    ("counts", f"Men|{GRID}", {}, "--measure", {"measure": "deaths"}),
    ("counts", f"Deaths|{GRID}", {}, "--sex", {"sex": "F"}),
    ("counts", f"Death rates of men|{GRID}", {}, "--measure", {"measure": "deaths"}),
    ("counts", f"Deaths of men|{GRID}", {"segment": "a"}, "--segment", {}),
    ("counts", {"a": f"Deaths of men|{GRID}", "b": GRID}, {}, "--sheet", {"sheet": "a"}),
    ("counts", {"a": "Population|sex,age,year,n|F,70,2018,3"}, {}, "--column", {"column": {"deaths": "n"}}),
    ("counts", "k,sex,age,year,deaths|a,F,70,2018,3|b,F,70,2018,3", {}, '--segment "k"', {"segment": "k"}),
    ("counts", "pays,sex,age,year,deaths|A,F,70,2018,3|B,F,71,2018,3", {}, "--country", {"country": "b"}),
    ("counts", EUROSTAT, {}, "--measure", {"measure": "deaths"}),
    ("counts", EUROSTAT, {"segment": "a"}, "--segment", {"measure": "deaths"}),
    ("population", f"{EUROSTAT}|F,Y70,YY\t3", {}, "--country", {"country": "YY"}),
    ("population", EUROSTAT, {"country": "YY"}, "--country", {"country": "XX"}),
    ("population", GRID, {}, "--sex", {"sex": "F"}),
    ("population", "k,sex,age,year,pop|a,F,70,2018,3|b,F,70,2018,3", {}, '--column "area=k"', {"column": {"area": "k"}}),
    ("daily-deaths", "when,deaths|2021-01-01,3", {}, "--column", {"column": {"date": "when"}}),
    ("daily-deaths", "k,date,deaths|a,2021-01-01,3|b,2021-01-01,3", {}, '--column "area=k"', {"column": {"area": "k"}}),
    ("daily-deaths", "iso3c,date,deaths|A,2021-01-01,3|B,2021-01-01,3", {}, "--country", {"country": "A"}),
    ("daily-deaths", by_day([3]), {"field": "FM"}, "--field", {}),
    ("daily-deaths", by_day(range(1, 20)), {}, "--column", {"column": {"deaths": "deaths"}}),
    ("weekly-deaths", "year,week,n|2021,1,3", {}, "--column", {"column": {"deaths": "n"}}),
    ("weekly-deaths", "year,w,deaths|2021,1,3", {}, "--column", {"column": {"week": "w"}}),
    ("weekly-deaths", "y,week,deaths|2021,1,3", {}, "--column", {"column": {"year": "y"}}),
    ("weekly-deaths", by_day([3]), {}, '--column "week_end=date"', {"column": {"week_end": "date"}}),
    ("weekly-deaths", "k,week,deaths|0-64,202101,3|65+,202101,3", {}, '--column "age=k"', {"column": {"age": "k"}}),
    ("weekly-deaths", "country,week,deaths|A,202101,3|B,202101,3", {}, "--country", {"country": "A"}),
    ("temperatures", WEATHER, {}, "--area", {"area": "a"}),
    ("temperatures", "area,date,tmean|A,2021-01-01,3|B,2021-01-01,4", {"area": "a"}, "--area", {}),
    ("temperatures", "area,date,t|A,2021-01-01,3", {}, "--column", {"column": {"tmean": "t"}}),
    ("temperatures", "k,date,tmean|A,2021-01-01,3|B,2021-01-01,4", {"area": "a"}, "--column", {"column": {"area": "k"}}),
    ("climate", WEATHER, {}, "--scenario", {"scenario": "rcp45"}),
    ("covariates", "date,flu|01/02/2021,3", {}, "--date-format", {"date_format": "%d/%m/%Y"}),
]  # fmt: skip


@pytest.fixture(scope="module")
def flags():
    commands = get_command(app).commands
    return {kind: {o for p in one.params for o in p.opts} for kind, one in commands.items()}


@pytest.mark.parametrize(("kind", "given", "refused", "flag", "mended"), REMEDIES)
def test_a_flag_that_an_error_names_mends_it(read, flags, kind, given, refused, flag, mended):
    with pytest.raises(MortdbError, match=flag) as error:
        read(kind, given, **refused)
    assert set(re.findall(r"--[a-z][a-z-]+", str(error.value).partition(": ")[2])) <= flags[kind]
    found = read(kind, given, **mended)
    assert (found.rows.height > 0, faults(found)) == (True, [])


@pytest.mark.parametrize("text", ["date,t|2021-01-01,3", f"{WEATHER}|2021-01-01,4"])
def test_climate_names_no_flag_that_it_lacks(read, text):
    with pytest.raises(MortdbError) as error:
        read("climate", text, scenario="rcp45")
    assert "--column" not in str(error.value)


@pytest.mark.slow
def test_insees_table_6_is_its_pyramid(db):
    db.load("population", shared("data/insee/fm_t6.fr.xls"), population="t6")
    db.load("population", shared("data/insee/donnees_pyramide_act_fm.csv"), population="pyramid")
    totals = db.sql(
        "select year, sex, count(*) as sources, max(n) - min(n) as gap from (select population, "
        "year, sex, sum(count) as n from mart.population_counts where year < 2015 group by all) "
        "group by all"
    )
    assert totals.select("sources", "gap").unique().rows() == [(2, 0)]
    assert db.sql("from audit.faults").is_empty()


@pytest.mark.slow
def test_japans_files(db):
    files = sorted(shared("data/jmd").iterdir())
    db.load("hmd", *files, population="japan")
    published = [
        sum(float(line.split()[-1]) for line in file.read_text().splitlines()[3:] if line.strip())
        for file in files
    ]
    stored = db.sql("select sum(deaths), sum(exposure) from mart.mortality").row(0)
    assert stored == pytest.approx(published)


def test_a_minus_sign_after_the_number(db, tmp_path):
    db.load("temperatures", write(tmp_path / "t.csv", "date,tmean", "2020-01-01,3.5-"), area="a")
    assert db.sql("select tmean from mart.daily_temperatures").item() == -3.5


def test_a_sex_whose_sheet_is_not_understood_is_a_warning(db, tmp_path):
    sheets = {
        "Hommes": [["Age", 2020, 2021], ["", "-", "-"], [60, 5, 6], [61, 7, 8]],
        "Femmes": [[2021, 2020, "Age"], [6, 5, 60], [8, 7, 61]],
    }
    with xlsxwriter.Workbook(tmp_path / "p.xlsx") as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for line, cells in enumerate(rows):
                sheet.write_row(line, 0, cells)
    with pytest.warns(UserWarning, match="'Femmes' is for sex F"):
        db.load("population", tmp_path / "p.xlsx", population="p")
    assert db.sql("select sex, sum(count) from mart.population_counts group by 1").rows() == [
        ("M", 26)
    ]
