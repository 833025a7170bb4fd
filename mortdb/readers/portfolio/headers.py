"""Which column of a policy file plays which role."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from mortdb.readers.core.columns import Layout, plain, words
from mortdb.readers.portfolio.abbreviations import meaning
from mortdb.readers.portfolio.statuses import FLAG_HEADERS
from mortdb.readers.portfolio.terms import TERMS

_LIVES = words(
    """id identifier identifiant id_assure n_assure num_assure numero_assure numero_d_assure
    matricule member_id life_id person_id insured_id"""
)
_POLICIES = words(
    """policy policy_id policy_no policy_number pol_num police no_police n_police num_police
    numero_police numero_de_police n_de_police id_police contract contract_id contrat id_contrat
    n_contrat no_contrat num_contrat numero_contrat n_de_contrat numero_de_contrat"""
)
_UNCLEAR = words("numero")
IDS = _LIVES | _POLICIES | _UNCLEAR
CONTRACT_IDS = _POLICIES | words(
    """contract_no contract_num contract_number contract_ref policy_num policy_ref pol_no pol_id
    contrat_id police_id no_de_contrat no_de_police ref_contrat reference_contrat
    identifiant_contrat numero_du_contrat"""
)


def _date_words(english: str, french: str) -> frozenset[str]:
    """Each word with the usual ways of saying that it is a date."""
    forms = ["{}", "{}_date", "date_{}", "date_of_{}", "dt_{}"]
    french_forms = ["{}", "date_{}", "date_de_{}", "date_d_{}", "date_du_{}", "dt_{}"]
    spellings = [form.format(word) for word in english.split() for form in forms]
    spellings += [form.format(word) for word in french.split() for form in french_forms]
    return words(" ".join(spellings))


ROLES = {
    "id": IDS,
    "contract_id": CONTRACT_IDS,
    "sex": words("sex sexe gender genre"),
    "birth_date": _date_words("birth", "naissance naiss nais")
    | words("dob dobth ddn born ne_le nee_le"),
    "entry_date": _date_words("entry in start issue", "entree effet debut souscription adhesion"),
    "exit_date": _date_words("exit out end termination", "sortie fin") | words("term_date dox"),
    "death_date": words(
        "death_date date_of_death date_deces date_de_deces date_du_deces dod dodth"
    ),
    "entry_age": words(
        "entry_age age_at_entry issue_age age_entree age_a_l_entree age_d_entree enter"
    ),
    "exit_age": words("exit_age age_at_exit age_sortie age_a_la_sortie age_de_sortie"),
    "duration": words("duration_years duree_observee"),
    "death_duration": words("death_duration"),
    "status": FLAG_HEADERS
    | words(
        """status statut etat exit_status exit_reason exit_cause cause motif motif_sortie
        motif_de_sortie cause_sortie cause_de_sortie statut_sortie statut_de_sortie"""
    ),
    "amount": words(
        """amount montant capital capital_assure sum_assured sum_insured face_amount benefit rente
        rente_annuelle montant_rente montant_de_la_rente annuity annuity_amount"""
    ),
    "snapshot_date": words(
        """snapshot_date extract_date extraction_date valuation_date census_date as_of as_of_date
        reporting_date date_arrete date_d_arrete dt_arrete date_inventaire date_d_inventaire
        date_extraction date_d_extraction date_situation date_de_situation snapshot_year
        annee_arrete annee_inventaire exercice"""
    ),
    **TERMS,
}
OPTIONAL = ("contract_id", "snapshot_date", *TERMS)


_EXITS = {"exit_date", "exit_age", "duration"}
# An abbreviated header is a last resort: it is used if no usual one gives any of these roles.
_UNLESS = {
    "sex": (),
    "birth_date": ("entry_age",),
    "entry_date": ("entry_age",),
    "exit_date": ("exit_age", "duration"),
    "status": ("death_date", "death_duration"),
    "death_date": ("death_duration",),
    "amount": (),
}


@dataclass(frozen=True)
class PolicyLayout(Layout):
    """A contract's number is the contract_id beside a life's id, and the id where it is alone."""

    ignored: frozenset[str] = frozenset()
    has_one_sex: bool = False

    def candidates(self, header: Sequence[str]) -> dict[str, list[int]]:
        header = ["" if plain(name) in self.ignored else name for name in header]
        found = super().candidates(header)
        found |= self._abbreviated(header, found)
        ids, contracts = found.pop("id"), found.pop("contract_id")
        if "id" not in self.chosen:
            ids = [at for at in ids if _is_life(header[at])] or ids
        if "contract_id" in self.chosen:
            if contracts and (ids == contracts or not (ids or "id" in self.chosen)):
                return {"id": contracts, **found}
        elif "id" not in self.chosen and not any(_is_life(header[at]) for at in ids):
            contracts = []
        return {"id": ids, "contract_id": contracts, **found}

    def _abbreviated(
        self, header: Sequence[str], usual: Mapping[str, list[int]]
    ) -> dict[str, list[int]]:
        taken = {at for places in usual.values() for at in places}

        def free(what: str) -> list[int]:
            return [
                at for at, name in enumerate(header) if at not in taken and meaning(name) == what
            ]

        found = {
            role: free(role)
            for role, others in _UNLESS.items()
            if usual.get(role) == [] and role not in self.chosen and not any(map(usual.get, others))
        }
        if "sex" in found:
            found["sex"] = [] if self.has_one_sex else found["sex"] or free("civility")
        # A load can do without these. If several columns could be one, it warns of them all.
        for role in found.keys() & {"death_date", "amount"}:
            found[role] = _if_alone(found[role])
        lives, contracts = _if_alone(free("life")), _if_alone(free("contract"))
        if not usual["contract_id"] and "contract_id" not in self.chosen:
            found["contract_id"] = contracts
        if "id" not in self.chosen and not any(_is_life(header[at]) for at in usual["id"]):
            found["id"] = (
                lives or usual["id"] or ([] if "contract_id" in self.chosen else contracts)
            )
        return found


def policy_layout(
    chosen: Mapping[str, str],
    segments: Mapping[str, str],
    ignored: Sequence[str],
    has_one_sex: bool,
) -> PolicyLayout:
    """If the user names a column for the exit, the other ways of giving it are not looked for."""
    beaten = _EXITS - chosen.keys() if _EXITS & chosen.keys() else set()
    return PolicyLayout(
        {role: spellings for role, spellings in ROLES.items() if role not in beaten},
        [],
        {**chosen, **segments},
        optional=frozenset(OPTIONAL).difference(chosen),
        ignored=frozenset(map(plain, ignored)),
        has_one_sex=has_one_sex,
    )


def ids_are_contracts(headers: Mapping[str, str], chosen: Mapping[str, str]) -> bool:
    """Whether the ids are contracts' numbers, so that two lives may share one."""
    if "contract_id" in chosen and "contract_id" not in headers:
        return True
    header = headers.get("id", "")
    return _stem(header) in CONTRACT_IDS or meaning(header) == "contract"


def _is_life(header: str) -> bool:
    return _stem(header) in _LIVES or meaning(header) == "life"


def _if_alone(places: list[int]) -> list[int]:
    return places if len(places) == 1 else []


def _stem(header: str) -> str:
    return plain(header).rstrip("0123456789")
