"""The certification report. Among values and reserves, `expected` names the best estimate."""

from typing import Literal, NotRequired

from mortdb.experience.contents.data import DataReport
from mortdb.experience.contents.dossier import Dossier
from mortdb.experience.contents.rows import (
    AgainstReference,
    Breakdowns,
    ByAge,
    ByBand,
    ByYear,
    Figures,
    Heading,
    LeftOut,
    Sources,
    TableError,
    TableNames,
    YearEffect,
)
from mortdb.notes import Note

Conclusion = Literal["favourable", "reserved", "unfavourable"]
Outcome = Literal["pass", "reservation", "fail", "untested", "shown"]
FactorOutcome = Literal["kept", "dropped", "too_few", "set_by_death"]


class Check(Figures):
    """`sex` is None for a check on the whole study. The later keys are those of some tests only.

    An objection's `cost` is the share by which mending it would raise the reserve, and `remedy`
    has the lines of a study file that do.
    """

    test: str
    statistic: float | None
    p_value: float | None
    degrees_of_freedom: int | None
    outcome: Outcome
    sex: str | None
    misfit: NotRequired[float]
    years: NotRequired[list[int]]
    ages: NotRequired[list[int]]
    first_age: NotRequired[int]
    last_age: NotRequired[int]
    cost: NotRequired[float]
    remedy: NotRequired[list[str]]
    names: NotRequired[list[str]]
    yearly: NotRequired[float]
    share: NotRequired[float]
    source: NotRequired[str]
    notes: NotRequired[list[Note]]


class Candidate(Figures):
    method: str
    usable: bool
    on_request: bool
    parameters: dict[str, float] | None
    freedom: float | None
    deviance: float | None
    bic: float | None


class Method(Figures):
    method: str
    candidates: list[Candidate]
    credibility: float
    closure: str


class Loading(Figures):
    age: int
    factor: float


class Margin(Figures):
    """`factor` is the prudent force over the best estimate's, on average over the deaths."""

    sampling_error: float
    shock_error: float
    level_error: float
    factor: float
    by_age: list[Loading]


class LifeValues(Figures):
    life_expectancy: float | None
    median_age: float | None
    entropy: float | None
    period_life_expectancy: float | None
    annuity: float | None


class ValuesAtAge(Figures):
    age: int
    reference: LifeValues | None
    expected: LifeValues | None
    prudent: LifeValues | None


class SexFigures(AgainstReference, Method):
    sex: str
    conclusion: Conclusion
    reference_table: str | None
    expected: float
    prudent: float
    margin: Margin
    by_age: list[ByAge]
    by_band: list[ByBand]
    by_year: list[ByYear]
    values: list[ValuesAtAge]


class HistoryYear(AgainstReference):
    year: int


class CrudeRate(Figures):
    sex: str
    age: int
    estimator: str
    weight: str
    qx: float
    lower: float | None
    upper: float | None


class Price(Figures):
    """`most_prudent` is the price on the dearest approved table, for contracts priced unisex."""

    sex: str
    age: int
    own: float
    approved: float
    is_below: bool
    most_prudent: float


class Reserve(Figures):
    table: str
    value: float
    relative_change: float | None


class Stress(Figures):
    stress: str
    value: float | None
    change: float | None
    relative_change: float | None
    capital: float | None


class TrendCost(Figures):
    yearly: float
    value: float
    relative_change: float | None


class Reserves(Figures):
    """`blank_amounts`, `deferred`, `reversionary` and `reversions_left_out` count contracts."""

    year: int
    term: int | None
    by_amount: bool
    lives: int
    lives_left_out: int
    amount: float | None
    amount_left_out: float | None
    blank_amounts: int
    deferred: int
    reversionary: int
    reversions_left_out: int
    tables: list[Reserve]
    unisex: list[Reserve]
    stresses: list[Stress]
    trend: TrendCost


class FactorLevel(Figures):
    """`multiplier` is the level's fitted effect, and `observed` the effect in its own deaths."""

    value: str | None
    low: float | None
    high: float | None
    exposure: float
    actual: float
    expected: float
    observed: float
    multiplier: float


class FactorFigures(Figures):
    factor: str
    kind: str | None
    outcome: FactorOutcome
    gain: float | None
    freedom: float | None
    fading: float
    levels: list[FactorLevel]


class DriftFigures(Figures):
    """Against the reference. `at_end` is the level when the study ends, less its mean level."""

    yearly: float
    error: float
    at_end: float
    kept: bool


class LateDeaths(Figures):
    method: str
    year: int
    reported: float
    used: bool


class Line(Figures):
    file: str
    line: int


class Sufficiency(Figures):
    """The reserve `held` on the table that is judged, and the one that the deaths call for.

    `error` is the relative standard error of the latter.
    """

    held: float
    needed: float
    error: float


class Assessment(AgainstReference, Breakdowns):
    conclusion: Conclusion
    checks: list[Check]
    error: TableError
    without_reference: LeftOut
    history: list[HistoryYear]
    sexes: list[SexFigures]
    factors: list[FactorFigures]
    drift: DriftFigures | None
    year_effects: list[YearEffect]
    sufficiency: Sufficiency | None
    without_table: list[str]
    reserves: Reserves | None


class CertificationDraft(Heading, Assessment, Dossier):
    """The report, before the register gives it a version."""

    report: Literal["certification"]
    valid_until: str
    valid_until_if_monitored: str
    crude_rates: list[CrudeRate]
    price_floor: list[Price] | None
    late_deaths: LateDeaths | None
    blank_amounts: list[Line]
    data: DataReport
    sources: Sources


class CertificationReport(CertificationDraft):
    version: int
    fingerprint: str
    tables: TableNames
