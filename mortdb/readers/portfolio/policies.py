"""Policy files: one row for each spell during which a life was covered."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from mortdb.errors import MortdbError, listing, require_choice
from mortdb.readers.core.columns import words
from mortdb.readers.core.parts import CODE, DATE, NUMBER, PART_ROWS, in_parts
from mortdb.readers.core.reading import Reading, joined
from mortdb.readers.core.source import Source
from mortdb.readers.core.table import read_blocks
from mortdb.readers.core.values import numbers, present, sexes
from mortdb.readers.formats.counts import with_sex
from mortdb.readers.portfolio.ids import CONTRACT_IDS, IDS, PolicyLayout, ids_are_contracts
from mortdb.readers.portfolio.oddities import oddities
from mortdb.readers.portfolio.spells import DATES, LONGEST_LIFE, OPTIONAL_DATES, SPANS, with_dates
from mortdb.readers.portfolio.statuses import FLAG_HEADERS, deaths
from mortdb.readers.portfolio.terms import (
    TERMS,
    check_terms,
    kept_terms,
    settle_reversions,
    with_terms,
)


def _date_words(english: str, french: str) -> frozenset[str]:
    """Each word with the usual ways of saying that it is a date."""
    forms = ["{}", "{}_date", "date_{}", "date_of_{}", "dt_{}"]
    french_forms = ["{}", "date_{}", "date_de_{}", "date_d_{}", "date_du_{}", "dt_{}"]
    spellings = [form.format(word) for word in english.split() for form in forms]
    spellings += [form.format(word) for word in french.split() for form in french_forms]
    return words(" ".join(spellings))


ROLES = {
    "id": IDS,
    "contract_id": CONTRACT_IDS,
    "sex": words("sex sexe gender genre"),
    "birth_date": _date_words("birth", "naissance naiss nais")
    | words("dob dobth ddn born ne_le nee_le"),
    "entry_date": _date_words("entry in start issue", "entree effet debut souscription adhesion"),
    "exit_date": _date_words("exit out end termination", "sortie fin") | words("term_date dox"),
    "death_date": words(
        "death_date date_of_death date_deces date_de_deces date_du_deces dod dodth"
    ),
    "entry_age": words(
        "entry_age age_at_entry issue_age age_entree age_a_l_entree age_d_entree enter"
    ),
    "exit_age": words("exit_age age_at_exit age_sortie age_a_la_sortie age_de_sortie"),
    "duration": words("duration_years duree_observee"),
    "death_duration": words("death_duration"),
    "status": FLAG_HEADERS
    | words(
        """status statut etat exit_status exit_reason exit_cause cause motif motif_sortie
        motif_de_sortie cause_sortie cause_de_sortie statut_sortie statut_de_sortie"""
    ),
    "amount": words(
        """amount montant capital capital_assure sum_assured sum_insured face_amount benefit rente
        rente_annuelle montant_rente montant_de_la_rente annuity annuity_amount"""
    ),
    "snapshot_date": words(
        """snapshot_date extract_date extraction_date valuation_date census_date as_of as_of_date
        reporting_date date_arrete date_d_arrete dt_arrete date_inventaire date_d_inventaire
        date_extraction date_d_extraction date_situation date_de_situation snapshot_year
        annee_arrete annee_inventaire exercice"""
    ),
    **TERMS,
}
_OPTIONAL = ("contract_id", "snapshot_date", *TERMS)


@dataclass(frozen=True)
class Settings:
    columns: Mapping[str, str] = field(default_factory=dict)
    death_statuses: Sequence[str] = ()
    segments: Sequence[str] = ()
    start: date | None = None
    end: date | None = None
    sex: str | None = None

    def __post_init__(self) -> None:
        require_choice("sex", self.sex or "U", ("F", "M", "U"))
        for role in self.columns:
            require_choice("role", role, ROLES)
        if self.start and self.end and self.end < self.start:
            raise MortdbError(f"--end {self.end} is before --start {self.start}. Exchange them.")


def read_portfolio(source: Source, settings: Settings) -> Iterator[Reading]:
    """id, sex, the three dates (no exit while in force), is_death, amount and segments; and
    the contract_id and an annuity's terms, if the file has them.

    Only one part of the file is held as text at a time. Its faults are given at once, and the rows
    at the end, when the file as a whole has been checked.
    """
    segments = {f"segment {header}": header for header in settings.segments}
    optional = frozenset(_OPTIONAL).difference(settings.columns)
    layout = PolicyLayout(_roles(settings), [], {**settings.columns, **segments}, optional=optional)
    seen, kept, amounts, how = [], [], [], None
    for part in in_parts(read_blocks(source, layout), _FORMS):
        headers = part.details["headers"]
        is_by_contract = ids_are_contracts(headers, settings.columns)
        typed, content = _typed_part(source, part, settings)
        amounts.append(_amounts(typed.rows, headers))
        typed = _without_contradictions(typed)
        if (how := how or typed.how).get("dates") != typed.how.get("dates"):
            raise source.error(
                "From about here the dates are written in another way. Use one way throughout.",
                typed.rows["line"][0],
            )
        key = _key(headers, is_by_contract)
        seen.append(typed.rows.select(key.alias("id"), _BIRTH, _ENTRY, _EXIT, _DEATH))
        checked = check_terms(_check(typed, content, has_ids="id" in headers), content)
        kept.append(_compact(checked.rows, content, segments))
        yield replace(checked, rows=pl.DataFrame())
    findings = oddities(pl.concat(seen), part.details["last_line"]) + [
        {"finding": "rival_columns", "role": role, "columns": listing(names)}
        for role, names in layout.rivals(part.header).items()
    ]
    details = part.details | {"findings": findings, "ids_are_contracts": is_by_contract}
    whole = Reading(pl.concat(kept), 0, typed.how, details=details)
    del seen, kept, part, typed, checked
    _check_survivors(source, whole.rows)
    whole = settle_reversions(_settle_open_spells(source, whole, settings.end), settings.columns)
    rejected = pl.concat(amounts).join(whole.rows.select("line"), on="line", how="anti")["value"]
    details["rejected"] = {"count": len(rejected), "amount": rejected.sum()}
    del amounts
    whole = whole.select(
        "id",
        "sex",
        birth_date=_BIRTH,
        entry_date=_ENTRY,
        exit_date=_EXIT,
        is_death=_DEATH,
        amount=pl.col("amount"),
        segments=pl.col("segments"),
        **{role: pl.col(role) for role in _OPTIONAL if role in whole.rows},
    )
    yield replace(whole, rows=pl.DataFrame())
    for rows in whole.rows.iter_slices(PART_ROWS):
        yield Reading(rows, 0, whole.how, details=details)


def _typed_part(source: Source, part: Reading, settings: Settings) -> tuple[Reading, pl.Expr]:
    """The part, and the text by which a row at fault is shown."""
    headers = part.details["headers"]
    if len((headers.keys() & ROLES.keys()).difference(_OPTIONAL)) < 2:
        raise source.error(
            "No header of a policy file was recognised. Name the columns with --column ROLE=HEADER."
        )
    part = with_sex(source, part, settings.sex).with_columns(
        **{role: pl.lit(None, pl.String) for role in ("id", "amount") if role not in headers}
    )
    return _type(source, part, settings), joined(*(role for role in ROLES if role in headers))


def _amounts(rows: pl.DataFrame, headers: Mapping[str, str]) -> pl.DataFrame:
    """The line and value of each amount. A row that says nothing of a life is the file's total."""
    typed = {"sex": pl.col("sex_code"), "entry_date": _ENTRY, "exit_date": _EXIT}
    known = [_BIRTH, *(column for role, column in typed.items() if role in headers)]
    is_policy = pl.any_horizontal(column.is_not_null() for column in known)
    return rows.lazy().filter(is_policy, pl.col("value") >= 0).select("line", "value").collect()


def _key(headers: Mapping[str, str], is_by_contract: bool) -> pl.Expr:
    """A hash that is repeated only by the rows of one life under one contract."""
    parts = [_ID]
    if "contract_id" in headers:
        parts.append(present("contract_id"))
    if is_by_contract:
        parts.append(_BIRTH)
    return pl.when(_ID.is_not_null()).then(pl.struct(parts).hash())


def _compact(rows: pl.DataFrame, content: pl.Expr, segments: Mapping[str, str]) -> pl.DataFrame:
    labels = [pl.col(role).alias(header) for role, header in segments.items()]
    as_json = pl.struct(labels).struct.json_encode() if segments else pl.lit("{}")
    far = rows.filter(_EXIT.dt.year() > _BEYOND_LIFE).select("line", content=content)
    return rows.select(
        "line",
        "id",
        _BIRTH,
        _ENTRY,
        _EXIT,
        _DEATH,
        *([present("contract_id")] if "contract_id" in rows else []),
        *([pl.col("_snapshot_date").alias("snapshot_date")] if "snapshot_date" in rows else []),
        sex=pl.col("sex_code").cast(pl.Categorical),
        amount="value",
        segments=as_json.cast(pl.Categorical),
        **kept_terms(rows),
    ).join(far.cast({"content": pl.Categorical}), on="line", how="left", maintain_order="left")


def _check_survivors(source: Source, rows: pl.DataFrame) -> None:
    is_instant = rows.select((_EXIT == _ENTRY).fill_null(False).filter(~_DEATH)).to_series()
    if len(is_instant) >= 20 and 2 * is_instant.sum() > len(is_instant):
        raise source.error(
            "Most survivors exit on the day they enter, so they would have no exposure. Name the "
            "column of their real exit, with --column exit_date=, exit_age= or duration=HEADER."
        )


_FORMS = {
    **dict.fromkeys(["sex", "status", "spouse_sex"], CODE),
    **dict.fromkeys([*DATES, *OPTIONAL_DATES], DATE),
    **dict.fromkeys([*SPANS, "amount"], NUMBER),
}
_ID = pl.col("id")
_BIRTH, _ENTRY, _EXIT, _DEATH = (pl.col(name) for name in ("birth", "entry", "exit", "is_death"))
_BEYOND_LIFE = _BIRTH.dt.year() + LONGEST_LIFE


def _roles(settings: Settings) -> dict[str, frozenset[str]]:
    """If the user names a column for the exit, the other ways of giving it are not looked for."""
    exits = {"exit_date", "exit_age", "duration"}
    beaten = exits if exits & settings.columns.keys() else set()
    return {
        role: spellings
        for role, spellings in ROLES.items()
        if role not in beaten - settings.columns.keys()
    }


def _type(source: Source, reading: Reading, settings: Settings) -> Reading:
    reading = with_dates(source, reading, settings.start)
    rows, headers, died = reading.rows, reading.details["headers"], pl.col("death")
    if "status" in rows:
        # Totals and footnotes must not have a say in how the statuses are read.
        status = rows.select(pl.when(_BIRTH.is_not_null()).then("status")).to_series()
        is_death, statuses = deaths(source, status, headers["status"], settings.death_statuses)
        dies: pl.Expr | pl.Series = is_death
    elif "death_date" in rows:
        # A death after the exit is known, but was not observed under cover.
        dies, statuses = (
            (died <= _EXIT.fill_null(died)).fill_null(False),
            f"death: a date in {headers['death_date']}",
        )
    elif "death_duration" in rows:
        # Files give a survivor a time of 0, or none.
        dies = ((pl.col("_death_duration") > 0) & (died <= _EXIT.fill_null(died))).fill_null(False)
        statuses = f"death: a time above 0 in {headers['death_duration']}"
    else:
        raise reading.lacking(
            source, "status or death_date", "Name one with --column status=HEADER."
        )
    reading = reading.with_columns(
        sex_code=sexes(source, rows["sex"]),
        is_death=dies,
        value=numbers(source, reading, ["amount"])["amount"],
    ).with_columns(exit=pl.when(_DEATH).then(pl.coalesce(died, _EXIT)).otherwise(_EXIT))
    reading = with_terms(source, reading).where(~pl.col("is_witness"))
    return reading.explain(
        statuses=statuses, ids=None if "id" in headers else "none, so each row is a life"
    )


def _without_contradictions(reading: Reading) -> Reading:
    if "status" not in reading.rows or "death_date" not in reading.rows:
        return reading
    died = pl.col("death")
    is_contradicted = ~_DEATH & (died <= _EXIT.fill_null(died))
    return reading.flag(
        "rejected", joined("id", "death_date", "status"), death_date_but_alive=is_contradicted
    )


def _check(reading: Reading, content: pl.Expr, has_ids: bool) -> Reading:
    reading = reading.flag(
        "rejected",
        content,
        unreadable_birth=_BIRTH.is_null(),
        unreadable_entry=_ENTRY.is_null(),
        unreadable_exit=pl.col("is_exit_unreadable"),
        unknown_sex=pl.col("sex_code").is_null(),
        entry_before_birth=_ENTRY < _BIRTH,
        impossible_age=_ENTRY.dt.year() > _BEYOND_LIFE,
        exit_before_entry=_EXIT < _ENTRY,
        death_without_date=_DEATH & _EXIT.is_null(),
        impossible_death=_DEATH & (_EXIT.dt.year() > _BEYOND_LIFE),
    )
    if "contract_id" in reading.rows:
        is_blank = present("contract_id").is_null()
        reading = reading.flag("noted", content, missing_contract_id=is_blank)
    is_bad_amount = present("amount").is_not_null() & ~(pl.col("value") >= 0).fill_null(False)
    return (
        reading.flag("amended", content, unreadable_amount=is_bad_amount)
        .with_columns(value=pl.when(~is_bad_amount).then("value"))
        .flag(
            "noted",
            content,
            missing_id=pl.col("id").is_null() & has_ids,
            missing_exit=_EXIT.is_null(),
            death_on_entry=_DEATH & (_EXIT == _ENTRY),
            centenarian_entry=_ENTRY.dt.year() - _BIRTH.dt.year() > 100,
        )
    )


def _settle_open_spells(source: Source, reading: Reading, end: date | None) -> Reading:
    """An exit beyond any life marks a policy in force, which is observed until the study ends."""
    is_impossible, content = _EXIT.dt.year() > _BEYOND_LIFE, pl.col("content").cast(pl.String)
    if latest := reading.rows.filter(is_impossible)["exit"].max():
        reading.details["findings"].append({"finding": "far_exits", "date": latest})
    if end:
        reading = reading.flag("amended", content, impossible_exit=is_impossible)
        return reading.with_columns(exit=pl.when(~is_impossible).then(_EXIT))
    # With no end to censor at, a lone impossible date is a slip; one that rows share is a marker.
    reading = reading.flag("rejected", content, impossible_exit=is_impossible & _EXIT.is_unique())
    in_force = reading.rows.filter(_EXIT.is_null() | is_impossible | (date.today() < _EXIT))
    if in_force.height:
        last = reading.rows.select(pl.max_horizontal(_ENTRY.max(), _EXIT.filter(_DEATH).max()))
        raise source.error(
            f"{in_force.height:,} row(s) have no exit date, or one in the future, and the file "
            "does not say until when they were observed. Give the last day observed, with "
            f"--end YYYY-MM-DD. The file's last entry or death is on {last.item()}.",
            in_force["line"][0],
        )
    return reading
