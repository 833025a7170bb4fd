"""Where two reports differ."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

TOLERANCE = 1e-6
_ABSENT = "nothing"
# These lists gain rows between releases, so a row is found by these keys and not by its place.
_NAMED_BY = {"candidates": ("method",), "checks": ("test", "sex")}


@dataclass(frozen=True)
class Difference:
    """`figure` is its path in the JSON, such as `by_sex[1].actual`."""

    figure: str
    reported: object
    found: object


def edits(reported: object, registered: object, path: str = "") -> Iterator[Difference]:
    """Every difference, however small."""
    if isinstance(reported, dict) and isinstance(registered, dict):
        for key in reported | registered:
            pair = reported.get(key, _ABSENT), registered.get(key, _ABSENT)
            yield from edits(*pair, f"{path}.{key}")
    elif isinstance(reported, list) and isinstance(registered, list):
        if len(reported) != len(registered):
            yield Difference(path[1:], reported, registered)
            return
        for index, pair in enumerate(zip(reported, registered, strict=True)):
            yield from edits(*pair, f"{path}[{index}]")
    elif reported != registered:
        yield Difference(path[1:], reported, registered)


def departures(
    reported: object, today: object, path: str = "", tolerance: float = TOLERANCE
) -> Iterator[Difference]:
    """The reported figures that today's are not, beyond the digits in which processors differ.

    What only today's report has is no departure.
    """
    if isinstance(reported, dict) and isinstance(today, dict):
        for key, value in reported.items():
            now = today.get(key, _ABSENT)
            if key in _NAMED_BY and isinstance(value, list) and isinstance(now, list):
                rows = {_name(row, key): row for row in now}
                for row in value:
                    name = _name(row, key)
                    place = f"{path}.{key}[{name}]"
                    yield from departures(row, rows.get(name, _ABSENT), place, tolerance)
            else:
                yield from departures(value, now, f"{path}.{key}", tolerance)
    elif isinstance(reported, list) and isinstance(today, list) and len(reported) == len(today):
        for index, pair in enumerate(zip(reported, today, strict=True)):
            yield from departures(*pair, f"{path}[{index}]", tolerance)
    elif not _is_close(reported, today, tolerance):
        yield Difference(path[1:], reported, today)


def _name(row: dict[str, object], rows: str) -> str:
    return " ".join(str(row[key]) for key in _NAMED_BY[rows] if row[key] is not None)


def _is_close(reported: object, today: object, tolerance: float) -> bool:
    if isinstance(reported, float) and isinstance(today, float):
        return math.isclose(reported, today, rel_tol=tolerance, abs_tol=tolerance / 1000)
    return reported == today
