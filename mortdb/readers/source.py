"""A user's file: its identity, and its bytes once unpacked."""

import gzip
import hashlib
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Literal, cast

from mortdb.errors import MortdbError, listing

Form = Literal["text", "workbook", "parquet"]
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


@dataclass(frozen=True)
class Source:
    """A file, and the settings that settle what it leaves ambiguous."""

    path: Path
    encoding: str | None = None
    sheet: str | None = None
    date_format: str | None = None
    decimal: str | None = None

    @property
    def name(self) -> str:
        return self.path.name

    def error(self, message: str, line: int | None = None) -> MortdbError:
        return MortdbError(f"{self.path}{f', line {line}' if line else ''}: {message}")

    def sha256(self) -> str:
        with self._failures(), self.path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def form(self) -> Form:
        """What the contents are, whatever the name says."""
        with self.open() as stream:
            start = stream.read(4)
        if not start:
            raise self.error("The file is empty. Export it again.")
        if start == b"PAR1":
            return "parquet"
        return "workbook" if start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0") else "text"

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
