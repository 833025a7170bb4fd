"""What a total hides: each sex, the largest amounts, each segment, and recent entrants.

A part is tested against the rest of the portfolio, so a shock that all share has no bearing.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from mortdb.experience.classes import SEGMENT, segment_names
from mortdb.experience.contents.monitoring import PartTest, Signal
from mortdb.experience.contents.rows import TableError
from mortdb.experience.study import Study
from mortdb.experience.validity import LONGEST_YEARS

# The tests on the total use about three fifths of the false alarms that they are allowed, since
# their yearly looks overlap. The parts share this much of what is left.
_SHARE_OF_ALARMS = 0.25
_FEWEST_DEATHS, _RECENT_YEARS = 5, 3


@dataclass(frozen=True)
class _Part:
    kind: str
    name: str | None
    value: str | None
    actual: float
    expected: float


def part_tests(
    study: Study, cells: pl.DataFrame, error: TableError, level: float
) -> list[PartTest]:
    """`cells` are those of the years since the study, and `level` the country's in them."""
    actual, expected = cells.select(pl.sum("deaths", "expected")).row(0)
    parts = [p for p in _parts(cells) if min(p.expected, expected - p.expected) >= _FEWEST_DEATHS]
    settings, side, dispersion = (
        study.monitoring,
        study.scope.costly_side,
        error.get("dispersion", 1),
    )
    alarm = _SHARE_OF_ALARMS * settings.false_alarm / LONGEST_YEARS
    tests: list[PartTest] = []
    for part in parts:
        others, share = max(actual - part.actual, 1), part.expected / expected
        centre = part.expected * others / (expected - part.expected)
        variance = dispersion / others + (dispersion - 1) / centre
        variance += error["sampling_variance"] / (share * (1 - share))
        chance = min(side.tails(part.actual, centre, variance)[0] * len(parts), 1)
        signal: Signal | None = None
        if all(side.reaches(part.actual, part.expected * usual) for usual in (1, level)):
            signal = (
                "alarm" if chance <= alarm else "warning" if chance <= settings.warning else None
            )
        tests.append(
            {
                "kind": part.kind,
                "name": part.name,
                "value": part.value,
                "actual": part.actual,
                "expected": part.expected,
                "ratio": part.actual / part.expected,
                "others": (actual - part.actual) / (expected - part.expected),
                "p_value": chance,
                "signal": signal,
            }
        )
    return tests


def _parts(cells: pl.DataFrame) -> Iterator[_Part]:
    is_largest, is_recent = pl.col("up_to") == pl.max("up_to"), pl.col("duration") < _RECENT_YEARS
    cuts = [
        ("sex", None, pl.col("sex")),
        ("amount", None, pl.when(is_largest).then(pl.lit("largest"))),
        *(("segment", name, pl.col(SEGMENT + name)) for name in sorted(segment_names(cells))),
        (
            "duration",
            None,
            is_recent.replace_strict({True: "recent", False: "earlier"}, default=None),
        ),
    ]
    for kind, name, label in cuts:
        sums = cells.group_by(value=label).agg(pl.sum("deaths", "expected")).sort("value")
        for value, deaths, expected in sums.rows():
            if value is not None or kind == "segment":
                yield _Part(kind, name, value, deaths, expected)
