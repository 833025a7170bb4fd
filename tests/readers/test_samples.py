"""Every real sample loads, and its totals are those found by simpler means."""

import csv
import gzip
import re

import fastexcel
import pytest

from support import shared

pytestmark = pytest.mark.slow


def sample(name):
    return shared(f"data/{name}")


def text_of(name):
    data = sample(name).read_bytes()
    return (gzip.decompress(data) if name.endswith(".gz") else data).decode("utf-8-sig", "replace")


def rows_of(name, mark=","):
    lines = [line for line in text_of(name).splitlines() if line and not line.startswith("#")]
    return list(csv.DictReader(lines, delimiter=mark))


def total(rows, column):
    return pytest.approx(sum(float(r[column]) for r in rows if r[column] not in ("", "-", "NA")))


def test_every_hmd_layout(db):
    files = sorted(sample("hmd/FRATNP_2020").iterdir())
    db.load("hmd", *files, population="fr")
    for file in files:
        header, *rows = [line.split() for line in file.read_text().splitlines()[2:] if line.strip()]
        keys = ("Year", "Age", "Cohort", "Total")
        published = [v for row in rows for k, v in zip(header, row, strict=True) if k not in keys]
        stored = db.sql(
            "select sum(value) from raw.hmd join meta.files using (file_id) where name = ?",
            [file.name],
        )
        assert stored.item() == pytest.approx(sum(float(v) for v in published if v != ".")), file
    people = {
        row[0]: float(row[2])
        for row in map(str.split, text_of("hmd/FRATNP_2020/Population.txt").splitlines()[3:])
        if row[1] == "30"
    }
    assert db.sql(
        "select count, count_before_change from mart.population_counts "
        "where sex = 'F' and age = 30 and year = 1914"
    ).row(0) == (people["1914+"], people["1914-"])


@pytest.mark.parametrize(
    ("file", "name", "statutory"),
    [
        ("TH00-02_D.xls", "x", "TH0002"),
        ("TF00-02_D.xls", "x", "TF0002"),
        ("TGF05-TGH05.xls", "x", "TGF05"),
        ("TGF05-TGH05_user_edited.xls", "x", "TGH05"),
        ("fr_period_lx.csv", "x_TV8890", "TV8890"),
        ("fr_tgh05_tgf05_lx.csv", "x", "TGH05"),
        ("fr_unique2024_lx.csv", "x", "TGHF05"),
        ("t1578_TGH05_generational.xml", "x", "TGH05"),
        ("t1580_TH0002_unshifted_despite_title.xml", "x", "TH0002"),
    ],
)
def test_copies_of_the_statutory_tables(db, file, name, statutory):
    db.load("table", sample(f"tables/{file}"), name="x")
    count, gap = db.sql(
        """
        select count(*), max(abs(copy.qx - law.qx))
        from mart.table_rates as copy join mart.table_rates as law using (sex, age)
        where copy.cohort is not distinct from law.cohort and age < 100
            and copy.table_name = ? and law.table_name = ?
        """,
        [name, statutory],
    ).row(0)
    assert count >= 100
    assert gap < 1e-5  # The XML copies give q to five decimals.


@pytest.mark.parametrize(
    "file",
    [
        "t2581_2012IAM_basic_male_aggregate.xml",
        "t2583_scale_G2_male.xml",
        "t3265_2015VBT_male_NS_select_ultimate.xml",
        "t3610_scale_MP2020_male.xml",
        "t2709_THV0002_shifted.xml",
    ],
)
def test_xtbml(db, file):
    db.load("table", sample(f"tables/{file}"), name="x")
    published = [float(v) for v in re.findall(r"<Y [^>]*>([^<]+)<", text_of(f"tables/{file}"))]
    stored = db.sql(
        """
        select qx from mart.table_rates where table_name = 'x'
        union all select qx from mart.select_rates
        union all select improvement from mart.improvement_scales
        """
    )["qx"]
    assert sorted(stored.filter(stored < 1)) == pytest.approx(sorted(v for v in published if v < 1))


def sheet(name, title):
    cells = fastexcel.read_excel(sample(name)).load_sheet(title, header_row=None, dtypes="string")
    return [
        [float(cell) if re.fullmatch(r"[\d.]+", cell or "") else cell for cell in row]
        for row in cells.to_polars().rows()
    ]


def test_insee_life_tables_give_hmds_life_expectancy(db):
    db.load("table", sample("insee/fm_t69qmort.xlsx"), name="t69")
    db.load("table", sample("insee/fm_t68.xlsx"), name="t68")
    published = [row.split() for row in text_of("hmd/FRATNP_2020/fltper_1x1.txt").splitlines()[3:]]
    expected = next(float(row[-1]) for row in published if row[:2] == ["2015", "60"])
    names = db.sql("select table_name from mart.tables where table_name like 't68%2016'")
    for name in ("t69", names.item()):
        rates = db.sql(
            "select qx from mart.table_rates where table_name = ? and sex = 'F' and age >= 60 "
            "and coalesce(cohort + age, 2015) = 2015 order by age",
            [name],
        )["qx"]
        assert 0.5 + (1 - rates).cum_prod().sum() == pytest.approx(expected, rel=0.01)


def test_insee_projections(db):
    file = "insee/projpop2021_00_central.xlsx"
    db.load("table", sample(file), name="projected")
    db.load("population", sample(file), population="projected")
    rows = sheet(file, "population")
    header = next(row for row in rows if 2070 in row)
    published = next(row for row in rows if str(row[0]).startswith("Total"))[header.index(2070)]
    stored = db.sql("select sum(count) from mart.population_counts where year = 2070").item()
    assert stored == pytest.approx(published)
    rows = sheet(file, "hyp_mortaliteF")
    header = next(row for row in rows if 2050 in row)
    reached = {row[0]: row for row in rows[::-1]}  # Other grids follow the first.
    low, high = (reached[80 + n][header.index(2050 + n)] / 1e5 for n in (0, 1))
    assert db.sql(
        "select qx from mart.table_rates "
        "where table_name = 'projected' and sex = 'F' and cohort = 1970 and age = 80"
    ).item() == pytest.approx(1 - ((1 - low) * (1 - high)) ** 0.5)


@pytest.mark.parametrize("edition", ["2020.xls", "2022.xlsx"])
def test_departments_add_up_to_insees_own_total(db, edition):
    file = f"insee/estim-pop-dep-sexe-aq-1975-{edition}"
    db.load("population", sample(file), population="fr")
    for year in (1975, 2018):
        row = next(r for r in sheet(file, str(year)) if str(r[0]).startswith("France métro"))
        stored = db.sql(
            "select sum(count) from mart.population_counts where year = ? and len(area) = 2", [year]
        )
        assert stored.item() == max(value for value in row if isinstance(value, float))


@pytest.mark.parametrize("file", ["donnees_pyramide_act_fm.csv", "donnees_pyramide_proj_2022.csv"])
def test_pyramids(db, file):
    db.load("population", sample(f"insee/{file}"), population="fr")
    counts = db.sql("from mart.population_counts")
    assert counts["count"].sum() == total(rows_of(f"insee/{file}", ";"), "POP")
    assert 1917 not in counts["year"]


def test_eurostat_groups_add_up_to_its_total(db):
    file = "eurostat/estat_demo_pjangroup_filtered_en.csv.gz"
    db.load("population", sample(file), population="fr", country="FR")
    keys = {"geo": "FR", "sex": "T", "age": "TOTAL", "TIME_PERIOD": "2018"}
    published = [row for row in rows_of(file) if keys.items() <= row.items()]
    stored = db.sql("select sum(count) from mart.population_counts where year = 2018").item()
    assert stored == total(published, "OBS_VALUE")


@pytest.mark.parametrize("file", ["demo_r_mwk_ts_legacy2020.tsv", "estat_demo_r_mwk_ts.tsv"])
def test_eurostat_weeks_are_counted_without_their_totals(db, file):
    db.load("weekly-deaths", sample(f"eurostat/{file}"), population="se", country="SE")
    rows = "".join(re.findall(r"[FM],NR,SE\t.*", text_of(f"eurostat/{file}")))
    stored = db.sql("select sum(deaths) from mart.weekly_deaths").item()
    assert stored == sum(map(int, re.findall(r"\d+", rows)))


@pytest.mark.parametrize(
    ("file", "deaths", "temperature"),
    [
        ("regEngWales.csv.gz", "death", "tmean"),
        ("lndn_obs.csv", "all", "tmean"),
        ("london.csv", "death", "tmean"),
        ("valencia0107.csv", "all", "tmean"),
        ("chicagoNMMAPS.csv", "death", "temp"),
    ],
)
def test_daily_series(db, file, deaths, temperature):
    rows, path = rows_of(f"daily/{file}"), sample(f"daily/{file}")
    db.load("daily-deaths", path, population="city")
    db.load("temperatures", path, area=None if "region" in rows[0] else "city")
    assert db.sql("select sum(deaths) from mart.daily_deaths").item() == total(rows, deaths)
    assert db.sql("from mart.daily_temperatures where not is_filled")["tmean"].sum() == total(
        rows, temperature
    )


@pytest.mark.parametrize(
    ("level", "column"), [("departementale", "tmoy"), ("regionale", "TMoy (°C)")]
)
def test_odre(db, level, column):
    file = f"weather/temperature-quotidienne-{level}.csv"
    db.load("temperatures", sample(file))
    days = db.sql("from mart.daily_temperatures where not is_filled")
    assert days["tmean"].sum() == total(rows_of(file, ";"), column)
    assert days["date"].min().year in (2016, 2018)


def test_climate_paths(db):
    for file in sorted(sample("climate").iterdir()):
        db.load("climate", file, area=file.stem)
        rows = rows_of(f"climate/{file.name}")
        stored = db.sql("from mart.climate_paths where area = ?", [file.stem])
        assert stored["tmean"].sum() == total(rows, "TG" if "TG" in rows[0] else "tavg")
        assert set(stored["scenario"]) == {re.search(r"rcp\d\d", file.name.lower())[0]}


def test_influenza_weeks_become_days(db):
    file = "daily/sentinelles_grippe_weekly.csv"
    db.load("covariates", sample(file), area="fr", covariate="inc100")
    assert db.sql("from mart.daily_covariates")["value"].sum() / 7 == total(rows_of(file), "inc100")


def test_counts(db):
    rows = [row for row in rows_of("portfolios/denmark_M_dk.csv") if row["sex"] == "1"]
    db.load("counts", sample("portfolios/denmark_M_dk.csv"), population="dk", open_age=99)
    men = db.sql("select sum(deaths), sum(exposure) from mart.mortality where sex = 'M'").row(0)
    assert men == (total(rows, "D"), total(rows, "Y"))


@pytest.mark.parametrize(
    ("file", "options", "deaths", "years"),
    [
        (
            "real_DMlate.csv",
            {"column": {"entry_date": "dodm"}},
            2503,
            lambda row: float(row["dox"]) - float(row["dodm"]),
        ),
        (
            "real_oldmort.csv",
            {"column": {"exit_age": "exit"}},
            1971,
            lambda row: float(row["exit"]) - float(row["enter"]),
        ),
        (
            "real_canlifins.csv",
            {
                "sex": "M",
                "start": "1988-12-29",
                "column": {
                    "entry_age": "EntryAgeM",
                    "status": "IsDeadM",
                    "duration": "AnnuityExpiredM",
                    "death_duration": "DeathTimeM",
                },
            },
            1554,
            lambda row: float(row["DeathTimeM" if row["IsDeadM"] == "1" else "AnnuityExpiredM"]),
        ),
    ],
)
def test_policies_in_decimal_years_and_ages(db, file, options, deaths, years):
    db.load("portfolio", sample(f"portfolios/{file}"), population="p", **options)
    stored = db.sql("select sum(deaths), sum(exposure) from mart.mortality").row(0)
    exposure = sum(map(years, rows_of(f"portfolios/{file}")))
    assert stored == (deaths, pytest.approx(exposure, rel=1e-3))  # Times are rounded to the day.


def test_a_simulated_census(db):
    file = "portfolios/sim_actxps_census_dat.csv"
    db.load(
        "portfolio",
        sample(file),
        population="p",
        column={"entry_age": "age"},
        end="2020-12-31",
        simulated=True,
    )
    deaths = sum(row["status"] == "Death" for row in rows_of(file))
    assert db.sql("select sum(deaths) from mart.mortality").item() == deaths


def test_deceased_persons_in_both_layouts(db):
    for form in ("txt", "csv"):
        db.load("deceased", sample(f"deceased/deces-sample.{form}"), population=form)
    kept = [
        db.sql(
            "select * exclude population from mart.deceased where population = ? order by all",
            [form],
        )
        for form in ("txt", "csv")
    ]
    assert kept[0].equals(kept[1])
    rejected = set(
        db.sql("select line - 2 from audit.rejected_rows where file like '%.csv'").to_series()
    )
    rows, seen, count = rows_of("deceased/deces-sample.csv", ";"), set(), 0
    for row in (row for index, row in enumerate(rows) if index not in rejected):
        keys = {(row["nomprenom"], row["datenaiss"], row[k]) for k in ("datedeces", "lieudeces")}
        count += not keys & seen
        seen |= keys
    assert kept[0].height == count
    assert len(rejected) < len(rows) / 100
