"""The years that a shock covers, and the other shocks around it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from mortdb.models.shock_years import FELT, levels
from mortdb.models.surface import Surface
from mortdb.notes import Note, note, ranges
from mortdb.shocks.unusual import unusual_years


@dataclass(frozen=True)
class Extent:
    years: range
    is_widened: bool
    others: list[int]

    def notes(self) -> Iterator[Note]:
        if self.is_widened:
            years = list(self.years)
            text = (
                f"The shock is found to cover {ranges(years)}. Give last_year to set it yourself."
            )
            yield note("extent", text, years=years)
        if self.others:
            text = f"Other shock years are left out of the trend: {ranges(self.others)}."
            yield note("other_shocks", text, years=self.others)


def find_extent(sexes: Sequence[Surface], year: int, last_year: int | None) -> Extent:
    """With no `last_year`, a shock takes in the shock years that adjoin it."""
    found = unusual_years(levels(sexes), None)
    large = [other for other, shock in found.items() if shock.excess > FELT]
    first, last = year, last_year or year
    while last_year is None and last + 1 in found:  # A shock's tail may be small.
        last += 1
    while last_year is None and year in found and first - 1 in large:
        first -= 1
    years = range(first, last + 1)
    return Extent(years, last_year is None and len(years) > 1, [y for y in large if y not in years])
