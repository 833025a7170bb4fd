"""A report in every form: HTML and JSON, and for a study the workbook, the tables and a PDF."""

import base64
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from mortdb.errors import MortdbError, needs_extra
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
        drawn = Charts(Wording("en"))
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


def _templates(output: Output) -> Path | None:
    folder = output.home / output.branding.templates if output.branding.templates else None
    if folder and not folder.is_dir():
        raise MortdbError(f"[report] templates: there is no folder {folder}. Correct the path.")
    return folder


def _logo(output: Output) -> str | None:
    if output.branding.logo is None:
        return None
    file = output.home / output.branding.logo
    if not file.is_file() or file.suffix.lower() not in _IMAGES:
        raise MortdbError(
            f"[report] logo: {file} is not a PNG, JPEG or SVG file. Correct the path."
        )
    data = base64.b64encode(file.read_bytes()).decode()
    return f"data:image/{_IMAGES[file.suffix.lower()]};base64,{data}"


def _write_pdf(html: str, file: Path) -> None:
    try:
        from weasyprint import HTML, URLFetcher
    except (ImportError, OSError):
        raise needs_extra(
            "--pdf",
            "pdf",
            "\nIt also needs the system's Pango library. Or print the HTML file from a browser.",
        ) from None
    HTML(string=html, url_fetcher=URLFetcher(allowed_protocols={"data"})).write_pdf(file)
