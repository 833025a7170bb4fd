"""The terms of an annuity, which only its valuation needs: its first payment and its reversion.

These columns are optional, so nothing in them stops a load or rejects a row.
"""

import math
from collections.abc import Mapping

import polars as pl

from mortdb.errors import MortdbError
from mortdb.readers.core.columns import plain, words
from mortdb.readers.core.reading import Reading
from mortdb.readers.core.source import Source
from mortdb.readers.core.values import decode, present, sexes
from mortdb.readers.portfolio.oddities import Finding
from mortdb.readers.portfolio.spells import LONGEST_LIFE, years_after

# Not retirement_age, vesting_date or date_premier_versement, which often mean something else.
TERMS = {
    "first_payment_date": words(
        """first_payment_date date_of_first_payment date_first_payment annuity_start_date
        pension_start_date date_premier_arrerage date_du_premier_arrerage date_1er_arrerage
        date_liquidation date_de_liquidation date_entree_en_jouissance date_d_entree_en_jouissance
        date_debut_rente date_de_debut_de_rente"""
    ),
    "first_payment_age": words(
        """first_payment_age age_at_first_payment annuity_start_age pension_start_age
        age_premier_arrerage age_au_premier_arrerage age_liquidation age_de_liquidation
        age_a_la_liquidation age_entree_en_jouissance age_d_entree_en_jouissance"""
    ),
    "reversion": words(
        """reversion reversion_rate reversion_pct reversion_percent reversion_percentage
        survivor_pct survivor_percent survivor_percentage taux_reversion taux_de_reversion
        tx_reversion pct_reversion taux_de_reversibilite"""
    ),
    "spouse_birth_date": words(
        """spouse_birth_date spouse_date_of_birth spouse_dob partner_birth_date partner_dob
        date_naissance_conjoint date_de_naissance_conjoint date_de_naissance_du_conjoint
        naissance_conjoint ddn_conjoint date_naissance_reversataire
        date_de_naissance_du_reversataire"""
    ),
    "spouse_sex": words(
        """spouse_sex spouse_gender partner_sex partner_gender sexe_conjoint sexe_du_conjoint
        sexe_reversataire sexe_du_reversataire"""
    ),
}
_BIRTH, _PAYMENT, _SPOUSE = pl.col("birth"), pl.col("payment"), pl.col("spouse_birth")
_RATE = pl.col("rate")
_WIDEST_AGE_GAP = 70
_LEAST_PERCENTAGE = 5


def with_terms(source: Source, reading: Reading) -> Reading:
    """Add payment, spouse_birth and spouse_code, NULL where not given or not credible."""
    rows, none = reading.rows, pl.lit(None, pl.Date)
    if not TERMS.keys() & rows.columns:
        return reading
    payment = pl.col("_first_payment_date") if "first_payment_date" in rows else none
    spouse = pl.col("_spouse_birth_date") if "spouse_birth_date" in rows else none
    if "%y" in (source.date_format or ""):
        payment = pl.when(payment < _BIRTH).then(payment.dt.offset_by("100y")).otherwise(payment)
        spouse = pl.when(_age_at(spouse) > 50).then(spouse.dt.offset_by("-100y")).otherwise(spouse)
    if "first_payment_age" in rows:
        reading = reading.with_columns(_age=decode(rows["first_payment_age"], _number, pl.Float64))
        payment = pl.coalesce(payment, years_after(_BIRTH, pl.col("_age")))
    return reading.with_columns(
        payment=pl.when(_age_at(payment).is_between(0, LONGEST_LIFE)).then(payment),
        spouse_birth=pl.when(_age_at(spouse).abs() <= _WIDEST_AGE_GAP).then(spouse),
        spouse_code=_spouse_sexes(source, rows),
    )


def with_reversions(reading: Reading, chosen: Mapping[str, str]) -> tuple[Reading, list[Finding]]:
    """Add `rate`, the reversion as a fraction."""
    if "reversion" not in reading.rows:
        return reading.with_columns(rate=pl.lit(None, pl.Float64)), []
    header = reading.details["headers"]["reversion"]
    text = reading.rows.select(present("reversion")).to_series()
    may_be_flag = plain(header) == "reversion" and "reversion" not in chosen
    whole = _whole(decode(text, _number, pl.Float64), may_be_flag)
    reading = reading.with_columns(rate=decode(text, lambda one: _fraction(one, whole), pl.Float64))
    if whole is None:
        return reading, [{"finding": "ambiguous_reversion", "columns": header}]
    return reading.explain(reversion="percentages, so 60 is 60%" if whole == 100 else None), []


def check_terms(reading: Reading, content: pl.Expr) -> Reading:
    """Record the values that could not be used."""
    rows = reading.rows

    def is_lost(typed: pl.Expr, *roles: str) -> pl.Expr:
        given = [present(role).is_not_null() for role in roles if role in rows]
        return typed.is_null() & pl.any_horizontal(False, *given)

    if "payment" not in rows:
        return reading
    reading = reading.flag(
        "amended",
        content,
        unreadable_first_payment=is_lost(_PAYMENT, "first_payment_date", "first_payment_age"),
        unreadable_spouse_birth=is_lost(_SPOUSE, "spouse_birth_date"),
        unknown_spouse_sex=is_lost(pl.col("spouse_code"), "spouse_sex"),
        unreadable_reversion=is_lost(_RATE, "reversion"),
    )
    return reading.flag("noted", content, reversion_without_spouse=(_RATE > 0) & _SPOUSE.is_null())


def kept_terms(rows: pl.DataFrame) -> dict[str, pl.Expr]:
    """The columns to store. A spouse whose sex is not given has the other one."""
    if "payment" not in rows:
        return {}
    other_sex = pl.col("sex_code").replace({"F": "M", "M": "F"})
    has_spouse = _SPOUSE.is_not_null() | (_RATE > 0)
    return {
        "first_payment_date": _PAYMENT,
        "reversion": _RATE,
        "spouse_birth_date": _SPOUSE,
        "spouse_sex": pl.coalesce("spouse_code", pl.when(has_spouse).then(other_sex)),
    }


def _whole(numbers: pl.Series, may_be_flag: bool) -> int | None:
    """The number that stands for the whole annuity, 1 or 100. None if the column does not show."""
    numbers = numbers.filter(numbers > 0)
    if numbers.is_empty():
        return 1
    fractions = numbers.filter(numbers <= 1)
    percentages = numbers.filter(numbers.is_between(_LEAST_PERCENTAGE, 100))
    if percentages.is_empty() and 2 * len(fractions) > len(numbers):
        return None if may_be_flag and (fractions == 1).all() else 1
    if fractions.is_empty() and 2 * len(percentages) > len(numbers):
        return 100
    return None


def _fraction(text: str, whole: int | None) -> float | None:
    number = _number(text.removesuffix("%"))
    if text.endswith("%"):
        whole = 100
    if number == 0:
        return 0.0
    if number is None or whole is None or not 0 < number <= whole:
        return None
    return number / whole


def _number(text: str) -> float | None:
    """Ages and rates have no thousands, so either mark is the decimal one."""
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def _age_at(day: pl.Expr) -> pl.Expr:
    return day.dt.year() - _BIRTH.dt.year()


def _spouse_sexes(source: Source, rows: pl.DataFrame) -> pl.Series | pl.Expr:
    unknown = pl.lit(None, pl.String)
    try:
        return sexes(source, rows["spouse_sex"]) if "spouse_sex" in rows else unknown
    except MortdbError:  # Coded 0 and 1, which does not say who is a woman.
        return unknown
