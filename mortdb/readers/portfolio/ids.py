"""Which column of a policy file names the life, and which the contract."""

from collections.abc import Mapping, Sequence

from mortdb.readers.core.columns import Layout, plain, words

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


class PolicyLayout(Layout):
    """A contract's number is the contract_id beside a life's id, and the id where it is alone."""

    def candidates(self, header: Sequence[str]) -> dict[str, list[int]]:
        found = super().candidates(header)
        ids, contracts = found.pop("id"), found.pop("contract_id")
        if "id" not in self.chosen:
            ids = [at for at in ids if plain(header[at]) in _LIVES] or ids
        if "contract_id" in self.chosen:
            if contracts and (ids == contracts or not (ids or "id" in self.chosen)):
                return {"id": contracts, **found}
        elif "id" not in self.chosen and not any(_stem(header[at]) in _LIVES for at in ids):
            contracts = []
        return {"id": ids, "contract_id": contracts, **found}


def ids_are_contracts(headers: Mapping[str, str], chosen: Mapping[str, str]) -> bool:
    """Whether the ids are contracts' numbers, so that two lives may share one."""
    if "contract_id" in chosen and "contract_id" not in headers:
        return True
    return _stem(headers.get("id", "")) in CONTRACT_IDS


def _stem(header: str) -> str:
    return plain(header).rstrip("0123456789")
