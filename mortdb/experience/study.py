"""The study file: what is certified, and the thresholds that the certifier sets."""

from datetime import date
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from mortdb.errors import MortdbError, unknown


def _in_order(pair: tuple[int, int]) -> tuple[int, int]:
    if pair[0] > pair[1]:
        raise ValueError(f"write the lower one first, as [{pair[1]}, {pair[0]}]")
    return pair


def _for_each_sex(value: Any) -> Any:
    return dict.fromkeys("FMU", value) if isinstance(value, str) else value


def _no_number(value: Any) -> Any:
    if isinstance(value, int | float):
        raise ValueError("write a whole date, such as 2020-06-30")
    return value


Text = Annotated[str, Field(min_length=1)]
Whole = Annotated[int, Field(strict=True, ge=0, le=2200)]
Range = Annotated[tuple[Whole, Whole], AfterValidator(_in_order)]
Share = Annotated[float, Field(strict=True, ge=0, lt=1)]
Risk = Annotated[float, Field(strict=True, gt=0, lt=0.5)]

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

    @model_validator(mode="after")
    def _certified_after_the_data(self) -> Self:
        if self.certified_on.year < self.years[1]:
            raise ValueError(f"certified_on is before the last year of data, {self.years[1]}")
        return self

    @property
    def harm(self) -> int:
        """+1 where more deaths cost the insurer money, −1 where fewer do."""
        return 1 if self.risk == "death" else -1


class Table(Section):
    method: Literal["auto", Positioning, Graduation] = "auto"
    credibility: Annotated[bool, Field(strict=True)] = False
    closure: Literal["auto", "kannisto", "coale_kisker", "denuit_goderniaux", "frozen"] = "auto"
    approved: BySex = {"F": "TGF05", "M": "TGH05", "U": "TGHF05"}
    term: Annotated[int, Field(strict=True, ge=1)] | None = None
    interest: Annotated[float, Field(strict=True, gt=-0.5, lt=0.5)] = 0.0


class Prudence(Section):
    confidence: Annotated[float, Field(strict=True, ge=0.5, lt=1)] = 0.95
    margin: Share | None = None
    yearly_shock: Share = 0.043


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
    reported: Annotated[float, Field(strict=True, gt=0, le=1)] = 1.0


class Look(Section):
    templates: Text | None = None
    logo: Text | None = None


class Study(Section):
    study: Scope
    table: Table = Table()
    prudence: Prudence = Prudence()
    validation: Validation = Validation()
    monitoring: Monitoring = Monitoring()
    report: Look = Look()

    @model_validator(mode="after")
    def _has_its_reference(self) -> Self:
        needs_one = self.table.credibility or self.table.method in get_args(Positioning)
        if needs_one and not self.study.reference:
            raise ValueError("[table] method and credibility need a [study] reference. Name one")
        return self

    def basis(self) -> dict[str, Any]:
        """The settings that a certification rests on, by their full key."""
        sections = self.model_dump(
            mode="json", exclude={"monitoring": True, "report": True, "study": {"language"}}
        )
        return {f"{name}.{key}": v for name, keys in sections.items() for key, v in keys.items()}


def parse_study(settings: dict[str, Any]) -> Study:
    try:
        return Study.model_validate(settings)
    except ValidationError as error:
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise MortdbError("\n".join(dict.fromkeys(map(_explain, problems)))) from None


def _explain(problem: Any) -> str:
    if not problem["loc"]:
        return f"{problem['ctx']['error']}."
    path: list[Any] = [*problem["loc"], None]
    section, key, *within = path
    homes = {
        name: part
        for part, field in Study.model_fields.items()
        for name in getattr(field.annotation, "model_fields", {})
    }
    if problem["type"] == "extra_forbidden":
        if (key or section) in homes:
            return f"{key or section} belongs under [{homes[key or section]}]."
        if key is None:
            return str(unknown("section", section, Study.model_fields))
        return str(unknown(f"[{section}] key", key, [k for k in homes if homes[k] == section]))
    place = f"[{section}] {key}" if key else f"[{section}]"
    if problem["type"] == "missing" and not any(part is not None for part in within):
        return f"{place} is missing. Add it."
    if key in ("ages", "years") and problem["type"] != "value_error":
        return f"{place}: write the first and the last as whole numbers, such as [55, 95]."
    cause = problem["msg"].removeprefix("Value error, ").replace("Input", "it")
    share = " Write 0.05 for 5%." if problem["type"].startswith("less_than") else ""
    given = f" is {problem['input']!r}" if key else ""
    return f"{place}{given}: {cause}.{share}"
