"""Loads of mortality tables and improvement scales."""

from typing import get_args

from mortdb.errors import MortdbError, listing, require_choice
from mortdb.loading.kinds.common import Columns, plain_job
from mortdb.loading.storing import Job
from mortdb.readers.core.reading import Reading
from mortdb.readers.core.source import Source
from mortdb.readers.tables.blocks import Ages, Hints, Kind, Time
from mortdb.readers.tables.files import read_tables
from mortdb.warehouse.database import Database

_ROLES = ("age", "sex", "year", "cohort", "duration", "table", "qx", "lx", "improvement")
_CONTENTS = {"rate": "rates", "select": "select rates", "improvement": "improvement scale"}
# For each table and sex that a load gives, the file that it takes the place of.
_REPLACED = """
    with parts as (
        select
            table_name, sex, file_id, load_id, files.name as file,
            list(distinct rates.kind order by rates.kind) as kinds,
            sum(hash(rates.kind, cohort, year, duration, age, value)) as digest
        from raw.loaded_rates as rates
        join meta.files as files using (file_id)
        join staging.loads using (load_id)
        group by all
    )
    select new.table_name, new.sex, new.file, old.file, old.load_id, old.kinds
    from parts as new
    asof join parts as old
        on new.table_name = old.table_name and new.sex = old.sex and new.file_id > old.file_id
    where new.load_id = ? and new.digest != old.digest
    order by all
"""


def table(
    name: str,
    sex: str | None = None,
    kind: Kind | None = None,
    years_are: Time | None = None,
    per: float | None = None,
    column: Columns = None,
    ages_are: Ages | None = None,
    country: str | None = None,
) -> Job:
    for role in column or {}:
        require_choice("role", role, _ROLES)
    for what, given, choices in (
        ("kind of figure", kind, Kind),
        ("kind of year", years_are, Time),
        ("kind of age", ages_are, Ages),
    ):
        if given:
            require_choice(what, given, get_args(choices))
    hints = Hints(sex, kind, years_are, per, column or {}, ages_are, country)

    def read(source: Source, **_: object) -> Reading:
        return read_tables(source, name, hints)

    return plain_job("table", name, read, "loaded_rates", _check, **vars(hints))


def _check(db: Database, name: str, load_id: int) -> list[str]:
    taken = db.sql("select table_name from mart.tables group by table_name having count(*) > 1")
    if taken.height:
        raise MortdbError(
            f"There is already a table {taken.item(0, 0)!r}, which never changes. Choose another "
            "--name."
        )
    ends = db.sql(
        "select distinct table_name from staging.loaded_rates join meta.files using (file_id) "
        "where load_id = ? and kind = 'rate' "
        "group by table_name, sex having max(value) < 1 order by 1",
        [load_id],
    )["table_name"]
    warnings = _replacements(db, load_id)
    if len(ends):
        warnings.append(f"{listing(ends)} never reaches q = 1. Use close_table before valuing it.")
    return warnings


def _replacements(db: Database, load_id: int) -> list[str]:
    """A sex of a table comes from one file. A later load may correct it, but one load may not."""
    replaced: dict[str, list[str]] = {}
    for name, sex, file, old_file, old_load, kinds in db.sql(_REPLACED, [load_id]).rows():
        if old_load == load_id:
            raise MortdbError(
                f"{old_file} and {file} both give table {name!r} for sex {sex}, and only one could "
                "be kept. Load each under its own --name, or put them in one file."
            )
        contents = " and ".join(_CONTENTS[kind] for kind in kinds)
        what = f"{file} replaces the {contents} of {old_file} (load {old_load})"
        replaced.setdefault(what, []).append(f"{name} {sex}")
    return [
        f"{what} in {listing(tables)}. To keep both, unload this load and use another --name."
        for what, tables in replaced.items()
    ]
