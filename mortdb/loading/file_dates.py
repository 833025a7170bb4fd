"""The dates that files have in their names."""

import calendar
import re
from collections.abc import Mapping
from datetime import date

_YEAR, _MONTH, _DAY = r"(?P<year>(19|20)\d\d)", "(?P<month>0[1-9]|1[0-2])", r"(?P<day>[0-3]\d)"
_QUARTER, _GAP = "[qt](?P<quarter>[1-4])", "[-_. ]?"
# The fullest first. A month, a quarter or a year stands for its last day.
_FORMS = [
    re.compile(rf"(?<!\d){_GAP.join(parts)}(?!\d)", re.IGNORECASE)
    for parts in (
        (_YEAR, _MONTH, _DAY),
        (_DAY, _MONTH, _YEAR),
        (_MONTH, _DAY, _YEAR),
        (_YEAR, _QUARTER),
        (f"(?<![a-z]){_QUARTER}", _YEAR),
        (_YEAR, _MONTH),
        (_MONTH, _YEAR),
        (_YEAR,),
    )
]


def dates_in_names(names: Mapping[int, str]) -> dict[int, date]:
    """The date of each file whose name has just one, apart from any that all the names share."""
    found = {file: _dates(name) for file, name in names.items()}
    common = set.intersection(*found.values())
    own = {file: days - common for file, days in found.items()}
    if all(len(days) == 1 for days in found.values()):
        own = found
    return {file: min(days) for file, days in own.items() if len(days) == 1}


def _dates(name: str) -> set[date]:
    days = set()
    for form in _FORMS:
        for match in form.finditer(name):
            if day := _date(match.groupdict()):
                days.add(day)
                name = name.replace(match.group(), "/")
    return days


def _date(parts: Mapping[str, str]) -> date | None:
    year = int(parts["year"])
    month = int(parts["month"]) if "month" in parts else 3 * int(parts.get("quarter", 4))
    last = calendar.monthrange(year, month)[1]
    day = int(parts.get("day", last))
    return date(year, month, day) if 1 <= day <= last else None
