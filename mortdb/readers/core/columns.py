"""Which column of a file plays which role."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from mortdb.errors import MortdbError, listing, unknown


@lru_cache(maxsize=65536)
def plain(text: str) -> str:
    """Without case, accents, spaces or punctuation: 'Date d’entrée' is 'datedentree'."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text).casefold())


def words(spellings: str) -> frozenset[str]:
    return frozenset(plain(word) for word in spellings.split())


@dataclass(frozen=True)
class Layout:
    """`spellings` are each role's usual headers; `chosen` are the ones that the user named."""

    spellings: Mapping[str, frozenset[str]]
    required: Sequence[str]
    chosen: Mapping[str, str] = field(default_factory=dict)
    remedy: str = "Name the column with --column {role}=HEADER."
    repeated: frozenset[str] = frozenset()  # Roles whose header recurs; the first one is meant.
    optional: frozenset[str] = frozenset()  # Roles that are left unused rather than stop a load.

    def score(self, header: Sequence[str]) -> int:
        """How many roles a row would fill, were it the header."""
        candidates = self.candidates(header)
        return sum(bool(found) for role, found in candidates.items() if role not in self.optional)

    def is_met(self, header: Sequence[str]) -> bool:
        candidates = self.candidates(header)
        return any(candidates.values()) and all(candidates[role] for role in self.required)

    def locate(self, header: Sequence[str]) -> dict[str, int]:
        """Each role's position in the header."""
        unused = self.rivals(header)
        candidates = {
            role: at for role, at in self.candidates(header).items() if role not in unused
        }
        names = [name.strip() for name in header if name.strip()]
        for role, found in candidates.items():
            if not found and role in self.chosen:
                raise unknown("column", self.chosen[role], names)
            if len(found) > 1 and role not in self.repeated:
                rivals = " or ".join(repr(header[index].strip()) for index in found)
                remedy = self.remedy.format(role=role)
                if len({header[index].strip() for index in found}) == 1:
                    remedy = "Rename or remove one of them."
                raise MortdbError(f"The {role} could be in column {rivals}. {remedy}")
        if missing := [role for role in self.required if not candidates[role]]:
            remedy = self.remedy.format(role=missing[0])
            raise MortdbError(no_column(listing(missing), header, remedy))
        return {role: found[0] for role, found in candidates.items() if found}

    def rivals(self, header: Sequence[str]) -> dict[str, list[str]]:
        """The headers of each optional role that several columns could play."""
        return {
            role: [header[index].strip() for index in found]
            for role, found in self.candidates(header).items()
            if len(found) > 1 and role in self.optional
        }

    def candidates(self, header: Sequence[str]) -> dict[str, list[int]]:
        """The positions of the columns that could play each role."""
        keys = [plain(name) for name in header]
        named = {
            role: [i for i, text in enumerate(header) if text.strip() == name]
            or [i for i, key in enumerate(keys) if key == plain(name)]
            for role, name in self.chosen.items()
        }
        taken = {i for role, found in named.items() if role in self.spellings for i in found}
        usual = {
            role: [i for i, key in enumerate(keys) if key == plain(role) and i not in taken]
            or [i for i, key in enumerate(keys) if key in spellings and i not in taken]
            # A publisher may add the edition to a name, as in ANNEE_1968_2019 or MOIS2.
            or [
                i
                for i, key in enumerate(keys)
                if key.rstrip("0123456789") in spellings
                and i not in taken
                and role not in self.optional
            ]
            for role, spellings in self.spellings.items()
        }
        return usual | named


def no_column(what: str, header: Sequence[str], remedy: str) -> str:
    names = listing((name.strip() for name in header if name.strip()), 20)
    return f"No column was recognised as {what}{f', among {names}' if names else ''}. {remedy}"
