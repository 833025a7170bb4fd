"""Full disks, killed exports, and the rights of what is written."""

import gc
import os
import subprocess
import sys
from contextlib import contextmanager

import pytest

from mortdb import MortdbError
from mortdb.files import staged


@contextmanager
def room_for(size):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(
    ("form", "size"),
    [
        ("parquet", 500),
        ("csv", 500),
        ("excel", 500),  # Among the rows.
        ("excel", 6000),  # While they are packed.
        ("duckdb", 500),
        ("duckdb", 100_000),  # The log fits, and the tables do not.
    ],
)
@pytest.mark.slow
def test_a_full_disk_is_named_and_leaves_the_old_files(db, tmp_path, form, size):
    folder = tmp_path / "out"
    options = {"formats": [form], "relations": ["dim_sex" if size == 6000 else "dim_age"]}
    db.export(folder, **options)
    before = {file: file.read_bytes() for file in folder.iterdir()}
    with (
        pytest.raises(MortdbError, match=r"folder .*out: File too large. Make room"),
        room_for(size),
    ):
        db.export(folder, **options)
    gc.collect()
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


WRITER = """
import sys
from pathlib import Path
from mortdb.files import staged

with staged(Path(sys.argv[1])) as scratch:
    (scratch / "half.csv").touch()
    print(flush=True)
    input()
"""


def test_only_the_scratch_folder_of_a_dead_process_is_cleared(tmp_path):
    def left_by_a_run():
        with staged(tmp_path):
            pass
        return sorted(file.name for file in tmp_path.rglob("*.csv"))

    (tmp_path / ".mortdb-settings" / "new").mkdir(parents=True)
    (tmp_path / ".mortdb-settings" / "own.csv").touch()
    with subprocess.Popen(
        [sys.executable, "-c", WRITER, tmp_path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as writer:
        writer.stdout.readline()
        assert left_by_a_run() == ["half.csv", "own.csv"]
        writer.kill()
    assert left_by_a_run() == ["own.csv"]
    assert [file.name for file in tmp_path.iterdir()] == [".mortdb-settings"]


def test_no_folder_on_a_files_way_is_private(tmp_path, monkeypatch):
    """Windows gives a folder made with mode 700 rights of its own, which its files then keep."""
    modes, mkdir = set(), os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode=0o777: (modes.add(mode), mkdir(path, mode)))
    with staged(tmp_path / "out") as scratch:
        assert scratch.is_relative_to(tmp_path / "out")
    assert modes == {0o777}
