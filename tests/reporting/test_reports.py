import json
import re
import shutil
from string import Formatter

import pytest

from mortdb.reporting.wording import Wording, sentences

from support import ROOT, shared, study_file


@pytest.fixture
def certified(cli, demo, tmp_path):
    """The demo's folder, as the working one."""
    shutil.copytree(demo, tmp_path, dirs_exist_ok=True)
    return tmp_path


def figures(path):
    return json.loads(path.read_text(encoding="utf-8"))


def test_the_figures_are_those_of_sql(certified, query):
    for name, table, years in (
        ("certification", "v1", "between 2010 and 2019"),
        ("monitoring-2020", "v1", "= 2020"),
    ):
        ((actual, expected),) = query(
            f"""
            select sum(deaths), sum(-ln(1 - qx) * exposure)
            from mart.lexis_triangles join mart.table_rates using (sex, age, cohort)
            where table_name = 'simulated_annuities_{table}' and age <= 95 and year {years}
            """
        )
        report = figures(certified / f"reports/{name}.json")
        assert report["actual"] == actual
        assert report.get("expected", actual) == pytest.approx(
            expected, rel=1e-3 if name == "certification" else 1e-9
        )
    assert report["valid"] is True


def test_a_report_is_self_contained(demo):
    for file in (demo / "reports").glob("*.html"):
        html = file.read_text(encoding="utf-8")
        assert html.count("<svg") >= 1
        assert not re.search(r'<script|src=|href="(?!#|data:)|url\((?!#)', html)


def test_a_certified_table_never_changes(certified, cli, query):
    table = "from mart.table_rates where table_name = 'simulated_annuities_v1' order by all"
    before, study = query(table), certified / "study.toml"
    assert "Nothing has changed" in cli("certify", study, "--out", "out").out
    study.write_text(study.read_text().replace("[60, 95]", "[65, 90]"))
    assert (
        "study.ages was [60, 95]"
        in cli("monitor", study, "--year", 2020, "--out", "out", code=1).err
    )
    assert "simulated_annuities_v2" in cli("certify", study, "--out", "out").out
    assert query(table) == before


def test_years_that_cannot_be_monitored(certified, cli):
    assert "later year" in cli("monitor", "study.toml", "--year", 2019, "--out", "out", code=1).err
    assert (
        "no exposure in 2021"
        in cli("monitor", "study.toml", "--year", 2021, "--out", "out", code=1).err
    )
    other = study_file(certified / "other.toml")
    assert "mortdb certify" in cli("monitor", other, "--year", 2020, "--out", "out", code=1).err
    assert not (certified / "out").exists()


def test_validity_is_judged_at_the_end_of_the_monitored_year(certified, cli):
    study = study_file(
        certified / "s.toml",
        population="simulated_annuitants",
        years=[2010, 2013],
        certified_on="2014-06-30",
        reference="TGHF05",
    )
    cli("certify", study, "--out", "out")
    found = []
    for year in (2016, 2015, 2016):
        cli("monitor", study, "--year", year, "--out", "out")
        found.append(figures(certified / f"out/monitoring-{year}.json")["valid"])
    assert found == [False, True, True]


def test_case_24_and_a_french_report_on_a_table_concluded_against(certified, cli):
    name = "<script>O'Neil =1+1 {0} $x$"
    study = study_file(
        certified / "s.toml",
        "[validation]\nminimum_deaths = 99999",
        name=name,
        contracts=name,
        population="simulated_annuitants",
        language="fr",
    )
    cli("certify", study, "--out", "out")
    cli("monitor", study, "--year", 2020, "--out", "out")
    for file in ("certification", "monitoring-2020"):
        html = (certified / f"out/{file}.html").read_text(encoding="utf-8")
        assert "<script" not in html
        assert "<h1>&lt;script&gt;O&#39;Neil =1+1 {0} $x$</h1>" in html
        assert "30 juin 2020" in html
    assert figures(certified / "out/certification.json")["conclusion"] == "unfavourable"
    assert figures(certified / "out/monitoring-2020.json")["valid"] is False


def test_both_languages_have_the_same_sentences_and_fields():
    def fields(language):
        return {
            key: {part[1] for part in Formatter().parse(text) if part[1]}
            for key, text in sentences(language).items()
        }

    assert fields("en") == fields("fr")


def test_every_fault_has_its_sentence():
    code = "".join(
        file.read_text(encoding="utf-8") for file in (ROOT / "mortdb/readers").glob("*.py")
    )
    reasons = set(re.findall(r"\b((?:unreadable|impossible|wrong|repeated|missing)_\w+)=", code))
    assert len(reasons) > 10
    assert {f"faults.{reason}" for reason in reasons} <= set(sentences("en"))


def test_numbers_and_dates_by_language():
    en, fr = Wording("en").format_field, Wording("fr").format_field
    assert (en(-1234.56, "1"), en(0.043, "+1%"), en(-0.0001, "+1%")) == (
        "−1,234.6",
        "+4.3%",
        "0.0%",
    )
    assert (fr(1234.56, "1"), fr("2020-01-01", "date")) == ("1\u202f234,6", "1er janvier 2020")


def test_the_real_french_portfolio_from_load_to_monitoring(cli, tmp_path):
    file = shared("data/portfolios/real_freptfpermdis.csv.gz")
    cli("load", "portfolio", file, "--population", "p", "--end", "2009-12-31")
    study = study_file(
        tmp_path / "s.toml",
        risk="death",
        ages=[25, 60],
        years=[2003, 2006],
        certified_on="2007-06-30",
    )
    cli("certify", study, "--out", "out")
    html = (tmp_path / "out/certification.html").read_text(encoding="utf-8")
    for fault in (
        "1,048,575 rows, exactly Excel",
        "90,244",
        "6 May 5009",
        "340349, 774800, 892988, 907285",
        "470,837 exits",
        "5,732 ids appear more than once, making 6,804",
        "5,703",
        "26% of the rows",
        "unrecorded in 1976–2001",
        "incomplete in 2008–2009",
    ):
        assert fault in html
    cli("monitor", study, "--year", 2008, "--out", "out")
    report = figures(tmp_path / "out/monitoring-2008.json")
    assert report["status"] == "amber"
    assert "short_of_deaths" in report["reasons"]
