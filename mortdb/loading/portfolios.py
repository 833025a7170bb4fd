"""Loading a policy file: its spells, its Lexis triangles, and what looks wrong with it."""

import json
from dataclasses import asdict, replace
from datetime import date, timedelta
from functools import partial

from mortdb.errors import MortdbError
from mortdb.experience.completeness import missing_deaths, years_short_of_deaths
from mortdb.experience.contents.data import Finding
from mortdb.loading.amounts import amounts_set_aside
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


def _continue(
    db: Database, load_id: int, population: str, settings: Settings
) -> tuple[Settings, list[int], list[Finding]]:
    """Merge the population's last extract into this load: its window, its loads, and findings."""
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
    ids = {"load_id": load_id, "earlier": base}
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
    old_end = date.fromisoformat(details["last_day"])
    new_end = (
        settings.end
        or db.sql("select max(exit_date) from raw.policies where load_id = ?", [load_id]).item()
    )
    if settings.end and new_end < old_end:
        raise MortdbError(
            f"This extract ends on {new_end}, before the one loaded ({old_end}). Add extracts in "
            "order of time."
        )
    if settings.start:
        updated = {"updated": run(db, "loading/updated_rows", **ids)}
        run(db, "loading/clip_newcomers", updated, load_id=load_id, first_day=settings.start)
    is_cut = new_end > old_end
    # After the clipping, since an earlier extract may have been clipped to the same day.
    updated = {"updated": run(db, "loading/updated_rows", **ids)}
    run(db, "loading/continue_extract", updated, **ids, earlier_end=old_end, is_cut=is_cut)
    dropped = db.sql(
        "select count(*) from raw.policies join meta.files as files using (file_id) "
        "where policies.load_id = $load_id and files.load_id <> $load_id and exit_date = $day",
        {"load_id": load_id, "day": old_end + timedelta(1)},
    ).item()
    findings: list[Finding] = []
    if is_cut and dropped:
        findings.append(
            {"finding": "absent_from_later", "count": dropped, "date": old_end.isoformat()}
        )
    start = details["start"] and date.fromisoformat(details["start"])
    return (
        replace(settings, start=start, end=max(old_end, new_end)),
        [*details["continues"], base],
        findings,
    )


def _two_heads(db: Database, load_id: int) -> list[Finding]:
    count = run(db, "loading/two_heads", load_id=load_id).item()
    return [{"finding": "two_heads", "count": count}] if count else []


def _finish(
    db: Database, load_id: int, population: str | None, settings: Settings
) -> dict[str, object]:
    settings, continues, merged = (
        _continue(db, load_id, population, settings) if population else (settings, [], [])
    )
    window = {"first_day": settings.start, "last_day": settings.end}
    announce("Settling repeated ids")
    run(db, "loading/repeated_spells", load_id=load_id)
    run(db, "loading/issue_dates", load_id=load_id)
    run(db, "loading/merged_spells", load_id=load_id)
    run(db, "loading/spell_faults", load_id=load_id)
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
    files = db.sql(
        "select name, details from meta.files where load_id in ? order by file_id",
        [[*continues, load_id]],
    )
    # Without --end every spell has ended by the last exit, so those in force are taken on its eve.
    in_force_on = settings.end or last_day - timedelta(1)
    findings = [
        *missing_deaths(cells, bool(profile["deaths"])),
        *merged,
        *amounts_set_aside(db, load_id, continues, in_force_on),
        *_two_heads(db, load_id),
        *(f | {"file": name} for name, text in files.rows() for f in json.loads(text)["findings"]),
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
    }
