"""Mortality tables in spreadsheets and text files, as their publishers lay them out."""

import re

import pytest
from xlsxwriter import Workbook

from mortdb import MortdbError
from mortdb.cli import main
from mortdb.loading.jobs import prepare

from support import write


@pytest.fixture
def read(tmp_path):
    def run(text, **options):
        file = write(tmp_path / "in.csv", *text.split("/ "))
        return read_file(file, **options)

    return run


def read_file(file, **options):
    job, (source,) = prepare("table", [file], {"name": "t", **options})
    return job.read(source)


def figures(reading):
    """By "name sex", then age; or (age, year or duration), where a cohort is given as its year."""
    found = {}
    for row in reading.rows.to_dicts():
        time = row["age"] + row["cohort"] if row["cohort"] else row["year"] or row["duration"]
        key = row["age"] if time is None else (row["age"], time)
        found.setdefault(f"{row['table_name']} {row['sex']}", {})[key] = round(row["value"], 9)
    return found


MEN, WOMEN = {70: 0.02, 71: 0.03}, {70: 0.01, 71: 0.015}
BOTH = {"t M": MEN, "t F": WOMEN}
BOTH_SEXES = {
    "German": "Vollendetes Alter;Männer;Frauen/ 70;0,02;0,01/ 71;0,03;0,015",
    "Dutch": "Leeftijd (op 31 december);Geslacht;Sterftekans/ 70 jaar;Mannen;0,02/ "
    "71 jaar;Mannen;0,03/ 70 jaar;Vrouwen;0,01/ 71 jaar;Vrouwen;0,015",
    "Italian": "Età;Sesso;Probabilità di morte (per mille);Probabilità prospettive di sopravvivenza"
    "/ 70;Maschi;20;0,97/ 71;Maschi;30;0,96/ 70;Femmine;10;0,98/ 71;Femmine;15;0,97",
    "Spanish letters": "Edad,H,M/ 70,0.02,0.01/ 71,0.03,0.015",
    "Spanish codes": "Sexo,Edad,qx/ H,70,0.02/ H,71,0.03/ M,70,0.01/ M,71,0.015",
    "no header of ages": ";männlich;;weiblich;/ ;q(x);;q(x);/ 70 Jahre;0,02;p;0,01;p/ "
    "71 Jahre;0,03;p;0,015;p",
    "x and y": "Age,qx2008,trendM,qy2008,trendF/ 70,0.02,0.011,0.01,0.012/ "
    "71,0.03,0.011,0.015,0.012",
    "side by side": "Males,,,,Females,,/ age,mx,qx,,age,mx,qx/ 70,0.0202,0.02,,70,0.0101,0.01/ "
    "71,0.0305,0.03,,71,0.0151,0.015",
    "one below the other": "Men/ Age,qx/ 70,0.02/ 71,0.03/ Women/ Age,qx/ 70,0.01/ 71,0.015",
    "under one header": "Age,qx/ Men/ 70,0.02/ 71,0.03/ Women/ 70,0.01/ 71,0.015",
    "on two pages": "Age,Men,Women/ 70,0.02,0.01/ Page 2/ Age,Men,Women/ 71,0.03,0.015",
    "ages last": "Men,Women,Age/ 0.02,0.01,70/ 0.03,0.015,71",
    "percentages": "Age;Hommes;Femmes/ 70;2,0%;1,0%/ 71;3,0 %;1,5 %",
    "ages as intervals": "Age (years),Male,Female/ 70–71,0.02,0.01/ 71–72,0.03,0.015",
    "words for q": ",Male,,Female,/ Exact age,Death probability,Life expectancy,"
    "Death probability,Life expectancy/ 70,0.02,14.1,0.01,16.3/ 71,0.03,13.4,0.015,15.5",
    "q beside p": "Sex,Age,Survival probability,Probability of dying/ M,70,0.98,0.02/ "
    "M,71,0.97,0.03/ F,70,0.99,0.01/ F,71,0.985,0.015",
    "measures in rows": "Sexo;Edad;Funciones;Total/ "
    + "/ ".join(
        f"{sex};{70 + n} años;{measure};{value}"
        for sex, measure, values in [
            ("Hombres", "Riesgo de muerte", ["20", "30"]),
            ("Hombres", "Supervivientes", ["50000", "49000"]),
            ("Hombres", "Esperanza de vida", ["14,1", "13,4"]),
            ("Mujeres", "Riesgo de muerte", ["10", "15"]),
            ("Mujeres", "Supervivientes", ["80000", "79200"]),
        ]
        for n, value in enumerate(values)
    ),
}


@pytest.mark.parametrize("layout", BOTH_SEXES)
def test_one_table_in_many_layouts(read, layout):
    assert figures(read(BOTH_SEXES[layout])) == BOTH


def of_years(**years):
    return {(age, int(year[1:])): q for year, rates in years.items() for age, q in rates.items()}


BY_YEAR = {
    "l(x) and L(x)": "Females/ Year,x,l(x),L(x)/ 2001,70,1000,990/ 2001,71,980,965/ "
    "2001,72,950.6,930/ 2002,70,1000,995/ 2002,71,990,983/ 2002,72,975.15,960",
    "HMD": "Utopia, Life tables (period 1x1), Females\tLast modified: 1 May 2020/ / "
    "  Year  Age  mx  qx/   2001  70  0.0202  0.02/   2001  71  0.0305  0.03/ "
    "  2002  70  0.0101  0.01/   2002  71  0.0151  0.015",
    "Eurostat": "freq,indic_de,sex,age,geo\\TIME_PERIOD\t2000 \t2001 \t2002 / "
    "A,DEATHRATE,F,Y70,PT\t: \t0.0202 \t0.0101 / A,PROBDEATH,F,Y70,PT\t: \t0.02 e\t0.01 / "
    "A,PROBDEATH,F,Y71,PT\t: c\t0.03 \t0.015 bp/ A,PROBSURV,F,Y70,PT\t: \t0.98 \t0.99 ",
    "SDMX": "DATAFLOW,indic_de,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG/ "
    + "/ ".join(
        f"ESTAT:X(1.0),PROBDEATH,F:Females,Y{age},PT:Portugal,{year},{q},"
        for (age, year), q in of_years(y2001=MEN, y2002=WOMEN).items()
    ),
    "a column of sexes": "qx by calendar year/ Sex,Age,2001,2002/ F,70,0.02,0.01/ F,71,0.03,0.015",
    "ages across": "Women, by year/ Year,Age 70,Age 71/ 2001,0.02,0.03/ 2002,0.01,0.015",
}


@pytest.mark.parametrize("layout", BY_YEAR)
def test_tables_by_calendar_year(read, layout):
    assert figures(read(BY_YEAR[layout])) == {"t F": of_years(y2001=MEN, y2002=WOMEN)}


@pytest.mark.parametrize(
    "text",
    [
        "Men, qx by year/ Age,2001/ 70,0.02/ 71,0.03/ Women/ Age,2001/ 70,0.01/ 71,0.015",
        "qx by year/ ,Men,Women/ Age,2001,2001/ 70,0.02,0.01/ 71,0.03,0.015",
    ],
)
def test_a_grid_for_each_sex(read, text):
    assert figures(read(text)) == {"t M": of_years(y2001=MEN), "t F": of_years(y2001=WOMEN)}


def test_hmds_cohort_tables_are_by_year_of_birth_and_its_rates_are_no_table(read):
    rows = "/ / Year Age qx/ 1900 70 0.02/ 1900 71 0.03/ 1900 72 ."
    assert set(read(f"Utopia, Life tables (cohort 1x1), Males{rows}").rows["cohort"]) == {1900}
    with pytest.raises(MortdbError, match="No table was found"):
        read(f"Utopia, Death rates (period 1x1){rows.replace('qx', 'Male')}")


@pytest.mark.parametrize(
    ("text", "tables"),
    [
        (
            ",Loaded,,Best,/ Alter,Männer,Frauen,Männer,Frauen/ 70,0.02,0.01,0.01,0.02/ "
            "71,0.03,0.015,0.015,0.03",
            {"t_Loaded M": MEN, "t_Loaded F": WOMEN, "t_Best M": WOMEN, "t_Best F": MEN},
        ),
        (
            "Age,Adult men,Age,Young men/ 70,0.02,0,0.004/ 71,0.03,1,0.0003/ ,,2,0.0002",
            {"t_Adult M": MEN, "t_Young M": {0: 0.004, 1: 0.0003, 2: 0.0002}},
        ),
        (
            "Code,Zone,Sex,Age,qx/ 1,Hill,M,70,0.02/ 1,Hill,M,71,0.03/ 2,Vale,M,70,0.01/ "
            "2,Vale,M,71,0.015",
            {"t_Hill M": MEN, "t_Vale M": WOMEN},
        ),
        (
            "Year,Sex,Age,qx/ 2001-2003,T,70,0.02/ 2001-2003,T,71,0.03/ 2004-2006,T,70,0.01/ "
            "2004-2006,T,71,0.015",
            {"t_2001-2003 U": MEN, "t_2004-2006 U": WOMEN},
        ),
        (
            "Men/ Age,qx/ 70,0.02/ 71,0.03/ Men, retired/ Age,qx/ 70,0.01/ 71,0.015",
            {"t M": MEN, "t_retired M": WOMEN},
        ),
        (
            "Men/ Age,A,B/ 70,0.02,0.01/ 71,0.03,0.015",
            {"t_A M": MEN, "t_B M": WOMEN},
        ),
    ],
)
def test_several_tables_take_the_names_that_tell_them_apart(read, text, tables):
    assert figures(read(text)) == tables


@pytest.mark.parametrize(
    "text",
    [
        "Issue age,1,2,Ultimate/ 50,0.001,0.003,0.006/ 51,0.002,0.004,0.007",
        "Age,1,2,Ult.,Attained age/ 50,0.001,0.003,0.006,52/ 51,0.002,0.004,0.007,53",
        "Attained age,Duration 1,Duration 2,Durations 3+/ 50,0.001,,/ 51,0.002,0.003,/ "
        "52,,0.004,0.006/ 53,,,0.007",
        "Attained age,Duration,qx/ 50,1,0.001/ 51,1,0.002/ 51,2,0.003/ 52,2,0.004/ "
        "52,ultimate,0.006/ 53,ultimate,0.007",
    ],
)
def test_select_rates_are_by_issue_age_and_ultimate_ones_by_attained_age(read, text):
    reading = read(text, sex="M")
    select = {(50, 1): 0.001, (50, 2): 0.003, (51, 1): 0.002, (51, 2): 0.004}
    assert figures(reading) == {"t M": select | {52: 0.006, 53: 0.007}}
    assert not reading.warnings


def test_all_that_is_not_used_is_named(tmp_path):
    with Workbook(tmp_path / "in.xlsx") as book:
        rows = [["Age", "qx", "dx", ""], [70, 0.5, 50, 7], [71, 1, 50], [72, 1, 0], ["Total", 2.5]]
        sheet = book.add_worksheet("Women")
        for at, row in enumerate(rows):
            sheet.write_row(at, 0, row)
        book.add_worksheet("Workings").write_row(0, 0, [1, 2])
    reading = read_file(tmp_path / "in.xlsx")
    assert figures(reading) == {"t F": {70: 0.5, 71: 1}}
    assert set(str(reading.unused).split("; ")) == {
        "columns dx, #4",
        "sheets Workings",
        "figures after the end of t F from age 72",
        "in sheet 'Women', other figures (line 5)",
    }


def test_a_grid_names_its_other_rows_and_columns(read):
    reading = read("Men by year/ Age,2001,2002,Mean/ 70,0.02,0.01,0.015/ e70,14.1,15.2,")
    assert str(reading.unused) == "columns Mean; other figures (line 4)"


def test_survivors_confirm_the_rates_within_their_rounding(read):
    reading = read("Age,lx,qx/ 70,1000,0.0204/ 71,980,0.0296/ 72,951,0.04", sex="F")
    assert "agrees with its lx" in reading.how["tables"]
    assert not reading.warnings


def test_a_zero_that_follows_the_highest_rates_is_no_figure(read):
    found = figures(read("Age,Men/ 107,0/ 108,0.6/ 109,0.7/ 110,0"))
    assert found == {"t M": {107: 0, 108: 0.6, 109: 0.7}}


def test_an_early_open_age_is_said(read):
    assert "older ones" in read("Age,Men/ 84,0.1/ 85+,1").warnings[0]
    assert not read("Age,Men/ 109,0.6/ 110+,1").warnings


def test_rates_that_look_like_survival_are_said(read):
    assert "survival" in read("Age,qx men/ 0,0.996/ 1,0.999/ 2,0.999").warnings[0]


def test_the_sex_given_does_not_make_men_of_women(read):
    assert figures(read(BOTH_SEXES["German"], sex="M")) == BOTH
    reading = read("Age,Men/ 70,0.02/ 71,0.03", sex="F")
    assert figures(reading) == {"t F": MEN}
    assert "for sex M" in reading.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sex,age,qx/ F,70,0,02/ F,71,0,03", "line 2.*more fields"),
        ("Age,Men/ 0,0.004/ 1-4,0.001/ 5-9,0.001", "line 3.*by single age"),
        ("Age,Men/ 70,0.02/ 75,0.03/ 80,0.05", "5 years apart"),
        ("Age,Men/ 7O,0.02/ 71,0.03", "line 2.*'7O'"),
        ("Age,Men/ 70,0.02/ 71,O.03/ 72,0.04", "line 3.*'O.03'"),
        ("Age mx qx/ 70 0.0202 0.02/ 71 0.03", "line 3.*only spaces"),
    ],
)
def test_a_table_with_a_fault_is_refused(read, text, cause):
    with pytest.raises(MortdbError, match=cause):
        read(text)


TWO_COUNTRIES = (
    "indic_de,sex,age,geo\\time\t2001/ PROBDEATH,M,Y70,ES\t0.5/ PROBDEATH,M,Y70,PT\t0.02"
)
# A file, the options that a message about it names, and the first figure that they then give.
REMEDIES = [
    ("Age,qx/ 70,0.02", "--sex M", 0.02),
    ("Age,Herrar,Damer/ 70,0.02,0.01", "--sex F --column qx=Damer", 0.01),
    ("Age,Kön,qx/ 70,M,0.02", "--column sex=Kön", 0.02),
    ("Men/ Ålder,Antal,Risk/ 70,900,0.02", "--column age=Ålder --column qx=Risk", 0.02),
    ("Men/ 70,0.02/ 71,0.03", "--column age=#1 --column qx=#2", 0.02),
    ("Men/ Age,qx,qx/ 70,0.02,0.01", "--column qx=#3", 0.01),
    ("Sex,Plan,Age,qx/ M,1,70,0.02/ M,2,70,0.01", "--column table=Plan", 0.02),
    ("Age,Men/ 70,20/ 71,30", "--per 1000", 0.02),
    ("Men/ Age,qx/ 70,1000/ 71,980", "--kind lx", 0.02),
    ("Men/ Age,Improvement/ 70,2/ 71,1.5", "--per 100", 0.02),
    ("Men/ Age,2001/ 70,0.02", "--years-are year", 0.02),
    ("Men/ Age,2001/ 70,0.02", "--years-are cohort", 0.02),
    ("Age;Men/ 70;1.000/ 71;980", "--decimal ,", 0.02),
    (TWO_COUNTRIES, "--country PT", 0.02),
    # These load, with a warning.
    ("Men/ Age,lx,qx/ 70,1000,0.05/ 71,980,0.03", "--kind lx", 0.02),
    ("Men/ Age,Improvement/ 70,-0.02/ 71,-0.01", "--kind change", 0.02),
    ("Men/ Age,0,1/ 70,,0.02/ 71,0.03,0.04", "--ages-are attained", 0.02),
]


@pytest.mark.parametrize(("text", "remedy", "first"), REMEDIES)
def test_the_flag_that_a_message_names_mends_it(read, text, remedy, first, table_options):
    try:
        message = " ".join(read(text).warnings)
    except MortdbError as error:
        message = str(error)
    for flag in re.findall(r"--column \w+=|--[\w-]+", remedy):
        assert flag in message
    mended = read(text, **table_options(remedy))
    assert mended.rows.sort("age", maintain_order=True)["value"][0] == pytest.approx(first)
    assert remedy not in " ".join(mended.warnings)


@pytest.fixture
def table_options(monkeypatch):
    """What the command makes of its flags."""

    def parse(flags):
        given = {}

        def stop(kind, files, options):
            given.update(options)
            raise MortdbError("Parsed.")

        monkeypatch.setattr("mortdb.loading.jobs.prepare", stop)
        with pytest.raises(SystemExit):
            main(["load", "table", "in.csv", "--name", "t", *flags.split()])
        assert given.pop("name") == "t"
        return given

    return parse


def test_a_header_above_several_columns_chooses_them_all(read):
    text = ",Loaded,,Basic,/ Age,qx,qy,Men,Women/ 70,0.5,0.4,0.02,0.01/ 71,0.6,0.5,0.03,0.015"
    assert figures(read(text, column={"qx": "Basic"})) == BOTH
    with pytest.raises(MortdbError, match="Did you mean 'Basic'"):
        read(text, column={"qx": "Basics"})
    with pytest.raises(MortdbError, match="no role 'q'"):
        read(text, column={"q": "Basic"})


def test_a_second_file_for_a_table_and_sex(cli, query, tmp_path):
    for name, sex, q in (("a", "Men", 0.02), ("b", "Men", 0.03), ("c", "Women", 0.01)):
        write(tmp_path / f"{name}.csv", f"Age,{sex}", f"70,{q}", "71,1")
    refusal = cli("load", "table", "a.csv", "b.csv", "--name", "t", code=1).err
    assert "a.csv and b.csv both give" in refusal
    assert "replaces" not in cli("load", "table", "a.csv", "c.csv", "--name", "t").out
    said = cli("load", "table", "b.csv", "--name", "t").out
    assert "b.csv replaces the rates of a.csv (load 1) in t M." in said
    cli("load", "table", "a.csv", "--name", "u")
    rates = "select qx from mart.table_rates where table_name in ('t', 'u') and age = 70"
    assert query(f"{rates} order by table_name, sex") == [(0.01,), (0.03,), (0.02,)]
