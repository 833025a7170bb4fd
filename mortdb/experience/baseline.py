"""What monitoring takes from a certification, and never from a later extract."""

from dataclasses import dataclass

from mortdb.experience.contents.certification import Assessment
from mortdb.experience.contents.rows import TableError


@dataclass(frozen=True)
class Baseline:
    """By year of the study: the `deaths` that built the table, and their `levels` against it.

    `history` has the actual deaths and the reference's of every year until the study's last,
    excluded ones too, without any adjustment for shocks.
    """

    error: TableError
    deaths: dict[int, float]
    levels: dict[int, float]
    history: dict[int, tuple[float, float]]


def baseline(certified: Assessment, first_year: int, last_year: int) -> Baseline:
    deaths: dict[int, float] = {}
    for row in (row for part in certified["sexes"] for row in part["by_year"] if row["expected"]):
        deaths[row["year"]] = deaths.get(row["year"], 0) + row["expected"]
    effects = {row["year"]: row for row in certified.get("year_effects", [])}
    shocks = {year: row["shock"] for year, row in effects.items()}
    return Baseline(
        certified["error"],
        deaths,
        {year: row["shock"] * row["drift"] for year, row in effects.items()},
        {
            row["year"]: (row["actual"], row["reference"] / shocks.get(row["year"], 1))
            for row in certified["history"]
            if first_year <= row["year"] <= last_year and row["actual"] and row["reference"]
        },
    )
