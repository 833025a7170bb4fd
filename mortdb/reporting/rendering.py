"""A report's contents as one self-contained HTML file, and as JSON."""

import json
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from mortdb.reporting.charts import Charts
from mortdb.resources import resource


def write_report(folder: Path, stem: str, report: dict[str, Any], charts: Charts) -> None:
    wording = charts.wording
    templates = Environment(
        loader=FileSystemLoader(resource("reports")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["as"] = wording.format_field
    templates.globals |= {"t": wording, "charts": charts}
    html = templates.get_template(f"{report['report']}.html.j2").render(r=report)
    figures = json.dumps(report, indent=1, allow_nan=False, default=str)
    (folder / f"{stem}.html").write_text(html, encoding="utf-8", newline="\n")
    (folder / f"{stem}.json").write_text(figures + "\n", encoding="utf-8", newline="\n")
