"""A certification's objections and a monitoring's reasons, as sentences for a page or a screen."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from mortdb.experience.contents.certification import CertificationReport, Check
from mortdb.experience.contents.monitoring import MonitoringReport, PartTest
from mortdb.notes import Note

Say = Callable[..., str]
# These say in other ways what a main check says. Those of a sex share one sentence.
_MINOR = (
    *("deviance", "wilcoxon", "past_2", "past_3", "signs", "runs", "serial", "cumulative"),
    *("stability", "trend"),
)


@dataclass(frozen=True)
class Objection:
    label: str
    text: str
    remedy: list[str]


def objections(
    t: Say, say_note: Callable[[Note], str], report: CertificationReport
) -> Iterator[Objection]:
    """Failures first, and the dearest first."""
    raised = [
        check
        for check in report["checks"]
        if check["outcome"] in ("fail", "reservation") or "notes" in check
    ]
    main = [check for check in raised if check["test"] not in _MINOR]
    for check in sorted(main, key=lambda c: (c["outcome"] != "fail", -c.get("cost", 0))):
        name = "_".join(filter(None, [check["test"], check.get("source")]))
        parts = [t(f"objections.{name}", check, report["settings"]["validation"])]
        parts += map(say_note, check.get("notes", []))
        if "cost" in check:
            parts.append(t("objections.cost" if check["cost"] > 0 else "objections.surplus", check))
        if check.get("remedy"):
            parts.append(t("objections.remedy"))
        yield Objection(_label(t, check), " ".join(parts), check.get("remedy", []))
    minor = [check for check in raised if check["test"] in _MINOR]
    for sex in dict.fromkeys(check["sex"] for check in minor):
        own = [check for check in minor if check["sex"] == sex]
        text = t(f"objections.{own[0]['test']}", own[0])
        more = t("objections.more", count=len(own) - 1) if own[1:] else ""
        yield Objection(_label(t, own[0]), f"{text} {more}".strip(), [])


def _label(t: Say, check: Check) -> str:
    outcome = t(
        "analysis.warning" if check["outcome"] == "shown" else f"outcomes.{check['outcome']}"
    )
    return f"{outcome} ({t('sex.' + check['sex']).lower()})" if check["sex"] else outcome


def reasons(t: Say, report: MonitoringReport) -> Iterator[str]:
    tests, year = report["tests"], report["year"]
    figures = {"since": tests["since"], "national": tests.get("national")}
    for reason in report["reasons"]:
        subject = reason.partition("_")[2]
        if subject != "parts":
            named: Mapping[str, object] = figures.get(subject) or {}
            yield t(f"reasons.{reason}", named, year=year, skipped=report["skipped_years"])
            continue
        for part in sorted(report["parts"], key=lambda part: part["p_value"]):
            if part["signal"]:
                about = {"part": part_name(t, part), "first_year": tests["since"]["first_year"]}
                yield t(f"reasons.{part['signal']}_parts", part, about)


def part_name(t: Say, part: PartTest) -> str:
    if part["kind"] == "segment":
        return t("parts.segment", name=part["name"], value=part["value"] or t("factors.blank"))
    return t(f"{'sex' if part['kind'] == 'sex' else 'parts'}.{part['value']}")
