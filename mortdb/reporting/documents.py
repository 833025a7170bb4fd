"""A report in every form: HTML and JSON, and for a study the workbook, the tables and a PDF."""

import base64
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path

import polars as pl

from mortdb.errors import BACKSLASHES, MortdbError, needs_extra
from mortdb.experience.study import Branding
from mortdb.reporting.charts.drawing import Charts
from mortdb.reporting.rendering import Context, Report, render
from mortdb.reporting.runs import Run, contents
from mortdb.reporting.wording import Wording
from mortdb.reporting.workbook import write_workbook

_IMAGES = {".png": "png", ".jpg": "jpeg", ".jpeg": "jpeg", ".svg": "svg+xml"}


@dataclass(frozen=True)
class Output:
    """Where and how to write. `home` is the folder from which the paths of `branding` start."""

    folder: Path
    branding: Branding = field(default_factory=Branding)
    home: Path = Path()
    pdf: bool = False


@dataclass(frozen=True)
class Document:
    """`stem` names its files. Only one with `sheets`, its tables by name, has a workbook."""

    stem: str
    report: Report
    draw: Callable[[], Charts]
    sheets: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    write_tables: Callable[[Path], None] | None = None


def run_document(run: Run, draw: Callable[[Charts, Run], None]) -> Document:
    def charts() -> Charts:
        drawn = Charts(Wording(run.language))
        draw(drawn, run)
        return drawn

    return Document(run.command, contents(run), charts)


def write_document(folder: Path, document: Document, output: Output) -> str:
    """Write it in `folder`, and give its HTML."""
    report, charts = document.report, document.draw()
    context = Context(
        r=report,
        t=charts.wording,
        charts=charts,
        logo=_logo(output),
        comments=output.branding.comments,
    )
    html = render(context, _templates(output))
    figures = json.dumps(report, indent=1, allow_nan=False, default=str) + "\n"
    for suffix, text in ((".html", html), (".json", figures)):
        (folder / f"{document.stem}{suffix}").write_text(text, encoding="utf-8", newline="\n")
    if document.sheets:
        write_workbook(folder / f"{document.stem}.xlsx", report, document.sheets, charts.wording)
    if document.write_tables:
        document.write_tables(folder)
    if output.pdf:
        _write_pdf(html, folder / f"{document.stem}.pdf")
    return html


def check_output(output: Output) -> None:
    """Find out before the work what would stop its report."""
    _templates(output)
    _logo(output)
    if output.pdf:
        try:
            import_module("weasyprint")
        except (ImportError, OSError):
            more = "It also needs the system's Pango library. Or print the HTML from a browser."
            raise needs_extra("--pdf", "pdf", f"\n{more}") from None


def _templates(output: Output) -> Path | None:
    if not output.branding.templates:
        return None
    folder = output.home / output.branding.templates
    if not folder.is_dir():
        raise _wrong_path("templates", folder, f"there is no folder {folder}")
    return folder


def _logo(output: Output) -> str | None:
    if output.branding.logo is None:
        return None
    file = output.home / output.branding.logo
    if not file.is_file() or file.suffix.lower() not in _IMAGES:
        raise _wrong_path("logo", file, f"{file} is not a PNG, JPEG or SVG file")
    data = base64.b64encode(file.read_bytes()).decode()
    return f"data:image/{_IMAGES[file.suffix.lower()]};base64,{data}"


def _wrong_path(key: str, path: Path, fault: str) -> MortdbError:
    if re.search(r"[\x00-\x1f]", str(path)):  # As from "images\new.png", which is valid TOML.
        return MortdbError(f"[report] {key}: {str(path)!r} is not a path. {BACKSLASHES}")
    return MortdbError(f"[report] {key}: {fault}. Correct the path.")


def _write_pdf(html: str, file: Path) -> None:
    from weasyprint import HTML, URLFetcher

    HTML(string=html, url_fetcher=URLFetcher(allowed_protocols={"data"})).write_pdf(file)
