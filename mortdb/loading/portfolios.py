"""Loading a policy file: its spells, its Lexis triangles, and what looks wrong with it."""

import json
from dataclasses import asdict, replace
from datetime import timedelta
from functools import partial

from mortdb.errors import MortdbError
from mortdb.experience.completeness import missing_deaths, years_short_of_deaths
from mortdb.experience.contents.data import Finding
from mortdb.loading.accounting import left_out
from mortdb.loading.amounts import amounts_set_aside
from mortdb.loading.extracts import Extract, clip_newcomers, continue_extract
from mortdb.loading.snapshots import settle_snapshots
from mortdb.loading.storing import Job
from mortdb.progress import announce
from mortdb.readers.portfolio.policies import Settings, read_portfolio
from mortdb.warehouse.database import Database, insert, run

_OUTSIDE = ("exits_after_end", "deaths_after_end", "deaths_before_start")


def portfolio_job(population: str, settings: Settings, add: bool) -> Job:
    read = partial(read_portfolio, settings=settings)
    finish = partial(_finish, population=population if add else None, settings=settings)
    return Job(
        "portfolio", population, read, "raw.policies", asdict(settings) | {"add": add}, finish, True
    )


def _one_extract(db: Database, load_id: int, population: str | None, settings: Settings) -> Extract:
    """Make one extract of the load's snapshots and, with --add, of the `population`'s last."""
    extract = settle_snapshots(db, load_id, settings)
    if not extract.is_snapshots:
        _require_exits(db, load_id)
    if population:
        extract = continue_extract(db, load_id, population, extract)
    elif not extract.is_snapshots:
        return extract
    warnings = [*extract.warnings, *clip_newcomers(db, load_id)]
    window = {"first_day": extract.settings.start, "last_day": extract.settings.end}
    count, first, last = run(db, "loading/vanished", load_id=load_id, **window).row(0)
    vanished = Finding(finding="vanished", count=count, first_year=first, last_year=last)
    findings = [*extract.findings, vanished] if count else extract.findings
    return replace(extract, findings=findings, warnings=warnings)


def _require_exits(db: Database, load_id: int) -> None:
    """Only a snapshot may list those in force and no more."""
    files = db.sql("select details ->> 'lacks' from meta.files where load_id = ?", [load_id])
    for error in files.to_series().drop_nulls():
        raise MortdbError(error)


def _is_one_file_of_unique_ids(db: Database, load_id: int) -> bool:
    query = "select details ->> 'ids_are_unique' from meta.files where load_id = ?"
    return db.sql(query, [load_id]).to_series().to_list() == ["true"]


def _two_heads(db: Database, load_id: int) -> list[Finding]:
    count = run(db, "loading/two_heads", load_id=load_id).item()
    return [{"finding": "two_heads", "count": count}] if count else []


def _file_findings(db: Database, loads: list[int]) -> list[Finding]:
    files = db.sql(
        "select name, details, (how ->> 'snapshot') is not null from meta.files "
        "where load_id in ? order by file_id",
        [loads],
    )
    return [
        finding | {"file": name}
        for name, details, is_snapshot in files.rows()
        for finding in json.loads(details)["findings"]
        # Snapshots that are stacked in one file repeat their ids by design.
        if not (is_snapshot and finding["finding"] == "repeated_ids")
    ]


def _finish(
    db: Database, load_id: int, population: str | None, settings: Settings
) -> dict[str, object]:
    extract = _one_extract(db, load_id, population, settings)
    settings, continues = extract.settings, extract.continues
    window = {"first_day": settings.start, "last_day": settings.end}
    if continues or not _is_one_file_of_unique_ids(db, load_id):
        announce("Settling repeated ids")
        for script in ("repeated_spells", "issue_dates", "merged_spells", "spell_faults"):
            run(db, f"loading/{script}", load_id=load_id)
    announce("Counting deaths and exposure")
    cells = run(db, "loading/spell_triangles", load_id=load_id, **window)
    profile = run(db, "loading/policy_profile", load_id=load_id, **window).row(0, named=True)
    if cells.is_empty():
        raise MortdbError(
            f"No life is observed. The entries run from {profile['first_entry']} to "
            f"{profile['last_entry']}; check --start and --end. Nothing was loaded."
        )
    insert(db, "staging.portfolio_triangles", cells, load_id=load_id)
    announce("Checking the data")
    last_day = settings.end or profile["last_exit"]
    # Deaths are checked over the whole file, so that the report shows why a window was chosen.
    last_known = max(last_day, min(profile["last_entry"], profile["last_death"] or last_day))
    if settings.start or last_known > last_day:
        cells = run(
            db, "loading/spell_triangles", load_id=load_id, first_day=None, last_day=last_known
        )
    if years_short_of_deaths(cells):  # Selection may explain it, which takes longer to count.
        cells = run(db, "loading/spell_durations", load_id=load_id, last_day=last_known)
    # Without --end every spell has ended by the last exit, so those in force are taken on its eve.
    in_force_on = settings.end or last_day - timedelta(1)
    findings = [
        *missing_deaths(cells, bool(profile["deaths"])),
        *extract.findings,
        *left_out(db, load_id, continues),
        *amounts_set_aside(db, load_id, continues, in_force_on),
        *_two_heads(db, load_id),
        *_file_findings(db, [*continues, load_id]),
        *({"finding": name, "count": profile[name]} for name in _OUTSIDE if profile[name]),
    ]
    first_day = settings.start or profile["first_entry"]
    return {
        "start": settings.start,
        "end": settings.end,
        "continues": continues,
        "first_day": first_day,
        "last_day": last_day,
        "findings": findings,
        "no_exit": profile["no_exit"],
    } | ({"warnings": extract.warnings} if extract.warnings else {})
