"""Policy files: one row for each spell during which a life was covered."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace

import polars as pl

from mortdb.errors import listing, unknown
from mortdb.readers.core.columns import plain
from mortdb.readers.core.parts import CODE, DATE, NUMBER, in_parts
from mortdb.readers.core.reading import Reading, joined
from mortdb.readers.core.source import Source
from mortdb.readers.core.table import read_blocks
from mortdb.readers.core.values import numbers, present, sexes
from mortdb.readers.formats.count_cells import with_sex
from mortdb.readers.portfolio.endings import check_endings, with_endings
from mortdb.readers.portfolio.headers import (
    OPTIONAL,
    ids_are_contracts,
    policy_layout,
)
from mortdb.readers.portfolio.headers import ROLES as ROLES
from mortdb.readers.portfolio.oddities import Finding
from mortdb.readers.portfolio.settings import Settings as Settings
from mortdb.readers.portfolio.spells import (
    DATES,
    IS_BEYOND_LIFE,
    LONGEST_LIFE,
    OPTIONAL_DATES,
    SPANS,
    with_dates,
)
from mortdb.readers.portfolio.tally import Tally
from mortdb.readers.portfolio.terms import check_terms, kept_terms, with_reversions, with_terms
from mortdb.readers.portfolio.unused_columns import overlooked

_FORMS = {
    **dict.fromkeys(["sex", "status", "spouse_sex", "reversion"], CODE),
    **dict.fromkeys([*DATES, *OPTIONAL_DATES], DATE),
    **dict.fromkeys([*SPANS, "amount"], NUMBER),
}
_ID = pl.col("id")
_BIRTH, _ENTRY, _EXIT, _DEATH = (pl.col(name) for name in ("birth", "entry", "exit", "is_death"))


def read_portfolio(source: Source, settings: Settings) -> Iterator[Reading]:
    """id, sex, the three dates (no exit while in force), is_death, amount and segments; and
    the contract_id, the snapshot_date and an annuity's terms, if the file has them.

    The file comes in parts, so that memory does not grow with it. The last has its findings.
    """
    segments = {f"segment {header}": header for header in settings.segments}
    layout = policy_layout(settings.columns, segments, settings.ignored, bool(settings.sex))
    findings: list[Finding] = []
    held: Reading | None = None
    with ExitStack() as stack:
        tally = Tally(source, settings, stack)
        for part in in_parts(read_blocks(source, layout), _FORMS):
            if held:
                yield held
            typed, found = _typed(source, part, settings)
            if held and held.how.get("dates") != typed.how.get("dates"):
                raise source.error(
                    "From about here the dates are written in another way. Use one way throughout.",
                    typed.rows["line"][0],
                )
            findings += [finding for finding in found if finding not in findings]
            held = _stored(_checked(typed, settings, tally), segments)
        assert held
        tally.check(held.how.get("dates", ""))
        findings += tally.findings(held.details["last_line"])
    if settings.end and (quiet := tally.calendar.quiet_end(settings.end)):
        held.details["quiet_end"] = quiet
    findings += [
        {"finding": "rival_columns", "role": role, "columns": listing(names)}
        for role, names in layout.rivals(held.header).items()
    ]
    is_by_contract = ids_are_contracts(held.details["headers"], settings.columns)
    details = {"findings": findings, "ids_are_contracts": is_by_contract, **tally.details()}
    is_repeated = any(finding["finding"] == "repeated_ids" for finding in findings)
    if not (is_repeated or is_by_contract or "contract_id" in held.details["headers"]):
        details["ids_are_unique"] = True
    yield replace(held, details=held.details | details)


def _typed(source: Source, part: Reading, settings: Settings) -> tuple[Reading, list[Finding]]:
    headers = part.details["headers"]
    if len((headers.keys() & ROLES.keys()).difference(OPTIONAL)) < 2:
        raise source.error(
            "No header of a policy file was recognised. Name the columns with --column ROLE=HEADER."
        )
    reading = with_sex(source, part, settings.sex).with_columns(
        **{role: pl.lit(None, pl.String) for role in ("id", "amount") if role not in headers}
    )
    reading, statuses = with_endings(source, with_dates(source, reading, settings.start), settings)
    reading = reading.with_columns(
        sex_code=sexes(source, reading.rows["sex"]),
        value=numbers(source, reading, ["amount"])["amount"],
    )
    reading, findings = with_reversions(with_terms(source, reading), settings.columns)
    findings += statuses.findings(headers.get("status", ""))
    reading = reading.where(~pl.col("is_witness"))
    ids = None if "id" in headers else "none, so each row is a life"
    return reading.explain(ids=ids), [*findings, *_unused_columns(source, reading, settings)]


def _unused_columns(source: Source, reading: Reading, settings: Settings) -> list[Finding]:
    names = {plain(name): name.strip() for name in reading.header}
    for name in settings.ignored:
        if plain(name) not in names:
            raise source.error(str(unknown("column", name, list(names.values()))))
    ignored = set(map(plain, settings.ignored))
    samples = {name: texts for name, texts in reading.samples.items() if plain(name) not in ignored}
    found = overlooked(source, samples, reading.details["headers"], reading.details["day_first"])
    return [
        {"finding": "unused_column", "role": role, "columns": header}
        for role, headers in found.items()
        for header in headers
    ]


def _checked(reading: Reading, settings: Settings, tally: Tally) -> Reading:
    headers = reading.details["headers"]
    content = joined(*(role for role in ROLES if role in headers))
    # A row that says nothing of a life is a total or a note.
    said = {"sex": pl.col("sex_code"), "entry_date": _ENTRY, "exit_date": _EXIT}
    known = [_BIRTH, *(column for role, column in said.items() if role in headers)]
    is_footer = pl.all_horizontal(column.is_null() for column in known) & _is_like_a_footer(headers)
    tally.add_totals(*reading.rows.filter(is_footer).select("value", content))
    reading = reading.leave_out("totals and notes", is_footer)
    key = _key(headers, ids_are_contracts(headers, settings.columns))
    tally.add_read(reading.rows, reading.rows.select(key).to_series())
    reading = _check(check_endings(reading, content, settings), content, has_ids="id" in headers)
    tally.add_far_exits(reading.rows)
    # An exit beyond any life marks a policy in force, which is observed until the study ends.
    reading = reading.flag(
        "amended" if settings.end else "rejected", content, impossible_exit=IS_BEYOND_LIFE
    )
    reading = reading.with_columns(exit=pl.when(~IS_BEYOND_LIFE).then(_EXIT))
    tally.add_kept(reading.rows)
    return check_terms(reading, content)


def _is_like_a_footer(headers: Mapping[str, str]) -> pl.Expr:
    """A policy whose every field is unreadable still has its fields, which a total lacks."""
    fields = [role for role in ("sex", "birth_date", "entry_date", "entry_age") if role in headers]
    return pl.sum_horizontal(pl.col(fields).is_not_null()) <= 1


def _key(headers: Mapping[str, str], is_by_contract: bool) -> pl.Expr:
    """A hash that is repeated only by the rows of one life under one contract."""
    parts = [_ID]
    if "contract_id" in headers:
        parts.append(present("contract_id"))
    if is_by_contract:
        parts.append(_BIRTH)
    return pl.when(_ID.is_not_null()).then(pl.struct(parts).hash())


def _stored(reading: Reading, segments: Mapping[str, str]) -> Reading:
    rows = reading.rows
    labels = [pl.col(role).alias(header) for role, header in segments.items()]
    optional = {"contract_id": present("contract_id"), "snapshot_date": pl.col("_snapshot_date")}
    return reading.select(
        "id",
        sex=pl.col("sex_code"),
        birth_date=_BIRTH,
        entry_date=_ENTRY,
        exit_date=_EXIT,
        is_death=_DEATH,
        amount=pl.col("value"),
        segments=pl.struct(labels).struct.json_encode() if segments else pl.lit("{}"),
        **{role: column for role, column in optional.items() if role in rows},
        **kept_terms(rows),
    )


def _check(reading: Reading, content: pl.Expr, has_ids: bool) -> Reading:
    age_at_entry = _ENTRY.dt.year() - _BIRTH.dt.year()
    reading = reading.flag(
        "rejected",
        content,
        unreadable_birth=_BIRTH.is_null(),
        unreadable_entry=_ENTRY.is_null(),
        unreadable_exit=pl.col("is_exit_unreadable"),
        unknown_sex=pl.col("sex_code").is_null(),
        entry_before_birth=_ENTRY < _BIRTH,
        impossible_age=age_at_entry > LONGEST_LIFE,
        exit_before_entry=_EXIT < _ENTRY,
        death_without_date=_DEATH & _EXIT.is_null(),
        impossible_death=_DEATH & IS_BEYOND_LIFE,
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
            death_on_entry=_DEATH & (_EXIT == _ENTRY),
            centenarian_entry=age_at_entry > 100,
        )
    )
