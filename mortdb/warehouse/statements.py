"""What a user's SQL will do, seen before it runs."""

import duckdb
from duckdb import StatementType

_CHANGE_NOTHING = (StatementType.SELECT, StatementType.SET, StatementType.EXPLAIN)


def only_reads(query: str) -> bool:
    """Whether the query can run on a warehouse that others are reading too."""
    return all(statement.type == StatementType.SELECT for statement in _statements(query))


def leaves_writes_uncommitted(query: str) -> bool:
    is_open = has_written = False
    for statement in _statements(query):
        if statement.type == StatementType.TRANSACTION:
            is_open, has_written = _begins(statement.query), False
        elif statement.type not in _CHANGE_NOTHING:
            has_written = True
    return is_open and has_written


def _begins(statement: str) -> bool:
    keywords = [at for at, kind in duckdb.tokenize(statement) if kind == duckdb.token_type.keyword]
    # DuckDB counts its positions in bytes.
    return any(statement.encode()[at:].lower().startswith((b"begin", b"start")) for at in keywords)


def _statements(query: str) -> list[duckdb.Statement]:
    """None if the query is at fault: running it will say why."""
    try:
        return duckdb.extract_statements(query)
    except duckdb.Error:
        return []
