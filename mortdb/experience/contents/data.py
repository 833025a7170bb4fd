"""The data report: a load's files, its rows at fault, and what stands out."""

from typing import NotRequired

from pydantic import JsonValue

from mortdb.experience.contents.rows import Figures


class Finding(Figures):
    """The other keys are the fields of the finding's sentence."""

    finding: str
    file: NotRequired[str]
    first_year: NotRequired[int]
    last_year: NotRequired[int]
    date: NotRequired[str]
    count: NotRequired[float]
    usual: NotRequired[float]
    share: NotRequired[float]
    surplus: NotRequired[int]
    amount: NotRequired[float]
    role: NotRequired[str]
    columns: NotRequired[str]
    values: NotRequired[str]
    days: NotRequired[int]
    deaths_share: NotRequired[float]
    amount_share: NotRequired[float]
    stated: NotRequired[float]


class File(Figures):
    load_id: int
    file: str
    sha256: str
    rows_read: int
    rows_rejected: int
    how: dict[str, str]


class Fault(Figures):
    load_id: int
    file: str
    reason: str
    action: str
    count: int
    first_lines: list[int]


class LoadReport(Figures):
    load_id: int
    simulated: bool
    options: dict[str, JsonValue]
    files: list[File]
    faults: list[Fault]


class Extract(Figures):
    """A portfolio's. `start` and `end` were asked for; `first_day` and `last_day` are observed."""

    start: str | None
    end: str | None
    continues: list[int]
    first_day: str
    last_day: str
    findings: list[Finding]
    aggregated: NotRequired[bool]
    no_exit: NotRequired[int]


class DataReport(LoadReport, Extract):
    pass
