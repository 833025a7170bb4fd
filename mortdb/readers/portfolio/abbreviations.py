"""Headers as information systems write them, such as DT_NAIS_ASS, CD_SEXE or MT_RENTE."""

import re
from functools import lru_cache

from mortdb.readers.core.columns import plain

_OF = "(de|du|dela|del|d|of)?"
_PERSON = (
    "assuree?|assu?r?|adherent|adh|rentier|tete1?|client|cli|personne|pers|individu|"
    "insured|member|life|annuitant"
)
_COVER = "contrat|ctrt?|cntr?|cont|police|pol|adhesion|policy|contract"
_WHOSE = f"({_OF}({_PERSON}))?"
_WHAT = f"({_OF}({_COVER}|garantie|gar|couverture|cover|risque|observation|obs|effet))?"
_CODE = f"((code?|cd|cde|co|lib|libelle|lb|type|typ|top|ind|flag){_OF})?"
_NUMBER = "numero|num|no|nr|n|id|idt|identifiant|ref|reference|code|cd|cle|number|key"


def _date(stems: str, of: str) -> str:
    return f"(date|dte|dat|dt|d){_OF}({stems}){of}|{of}({stems})(date|dte|dt)"


_FORMS = {
    "life": f"({_NUMBER}){_OF}({_PERSON})|({_PERSON})({_NUMBER})|matricule{_WHOSE}",
    "contract": f"({_NUMBER}){_OF}({_COVER})|({_COVER})({_NUMBER})",
    "sex": f"{_CODE}(sexe?|genre|gender){_WHOSE}(code|cd)?|geschlecht|sesso|sexo|geslacht",
    "civility": f"{_CODE}(civilite|civ|titre|title|salutation){_WHOSE}",
    "birth_date": _date("naissance|naiss?|nai|birth", _WHOSE)
    + f"|{_WHOSE}dob|moisannee{_OF}naissance|mois{_OF}naissance"
    + "|birthmonth|monthofbirth|geburtsdatum",
    "entry_date": _date(
        "effet|eff|entree|ent|debut|deb|souscription|sousc?|adhesion|adh|affiliation|entry|start|"
        "issue|inception|commencement|effective",
        _WHAT,
    ),
    "exit_date": _date(
        "sortie|sort?|fin|resiliation|resil|radiation|rad|cloture|clot|extinction|cessation|exit|"
        "end|termination",
        _WHAT,
    ),
    "death_date": _date("deces|dec|dcd?|death|deceased", _WHOSE)
    + "|decedee?le|diedon|todesdatum|sterbedatum",
    "status": f"{_CODE}(motif|mtf|cause|etat|statut|status|situation|reason)"
    f"({_OF}(sortie|sort?|fin|cloture|radiation|exit))?{_WHAT}(code|cd)?"
    f"|(type|typ|code|cd|nature){_OF}sortie|(policy|contract|termination|exit)(status|reason|type|code)"
    "|(top|ind|indicateur|flag)(deces|dcd?|death)|(death|deces)(flag|ind|indicator)",
    "amount": f"((montant|mont|mnt|mtt?){_OF})?(rente|rte|arrerages?|capital|pension|prestation)"
    "(annuel(le)?|ann?|brute?|assure|garantie?|deces|dc){0,2}(eur|euros?)?"
    "|(annual)?(pension|annuity|benefit|face|insured)(amount|amt)|annual(pension|annuity|amount)",
}


@lru_cache(maxsize=10_000)
def meaning(header: str) -> str | None:
    """A role; or life or contract for an id; or civility, which gives the sex."""
    key = plain(header.replace("º", "").replace("°", ""))
    return next((name for name, form in _FORMS.items() if re.fullmatch(form, key)), None)
