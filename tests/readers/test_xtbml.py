"""The Society of Actuaries' forms: what their tables mean, and that ours can be read."""

import polars as pl
import pytest

from mortdb import MortdbError
from mortdb.loading.jobs import prepare
from mortdb.reporting.xtbml import write_xtbml

from support import write


def values(rates):
    if isinstance(next(iter(rates.values())), dict):
        return "".join(f'<Axis t="{t}">{values(own)}</Axis>' for t, own in rates.items())
    return "<Axis>" + "".join(f'<Y t="{t}">{q}</Y>' for t, q in rates.items()) + "</Axis>"


def table(rates, axes="Age", description=""):
    names = "".join(f"<AxisDef><AxisName>{name}</AxisName></AxisDef>" for name in axes.split(","))
    return (
        f"<Table><MetaData><TableDescription>{description}</TableDescription>{names}</MetaData>"
        f"<Values>{values(rates)}</Values></Table>"
    )


def read_file(file, **options):
    job, (source,) = prepare("table", [file], {"name": "t", **options})
    return job.read(source)


@pytest.fixture
def read(tmp_path):
    def run(*tables, title="Men", content="Annuitant Mortality", **options):
        about = f"<ContentType>{content}</ContentType><TableName>{title}</TableName>"
        text = f"<XTbML><ContentClassification>{about}</ContentClassification>"
        return read_file(write(tmp_path / "in.xml", text, *tables, "</XTbML>"), **options)

    return run


def rows(reading, *columns, **where):
    found = reading.rows.filter(**where) if where else reading.rows
    return sorted(found.select(*columns, "value").rows())


BY_AGE = table({70: 0.02, 71: 0.03})
SELECT = table({50: {1: 0.1, 2: 0.2}, 51: {1: 0.15, 2: 0.3}, 52: {1: 0.2, 2: 0.45}}, "Age,Duration")


@pytest.mark.parametrize(
    ("title", "sex"),
    [
        ("Table B (25% Male Blend)", "U"),
        ("Gender-Blended 60% Female", "U"),
        ("50% male, 50% female", "U"),
        ("Smoker blend - Female", "F"),
        ("U.S. Total Males", "M"),
        ("Total population", "U"),
    ],
)
def test_the_sex_in_a_name(read, title, sex):
    assert set(read(BY_AGE, title=title).rows["sex"]) == {sex}


def test_a_share_of_one_sex_is_asked_about(read):
    with pytest.raises(MortdbError, match="--sex"):
        read(BY_AGE, title="80% Male")
    assert set(read(BY_AGE, title="80% Male", sex="U").rows["sex"]) == {"U"}


def test_axes_are_read_by_their_names(read):
    by_duration = table({1: {50: 0.1, 51: 0.15}, 2: {50: 0.2}}, "Duration,Age")
    assert rows(read(by_duration), "age", "duration") == [(50, 1, 0.1), (50, 2, 0.2), (51, 1, 0.15)]
    with pytest.raises(MortdbError, match="no yearly rates by age"):
        read(table({1: 0.1, 2: 0.2}, "Duration"))
    reading = read(table({1: {70: 0.5}}, "Month,Age"), BY_AGE)
    assert rows(reading, "age") == [(70, 0.02), (71, 0.03)]
    assert "1 (by Age and Month)" in str(reading.unused)


@pytest.mark.parametrize("said", [("Attained Age,Duration", ""), ("Age,Duration", "q[x-t]+t")])
def test_select_rates_by_attained_age(read, said):
    reading = read(table({50: {1: 0.1}, 51: {1: 0.15, 2: 0.2}}, *said))
    assert rows(reading, "age", "duration") == [(50, 1, 0.1), (50, 2, 0.2), (51, 1, 0.15)]


def test_other_decrements_are_refused_unless_asked_for(read):
    with pytest.raises(MortdbError, match=r"Claim Incidence.*--kind qx"):
        read(BY_AGE, content="Claim Incidence")
    reading = read(BY_AGE, content="Claim Incidence", kind="qx")
    assert rows(reading, "age") == [(70, 0.02), (71, 0.03)]
    assert "not rates of death" in reading.warnings[0]


def test_the_sign_of_a_scale(read):
    falling, mixed = table({70: -0.02, 71: 0}), table({70: -0.02, 71: 0.01})
    reading = read(falling, content="Projection Scale")
    assert rows(reading, "age") == [(70, 0.02), (71, 0)]
    assert "--kind improvement" in reading.warnings[0]
    assert rows(read(falling, content="Projection Scale", kind="improvement"))[0] == (-0.02,)
    assert rows(read(mixed, content="Projection Scale"), "age") == [(70, -0.02), (71, 0.01)]


def test_generations_that_are_calendar_years(read):
    grid, content = table({70: {1990: 0.02, 1991: 0.01}}, "Age,Year"), "Generational Mortality"
    assert read(grid, content=content).rows["cohort"].min() == 1990
    reading = read(grid, content=content, title="Men, 1990-1991")
    assert reading.rows["cohort"].min() == 1920
    assert "--years-are cohort" in reading.warnings[0]
    reading = read(grid, content=content, title="Men, 1990-1991", years_are="cohort")
    assert reading.rows["cohort"].min() == 1990


@pytest.mark.parametrize(
    ("ultimate", "ages_are", "first_age", "remedy"),
    [
        ({52: 0.3, 53: 0.45, 54: 0.6}, None, 52, None),
        ({50: 0.3, 51: 0.45, 52: 0.6}, None, 52, "--ages-are attained"),
        ({50: 0.3, 51: 0.45, 52: 0.6}, "attained", 50, None),
        ({50: 0.15, 51: 0.21, 52: 0.31}, None, 50, "--ages-are issue"),
        ({50: 0.15, 51: 0.21, 52: 0.31}, "issue", 52, None),
    ],
)
def test_the_ages_of_ultimate_rates(read, ultimate, ages_are, first_age, remedy):
    reading = read(SELECT, table(ultimate), ages_are=ages_are)
    assert rows(reading, "age", kind="rate") == list(enumerate(ultimate.values(), first_age))
    assert remedy in reading.warnings[0] if remedy else not reading.warnings


def test_several_tables_in_one_file(read):
    def names(*descriptions):
        tables = (table({70: n / 10}, "Age", text) for n, text in enumerate(descriptions, 1))
        return rows(read(*tables, title="Plan"), "table_name", "sex", "kind")

    assert names("Plan-Active-Male", "Plan-Retired-Male") == [
        ("t_Active", "M", "rate", 0.1),
        ("t_Retired", "M", "rate", 0.2),
    ]
    assert names("Males", "Females") == [("t", "F", "rate", 0.2), ("t", "M", "rate", 0.1)]
    assert names("Men", "Men") == [("t_1", "M", "rate", 0.1), ("t_2", "M", "rate", 0.2)]
    assert names("Men, select", "Men, ultimate") == [
        ("t", "M", "rate", 0.2),
        ("t", "M", "select", 0.1),
    ]


def test_the_csv_form(tmp_path):
    axes = '"Row, Column (if applicable)->'
    lines = [
        *['Table Name:,"Plan, Female"', "Content Type:,Insured Lives Mortality", ""],
        *["Table # ,1", "Scaling Factor:,3", f'{axes}AxisName:",Age,Duration', ""],
        *["Row\\Column,1,2", "50,1,2", "51,1.5,", ""],
        *["Table # ,2", "Scaling Factor:,0", f'{axes}AxisName:",Age', f'{axes}MaxScaleValue:",53'],
        *["Row\\Column,1", "52,0.004", "53,1"],
    ]
    reading = read_file(write(tmp_path / "in.csv", *lines))
    select = [(50, 1, 0.001), (50, 2, 0.002), (51, 1, 0.0015)]
    assert rows(reading, "age", "duration", kind="select", sex="F") == select
    assert rows(reading, "age", kind="rate", sex="F") == [(52, 0.004), (53, 1)]
    with pytest.raises(MortdbError, match="cut short"):
        read_file(write(tmp_path / "in.csv", *lines[:-1]))


@pytest.mark.parametrize("cohorts", [[None], [1950, 1951]])
def test_pymort_and_mortdb_read_our_xtbml(tmp_path, cohorts):
    from pymort import MortXML

    written = [
        (cohort, age, age / 1000 + n / 8) for n, cohort in enumerate(cohorts) for age in (70, 71)
    ]
    rates = pl.DataFrame(written, ["cohort", "age", "qx"], orient="row").with_columns(
        sex=pl.lit("F")
    )
    title, file = "Rentes <décès> 2001-2020, 80% male", tmp_path / "ours.xml"
    write_xtbml(file, title, rates)
    assert file.read_bytes().isascii()  # Whatever code page pymort opens it in.
    theirs = MortXML.from_path(file)
    assert theirs.ContentClassification.TableDescription == title
    expected = {(age, cohort) if cohort else age: q for cohort, age, q in written}
    assert theirs.Tables[0].Values["vals"].to_dict() == pytest.approx(expected)
    ours = read_file(file).rows.filter(sex="F").sort("cohort", "age")
    assert ours.select("cohort", "age").rows() == [row[:2] for row in written]
    assert ours["value"].to_list() == pytest.approx(rates["qx"].to_list())
