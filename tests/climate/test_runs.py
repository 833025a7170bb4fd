import json
import shutil
from datetime import date

import polars as pl
import pytest

from support import ROOT, shared, write

CELLS = "degree_cells('persons', 'country', 'country')"
LARGEST_GAP = f"""select max(abs(ours / rate - 1)) from mart.mortality join (
    select sex, age, year, sum(deaths) / sum(exposure) as ours from {CELLS} group by all
) using (sex, age, year) where deaths > 0"""


def squares(path, codes):
    features = [
        {
            "properties": {"nom": "<b>", "code": code},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[[x, 45], [x + 1, 45], [x, 46], [x, 45]]],
            },
        }
        for x, code in enumerate(codes)
    ]
    return write(
        path, json.dumps({"type": "FeatureCollection", "features": features}), encoding="utf-8-sig"
    )


@pytest.mark.slow
def test_from_records_and_stations_to_a_known_curve(cli, query, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    import national

    records = national.simulate(tmp_path, departments=4, years=12, people=4e6)
    for command in national.LOADS:
        cli(*command.split())
    assert query(f"select sum(deaths) from {CELLS}") == [(records,)]
    # Scaling makes the rates of the incomplete records those of the country.
    assert query(LARGEST_GAP) == [(pytest.approx(0, abs=1e-9),)]
    assert "--national" in cli("temperature", "--population", "persons", code=1).err
    outlines = squares(tmp_path / "map.geojson", [*national.CODES[-4:], "01"])
    cli(
        *national.FIT.split(),
        "--ages",
        "40-99",
        "--window",
        3,
        "--window",
        10,
        "--window",
        30,
        "--outlines",
        outlines,
    )
    found = national.recovery(tmp_path / "mortdb.duckdb")
    assert (found["window"], found["inside"] > 0.9) == (10, True)
    checks = query(
        "select cut, sum(expected) / sum(deaths) from results.temperature_checks group by cut"
    )
    assert dict(checks) == dict.fromkeys(
        ["day", "month", "degree", "season", "area", "zone"], pytest.approx(1, abs=1e-6)
    )
    page = (tmp_path / "report" / "temperature.html").read_text(encoding="utf-8")
    assert "<h2>Maps</h2>" in page
    assert "simulated" in page.lower()


@pytest.mark.slow
def test_records_or_residents_in_part(cli, query, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    import national

    national.simulate(tmp_path, departments=2, years=6, people=2e6)
    lines = (tmp_path / "deces.txt").read_text(encoding="utf-8").splitlines()
    write(tmp_path / "deces.txt", *(line for line in lines if line[154:160] < "202207"))
    pl.read_csv(tmp_path / "residents.csv").filter(area="2A").write_csv(tmp_path / "residents.csv")
    stations = pl.read_parquet(tmp_path / "stations.parquet")
    stations.filter(pl.col("AAAAMMJJ").dt.year() > 2017).write_parquet(
        tmp_path / "stations.parquet"
    )
    for command in national.LOADS:
        cli(*command.split())
    # One département's residents do not carry the whole country's exposure. The first days of
    # 2018 have no window of temperatures, so that year is not whole.
    assert query(f"{LARGEST_GAP} and year > 2018") == [(pytest.approx(0, abs=1e-9),)]
    fit = [*national.FIT.split(), "--ages", "70-95", "--sex", "F", "--window", 10]
    last = "select max(year) from results.temperature_attribution where model = 'surface'"
    assert "records of 2022 are not within 5%" in cli(*fit).out
    assert query(last) == [(2021,)]
    report = json.loads((tmp_path / "report" / "temperature.json").read_text("utf-8"))
    used = [row["year"] for row in report["reconciliation"] if row["is_used"]]
    assert used == [2018, 2019, 2020, 2021]
    assert any("no death of 2017 has both a temperature" in text for text in report["skipped"])
    assert "records of 2022 are not within 5%" in cli(*fit, "--years", "2018-2022").err
    assert query(last) == [(2022,)]
    assert "Missing months" in (tmp_path / "report" / "temperature.html").read_text("utf-8")


@pytest.mark.slow
def test_monitoring_shows_the_weather_and_a_climate_stress(demo, cli, query, tmp_path):
    shutil.copytree(demo, tmp_path, dirs_exist_ok=True)
    ((stress,),) = query(
        "select table_name from mart.tables where kind = 'climate' and is_simulated"
    )
    with (tmp_path / "study.toml").open("a", encoding="utf-8") as file:
        file.write(f'stresses = ["{stress}"]\n')
    cli("monitor", "study.toml", "--year", 2020, "--out", "out")
    report = json.loads((tmp_path / "out" / "monitoring-2020.json").read_text(encoding="utf-8"))
    ((mean,),) = query("select avg(tmean) from mart.daily_temperatures where year(date) = 2020")
    assert report["weather"]["year"]["tmean"] == pytest.approx(mean, abs=1e-4)
    assert report["weather"]["usual"]["hot_days"] == pytest.approx(0.025 * 365.25, abs=0.1)
    assert 0 < abs(report["stresses"][1]["change"]) < 0.01
    # Later temperatures, even for the same days, do not unsettle the report.
    days = pl.DataFrame(
        {"date": pl.date_range(date(2020, 1, 1), date(2020, 12, 31), eager=True), "tmean": 30.0}
    )
    days.write_csv(tmp_path / "more.csv")
    cli("load", "temperatures", "more.csv", "--area", "simulated_city")
    assert "is verified" in cli("verify", "out/monitoring-2020.html").out


def test_years_that_the_records_or_the_nation_lack_are_named(cli, tmp_path):
    records = (f"{f'NAME{year}*A/':80}119350605{'':65}{year}0301751141" for year in (2018, 2019))
    cli("load", "deceased", write(tmp_path / "d.txt", *records), "--population", "p")
    counts = write(tmp_path / "c.csv", "sex,age,year,deaths,exposure", "M,83,2019,9,100")
    people = write(tmp_path / "r.csv", "sex,age,year,value", "M,83,2019,100")
    cli("load", "counts", counts, "--population", "n")
    cli("load", "population", people, "--population", "n")
    cli("load", "temperatures", write(tmp_path / "t.csv", "date,area,tmean", "2019-03-01,75,3"))
    for options, words in [
        (["--years", "1990-1995"], "none of the years 1990 to 1995. They run from 2018 to 2019"),
        (["--years", "2018-2018"], "'n' has no deaths by sex in any year asked"),
        ([], "In no year do the records come within 5%"),
    ]:
        assert (
            words
            in cli("temperature", "--population", "p", "--national", "n", *options, code=1).err
        )


def test_what_is_missing_is_named(cli, tmp_path):
    assert "mortdb load temperatures" in cli("temperature", "--population", "p", code=1).err
    unnamed = write(tmp_path / "u.csv", "date,chaleur", "2020-01-01,3")
    assert "among date, chaleur" in cli("load", "temperatures", unnamed, "--area", "a", code=1).err
    days = write(tmp_path / "t.csv", "date,area,tmean", "2020-01-01,a,3", "2020-01-01,b,3")
    assert "temperatures: a, b." in cli("load", "temperatures", days).out
    assert "daily-deaths" in cli("temperature", "--population", "p", code=1).err
    cli(
        "load",
        "daily-deaths",
        write(tmp_path / "d.csv", "date,deaths", "2020-01-01,3"),
        "--population",
        "p",
    )
    for options, words in [
        ([], "--area: a, b"),
        (["--area", "a"], "too short"),
        (["--area", "a", "--sex", "F"], "Leave out --sex"),
        (["--area", "a", "--covariate", "flu"], "no covariate 'flu'"),
        (
            ["--outlines", write(tmp_path / "m.json", "{", "oops")],
            "m.json, line 2: This is not JSON",
        ),
        (["--outlines", write(tmp_path / "n.json", "[1]")], "FeatureCollection"),
        (["--outlines", squares(tmp_path / "o.json", ["z"])], "one of the areas a, b"),
    ]:
        assert words in cli("temperature", "--population", "p", *options, code=1).err


@pytest.mark.slow
def test_real_scenarios_by_area(cli, query):
    weather, climate = shared("data/weather"), shared("data/climate")
    cli("load", "temperatures", weather / "temperature-quotidienne-regionale.csv")
    cli("load", "daily-deaths", shared("data/daily/T79JDEC.csv"), "--population", "france")
    cli(
        "load",
        "population",
        shared("data/insee/donnees_pyramide_proj_2022.csv"),
        "--population",
        "insee",
    )
    cli("load", "climate", *climate.glob("T_Nantes*"), "--area", "R52")
    command = ["temperature", "--population", "france", "--area", "R11", "--window", 5]
    assert "--scenario-area" in cli(*command).out
    cli("load", "climate", *climate.glob("france_*"), "--area", "R11")
    cli(
        *command,
        "--scenario-area",
        "R52",
        "--table",
        "F=TGF05",
        "--table",
        "M=TGH05",
        "--people",
        "insee",
    )
    late = "select scenario, avg(wave_days), avg(life_change) from results.climate_years join results.climate_effects using (area, scenario, year) where area = 'R52' and cause = 'heat' and adaptation = 0 and year > 2080 group by 1 order by 1"
    (_, mild_days, mild_loss), (_, hot_days, hot_loss) = query(late)
    assert (hot_days > mild_days, hot_loss < mild_loss < 0) == (True, True)
    assert query("select area, min(year), max(year) from results.climate_deaths group by 1") == [
        ("R11", 2022, 2070)
    ]
    assert query("select table_name from mart.tables where kind = 'climate' order by 1") == [
        (f"{name}_run2",) for name in ("R11_rcp85", "R52_rcp45", "R52_rcp85")
    ]
