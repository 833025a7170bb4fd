"""The one way from a result to its files: it is stored and written, or neither."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from mortdb.files import set_aside, staged
from mortdb.interrupts import watching_ctrl_c
from mortdb.progress import announce
from mortdb.reporting.documents import Document, Output, write_document
from mortdb.reporting.pages import words
from mortdb.reporting.studies import TABLE_FILES
from mortdb.warehouse.database import Database, transaction
from mortdb.warehouse.register import record_page

_STUDY_REPORTS = ("certification.json", "monitoring-*.json")
_FORMS = (".html", ".json", ".xlsx", ".pdf")


@contextmanager
def publishing(db: Database, output: Output | None) -> Iterator[Callable[[Document], None]]:
    """A transaction, and a function that writes a document. Without `output` it writes nothing."""
    if output is None:
        with transaction(db):
            yield lambda _: None
        return
    with watching_ctrl_c(), ExitStack() as moved, staged(output.folder) as scratch, transaction(db):

        def write(document: Document) -> None:
            announce("Writing the report")
            html = write_document(scratch, document, output)
            if document.sheets:
                record_page(db, document.report, words(html))
                for file, folder in list(_strays(output.folder, scratch, document)):
                    moved.enter_context(set_aside(file, folder))

        yield write


def _strays(folder: Path, scratch: Path, document: Document) -> Iterator[tuple[Path, Path]]:
    """The files that do not belong beside the new ones, each with the folder that it goes to.

    They are another study's reports, and the forms of a replaced report that are not written again.
    """
    figures = f"{document.stem}.json"
    name, _ = _study(scratch / figures)
    for report in (file for pattern in _STUDY_REPORTS for file in folder.glob(pattern)):
        owner, version = _study(report)
        files = [file for form in _FORMS if (file := report.with_suffix(form)).exists()]
        if report.stem == "certification":
            files += [file for pattern in TABLE_FILES for file in folder.glob(pattern)]
        if owner is None:
            continue
        if owner == name:
            if report.name != figures or report.read_bytes() == (scratch / figures).read_bytes():
                continue
            files = [file for file in files if not (scratch / file.name).exists()]
        place = folder / "earlier" / re.sub(r"[^\w-]", "_", f"{owner[:80]}_v{version}")
        yield from ((file, place) for file in files)


def _study(file: Path) -> tuple[str | None, int | None]:
    """The study and version of a report; None if the file is not one."""
    try:
        report = json.loads(file.read_bytes())
        return str(report["study"]["name"]), report["version"]
    except (OSError, ValueError, KeyError, TypeError):
        return None, None
