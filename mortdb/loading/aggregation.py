"""Loading clean, typed spells by counting their cells where they lie. No spell is stored."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import date
from pathlib import Path

import polars as pl

from mortdb.errors import MortdbError, listing, require_choice
from mortdb.experience.completeness import missing_deaths
from mortdb.loading.counting import BETWEEN, cells_sql, triangles, with_segments
from mortdb.loading.engines import Engine, Spark, engine
from mortdb.loading.storing import Job
from mortdb.progress import announce
from mortdb.readers.core.columns import Layout
from mortdb.readers.core.reading import Reading
from mortdb.readers.core.source import Source
from mortdb.readers.core.values import sexes
from mortdb.readers.portfolio.policies import ROLES, Settings
from mortdb.readers.portfolio.statuses import read_statuses
from mortdb.resources import resource_text
from mortdb.warehouse.database import Database, insert, literal, quoted

_DATES = ("birth_date", "entry_date", "exit_date")
_ROLES = ("sex", *_DATES, "status")


def spells_job(population: str, settings: Settings, spark: Spark, catalogue: bool) -> Job:
    for role in settings.columns:
        require_choice("role", role, ("id", *_ROLES, "amount"))
    counted = _Count(settings, spark, catalogue)
    return Job(
        "portfolio",
        population,
        counted.reading,
        "staging.portfolio_triangles",
        asdict(settings) | {"aggregated": True},
        counted.finish,
        is_whole=True,
        gather=counted.gather,
    )


@dataclass
class _Count:
    """The load's file is the cells, and its hash theirs: the spells may be on other machines."""

    settings: Settings
    spark: Spark
    catalogue: bool
    spells: int = 0
    how: dict[str, str] = field(default_factory=dict)
    days: dict[str, date] = field(default_factory=dict)
    findings: Sequence[Mapping[str, object]] = field(default_factory=list)
    cells: pl.DataFrame = field(default_factory=pl.DataFrame)

    def gather(self, db: Database, sources: Sequence[Source]) -> Source:
        if not all(places := [source.address for source in sources]):
            raise MortdbError("Give the spells as Parquet files. For a frame, load a portfolio.")
        settings, name = self.settings, Source(Path(listing(Path(p).name for p in places)))
        with engine(db, places, self.spark, self.catalogue) as runner:
            announce("Checking the spells")
            given, headers = _given(runner, name, settings, self.how)
            profile = runner.sql(f"with {given} {resource_text('sql/spells/profile.sql')}")
            spells = f"with {given}, {self._settled(name, profile, headers)}"
            if "id" in headers and (
                count := runner.sql(f"{spells} {resource_text('sql/spells/overlaps.sql')}").item()
            ):
                raise _unclean(
                    name, f"{count:,} that overlap another of their id, or follow its death"
                )
            announce(f"Counting deaths and exposure with {runner.name}")
            cells = runner.sql(f"{spells}, {cells_sql(settings.start, settings.end)}")
        if cells.is_empty():
            raise name.error("No life is observed. Check --start and --end. Nothing was loaded.")
        self.how |= {
            "form": f"typed columns, counted by {runner.name}",
            "columns": ", ".join(f"{role}={header}" for role, header in headers.items()),
            "ids": "no overlap"
            if "id" in headers
            else "not checked; --column id=HEADER checks them",
        }
        self.cells = with_segments(cells, settings.segments)
        return Source(name.path, frame=self.cells)

    def _settled(self, name: Source, profile: pl.DataFrame, headers: dict[str, str]) -> str:
        """SQL for _spells. There are no line numbers to give, so any fault stops the load."""
        settings = self.settings
        if profile.is_empty():
            raise name.error("There are no rows. Write it again.")
        named = settings.death_statuses, settings.other_statuses
        statuses = read_statuses(name, profile["status"], headers["status"], *named)
        self.how["statuses"], self.findings = statuses.how, statuses.findings(headers["status"])
        is_death = pl.col("status").is_in(statuses.deaths).fill_null(False)
        profile = profile.with_columns(is_death=is_death, code=sexes(name, profile["sex"]))
        faults = profile.select(
            pl.col("^(with|past).*$").sum(),
            pl.col("spells").filter(pl.col("code").is_null()).sum().alias("of unknown sex"),
            pl.col("open_spells").filter("is_death").sum().alias("that die without a date"),
        ).row(0, named=True)
        if found := [f"{count:,} {fault}" for fault, count in faults.items() if count]:
            raise _unclean(name, ", ".join(found))
        first, last = profile.select(pl.min("first_entry"), pl.max("last_exit")).row(0)
        if not settings.end and (profile["open_spells"].sum() or last > date.today()):
            raise name.error(
                "Some spells have no exit, or one in the future. Give the last day observed, with "
                "--end."
            )
        self.spells = int(profile["spells"].sum())
        if "amount" in headers and (blank := self.spells - int(profile["amounts"].sum())):
            self.how["amounts"] = f"{blank:,} are blank or not above zero, and are in no band"
        self.days = {"first_day": settings.start or first, "last_day": settings.end or last}
        codes = " ".join(
            f"when {literal(a)} then {literal(b)}"
            for a, b in dict(profile.select("sex", "code").rows()).items()
        )
        fatal = ", ".join(map(literal, profile.filter("is_death")["status"].unique())) or "null"
        return (
            f"_spells as (select id, population, case sex {codes} end as sex, "
            f"{', '.join(_DATES)}, coalesce(status in ({fatal}), false) as is_death, "
            "entry_date as issue_date, amount from _given)"
        )

    def reading(self, source: Source) -> Reading:
        return Reading(triangles(source.parquet()), self.spells, self.how)

    def finish(self, db: Database, load_id: int) -> dict[str, object]:
        insert(db, "staging.portfolio_cells", self.cells, load_id=load_id)
        findings = [
            {"finding": "aggregated"},
            *self.findings,
            *missing_deaths(self.cells, bool(self.cells["deaths"].sum())),
        ]
        window = {"start": self.settings.start, "end": self.settings.end}
        return {**window, **self.days, "continues": [], "findings": findings, "aggregated": True}


def _given(
    runner: Engine, name: Source, settings: Settings, how: dict[str, str]
) -> tuple[str, dict[str, str]]:
    """SQL for _given, which has a column for each role; and each role's header.

    `how` gains the reason if a column of amounts is passed over.
    """
    segments = {f"segment {header}": header for header in settings.segments}
    needed = [role for role in _ROLES if role != "sex" or not settings.sex]
    layout = Layout(
        {role: ROLES[role] for role in _ROLES}, needed, {**settings.columns, **segments}
    )
    try:
        types = runner.sql(f"select * from {runner.relation} limit 0").schema
        headers = {role: types.names()[at] for role, at in layout.locate(types.names()).items()}
    except MortdbError as error:
        raise name.error(str(error).partition("\n")[0]) from None
    if wrong := [headers[role] for role in _DATES if types[headers[role]] != pl.Date]:
        raise name.error(
            f"Column {listing(wrong)} is not of type date. Cast it, or use 'mortdb load portfolio'."
        )
    if settings.sex and "sex" in headers:
        raise name.error(f"It has a column {headers['sex']}. Leave out --sex.")
    try:
        headers |= _amount_header(types, settings)
    except MortdbError as error:
        if "amount" in settings.columns:
            raise name.error(str(error)) from None
        how["amounts"] = f"not counted. {error}"
    amount = f"cast({quoted(headers['amount']) if 'amount' in headers else 'null'} as double)"
    texts = {role: f"cast({quoted(header)} as varchar)" for role, header in headers.items()}
    key = f" || {literal(BETWEEN)} || ".join(f"coalesce({texts[role]}, '')" for role in segments)
    columns = {
        "id": texts.get("id", "null"),
        "population": key or "''",
        "sex": texts.get("sex", literal(settings.sex)),
        "status": texts["status"],
        # Both engines take NaN to be greater than any number.
        "amount": f"case when {amount} between 1e-100 and 1e100 then {amount} end",
        **{role: quoted(headers[role]) for role in _DATES},
    }
    listed = ", ".join(f"{value} as {role}" for role, value in columns.items())
    return f"_given as (select {listed} from {runner.relation})", headers


def _amount_header(types: pl.Schema, settings: Settings) -> dict[str, str]:
    """The role and its header, if the spells have amounts."""
    usual = {role: ROLES[role] for role in ("amount", *settings.columns)}
    at = Layout(usual, [], settings.columns).locate(types.names()).get("amount")
    if at is None:
        return {}
    header = types.names()[at]
    if not types[header].is_numeric():
        raise MortdbError(f"Column {header} is not of a numeric type. Cast it.")
    return {"amount": header}


def _unclean(name: Source, faults: str) -> MortdbError:
    return name.error(
        f"There are spells at fault: {faults}. Correct them or filter them out, or use 'mortdb "
        "load portfolio', which settles each row. Nothing was loaded."
    )
