"""A user's file: its identity, and its bytes once unpacked."""

import gzip
import hashlib
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Literal, cast

import polars as pl

from mortdb.errors import MortdbError, listing
from mortdb.readers.core import limits
from mortdb.readers.core.sas import SAS_DATA_SET, SAS_TRANSPORT, read_sas

Form = Literal["text", "workbook", "parquet"]
_TYPED_ROWS = 500_000
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


@dataclass(frozen=True)
class Source:
    """A file, and the settings that settle what it leaves ambiguous."""

    path: Path
    encoding: str | None = None
    sheet: str | None = None
    date_format: str | None = None
    decimal: str | None = None
    frame: pl.DataFrame | None = field(default=None, compare=False)  # Stands in for the file.
    address: str = ""  # As it was given: a Path would spoil s3a://bucket.

    @property
    def name(self) -> str:
        return self.path.name

    def error(self, message: str, line: int | None = None) -> MortdbError:
        return MortdbError(f"{self.path}{f', line {line}' if line else ''}: {message}")

    def sha256(self) -> str:
        if self.frame is not None:
            return hashlib.sha256(self.frame.write_ndjson().encode()).hexdigest()
        with self._failures(), self.path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def form(self) -> Form:
        """What the contents are, whatever the name says. Frames and SAS files are as Parquet."""
        if self.frame is not None:
            return "parquet"
        with self.open() as stream:
            start = stream.read(4)
        if not start:
            raise self.error("The file is empty. Export it again.")
        if start == b"PAR1" or self.is_sas():
            return "parquet"
        return "workbook" if start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0") else "text"

    def is_sas(self) -> bool:
        if self.frame is not None:
            return False
        with self.open() as stream:
            return stream.read(len(SAS_TRANSPORT)).startswith((SAS_DATA_SET, SAS_TRANSPORT))

    def check_unpacked(self, size: int, largest: float = float("inf")) -> None:
        if size > largest:
            raise self.error(
                f"It holds over {largest / 1e6:,.0f} MB, the limit for this form. Split it, or use "
                "CSV."
            )
        if size > max(limits.FREE_EXPANSION, limits.MOST_EXPANSION * self.path.stat().st_size):
            raise self.error(
                f"It unpacks to over {limits.MOST_EXPANSION} times its size, as no real data does. "
                "If it is genuine, unpack it first."
            )

    def read_whole(self, largest: int = limits.LARGEST_WHOLE) -> bytes:
        data = bytearray()
        with self.open() as stream:
            while block := stream.read(1 << 24):
                data += block
                self.check_unpacked(len(data), largest)
        if data.startswith(b"PK"):
            with self._failures(), zipfile.ZipFile(io.BytesIO(data)) as archive:
                self.check_unpacked(sum(member.file_size for member in archive.infolist()), largest)
        return bytes(data)

    def parquet(self) -> pl.DataFrame:
        """Its columns of plain values."""
        return pl.concat(self.typed_blocks())

    def typed_blocks(self) -> Iterator[pl.DataFrame]:
        """`parquet`, a block of rows at a time. There is at least one."""
        import pyarrow as pa
        from pyarrow.parquet import ParquetFile

        try:
            if self.frame is not None or self.is_sas():
                frame = self._sas() if self.frame is None else self.frame
                yield from map(_plain, frame.iter_slices(_TYPED_ROWS) if frame.height else [frame])
                return
            with self.open() as stream:
                is_packed = not isinstance(stream, io.BufferedReader)
                file = ParquetFile(io.BytesIO(self.read_whole()) if is_packed else stream)
                if not file.metadata.num_rows:
                    yield _plain(pl.DataFrame(file.read()))
                for batch in file.iter_batches(_TYPED_ROWS):
                    yield _plain(pl.DataFrame(pa.table(batch)))
        except (
            pa.ArrowException,
            pl.exceptions.PolarsError,
            pl.exceptions.PanicException,
        ) as error:
            raise self.error(
                f"The Parquet file cannot be read ({error}). Write it again."
            ) from error

    def _sas(self) -> pl.DataFrame:
        try:
            return read_sas(self.read_whole(), self.encoding)
        except ValueError as error:
            raise self.error(
                f"The SAS file cannot be read ({error}). Name its encoding with --encoding, or "
                "export it as CSV."
            ) from error

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with self._failures(), ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(self.path.open("rb"))
            start = stream.read(4)
            stream.seek(0)
            if start[:2] == b"\x1f\x8b":
                stream = cast(IO[bytes], stack.enter_context(gzip.open(stream)))
            elif start == b"PK\x03\x04":
                archive = stack.enter_context(zipfile.ZipFile(self.path))
                if not _WORKBOOK_PARTS & set(archive.namelist()):
                    stream = stack.enter_context(archive.open(self._only_member(archive)))
            yield stream

    def _only_member(self, archive: zipfile.ZipFile) -> zipfile.ZipInfo:
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not Path(member.filename).name.startswith(".")
        ]
        if len(members) != 1:
            names = listing(member.filename for member in members) or "nothing"
            raise self.error(f"The archive holds {names}. Unpack it and name the files to load.")
        if members[0].flag_bits & 1:
            raise self.error("The archive has a password. Unpack it first.")
        return members[0]

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile) as error:
            raise self.error("The file is cut short or damaged. Get a new copy.") from error
        except NotImplementedError as error:
            raise self.error("This kind of archive cannot be read. Unpack it first.") from error
        except FileNotFoundError as error:
            raise self.error("There is no such file. Check the name and the folder.") from error
        except OSError as error:
            cause = "it is a folder" if self.path.is_dir() else error.strerror
            raise self.error(
                f"Cannot read it ({cause}). Name a file, and close any program that has it open."
            ) from error


def _plain(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.select(
        c
        for c in frame
        if not (c.dtype.is_nested() or c.dtype in (pl.Binary, pl.Object, pl.Duration))
    )
