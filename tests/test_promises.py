"""What has been released keeps working: the public surface, and every format of the warehouse."""

import json
import lzma
import shutil

import duckdb
import pytest

import mortdb
from mortdb.warehouse.schema import migrations

from fixtures.make_warehouse import HERE, summary
from surface import PINNED, listed


@pytest.mark.slow
def test_the_public_surface_is_the_pinned_one(demo, tmp_path):
    """A line may gain options, columns or keys, on purpose. It may never lose or change one."""
    shutil.copytree(demo, tmp_path, dirs_exist_ok=True)
    pinned, found = set(PINNED.read_text(encoding="utf-8").splitlines()), set(listed(tmp_path))
    assert (sorted(pinned - found), sorted(found - pinned)) == ([], [])


def test_this_format_has_its_fixture():
    assert (HERE / f"format-{len(migrations())}.duckdb.xz").exists()


FIRST, *LATER = sorted(HERE.glob("*.duckdb.xz"))


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize(
    "packed",
    [FIRST, *(pytest.param(file, marks=pytest.mark.slow) for file in LATER)],
    ids=lambda file: file.name,
)
def test_a_released_warehouse_opens_whole(packed, cli, tmp_path):
    (tmp_path / "mortdb.duckdb").write_bytes(lzma.decompress(packed.read_bytes()))
    then = json.loads((HERE / packed.name.replace("duckdb.xz", "json")).read_text(encoding="utf-8"))
    with mortdb.connect() as db:
        db.sql("update meta.format set definitions = null")  # As after any upgrade of mortdb.
    with mortdb.connect() as db:
        now = summary(db)
        report = json.loads(db.sql("select report from meta.certifications").item())
        db.monitor({"study": report["study"], **report["settings"]}, 2020, "out")
    for name in then.keys() - {"bi.dictionary"}:
        assert {key: now[name][key] for key in then[name]} == pytest.approx(
            then[name], rel=1e-9, abs=1e-6
        ), name
    cli("export", "bi")


def test_a_warehouse_of_the_first_format_is_migrated(tmp_path):
    with duckdb.connect(tmp_path / "old.duckdb") as old:
        old.sql(migrations()[0].read_text(encoding="utf-8"))
        old.sql(
            """
            update meta.format set version = 1;
            insert into meta.loads values (1, 'temperatures', 'city', '{}', '{}', true, '2026-01-01', null, '0');
            insert into meta.files values (1, 1, 'f', 'h', 1, '{}', '{}');
            insert into raw.station_days (file_id, line, station, date, tmean) values (1, 2, '', '2020-01-01', 3.5)
            """
        )
    with mortdb.connect(tmp_path / "old.duckdb", read_only=True) as db:
        assert db.sql("select area, tmean from mart.daily_temperatures").rows() == [("city", 3.5)]
