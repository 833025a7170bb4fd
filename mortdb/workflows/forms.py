"""Every form of a certification's or a monitoring's report."""

import base64
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from mortdb.errors import MortdbError, needs_extra
from mortdb.experience.study import Look
from mortdb.reporting.charts.drawing import Charts
from mortdb.reporting.rendering import write_report
from mortdb.reporting.workbook import write_workbook
from mortdb.warehouse.database import Database
from mortdb.warehouse.register import Report
from mortdb.workflows.comparison import remember_page

_IMAGES = {".png": "png", ".jpg": "jpeg", ".jpeg": "jpeg", ".svg": "svg+xml"}


@dataclass(frozen=True)
class Forms:
    """`home` is the study file's folder, from which its paths start."""

    look: Look
    home: Path
    pdf: bool = False

    def write(
        self,
        db: Database,
        file: Path,
        report: Report,
        charts: Charts,
        tables: dict[str, pl.DataFrame],
    ) -> None:
        """`file` is the HTML file; the others go beside it."""
        write_report(file.parent, file.stem, report, charts, self._templates(), self._logo())
        html = file.read_text(encoding="utf-8")
        remember_page(db, report, html)
        write_workbook(file.with_suffix(".xlsx"), report, tables, charts.wording)
        if self.pdf:
            _write_pdf(html, file.with_suffix(".pdf"))

    def _templates(self) -> Path | None:
        folder = self.home / self.look.templates if self.look.templates else None
        if folder and not folder.is_dir():
            raise MortdbError(f"[report] templates: there is no folder {folder}. Correct the path.")
        return folder

    def _logo(self) -> str | None:
        if self.look.logo is None:
            return None
        file = self.home / self.look.logo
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
