"""What `mortdb sql` is given: piped text, and transactions."""

import io
import json

import pytest

import mortdb

QUERY = "select 'Décès – œuvre' as name\r\n"


@pytest.fixture
def piped(cli, monkeypatch):
    def run(data, code=0):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(data), "cp1252"))
        return cli("sql", "-", "--format", "json", code=code)

    return run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_piped_text_is_not_read_in_the_code_page(piped, encoding):
    shown = piped(QUERY.encode(encoding))
    assert json.loads(shown.out) == [{"name": "Décès – œuvre"}]
    assert ("Décès" in shown.err) == (encoding == "cp1252")


@pytest.mark.parametrize("encoding", ["cp850", "utf-16-le"])
def test_piped_text_that_would_be_misread_is_refused(piped, encoding):
    assert "as UTF-8" in piped("select 'Décès'".encode(encoding), code=1).err


def test_a_write_is_never_lost_for_want_of_a_commit(cli, query):
    tables = "select table_name from duckdb_tables() where schema_name = 'main'"
    create = "create table kept as select 1"
    for start in ("begin", "/* décès à vérifier */ START TRANSACTION", "begin; commit; begin"):
        assert "End it with commit" in cli("sql", f"{start}; {create}", code=1).err
    cli("sql", f"begin; {create}; rollback")
    assert query(tables) == []
    cli("sql", f"begin; {create}; -- begin\ncommit")
    assert query(f"begin; {tables}") == [("kept",)]


def test_closing_in_a_transaction_warns(db):
    db.sql("begin; create table lost as select 1")
    with pytest.warns(UserWarning, match="no commit"):
        db.close()
    with pytest.raises(mortdb.MortdbError, match="closed"):
        db.sql("select 1")
