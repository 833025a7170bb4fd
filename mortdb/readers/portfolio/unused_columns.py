"""Columns of a policy file that have no role, and look as if they should."""

import re
from collections.abc import Collection, Mapping, Sequence

import polars as pl

from mortdb.readers.core.columns import plain
from mortdb.readers.core.dates import lenient_dates
from mortdb.readers.core.source import Source
from mortdb.readers.core.unused import is_figure
from mortdb.readers.portfolio.abbreviations import meaning
from mortdb.readers.portfolio.markers import is_marker
from mortdb.readers.portfolio.statuses import names_death

_DEATH = (
    r"dece[sd]|dec$|dcd?$|death|dead|died|^dod|mort(?!g)|sinistre|claim|"
    r"todes|sterbe|decess|fallec|defunc|overlij"
)
_EXIT = (
    r"sort|fin($|[^a])|resil|radia|clot|rachat|annul|extinc|cessa|depart|transfert|"
    r"exit|end(date|dt|$)|terminat|laps|cancel|surrend|withdr|leav|abgang|storno|uscita|baja"
)
_AMOUNT = r"montant|^mn?t|capita|rente|arrerage|pension|amount|amt|sum|benefit|annuit|betrag|import"
_ID = (
    r"^(id|num|no(?!m|te)|nr|ref|cle|key)|(id|no|nr|num|number|ref|key)$|"
    r"matric|ident|contrat|police|policy|^nir|ssn"
)
_NOT_AN_AMOUNT = r"prime|premium|cotis|frais|fee|taux|^tx|rate|type|code|^cd|reserve|provision"
# Dates that say nothing of when the life's cover ended.
_OTHER_DATE = (
    r"conj|cjt|revers|benef|spouse|partner|nais|birth|dob|maj|modif|updat|creat|saisie|extract|"
    r"effet|eff$|entr|debut|sousc|adhes|start|issue|liquid|retrait|paie|pay|versem|reval|mariage|"
    r"terme|echeance|maturi|expir|declar|report|notif"
)
_REASON, _COVER, _MOST_CODES = (
    "motif|mtf|cause|reason|etat|stat|situ|ev(en|t)",
    "garant|cover|option",
    20,
)
_SOMEONE_ELSE = r"conj|cjt|revers|benef|spouse|partner"


def overlooked(
    source: Source,
    samples: Mapping[str, Sequence[str | None]],
    roles: Collection[str],
    day_first: bool | None,
) -> dict[str, list[str]]:
    """The headers that look like each role. `samples` are by header; `roles` are those filled."""
    found: dict[str, list[str]] = {}
    for header, values in samples.items():
        texts = pl.Series(values, dtype=pl.String)
        if texts.count() and (role := _resembles(source, header, texts, roles, day_first)):
            found.setdefault(role, []).append(header or "(no header)")
    return found


def _resembles(
    source: Source, header: str, texts: pl.Series, roles: Collection[str], day_first: bool | None
) -> str | None:
    def says(pattern: str) -> bool:
        return bool(re.search(pattern, plain(header)))

    given = texts.drop_nulls()
    if says(_SOMEONE_ELSE):
        return None
    if dated := _share_of_dates(
        source, texts, day_first, is_named=says(f"^d(a?t|ate)|date|dt$|{_EXIT}")
    ):
        if says(_OTHER_DATE) and meaning(header) not in ("death_date", "exit_date"):
            return None
        if says(_DEATH):
            return None if "death_date" in roles else "death_date"
        # A date that only some rows have is that of an event.
        return "exit_date" if says(_EXIT) or dated < 0.9 else None
    is_numeric = 2 * sum(map(is_figure, given.str.strip_chars("€$£ "))) > len(given)
    if "amount" not in roles and is_numeric and says(_AMOUNT) and not says(_NOT_AN_AMOUNT):
        return "amount"
    codes = given.unique()
    if "death_date" not in roles and len(codes) <= _MOST_CODES and not says(f"{_AMOUNT}|{_COVER}"):
        is_flag = says(_DEATH) and len(codes) <= 2
        if is_flag or (says(_REASON) and any(map(names_death, codes))):
            return "status"
    if "id" not in roles and says(_ID) and 0.3 * len(given) < given.n_unique():
        return "id"
    return None


def _share_of_dates(
    source: Source, texts: pl.Series, day_first: bool | None, is_named: bool
) -> float:
    """Of the rows; 0 if it is no column of dates. Plain numbers count only under such a header."""
    given = texts.drop_nulls()
    has_parts = given.str.contains(r"^\d{1,4}[-/.]\w{1,4}[-/.]\d|^\d\d\pL{3}\d\d")
    if not has_parts.any() and not is_named:
        return 0.0
    days = lenient_dates(source, texts, True if day_first is None else day_first).to_frame("day")
    day = pl.col("day")
    return days.select(
        (~is_marker(day) & day.dt.year().is_between(1900, 2200)).sum() / pl.len()
    ).item()
