"""The monitoring report."""

from typing import Literal, NotRequired

from mortdb.experience.contents.data import DataReport
from mortdb.experience.contents.rows import (
    Breakdowns,
    ByBand,
    BySex,
    Figures,
    Heading,
    LeftOut,
    Sources,
    TableNames,
)

Status = Literal["green", "amber", "red"]
Signal = Literal["alarm", "warning", "surplus", "safe"]


class Deaths(Figures):
    actual: float
    expected: float
    prudent: float


class GapTest(Deaths):
    first_year: int
    ratio: float
    centre: float
    p_value: float
    signal: Signal | None
    usual_range: list[int]
    alarm_at: int
    margin_left: float


class NationalTest(Figures):
    first_year: int
    ratio: float
    p_value: float
    signal: Signal | None


class PartTest(Figures):
    """Since the study. `kind` is sex, amount, segment or duration, and `name` a segment's.

    `others` is the ratio of the rest of the portfolio. `p_value` allows for the number of parts.
    """

    kind: str
    name: str | None
    value: str | None
    actual: float
    expected: float
    ratio: float
    others: float
    p_value: float
    signal: Signal | None


class Tests(Figures):
    year: GapTest
    since: GapTest
    national: NotRequired[NationalTest]


class TestedYear(GapTest):
    year: int
    exposure: float
    national: float | None
    national_variance: float | None


class Detectable(Figures):
    years: int
    drift: float


class Split(Figures):
    national_trend: float
    national_shock: float
    rebound: float
    own_trend: float
    chance: float


class National(Figures):
    """The portfolio feels the `share` of the country's `level`: `felt` is level ** share."""

    level: float
    share: float
    felt: float
    verdict: str | None
    split: Split


class Details(Breakdowns):
    by_sex: list[BySex]
    by_band: list[ByBand]


class Comparison(Details):
    actual: float
    expected: float
    expected_prudent: float
    tests: Tests
    parts: list[PartTest]
    detectable: list[Detectable]
    national: National | None
    without_table: LeftOut
    since: Details
    by_year: list[TestedYear]


class Validity(Figures):
    valid: bool
    validity: Literal["in_force", "lapsed", "refused", "not_yet"]
    valid_until: str | None


class LateDeaths(Figures):
    year: int
    then: float
    now: float


class YearWeather(Figures):
    first_year: int
    last_year: int
    days: float
    tmean: float | None
    summer: float | None
    winter: float | None
    hot_days: float | None
    cold_days: float | None
    wave_days: float


class HeatWave(Figures):
    start_date: str
    end_date: str
    duration_days: int
    intensity: float
    severity: float


class Weather(Figures):
    """`area` is None if several are loaded, and the study must say which it means."""

    area: str | None
    simulated: bool
    year: YearWeather | None
    usual: YearWeather | None
    heat_waves: list[HeatWave]


class StressedValue(Figures):
    table: str
    value: float
    change: float


class MonitoringReport(Heading, Validity, Comparison):
    report: Literal["monitoring"]
    year: int
    status: Status
    reasons: list[str]
    whole_year: bool
    short_years: list[int]
    skipped_years: list[int]
    provisional_years: list[int]  # Those of the country that come from its weekly deaths.
    version: int
    tables: TableNames
    reported: float
    late_deaths: list[LateDeaths]
    weather: Weather | None
    stresses: list[StressedValue]
    data: DataReport
    sources: Sources
