"""What a load did, in a few lines for the screen."""

from collections.abc import Iterator

from mortdb.reporting.wording import Wording
from mortdb.warehouse.database import Warehouse
from mortdb.warehouse.loads import Job, Outcome, describe


def load_summary(db: Warehouse, job: Job, outcome: Outcome) -> Iterator[str]:
    files = db.sql(
        "from audit.files where kind = ? and name is not distinct from ?", [job.kind, job.name]
    )
    for name, earlier in outcome.repeats.items():
        yield f"{name} is already loaded (load {earlier}), so nothing changes."
        if job.is_whole and not files.filter(load_id=earlier)["in_use"].any():
            yield "  A later extract has replaced it. To go back to this one, add --again."
    if outcome.load_id is None:
        return
    t, load = Wording("en"), describe(db, outcome.load_id)
    label = " (simulated data)" if load["simulated"] else ""
    yield f"Load {outcome.load_id}: {job.kind}{f' for {job.name}' if job.name else ''}{label}"
    for file in load["files"]:
        yield f"{file['file']}: {file['rows_read']:,} rows read, {file['rows_rejected']:,} rejected"
        yield from (f"  {topic}: {text}" for topic, text in file["how"].items())
        for fault in (fault for fault in load["faults"] if fault["file"] == file["file"]):
            lines = ", ".join(map(str, fault["first_lines"][:3])) + (", ..." * (fault["count"] > 3))
            reason = t(f"faults.{fault['reason']}")
            yield f"  {fault['count']:>9,} {fault['action']:<8}  {reason} (line {lines})"
    yield from (f"Note: {t.finding(finding)}" for finding in load.get("findings", []))
    yield from (f"Warning: {warning}" for warning in load.get("warnings", []))
    if job.is_whole and len(others := files.filter(~files["in_use"])):
        yield (
            f"Note: this extract replaces load {others['load_id'].max()!s} in full. "
            "To combine files, name them all in one command."
        )
    for row in db.sql(
        "from mart.populations where population = ? and kind = ?", [job.name, job.kind]
    ).to_dicts():
        yield (
            f"{job.name} now has {t.format_field(row['deaths'], '0')} deaths and "
            f"{t.format_field(row['exposure'], '0')} person-years, "
            f"from {row['first_year']} to {row['last_year']}."
        )
    if load["faults"]:
        query = f"from audit.faults where load_id = {outcome.load_id}"
        yield f'To see the rows at fault: mortdb sql "{query}"'
