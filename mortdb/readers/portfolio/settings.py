"""What the user says of a policy file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from mortdb.errors import MortdbError, require_choice
from mortdb.readers.portfolio.headers import ROLES

_QUARTER = 92  # The longest usual wait between two payments of an annuity.


@dataclass(frozen=True)
class Settings:
    columns: Mapping[str, str] = field(default_factory=dict)
    death_statuses: Sequence[str] = ()
    segments: Sequence[str] = ()
    start: date | None = None
    end: date | None = None
    sex: str | None = None
    other_statuses: Sequence[str] = ()
    ignored: Sequence[str] = ()
    grace_days: int | None = None

    def __post_init__(self) -> None:
        require_choice("sex", self.sex or "U", ("F", "M", "U"))
        for role in self.columns:
            require_choice("role", role, ROLES)
        if self.start and self.end and self.end < self.start:
            raise MortdbError(f"--end {self.end} is before --start {self.start}. Exchange them.")
        if self.grace < 0:
            raise MortdbError("--grace-days cannot be negative. Give 0 for none.")

    @property
    def grace(self) -> int:
        """The days after an exit within which a death is taken to have caused it."""
        return _QUARTER if self.grace_days is None else self.grace_days
