"""What a load left in doubt counts against a certification, until the file is loaded rightly."""

from collections.abc import Sequence

from mortdb.experience.contents.certification import Check
from mortdb.experience.contents.data import Finding
from mortdb.experience.validation import verdict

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


def _share_at_stake(finding: Finding, deaths: float) -> float | None:
    match finding["finding"]:
        case "much_rejected":
            return max(finding["share"], finding["deaths_share"], finding["amount_share"])
        case "deaths_after_exit":
            return finding["share"]
        case "vanished" | "absent_from_later":
            return finding["count"] / (finding["count"] + deaths)
    return None
