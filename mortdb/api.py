"""The warehouse as Python users meet it."""

import os
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import polars as pl

from mortdb.arguments import checked
from mortdb.errors import MortdbError
from mortdb.export.copies import export
from mortdb.frames import as_list
from mortdb.loading.jobs import unload
from mortdb.udfs.macros import register
from mortdb.warehouse.connection import limit_memory, locate, open_warehouse
from mortdb.warehouse.database import Database
from mortdb.workflows.certification import run_certification
from mortdb.workflows.loads import load_inputs
from mortdb.workflows.monitoring import run_monitoring
from mortdb.workflows.remarks import Verification
from mortdb.workflows.results import Certification, Monitoring
from mortdb.workflows.studies import Location, StudyInput, as_path, output_for, read_study
from mortdb.workflows.verification import verify


class Warehouse(Database):
    """An open warehouse. Get one from `mortdb.connect`."""

    def close(self) -> None:
        """Close the warehouse. A transaction that is still open is undone, with a warning."""
        try:
            with suppress(MortdbError):  # There is none, as a rule.
                self.sql("rollback")
                warnings.warn("A transaction had no commit, so it was undone.", stacklevel=2)
        finally:
            super().close()

    @checked
    def load(self, kind: str, /, *inputs: object, **options: object) -> pl.DataFrame:
        """Load files, or polars, pandas or Arrow frames, as `mortdb load KIND` does.

        The options are the command's, such as `population="france"`. The answer has a row for each
        input, with its rows read and rejected. What the command warns of is a `UserWarning`.
        """
        files, doubts = load_inputs(self, kind, inputs, options)
        for text in doubts:
            warnings.warn(text, stacklevel=3)
        return files

    @checked
    def unload(self, load_id: int) -> None:
        """Take back a load, as `mortdb unload` does."""
        unload(self, load_id)

    @checked
    def export(
        self,
        folder: str | os.PathLike[str] | None = None,
        *,
        formats: Sequence[str] = (),
        language: str = "en",
        postgres: str | None = None,
        schema: str = "mortdb",
        relations: Sequence[str] = (),
        min_lives: float = 0,
    ) -> pl.DataFrame:
        """Export as `mortdb export` does. The answer has each table's number of rows."""
        place = None if folder is None else Path(folder)
        return export(
            self, place, as_list(formats), language, postgres, schema, as_list(relations), min_lives
        ).tables

    @checked
    def certify(
        self, study: StudyInput, out: Location | None = None, *, pdf: bool = False
    ) -> Certification:
        """Build, judge and store a study's tables, as `mortdb certify` does.

        `study` is a study file, or a dict of its sections. The report goes to the folder `out`,
        if there is one, with a PDF if `pdf`. The certification is registered either way.
        """
        settings = read_study(study)
        return run_certification(self, settings, output_for(study, settings, out, pdf))

    @checked
    def monitor(
        self, study: StudyInput, year: int, out: Location | None = None, *, pdf: bool = False
    ) -> Monitoring:
        """Set `year` against the study's certified table, as `mortdb monitor` does.

        `study`, `out` and `pdf` are as for `certify`. The year is registered either way.
        """
        settings = read_study(study)
        return run_monitoring(self, settings, year, output_for(study, settings, out, pdf))

    @checked
    def verify(self, report: Location) -> Verification:
        """Check a report's .html or .json file, as `mortdb verify` does. Nothing is written."""
        return verify(self, as_path(report, "A report is the path of its .html or .json file"))


def connect(
    path: str | os.PathLike[str] | None = None,
    *,
    read_only: bool = False,
    memory_limit: str | None = None,
) -> Warehouse:
    """Open a warehouse, creating it if need be, with the models ready in SQL.

    `path` defaults to the environment variable MORTDB_DB, then to mortdb.duckdb. Several programs
    can have a warehouse open at once only if all of them are `read_only`. Past `memory_limit`,
    such as "4GB" (by default MORTDB_MEMORY_LIMIT, then most of the machine's), SQL spills to disk.
    """
    db = open_warehouse(locate(path), Warehouse, read_only=read_only)
    if memory_limit:
        limit_memory(db, memory_limit)
    register(db)
    return db
