"""Files that hold several populations: countries to choose from, and columns that split cells."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from mortdb.errors import listing, unknown
from mortdb.readers.core.columns import Layout, plain, words
from mortdb.readers.core.reading import Reading
from mortdb.readers.core.source import Source
from mortdb.readers.core.table import read_table

COUNTRY_ROLES = {
    "country_code": words("popcode iso iso2 iso3 iso3c iso_code code_pays"),
    "country": words("country_name pays paese pais"),
}


def with_countries(layout: Layout) -> Layout:
    """The layout with the roles for a country, unless the user gave that column another one."""
    taken = {plain(header) for role, header in layout.chosen.items() if role not in COUNTRY_ROLES}
    roles = {
        role: spellings
        for role, spellings in COUNTRY_ROLES.items()
        if not taken & (spellings | {plain(role)})
    }
    if len(roles) < len(COUNTRY_ROLES):
        return layout
    optional = layout.optional | frozenset(roles)
    return replace(layout, spellings={**layout.spellings, **roles}, optional=optional)


def one_country(source: Source, reading: Reading, country: str | None, figure: pl.Expr) -> Reading:
    """The rows of one country, named by its code or its name. Notes have no `figure`."""
    roles = [role for role in COUNTRY_ROLES if role in reading.rows]
    rows = reading.rows.filter(figure.is_not_null())
    names = {role: rows[role].drop_nulls().unique().sort().to_list() for role in roles}
    if not country:
        for found in names.values():
            if len({plain(name) for name in found}) > 1:
                raise source.error(f"It holds {listing(found)}. Choose one with --country.")
        return reading
    if not roles:
        return reading.warn(
            f"No column was recognised as the country, so --country {country} chose nothing."
        )
    for role, found in names.items():
        if same := [name for name in found if plain(name) == plain(country)]:
            is_other = ~pl.col(role).is_in(same).fill_null(False)
            return reading.leave_out("other countries", is_other).explain(country=country)
    known = [name for found in names.values() for name in found]
    raise source.error(str(unknown("country", country, known)))


def refuse_hidden_split(
    source: Source, layout: Layout, reading: Reading, keys: Sequence[str], remedy: str
) -> None:
    """Rows with the same `keys` are no copies if an unused column tells them apart.

    `remedy` may name that column, as {header}.
    """
    keys = [key for key in keys if key in reading.rows]
    needed = [key for key in keys if key not in layout.chosen or key in layout.spellings]
    repeats = reading.rows.drop_nulls(needed).filter(pl.struct(keys).is_duplicated())
    headers = [name.strip() for name in reading.header]
    others = {
        f"other {name}": name
        for name in headers
        if name and headers.count(name) == 1 and name not in reading.details["headers"].values()
    }
    if repeats.is_empty() or not others:
        return
    wider = read_table(source, replace(layout, chosen={**layout.chosen, **others})).rows
    repeats = repeats.select("line", *keys).join(wider.select("line", *others), on="line")
    # A label has fewer values than a figure that merely differs with it.
    for role in sorted(others, key=lambda role: wider[role].n_unique()):
        first = pl.col(role).sort_by("line").first().over(keys)
        if (differing := repeats.filter(pl.col(role).ne_missing(first))).height:
            raise source.error(
                f"An earlier row is for the same cell, but differs in the column {others[role]!r}. "
                + remedy.format(header=others[role]),
                min(differing["line"]),
            )
