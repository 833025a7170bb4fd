"""Adding an extract of policies to the population's last one."""

import json
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

from mortdb.errors import MortdbError
from mortdb.experience.contents.data import Finding
from mortdb.readers.portfolio.policies import Settings
from mortdb.warehouse.database import Database, run


@dataclass(frozen=True)
class Extract:
    """A load's rows taken together: the days observed, and what there is to say of them."""

    settings: Settings
    is_snapshots: bool = False
    continues: list[int] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def continue_extract(db: Database, load_id: int, population: str, extract: Extract) -> Extract:
    """Bring into this load the rows of the population's last extract that it does not update."""
    earlier = db.sql(
        "select load_id, details from staging.loads where kind = 'portfolio' and name = ? and "
        "load_id < ? order by 1",
        [population, load_id],
    )
    if earlier.is_empty():
        raise MortdbError(f"There is no extract of {population!r} to add to. Leave out --add.")
    base, details = earlier["load_id"][-1], json.loads(earlier["details"][-1])
    if details.get("aggregated"):
        raise MortdbError(
            f"Only the cells of {population!r} are stored, so no policy can be updated. Leave out "
            "--add."
        )
    ids, settings = {"load_id": load_id, "earlier": base}, extract.settings
    _require_ids(db, ids)
    old_end = date.fromisoformat(details["last_day"])
    old_start = details["start"] and date.fromisoformat(details["start"])
    new_end = (
        settings.end
        or db.sql("select max(exit_date) from raw.policies where load_id = ?", [load_id]).item()
    )
    if settings.end and new_end < old_end:
        raise MortdbError(
            f"This extract ends on {new_end}, before the one loaded ({old_end}). Add extracts in "
            "order of time."
        )
    run(db, "loading/updated_rows", **ids)
    warnings = _survivors_only(db, load_id, settings.start, old_end)
    run(db, "loading/first_observed", load_id=load_id, first_day=settings.start)
    run(db, "loading/absent_rows", **ids, earlier_end=old_end, last_day=new_end)
    run(db, "loading/continue_extract", load_id=load_id, earlier_end=old_end)
    cut = db.sql("select count(*) from _absent where is_cut and entry_date <= ?", [old_end]).item()
    db.sql("drop table _updated; drop table _absent")
    absent: Finding = {"finding": "absent_from_later", "count": cut, "date": old_end.isoformat()}
    return replace(
        extract,
        settings=replace(settings, start=old_start, end=max(old_end, new_end)),
        continues=[*details["continues"], base],
        findings=[absent] if cut else [],
        warnings=[*extract.warnings, *warnings],
    )


def clip_newcomers(db: Database, load_id: int) -> list[str]:
    """Observe no policy before an extract could have shown its death."""
    deaths = "select count(*) from raw.policies where load_id = ? and is_death"
    before = db.sql(deaths, [load_id]).item()
    run(db, "loading/clip_newcomers", load_id=load_id)
    if uncounted := before - db.sql(deaths, [load_id]).item():
        return [
            f"{uncounted:,} row(s) give a death from before the life was first observed. Such a "
            "death is not counted, since the survivors who joined with it are not exposed then."
        ]
    return []


def _require_ids(db: Database, ids: dict[str, int]) -> None:
    clashes = db.sql(
        "select sex from raw.policies where load_id in ($load_id, $earlier) group by sex "
        "having count(distinct load_id) = 2 and count(id) < count(*)",
        ids,
    )
    if clashes.height:
        raise MortdbError(
            "Some rows have no id, so one life could be counted twice. Name an id column, or "
            "leave out --add."
        )


def _survivors_only(db: Database, load_id: int, start: date | None, old_end: date) -> list[str]:
    """Warnings of days on which only those who went on to survive are exposed."""
    next_day = old_end + timedelta(1)
    if start and start > next_day:
        return [
            f"No extract records the deaths from {next_day} to {start - timedelta(1)}, yet the "
            "survivors are exposed then, so those rates are too low. Add the missing extract "
            "first, or leave that time out of any study."
        ]
    if start:
        return []
    policies, exits = run(db, "loading/newcomers", load_id=load_id, earlier_end=old_end).row(0)
    if policies and not exits:
        return [
            f"{policies:,} row(s) are now exposed on days before {next_day} on which no earlier "
            "extract observed them, and none of them had left by then. If this file leaves out "
            f"earlier deaths, the rates are too low: load it with --start {next_day}."
        ]
    return []
