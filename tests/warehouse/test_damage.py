"""A damaged warehouse is called so, and nothing else is."""

import pytest

BLOCK, HEADERS = 262_144, 12_288


def overwritten(data, *places):
    for at in places:
        data = data[:at] + b"x" * 50 + data[at + 50 :]
    return data


@pytest.mark.parametrize(
    ("harm", "words"),
    [
        (lambda data: data[:3000], "is cut short"),
        (lambda data: data[: len(data) // 2], "is cut short"),
        (lambda data: overwritten(data, 5000), "is damaged"),
        (lambda data: overwritten(data, *range(HEADERS + 100, len(data), BLOCK)), "is damaged"),
    ],
)
def test_damage_is_named_and_the_file_is_left_alone(cli, tmp_path, harm, words):
    file = tmp_path / "mortdb.duckdb"
    file.write_bytes(data := harm(file.read_bytes()))
    for command in (["status"], ["unload", 1]):
        error = cli(*command, code=1).err
        assert f"mortdb.duckdb {words}" in error
        assert "backup" in error
    assert file.read_bytes() == data


def test_damage_that_only_a_query_meets(cli, query, tmp_path):
    cli("sql", "create table t as select random() as x from range(100_000)")
    ((block,),) = query("select min(block_id) from pragma_storage_info('t') where block_id >= 0")
    file = tmp_path / "mortdb.duckdb"
    file.write_bytes(overwritten(file.read_bytes(), HEADERS + block * BLOCK + 100))
    assert query("select 1") == [(1,)]
    assert "mortdb.duckdb is damaged" in cli("sql", "select sum(x) from t", code=1).err


def test_the_words_of_a_query_are_not_taken_for_a_cause(cli):
    assert "disk" not in cli("sql", "select commitment from mart.mortality", code=1).err
