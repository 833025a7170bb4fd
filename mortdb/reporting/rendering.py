"""A report's contents as one self-contained HTML file, and as JSON."""

import json
from pathlib import Path
from typing import Any

from jinja2 import (
    ChoiceLoader,
    Environment,
    FileSystemLoader,
    PrefixLoader,
    StrictUndefined,
    TemplateError,
    TemplateSyntaxError,
)

from mortdb.errors import MortdbError
from mortdb.reporting.charts.drawing import Charts
from mortdb.resources import resource


def write_report(
    folder: Path,
    stem: str,
    report: dict[str, Any],
    charts: Charts,
    overrides: Path | None = None,
    logo: str | None = None,
) -> None:
    """A template in `overrides` replaces ours, which it can extend as mortdb/NAME."""
    ours = FileSystemLoader(resource("reports"))
    wording = charts.wording
    templates = Environment(
        loader=ChoiceLoader(
            [
                FileSystemLoader([overrides] if overrides else [], "utf-8-sig"),
                ours,
                PrefixLoader({"mortdb": ours}),
            ]
        ),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["as"] = wording.format_field
    templates.globals |= {"t": wording, "charts": charts, "logo": logo}
    try:
        html = templates.get_template(f"{report['report']}.html.j2").render(r=report)
    except (TemplateError, UnicodeError, KeyError) as error:
        if overrides is None:
            raise
        place = (
            f"{error.filename}, line {error.lineno}"
            if isinstance(error, TemplateSyntaxError)
            else overrides
        )
        raise MortdbError(
            f"{place}: {error}. Correct the template, and save it as UTF-8."
        ) from None
    figures = json.dumps(report, indent=1, allow_nan=False, default=str)
    (folder / f"{stem}.html").write_text(html, encoding="utf-8", newline="\n")
    (folder / f"{stem}.json").write_text(figures + "\n", encoding="utf-8", newline="\n")
