"""What a certifier needs in order to sign, beside the tables and their checks."""

from pydantic import JsonValue

from mortdb.experience.contents.rows import Figures


class Step(Figures):
    """What is left of the file after one more step. None where the step cannot tell."""

    step: str
    rows: int | None
    lives: int | None
    deaths: float | None
    amount: float | None


class InForceBySex(Figures):
    sex: str
    lives: int
    mean_age: float
    amount: float | None


class AnnexRate(Figures):
    """The q of lives who reach `age` in `year`."""

    sex: str
    year: int
    age: int
    expected: float
    prudent: float


class Change(Figures):
    setting: str
    then: JsonValue
    now: JsonValue


class Previous(Figures):
    """The study's last version. `expected` and `prudent` are today's reserves on its tables."""

    version: int
    conclusion: str
    certified_on: str
    actual: float
    changes: list[Change]
    expected: float | None
    prudent: float | None


class Dossier(Figures):
    reconciliation: list[Step]
    in_force: list[InForceBySex]
    annex: list[AnnexRate]
    previous: Previous | None
