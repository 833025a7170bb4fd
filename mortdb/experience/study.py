"""The study file: what is certified, and the thresholds that the certifier sets."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    JsonValue,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails

from mortdb.errors import MortdbError, unknown
from mortdb.experience.contents.rows import Heading
from mortdb.experience.sides import COSTLY_SIDES, CostlySide


def _in_order(pair: tuple[int, int]) -> tuple[int, int]:
    if pair[0] > pair[1]:
        raise ValueError(f"write the lower one first, as [{pair[1]}, {pair[0]}]")
    return pair


def _for_each_sex(value: object) -> object:
    return dict.fromkeys("FMU", value) if isinstance(value, str) else value


def _no_number(value: object) -> object:
    if isinstance(value, int | float):
        raise ValueError("write a whole date, such as 2020-06-30")
    return value


def _as_texts(value: object) -> object:
    """One value stands for a list of it, and a number for its digits."""
    values = value if isinstance(value, list | tuple) else [value]
    return [str(item) if type(item) is int else item for item in values]


Text = Annotated[str, Field(min_length=1)]
Whole = Annotated[int, Field(strict=True, ge=0, le=2200)]
Range = Annotated[tuple[Whole, Whole], AfterValidator(_in_order)]
Share = Annotated[float, Field(strict=True, ge=0, lt=1)]
Risk = Annotated[float, Field(strict=True, gt=0, lt=0.5)]
Rate = Annotated[float, Field(strict=True, gt=-0.5, lt=0.5)]
Pace = Annotated[float, Field(strict=True, gt=-0.1, lt=0.1)]
Flag = Annotated[bool, Field(strict=True)]
Texts = Annotated[tuple[Text, ...], BeforeValidator(_as_texts), Field(min_length=1)]

BySex = Annotated[dict[Literal["F", "M", "U"], Text], BeforeValidator(_for_each_sex)]
Graduation = Literal["makeham", "whittaker", "whittaker_2d"]
Positioning = Literal[
    "smr",
    "brass",
    "brass_logits",
    "brass_squares",
    "brass_absolute",
    "brass_life",
    "brass_by_age",
    "poisson",
    "local",
    "age_shift",
    "year_shift",
]

# For the keys that have several forms, of which pydantic would explain each.
_FORMS = {
    "factors": '"auto", or a list such as ["amount", "duration", "product"]',
    "improvement": "a yearly rate, such as 0.015 for 1.5%, or the name of a loaded scale",
    "reported": 'a share, such as 0.9 for 90%, or "auto"',
    "national_share": 'a share, such as 0.7 for 70%, or "auto"',
    "where": 'segments and their values, such as { product = "A" }',
}


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Scope(Section):
    name: Text
    population: Text
    contracts: Text
    risk: Literal["annuity", "death"]
    ages: Range
    years: Range
    reference: BySex = {}
    certified_on: Annotated[date, BeforeValidator(_no_number)]
    language: Literal["en", "fr"] = "en"
    exclude_years: tuple[Whole, ...] = ()
    adjust_years: tuple[Whole, ...] = ()
    where: dict[Text, Texts] = {}

    @model_validator(mode="after")
    def _certified_after_the_data(self) -> Self:
        if self.certified_on.year < self.years[1]:
            raise ValueError(f"certified_on is before the last year of data, {self.years[1]}")
        first, last = self.years
        for key in ("exclude_years", "adjust_years"):
            if others := [year for year in getattr(self, key) if not first <= year <= last]:
                raise ValueError(f"{key} has {others[0]}, which is not among the years. Remove it")
        if both := set(self.exclude_years) & set(self.adjust_years):
            raise ValueError(f"{min(both)} is both excluded and adjusted. Choose one")
        if not self.kept_years:
            raise ValueError("exclude_years leaves no year. Widen the years")
        return self

    @property
    def kept_years(self) -> list[int]:
        years = range(self.years[0], self.years[1] + 1)
        return [year for year in years if year not in self.exclude_years]

    @property
    def costly_side(self) -> CostlySide:
        return COSTLY_SIDES[self.risk]

    def reference_of(self, sex: str) -> str | None:
        return next((name for key, name in self.reference.items() if key == sex), None)


class Table(Section):
    method: Literal["auto", "given", Positioning, Graduation] = "auto"
    credibility: Flag = False
    closure: Literal["auto", "kannisto", "coale_kisker", "denuit_goderniaux", "frozen"] = "auto"
    approved: BySex = {"F": "TGF05", "M": "TGH05", "U": "TGHF05"}
    term: Annotated[int, Field(strict=True, ge=1)] | None = None
    interest: Rate = 0.0
    yield_curve: tuple[Rate, ...] = ()
    revaluation: Rate = 0.0
    factors: Literal["auto"] | tuple[Text, ...] = ()
    borrow: Flag = False
    improvement: Pace | BySex | None = None
    base_year: Whole | None = None
    unisex: Annotated[float, Field(strict=True, ge=0, le=1)] | None = None


class Prudence(Section):
    confidence: Annotated[float, Field(strict=True, ge=0.5, lt=1)] = 0.95
    margin: Share | None = None
    yearly_shock: Share = 0.043
    trend: Annotated[Pace, Field(ge=0)] = 0.0


class Validation(Section):
    significance: Risk = 0.01
    minimum_deaths: Annotated[int, Field(strict=True, ge=1)] = 50
    tolerance: Share = 0.10


class Monitoring(Section):
    false_alarm: Risk = 0.05
    warning: Risk = 0.025
    national: Text | None = None
    area: Text | None = None
    stresses: tuple[Text, ...] = ()
    reported: Annotated[float, Field(strict=True, gt=0, le=1)] | Literal["auto"] = 1.0
    national_share: Annotated[float, Field(strict=True, ge=0, le=2)] | Literal["auto"] = 1.0


class Branding(Section):
    templates: Text | None = None
    logo: Text | None = None
    comments: Text | None = None


class Study(Section):
    scope: Scope = Field(alias="study")
    table: Table = Table()
    prudence: Prudence = Prudence()
    validation: Validation = Validation()
    monitoring: Monitoring = Monitoring()
    report: Branding = Branding()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        table, is_given = self.table, self.table.method == "given"
        needs_reference = table.credibility or is_given or table.method in get_args(Positioning)
        if needs_reference and not self.scope.reference:
            raise ValueError("[table] method and credibility need a [study] reference. Name one")
        if is_given and table.factors not in ("auto", ()):
            raise ValueError("[table] a given table takes no factors. Remove them, or the method")
        if is_given and table.improvement is not None and table.base_year is None:
            raise ValueError("[table] base_year must say which year the given table is for")
        if self.scope.adjust_years and not self.monitoring.national:
            raise ValueError("[study] adjust_years needs the country as [monitoring] national")
        return self

    def sections(self) -> dict[str, dict[str, JsonValue]]:
        """The settings that a report repeats, with their defaults filled in."""
        return self.model_dump(mode="json", by_alias=True, exclude={"report"})

    def basis(self) -> dict[str, JsonValue]:
        return basis(self.sections())


SECTIONS = {
    field.alias or name: field.annotation.model_fields
    for name, field in Study.model_fields.items()
    if field.annotation
}


def basis(sections: Mapping[str, Mapping[str, JsonValue]]) -> dict[str, JsonValue]:
    """The settings that a certification rests on, by their full key."""
    return {
        f"{section}.{key}": value
        for section, settings in sections.items()
        for key, value in settings.items()
        if section != "monitoring" and key != "language"
    }


def study_of(report: Heading) -> Study:
    return parse_study({"study": report["study"], **report["settings"]})


def parse_study(settings: Mapping[str, object]) -> Study:
    try:
        return Study.model_validate(settings)
    except ValidationError as error:
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise MortdbError("\n".join(dict.fromkeys(map(_explain, problems)))) from None


def _explain(problem: ErrorDetails) -> str:
    if not problem["loc"]:
        return f"{problem['ctx']['error']}."
    section, *rest = map(str, problem["loc"])
    key, within = next(iter(rest), None), rest[1:]
    homes = {name: home for home, keys in SECTIONS.items() for name in keys}
    if problem["type"] == "extra_forbidden":
        if (key or section) in homes:
            return f"{key or section} belongs under [{homes[key or section]}]."
        if key is None:
            return str(unknown("section", section, SECTIONS))
        return str(unknown(f"[{section}] key", key, SECTIONS[section]))
    place = f"[{section}] {key}" if key else f"[{section}]"
    if problem["type"] == "missing" and not within:
        return f"{place} is missing. Add it."
    if key in ("ages", "years") and problem["type"] != "value_error":
        return f"{place}: write the first and the last as whole numbers, such as [55, 95]."
    if key in _FORMS:
        return f"{place} is {problem['input']!r}: write {_FORMS[key]}."
    cause = problem["msg"].removeprefix("Value error, ").replace("Input", "it")
    share = " Write 0.05 for 5%." if problem["type"].startswith("less_than") else ""
    given = f" is {problem['input']!r}" if key else ""
    return f"{place}{given}: {cause}.{share}"
