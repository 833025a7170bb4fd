"""Noticing what was changed behind mortdb's back: stored tables, and a portfolio's triangles."""

import hashlib
import json

from mortdb.errors import MortdbError
from mortdb.experience.contents.certification import CertificationDraft
from mortdb.experience.study import basis
from mortdb.warehouse.database import Database, as_json, run
from mortdb.warehouse.digests import is_seal_broken


class AlteredError(MortdbError):
    """What is stored is no longer what mortdb wrote."""


def fingerprint(report: CertificationDraft, rates: list[list[float]]) -> str:
    """Of a certification's settings, results and `rates`: the best estimate's, then the prudent.

    Every warehouse holds these, so the definition never changes.
    """
    essence = (
        basis({"study": report["study"], **report["settings"]}),
        [check["outcome"] for check in report["checks"]],
        [report["by_segment"], report["amounts"], report["reserves"], report["price_floor"]],
        rates,
    )
    rounded = json.loads(as_json(essence), parse_float=lambda digits: f"{float(digits):.7g}")
    return hashlib.sha256(as_json(rounded).encode()).hexdigest()


def check_table(db: Database, name: str) -> None:
    is_altered = any(is_seal_broken(db, kind, name) for kind in ("table", "factors"))
    if is_altered or _is_fingerprint_broken(db, name):
        raise AlteredError(
            f"{db.path}: table {name!r}, or the certification that made it, has been changed since "
            "it was stored. Restore the warehouse from a backup, or make the table again under a "
            "new name."
        )


def _is_fingerprint_broken(db: Database, name: str) -> bool:
    """A table changed before it was sealed, in an older format, still fails this."""
    found = db.sql(
        "select fingerprint, report from meta.certifications "
        "where ? in (report ->> '$.tables.best_estimate', report ->> '$.tables.prudent')",
        [name],
    )
    if found.is_empty():
        return False
    report = json.loads(found["report"][0])
    query = "select qx from raw.table_rates where table_name = ? order by sex, cohort, age"
    rates = [db.sql(query, [table])["qx"].to_list() for table in report["tables"].values()]
    return fingerprint(report, rates) != found["fingerprint"][0]


def check_triangles(db: Database, population: str) -> None:
    query = "select load_id from staging.portfolios where population = ?"
    check_load(db, db.sql(query, [population]).item())


def check_load(db: Database, load_id: int) -> None:
    """Count its spells again. It has seals instead if it has no spells, or some were erased."""
    population, first_day, last_day, is_sealed = db.sql(
        """
        select
            name, cast(details ->> 'start' as date), cast(details ->> 'end' as date),
            (details ->> 'aggregated') is not null or load_id in (select load_id from meta.erasures)
        from meta.loads where load_id = ?
        """,
        [load_id],
    ).row(0)
    if is_sealed:
        kinds = ("cells", "risk_cells", "spells")
        is_altered = any(is_seal_broken(db, kind, str(load_id)) for kind in kinds)
    else:
        window = {"first_day": first_day, "last_day": last_day}
        counted = {"counted": run(db, "loading/spell_triangles", load_id=load_id, **window)}
        is_altered = run(db, "studies/stale_triangles", counted, load_id=load_id).item() > 0
    if is_altered:
        raise AlteredError(
            f"{db.path}: the stored triangles of {population!r} no longer match the spells of load "
            f"{load_id}, so one or the other has been changed. Run 'mortdb unload {load_id}' and "
            "load the file again."
        )


def check_certifications(db: Database) -> None:
    """Every certified table, and the portfolios that they are set against."""
    found = db.sql("select best_estimate_table, prudent_table, population from mart.certifications")
    for name in [*found["best_estimate_table"], *found["prudent_table"]]:
        check_table(db, name)
    loaded = db.sql("select population from staging.portfolios")["population"]
    for population in sorted(set(found["population"]) & set(loaded)):
        check_triangles(db, population)
