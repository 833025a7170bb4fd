"""Recomputing a report from the warehouse as it was when the report was written."""

import json
from pathlib import Path

from mortdb.errors import MortdbError
from mortdb.experience.study import parse_study
from mortdb.readers.core.source import Source
from mortdb.warehouse import queries, register, studies
from mortdb.warehouse.database import Database, as_json
from mortdb.warehouse.register import Report
from mortdb.workflows import certification, monitoring
from mortdb.workflows.comparison import differences, page_differences


def verify(db: Database, file: Path) -> list[str]:
    """What differs, in the JSON file and in the HTML file beside it."""
    if file.suffix.lower() not in (".json", ".html"):
        raise MortdbError(f"{file}: give a report's .html or .json file.")
    source, page = Source(file.with_suffix(".json")), file.with_suffix(".html")
    try:
        report = json.loads(_text(source))
        with studies.as_it_was(db, report["sources"]["loads"]):
            found = list(
                differences(
                    report, _recomputed(db, report) | {"mortdb_version": report["mortdb_version"]}
                )
            )
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise source.error(
            f"This is not a whole certification or monitoring report ({error!r}). Give the file "
            "that mortdb wrote."
        ) from None
    if not found and (page.exists() or file == page):
        return page_differences(db, report, _text(Source(page)))
    return sorted(found, key=lambda line: not line.startswith("sources"))


def _text(source: Source) -> str:
    return source.read_whole().decode("utf-8-sig", errors="replace")


def _recomputed(db: Database, report: Report) -> Report:
    study = parse_study({"study": report["study"], **report["settings"]})
    certified = register.certification_of(db, study, report["version"])
    if report["report"] == "monitoring":
        return monitoring.contents(
            db, study, certified, report["year"], report["sources"]["monitoring_id"]
        )
    contents, built = certification.contents(db, study)
    for name, rates in (("best_estimate", built.best_estimate), ("prudent", built.prudent)):
        stored = queries.table(db, certified["tables"][name]).to_dicts()
        if changed := next(
            differences(stored, rates.sort("sex", "cohort", "age").to_dicts()), None
        ):
            contents[f"stored table {certified['tables'][name]}"] = f"another rate at {changed}"
    return json.loads(as_json(contents)) | {key: certified[key] for key in ("version", "tables")}
