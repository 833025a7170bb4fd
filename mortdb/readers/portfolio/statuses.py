"""Which statuses in a policy file are deaths. A status that might be one is never passed over."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

import polars as pl

from mortdb.errors import listing
from mortdb.readers.core.columns import plain, words
from mortdb.readers.core.source import Source
from mortdb.readers.core.values import decode

_DEATHS = words("death deaths deceased dead died deces decede decedee decedes dcd dc mort morte")
_SURVIVALS = words(
    """other others alive living active in_force open current censored censure censuree lapse lapsed
    surrender surrendered withdrawal withdrawn expired expiry maturity matured cancelled canceled
    terminated exit left transfer transferred retired survived survivor autre autres vivant vivante
    en_vie actif en_cours en_vigueur en_service present presente rachat rachete resilie resiliee
    resiliation radie radiation sortie sorti echu terme echeance fin fin_de_contrat demission
    transfert retraite annule annulation non_decede na null none"""
)
_YES, _NO = words("1 true vrai yes y oui o t"), words("0 false faux no n non f")
FLAG_HEADERS = words("death dead deceased died is_dead is_death deces decede top_deces event")
_SUSPECT = re.compile("dec|dea[dt]|die[ds]|mort|claim|sinistre|suicide|accident|defunt|^.{1,2}$")


def deaths(
    source: Source, text: pl.Series, header: str, declared: Sequence[str]
) -> tuple[pl.Series, str]:
    """Whether each row is a death, and a sentence on how the statuses were read."""

    def key(value: str) -> str:
        return plain(value.removesuffix(".0")) or value

    is_flag = (plain(header) in FLAG_HEADERS or plain(header).startswith("isdead")) and not declared
    fatal = _DEATHS | {key(value) for value in declared} | (_YES if is_flag else set())
    harmless = _SURVIVALS | {"-"} | (_NO if is_flag else set())
    values = sorted(text.drop_nulls().unique())
    dead = [value for value in values if key(value) in fatal]
    unclear = [value for value in values if key(value) not in fatal | harmless]
    if dead:
        unclear = [] if declared else [value for value in unclear if _may_be_death(key(value))]
    if unclear:
        absent = f"No row has the status {listing(declared)}. " if declared else ""
        raise source.error(
            f"{absent}Column {header!r} holds {listing(map(repr, unclear), 12)}, which may or may "
            "not mean death. Name each status that does, with --death-status VALUE."
        )
    alive = [value for value in values if value not in dead]
    how = f"death: {listing(dead, 12) or 'none'}; not death: {listing(alive, 12) or 'blank'}"
    return decode(text, lambda value: value in dead, pl.Boolean).fill_null(False), how


def _may_be_death(key: str) -> bool:
    return bool(_SUSPECT.search(key) or get_close_matches(key, _DEATHS, cutoff=0.7))
