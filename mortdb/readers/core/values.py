"""Numbers and codes as people type them."""

import re
from collections.abc import Callable, Sequence

import polars as pl

from mortdb.errors import listing
from mortdb.readers.core.columns import plain, words
from mortdb.readers.core.reading import Reading
from mortdb.readers.core.source import Source

_MISSING = ["na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n", "-", "–", "—", ".", "nd", ":"]
SEXES = {
    "F": words(
        """f female females femme femmes feminin feminine w woman women 2 mme madame mlle
        mademoiselle melle mle mrs ms miss frau frauen weiblich femmina femmine donna donne mujer
        mujeres femenino vrouw vrouwen"""
    ),
    "M": words(
        """m male males h homme hommes masculin masculine man men 1 mr monsieur mister herr mann
        männer maenner männlich maennlich maschio maschi uomo uomini hombre hombres varon varones
        masculino mannen"""
    ),
    "U": words("u unisex unisexe"),
}


def present(column: str) -> pl.Expr:
    """The text, or NULL where it is one of the usual marks for a missing value."""
    text = pl.col(column)
    marks = [form for mark in _MISSING for form in (mark, mark.upper())] + ["NaN", "NaT", "None"]
    return pl.when(~text.is_in(marks)).then(text)


def ungrouped(text: pl.Expr) -> pl.Expr:
    """A code of seven or more digits, without the thousands marks that a spreadsheet gave it."""
    return text.str.replace(r"^(\d{1,2})[,.\s](\d{3})[,.\s](\d{3})$", "$1$2$3")


def whole(column: str) -> pl.Expr:
    """The text as a whole number, which a spreadsheet may have written as 1950.0; or NULL."""
    return (
        pl.col(column)
        .str.replace(r"[.,]0{1,2}$|[,.\s](?<group>\d{3})$", "$group")
        .cast(pl.Int32, strict=False)
    )


def is_total(column: str) -> pl.Expr:
    return (
        pl.col(column)
        .str.contains(r"(?i)^(sous.?)?(tot|ensemble|tous|all\b|both|somme|sum\b|t$|b$)")
        .fill_null(False)
    )


def is_unsplit(sex: str, *keys: str) -> pl.Expr:
    """Whether a row stands. A total of the sexes gives way to F and M, if both are there."""
    code = pl.col(sex)
    has_both = ((code == "F").any() & (code == "M").any()).over(*keys)
    has_total = (code == "U").any().over(*keys)
    return pl.when(has_both).then(code != "U").otherwise((code == "U") | ~has_total)


def department(text: str) -> str | None:
    """A département's code, with the leading zero that a spreadsheet drops."""
    match = re.fullmatch(r"0?(2[AB]|9[78]\d|\d\d?)(\.0)?", text.strip().upper())
    return match[1].zfill(2) if match else None


def decode(text: pl.Series, meaning: Callable[[str], object], kind: type[pl.DataType]) -> pl.Series:
    """Apply `meaning` once to each distinct text."""
    distinct = text.drop_nulls().unique()
    meanings = pl.Series([meaning(value) for value in distinct], dtype=kind)
    return text.replace_strict(distinct, meanings, default=None, return_dtype=kind)


def sexes(source: Source, text: pl.Series) -> pl.Series:
    """F, M or U; NULL where unknown. 1 and 2 follow INSEE: men, then women."""

    def key(value: str) -> str:
        return plain(value.removesuffix(".0"))

    codes = {key(value) for value in text.drop_nulls().unique()}
    if "0" in codes and "2" not in codes and not any(code.isalpha() for code in codes):
        raise source.error(
            f"Sex is coded {listing(sorted(codes))}, which does not say who is a woman. "
            "Write F and M, or 1 for men and 2 for women."
        )
    if {"h", "m"} <= codes and not codes & SEXES["F"]:
        raise source.error(
            "Sex is coded H and M, so M may be a man or a woman (mujer). Write F and M."
        )
    known = {spelling: sex for sex, spellings in SEXES.items() for spelling in spellings}
    return decode(text, lambda value: known.get(key(value)), pl.String)


def numbers(source: Source, reading: Reading, columns: Sequence[str]) -> dict[str, pl.Series]:
    """The columns as finite numbers, NULL where missing or unreadable, with one decimal mark."""
    is_plain = pl.all_horizontal(pl.col(*columns).str.contains(r"^-?[0-9]{1,15}(\.[0-9][0-9]?)?$"))
    if source.decimal != "," and reading.rows.select(is_plain.all()).item():
        return {name: reading.rows[name].cast(pl.Float64) for name in columns}
    cells = pl.concat(
        reading.rows.select("line", text=present(name)).drop_nulls().unique("text", keep="first")
        for name in columns
    ).sort("line")
    value = pl.col("value")
    cells = cells.unique("text", keep="first", maintain_order=True).with_columns(
        value=pl.col("text")
        .str.normalize("NFKC")
        .str.replace_all(r"[\s'’€$£]|EUR|°C?", "")
        .str.replace("−", "-", literal=True)
        .str.replace(r"^\((.*)\)$", "-$1")
        .str.replace(r"^([\d.,]+)-$", "-$1")
    )
    mark = source.decimal or _decimal_mark(source, cells, reading.details.get("separator"))
    group = "," if mark == "." else "."
    form = rf"^[-+]?(\d*|[1-9]\d{{0,2}}([{group}]\d{{3}})+)([{mark}]\d*)?([eE][-+]?\d+)?$"
    bare = value.str.replace_all(group, "", literal=True).str.replace(mark, ".", literal=True)
    known = (
        cells.filter(value.str.contains(form))
        .with_columns(bare.cast(pl.Float64, strict=False))
        .filter(value.is_finite())
    )
    return {
        name: reading.rows[name].replace_strict(
            known["text"], known["value"], default=None, return_dtype=pl.Float64
        )
        for name in columns
    }


def _decimal_mark(source: Source, cells: pl.DataFrame, separator: str | None) -> str:
    def first(pattern: str) -> tuple[int, str] | None:
        found = cells.filter(pl.col("value").str.contains(pattern)).select("line", "value")
        return found.row(0) if found.height else None

    def proof(mark: str, group: str) -> tuple[int, str] | None:
        """A number that makes sense only with this decimal mark."""
        m, g = f"[{mark}]", f"[{group}]"
        return first(
            rf"^[-+]?((0|\d{{4,}}|\d+({g}\d{{3}})+)?{m}\d+|\d+{m}(\d\d?|\d{{4,}})|\d+({g}\d{{3}}){{2,}})"
            r"([eE][-+]?\d+)?$"
        )

    point, comma = proof(".", ","), proof(",", ".")
    if point and comma:
        raise source.error(
            f"{comma[1]} has a decimal comma, but {point[1]} on line {point[0]} has a decimal "
            "point. Use one throughout, or choose with --decimal.",
            comma[0],
        )
    if point or comma:
        return "." if point else ","
    # Where commas separate the fields, or cells are typed, a point does not group thousands.
    if doubt := first(r"^[-+]?\d+,\d{3}$" if separator in (",", None) else r"^[-+]?\d+[,.]\d{3}$"):
        raise source.error(
            f"{doubt[1]} could have decimals or thousands. Say which mark is the decimal one, with "
            '--decimal "," or --decimal ".".',
            doubt[0],
        )
    return "."
