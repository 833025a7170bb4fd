"""The reports of every release verify, on any machine; and nothing edited does."""

import json
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import duckdb
import pytest

import mortdb
from mortdb import MortdbError
from mortdb.experience import corrections, positioning
from mortdb.workflows import certification

from fixtures.make_warehouse import HERE, summary

RELEASES = sorted(HERE.glob("release-*.tar.xz"))
CERTIFIED = "annuities/certification.html"
pytestmark = pytest.mark.usefixtures("undrawn")


@pytest.fixture(scope="session", params=RELEASES, ids=lambda file: file.name)
def unpacked(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(request.param) as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture
def release(cli, unpacked, tmp_path):
    """A release's warehouse, studies and reports, in the working folder."""
    shutil.copytree(unpacked, tmp_path, dirs_exist_ok=True)
    return tmp_path


def alter(statement):
    with duckdb.connect("mortdb.duckdb") as plain:
        plain.sql(statement)


def verified(report):
    with mortdb.connect(read_only=True) as db:
        return db.verify(report)


@pytest.mark.parametrize(
    ("studies", "count"), [("annuities", 3), pytest.param("[!a]*", 6, marks=pytest.mark.slow)]
)
def test_they_verify_from_a_warehouse_that_is_not_written_to(release, studies, count):
    before = Path("mortdb.duckdb").read_bytes()
    pages = sorted(release.glob(f"{studies}/*.html"))
    with mortdb.connect(read_only=True) as db:
        failures = [str(result) for result in map(db.verify, pages) if not result.ok]
    assert (len(pages), failures) == (count, [])
    assert Path("mortdb.duckdb").read_bytes() == before


@pytest.mark.slow
def test_they_verify_on_an_older_processor(release):
    import numpy as np

    newer = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    older = {"NPY_DISABLE_CPU_FEATURES": " ".join(newer), "OPENBLAS_CORETYPE": "Nehalem"}
    for page in release.glob("*/*.html"):
        command = [sys.executable, "-m", "mortdb", "verify", page]
        done = subprocess.run(command, env=os.environ | older, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.slow
def test_their_tables_stay_and_can_be_monitored(release, cli):
    tables = "from raw.table_rates order by all"
    with duckdb.connect("mortdb.duckdb", read_only=True) as plain:
        before = plain.sql(tables).fetchall()
    with mortdb.connect() as db:
        for name in ("annuities", "surface", "counted"):
            assert db.monitor(f"{name}.toml", 2020).report["version"] == 1
        then = json.loads(Path("annuities/monitoring-2020.json").read_text(encoding="utf-8"))
        now = db.monitor("annuities.toml", 2020).report
        assert (now["actual"], now["expected"]) == pytest.approx((then["actual"], then["expected"]))
        assert db.sql(tables).rows() == before
        assert db.verify("annuities/monitoring-2020.html").ok
    cli("export", "bi")


@pytest.mark.slow
def test_an_old_warehouse_reads_the_same_before_its_upgrade(release):
    with mortdb.connect(read_only=True) as db:
        overlaid = summary(db)
        with pytest.raises(MortdbError, match="read-only"):
            db.sql("create table mine as select 1")
    with mortdb.connect() as db:
        for name, figures in summary(db).items():
            assert overlaid[name] == pytest.approx(figures), name


@pytest.mark.parametrize("is_upgraded", [False, True])
@pytest.mark.slow
def test_a_changed_table_is_noticed_wherever_it_is_used(release, cli, is_upgraded):
    if is_upgraded:
        mortdb.connect().close()
    alter(
        "update raw.table_rates set qx = qx * 1.001 "
        "where table_name = 'annuities_v1' and age = 100 and cohort = 1960"
    )
    assert not verified(CERTIFIED).is_registered
    for command in (
        ["monitor", "annuities.toml", "--year", 2020, "--out", "out"],
        ["export", "bi"],
    ):
        assert "has been changed" in cli(*command, code=1).err


@pytest.mark.parametrize(
    ("statement", "report"),
    [
        ("update raw.policies set birth_date = birth_date + 1 where line = 100", "annuities"),
        ("update staging.portfolio_triangles set deaths = deaths + 1 where age = 70", "annuities"),
        ("update staging.portfolio_triangles set deaths = deaths + 1 where age = 70", "counted"),
        ("update raw.table_rates set qx = qx * 0.99 where table_name = 'projected'", "blended"),
    ],
)
@pytest.mark.slow
def test_a_changed_input_does_not_verify(release, statement, report):
    if report == "counted":  # Cells that have no spells are sealed from the upgrade on.
        mortdb.connect().close()
    alter(statement)
    assert set(verified(f"{report}/certification.html").differences["kind"]) == {"input"}


def test_triangles_that_left_their_spells_stop_the_work(release, cli):
    alter("update staging.portfolio_triangles set exposure = exposure * 1.01 where year = 2020")
    stopped = cli("monitor", "annuities.toml", "--year", 2020, "--out", "out", code=1)
    assert "no longer match the spells" in stopped.err


def test_a_figure_edited_in_its_last_digits_does_not_verify(release):
    file = Path(CERTIFIED).with_suffix(".json")
    report = json.loads(file.read_text(encoding="utf-8"))
    report["reserves"]["tables"][2]["value"] += 0.01
    file.write_text(json.dumps(report), encoding="utf-8")
    found = verified(CERTIFIED).differences.filter(kind="report")
    assert found.select("kind", "figure").rows() == [("report", "reserves.tables[2].value")]


def later_release(monkeypatch, change):
    """Today's code, but for a change to the report that it computes."""
    contents = certification.contents

    def changed(*arguments):
        draft, tables = contents(*arguments)
        change(draft)
        return draft, tables

    monkeypatch.setattr(certification, "contents", changed)


@pytest.mark.slow
def test_a_later_key_setting_check_or_method_is_no_difference(release, monkeypatch):
    def grow(draft):
        draft["new"] = draft["settings"]["table"]["new"] = draft["sexes"][0]["margin"]["new"] = 1
        draft["checks"].insert(0, {"test": "new", "sex": None, "outcome": "pass"})

    def perfect(sample):
        return positioning.Curve({}, positioning.local(sample).force, freedom=0)

    later_release(monkeypatch, grow)
    monkeypatch.setitem(positioning.POSITIONINGS, "perfect", perfect)
    assert verified(CERTIFIED).ok


@pytest.mark.slow
def test_another_figure_fails_unless_it_is_a_declared_correction(release, monkeypatch):
    later_release(monkeypatch, lambda draft: draft.update(exposure=12.5))
    found = verified(CERTIFIED)
    assert (found.is_registered, found.ok) == (True, False)
    fix = corrections.Correction("certification", ("exposure",), "Leap days were lost.")
    monkeypatch.setattr(
        "mortdb.workflows.verification.CORRECTIONS", [*corrections.CORRECTIONS, fix]
    )
    found = verified(CERTIFIED)
    then = json.loads(Path(CERTIFIED).with_suffix(".json").read_text(encoding="utf-8"))["exposure"]
    assert found.ok
    assert "Leap days were lost." in str(found)
    assert f"exposure: the report has {then}, today's code gives 12.5" in str(found)
