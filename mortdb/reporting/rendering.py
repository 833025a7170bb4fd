"""A report's contents as one self-contained HTML page."""

from pathlib import Path
from typing import TypedDict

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
from mortdb.experience.contents.certification import CertificationReport
from mortdb.experience.contents.monitoring import MonitoringReport
from mortdb.reporting.charts.drawing import Charts
from mortdb.reporting.wording import Wording
from mortdb.resources import resource

# An analysis has whichever tables its options asked for, so its contents have no fixed type.
Report = CertificationReport | MonitoringReport | dict[str, object]


class Context(TypedDict):
    """The names that a template sees. Users' own templates rely on them."""

    r: Report
    t: Wording
    charts: Charts
    logo: str | None
    comments: str | None


def render(context: Context, overrides: Path | None = None) -> str:
    """A template in `overrides` replaces ours, which it can extend as mortdb/NAME."""
    ours = FileSystemLoader(resource("reports"))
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
    templates.filters["as"] = context["t"].format_field
    templates.globals |= context  # Imported macros see only globals.
    try:
        return templates.get_template(f"{context['r']['report']}.html.j2").render()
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
