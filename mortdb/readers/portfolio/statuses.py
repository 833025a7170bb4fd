"""Which statuses in a policy file are deaths. A status that might be one is never passed over."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import polars as pl

from mortdb.errors import listing
from mortdb.readers.core.columns import plain, words
from mortdb.readers.core.source import Source
from mortdb.readers.portfolio.oddities import Finding

_OFTEN_MISTYPED = words(
    "death deaths deceased dead died deces decede decedee decedes dcd dc mort morte"
)
_DEATHS = _OFTEN_MISTYPED | words(
    "tod verstorben gestorben decesso deceduto fallecido fallecimiento defuncion overleden"
)
# These say that the cover has ended, and not why.
_ENDED = words(
    """other others autre autres terminated exit left sortie sorti fin fin_de_contrat radie
    radiation na null none"""
) | {"-"}
_SURVIVALS = words(
    """alive living active in_force open current censored censure censuree lapse lapsed surrender
    surrendered withdrawal withdrawn expired expiry maturity matured cancelled canceled transfer
    transferred retired survived survivor vivant vivante en_vie actif en_cours en_vigueur en_service
    present presente rachat rachete resilie resiliee resiliation echu terme echeance demission
    transfert retraite annule annulation non_decede"""
)
_YES, _NO = words("1 true vrai yes y oui o t"), words("0 false faux no n non f")
FLAG_HEADERS = words("death dead deceased died is_dead is_death deces decede top_deces event")
_FLAG = re.compile(
    "isdead.*|(top|ind|indicateur|flag)(deces|dcd?|death)|(death|deces)(flag|ind|indicator)"
)
_SUSPECT = re.compile("dec|dea[dt]|die[ds]|mort|claim|sinistre|suicide|accident|defunt")
_NOT_THEIRS = words(
    "non not no hors sauf sans conjoint cjt reversataire beneficiaire spouse partner"
)


@dataclass(frozen=True)
class Statuses:
    """`survivals` are known to be no death. `doubtful` ones were taken for none, but may be."""

    deaths: list[str]
    survivals: list[str]
    doubtful: list[str]
    how: str

    def findings(self, header: str) -> list[Finding]:
        values = listing(map(repr, self.doubtful), 12)
        doubt: Finding = {"finding": "doubtful_statuses", "columns": header, "values": values}
        return [doubt] if self.doubtful else []


def read_statuses(
    source: Source, text: pl.Series, header: str, declared: Sequence[str], others: Sequence[str]
) -> Statuses:
    """The user has `declared` some statuses to be deaths, and `others` not to be."""
    is_flag = (plain(header) in FLAG_HEADERS or _FLAG.fullmatch(plain(header))) and not declared
    named, excused = set(map(_key, declared)), set(map(_key, others))
    fatal = (_DEATHS | (_YES if is_flag else set())) - excused | named
    harmless = _SURVIVALS | excused | (_NO if is_flag else set())
    values = sorted(text.drop_nulls().unique())
    dead = [value for value in values if _key(value) in fatal]
    unclear = [value for value in values if _key(value) not in fatal | harmless | _ENDED]
    doubtful = []
    if dead and declared:
        doubtful = [value for value in unclear if _is_suspect(value) or _is_akin(value, named)]
        unclear = [value for value in unclear if names_death(value)]
    elif dead:
        unclear = [value for value in unclear if _is_suspect(value) or len(_key(value)) <= 2]
    if unclear:
        absent = f"No row has the status {listing(declared)}. " if declared and not dead else ""
        raise source.error(
            f"{absent}Column {header!r} holds {listing(map(repr, unclear), 12)}, which may or may "
            "not mean death. Name each status that does with --death-status VALUE, and any that "
            "only looks so with --other-status VALUE."
        )
    alive = [value for value in values if value not in dead]
    how = f"death: {listing(dead, 12) or 'none'}; not death: {listing(alive, 12) or 'blank'}"
    return Statuses(dead, [value for value in alive if _key(value) in harmless], doubtful, how)


def names_death(value: str) -> bool:
    """Whether one of its words is death, and that of the life itself."""
    return bool(_words(value) & _DEATHS) and not _words(value) & _NOT_THEIRS


def _key(value: str) -> str:
    return plain(value.removesuffix(".0")) or value


def _words(value: str) -> set[str]:
    return {plain(word) for word in re.findall(r"[^\W\d_]+", value.replace(".", ""))}


def _is_suspect(value: str) -> bool:
    key = _key(value)
    return bool(
        _words(value) & _DEATHS
        or key.startswith("dc")
        or _SUSPECT.search(key)
        or get_close_matches(key, _OFTEN_MISTYPED, cutoff=0.7)
    )


def _is_akin(value: str, named: Collection[str]) -> bool:
    """As D2 is to D1, or DA to D."""
    key = _key(value)
    stems = {name.rstrip("0123456789") for name in named} - {""}
    return any(
        key.rstrip("0123456789") == stem or (key.startswith(stem) and len(key) <= len(stem) + 1)
        for stem in stems
    )
