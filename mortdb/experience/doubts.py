"""What a load or a projected reference left in doubt counts against a certification."""

from collections.abc import Collection, Mapping, Sequence

from mortdb.experience.contents.certification import Check, Outcome
from mortdb.experience.contents.data import Finding
from mortdb.experience.validation import verdict
from mortdb.notes import Note

DOUBTS = (
    *("much_rejected", "deaths_after_exit", "vanished", "absent_from_later", "doubtful_statuses"),
    *("unused_column", "rival_columns", "ambiguous_reversion", "end_beyond_data"),
    *("wrong_file_total", "wrong_row_count"),
)
# The other findings that a load prints as warnings have checks of their own.
WARNINGS = (*DOUBTS, "no_deaths", "excel_limit", "concurrent_amounts")
FEW, _GRAVE = 0.02, 0.1


def load_checks(findings: Sequence[Finding], deaths: float, last_year: int) -> list[Check]:
    """One for each kind of doubt, failures first. `deaths` and `last_year` are the study's."""
    checks: dict[str, Check] = {}
    for finding in findings:
        name, share = finding["finding"], _share_at_stake(finding, deaths)
        is_later = name == "end_beyond_data" and finding["date"] >= f"{last_year}-12"
        if name not in DOUBTS or is_later or (share is not None and share < FEW):
            continue
        # Lives that vanish may as well have lapsed, so they do not fail a table.
        is_grave = name in ("much_rejected", "deaths_after_exit") and (share or 0) >= _GRAVE
        check: Check = {
            **verdict("sound_load", share, "fail" if is_grave else "reservation"),
            "source": name,
        }
        if share is not None:
            check["share"] = share
        if name not in checks or is_grave:
            checks[name] = check
    return sorted(checks.values(), key=lambda check: check["outcome"] != "fail") or [
        verdict("sound_load", None, "pass")
    ]


def reference_checks(warnings: Mapping[str, list[Note]], sexes: Collection[str]) -> list[Check]:
    """A poor fit is only shown, since the study measures its own. The rest bear on the trend."""
    own = {sex: warnings.get(sex, []) for sex in sexes}
    is_shared = all(notes == others for notes in own.values() for others in own.values())
    checks: list[Check] = []
    for sex, notes in list(own.items())[: 1 if is_shared else None]:
        if notes:
            is_grave = any(note["key"] != "deviance" for note in notes)
            outcome: Outcome = "reservation" if is_grave else "shown"
            found = verdict("sound_reference", len(notes), outcome, None if is_shared else sex)
            checks.append({**found, "notes": notes})
    return checks


def _share_at_stake(finding: Finding, deaths: float) -> float | None:
    match finding["finding"]:
        case "much_rejected":
            return max(finding["share"], finding["deaths_share"], finding["amount_share"])
        case "deaths_after_exit":
            return finding["share"]
        case "vanished" | "absent_from_later":
            return finding["count"] / (finding["count"] + deaths)
    return None
