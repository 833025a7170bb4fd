"""Loading a policy file: its spells, its Lexis triangles, and what looks wrong with it."""

import json
from dataclasses import asdict
from functools import partial
from typing import Any

from mortdb.errors import MortdbError
from mortdb.experience.completeness import years_short_of_deaths
from mortdb.progress import announce
from mortdb.readers.portfolio import Settings, read_portfolio
from mortdb.warehouse.database import Warehouse, insert, run
from mortdb.warehouse.loads import Job

_OUTSIDE = ("exits_after_end", "deaths_after_end", "deaths_before_start")


def portfolio_job(population: str, settings: Settings) -> Job:
    read, finish = partial(read_portfolio, settings=settings), partial(_finish, settings=settings)
    return Job("portfolio", population, read, "raw.policies", asdict(settings), finish, True)


def _finish(db: Warehouse, load_id: int, settings: Settings) -> dict[str, Any]:
    window = {"first_day": settings.start, "last_day": settings.end}
    announce("Settling repeated ids")
    run(db, "loading/repeated_spells", load_id=load_id)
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
    files = db.sql(
        "select name, details from meta.files where load_id = ? order by file_id", [load_id]
    )
    findings = [
        *([] if profile["deaths"] else [{"finding": "no_deaths"}]),
        *years_short_of_deaths(cells),
        *(f | {"file": name} for name, text in files.rows() for f in json.loads(text)["findings"]),
        *({"finding": name, "count": profile[name]} for name in _OUTSIDE if profile[name]),
    ]
    first_day = settings.start or profile["first_entry"]
    return {"first_day": first_day, "last_day": last_day, "findings": findings}
