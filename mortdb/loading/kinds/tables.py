"""Loads of mortality tables and improvement scales."""

from mortdb.errors import MortdbError, listing
from mortdb.loading.kinds.common import plain_job
from mortdb.loading.storing import Job
from mortdb.readers.core.reading import Reading
from mortdb.readers.core.source import Source
from mortdb.readers.formats.mortality_tables import Hints, read_tables
from mortdb.readers.formats.rates import Kind, Time
from mortdb.warehouse.database import Database


def table(
    name: str,
    sex: str | None = None,
    kind: Kind | None = None,
    years_are: Time | None = None,
    per: float | None = None,
) -> Job:
    def read(
        source: Source,
        sex: str | None,
        kind: Kind | None,
        years_are: Time | None,
        per: float | None,
    ) -> Reading:
        return read_tables(source, name, Hints(sex=sex, kind=kind, years_are=years_are, per=per))

    return plain_job(
        "table",
        name,
        read,
        "loaded_rates",
        _check,
        sex=sex,
        kind=kind,
        years_are=years_are,
        per=per,
    )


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
    return (
        [f"{listing(ends)} never reaches q = 1. Use close_table before valuing it."]
        if len(ends)
        else []
    )
