"""Digests of what is stored. Reports and seals hold them, so a definition here never changes."""

from mortdb.warehouse.database import Database, half_md5, insert_row

_DIGESTED = {
    "portfolio": (
        "mart.spells where population = ?",
        "id, sex, birth_date, entry_date, exit_date, is_death, amount, segments",
    ),
    "cells": (
        "staging.portfolio_triangles where load_id = cast(? as integer)",
        "segments, sex, age, year, cohort, deaths, round(exposure, 6)",
    ),
    "spells": (
        "staging.spells where load_id = cast(? as integer)",
        "id, sex, birth_date, entry_date, exit_date, is_death, amount, segments",
    ),
    "risk_cells": (
        "staging.portfolio_cells where load_id = cast(? as integer)",
        "segments, sex, age, year, cohort, duration, coalesce(amount_band, 0), deaths, "
        "round(exposure, 6), round(claims, 2), round(insured, 2), round(squares, 2)",
    ),
    "national": (
        "mart.mortality where population = ?",
        "sex, age, year, deaths, round(exposure, 4)",
    ),
    "table": ("mart.table_rates where table_name = ?", "sex, cohort, age, round(qx, 12)"),
    "counts": (
        "(from staging.segment_counts union all by name from staging.hmd_squares) "
        "where population = ?",
        "segments, sex, age, year, deaths, round(exposure, 4)",
    ),
    "scale": ("mart.improvement_scales where table_name = ?", "sex, age, year, improvement"),
    "select": ("mart.select_rates where table_name = ?", "sex, issue_age, duration, qx"),
    "factors": (
        "raw.table_factors where table_name = ?",
        # concat_ws skips a NULL, so each value that may be one comes after a flag.
        "sex, kind, name is null, name, value is null, value, low is null, low, high is null, "
        "high, age, round(multiplier, 12)",
    ),
    "weekly": ("mart.weekly_deaths where population = ?", "sex, age, year, week, deaths"),
    "area": ("mart.daily_temperatures where area = ?", "date, round(tmean, 3)"),
}
# A seal of no rows is NULL, so rows that are added later break it too.
_UNSEALED = """
    select unnest(['table', 'factors']), table_name from meta.tables
    union all
    select unnest(['cells', 'risk_cells']), cast(load_id as varchar)
    from meta.loads where details ->> 'aggregated'
    except
    select kind, name from meta.seals
"""


def digest(db: Database, kind: str, name: str) -> str | None:
    """None if there is no row."""
    rows, columns = _DIGESTED[kind]
    hashed = half_md5(f"concat_ws('|', {columns})")
    return db.sql(f"select md5(cast(sum({hashed}) as varchar)) from {rows}", [name]).item()


def seal(db: Database) -> None:
    """Record the digest of each stored table and each load of cells that has none yet."""
    for kind, name in db.sql(_UNSEALED).rows():
        insert_row(db, "meta.seals", kind=kind, name=name, digest=digest(db, kind, name))


def is_seal_broken(db: Database, kind: str, name: str) -> bool:
    sealed = db.sql("select digest from meta.seals where kind = ? and name = ?", [kind, name])
    return any(then != digest(db, kind, name) for then in sealed["digest"])
