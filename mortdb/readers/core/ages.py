"""Ages and age groups as publishers label them."""

import re
import unicodedata

import polars as pl

from mortdb.readers.core.values import decode

# Labels are matched in lower case and without accents.
_YEARS = (
    r"ans?(?: revolus?)?|annees?|years?(?: old)?|yrs?|jahren?|jahr|ann[oi]|anos?|jaar|jaren"
    r"|ar|aar|lata?|let|ani|歳|才"
)
_UNIT = rf"(?:\s*(?:{_YEARS}))?"
_AND = r"(?:et|ou|and|or|&|und|u\.|oder|e|ed|o|y|en|of|og|och|eller|i|a)"
_MORE = (
    r"(?:\+|plus|over|more|older|above|up|alter|aelter|mehr|oltre|piu|mas|mais|ouder|meer"
    r"|derover|aldre|eldre|wiecej|vice|以上)"
)
_FROM = r"(?:de|from|von|da|van)\s+"
_TO = r"(?:-|–|—|_|a|to|bis|t/m)"
_BELOW = r"(?:y_lt|<|moins de|under|less than|unter|meno di|menos de|menores de|jonger dan)"
_SINGLE = re.compile(rf"(?:y|age\s*|x)?(\d{{1,3}})(?:[.,]0+)?{_UNIT}")
_GROUP = re.compile(rf"(?:y|{_FROM})?(\d{{1,3}}){_UNIT}\s*{_TO}\s*(\d{{1,3}}){_UNIT}")
_INTERVAL = re.compile(r"\[(\d{1,3})\s*[,;]\s*(\d{1,3})[\[)]")
# German and Dutch groups stop short of their second age.
_SHORT_OF = re.compile(rf"(?:{_FROM})?(\d{{1,3}})\s*(?:bis unter|tot)\s*(\d{{1,3}}){_UNIT}")
_OPEN = re.compile(
    rf"(?:{_FROM})?(\d{{1,3}}){_UNIT}\s*(?:{_AND}\s*)?{_MORE}{_UNIT}"
    rf"|(?:y_ge|>=|≥)\s*(\d+){_UNIT}"
)
_UNDER = re.compile(rf"{_BELOW}\s*(\d{{1,3}}){_UNIT}")
OLDEST = 150


def age_group(label: str) -> tuple[int, int | None] | None:
    """The first age and the width, which is None for an open group. None if it is no age."""
    letters = unicodedata.normalize("NFKD", label.lower())
    text = " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())
    found = None
    if match := _SINGLE.fullmatch(text):
        found = int(match[1]), 1
    elif match := _GROUP.fullmatch(text):
        found = int(match[1]), int(match[2]) - int(match[1]) + 1
    elif match := _INTERVAL.fullmatch(text) or _SHORT_OF.fullmatch(text):
        found = int(match[1]), int(match[2]) - int(match[1])
    elif match := _UNDER.fullmatch(text):
        found = 0, int(match[1])
    elif match := _OPEN.fullmatch(text):
        age = int(match[1] or match[2])
        return (age, None) if age <= OLDEST else None
    return found if found and found[0] <= OLDEST and found[1] > 0 else None


def age_groups(labels: pl.Series) -> dict[str, pl.Series]:
    """The columns x and width; x is NULL where the label is no age."""
    return {
        name: decode(labels, lambda label, at=at: (age_group(label) or (None, None))[at], pl.Int32)  # type: ignore[misc]
        for at, name in enumerate(["x", "width"])
    }


def is_finest(*keys: str) -> pl.Expr:
    """Whether a row belongs to the finest set of age groups that do not overlap, within `keys`.

    An open group stands if no older open group follows on from the closed ones; a closed group
    stands if it lies below that one and holds no narrower group.
    """
    groups = pl.struct("x", "width")

    def finest(column: pl.Series) -> pl.Series:
        rows = column.struct.unnest().rows()
        closed = dict(sorted((row for row in rows if None not in row), reverse=True))
        opens, age, kept = (
            {x for x, w in rows if w is None and x is not None},
            min(closed, default=0),
            set(),
        )
        while age in closed:
            kept.add((age, closed[age]))
            age += closed[age]
        top = max((x for x in opens if x <= age), default=min(opens, default=None))
        later = {
            (x, w)
            for x, w in closed.items()
            if x > age and not any(y < x < y + v for y, v in closed.items())
        }
        kept = {(x, w) for x, w in kept | later if top is None or x < top} | {(top, None)}
        return pl.Series([row in kept or row[0] is None for row in rows])

    return groups.map_batches(finest, pl.Boolean).over(*keys)
