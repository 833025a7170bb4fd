"""What the kinds of load have in common."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

from mortdb.errors import require_choice
from mortdb.loading.storing import Job
from mortdb.readers.core.reading import Reading
from mortdb.warehouse.database import Database

Columns = Mapping[str, str] | None


def plain_job(
    kind: str,
    name: str | None,
    reader: Callable[..., Reading | Iterator[Reading]],
    table: str,
    check: Callable[..., list[str]] | None = None,
    /,
    **options: object,
) -> Job:
    """`options` go to the reader, and are recorded."""
    if sex := options.get("sex"):
        require_choice("sex", sex, ("F", "M", "U"))

    def finish(db: Database, load_id: int) -> dict[str, object]:
        return {"warnings": check(db, name, load_id) if check else []}

    return Job(kind, name, partial(reader, **options), f"raw.{table}", options, finish)
