"""What certifying and monitoring share: the study as it is given, and a report's heading."""

import os
from collections.abc import Mapping
from pathlib import Path

from mortdb._version import __version__
from mortdb.errors import MortdbError
from mortdb.experience.contents.rows import Heading
from mortdb.experience.study import Study, parse_study
from mortdb.readers.core.settings import read_toml
from mortdb.readers.core.source import Source
from mortdb.reporting.documents import Output, check_output

Location = str | os.PathLike[str]
StudyInput = Location | Mapping[str, object]


def read_study(given: StudyInput) -> Study:
    if isinstance(given, Mapping):
        return parse_study(given)
    source = Source(as_path(given, "A study is a TOML file, or a dict of its sections"))
    settings = read_toml(source)
    try:
        return parse_study(settings)
    except MortdbError as error:
        raise source.error(str(error)) from None


def output_for(given: StudyInput, study: Study, out: Location | None, pdf: bool) -> Output | None:
    """The paths in a study file start from its folder, and those in a dict from the working one."""
    if out is None:
        if pdf:
            raise MortdbError("A PDF needs a folder to go to. Give out.")
        return None
    home = Path() if isinstance(given, Mapping) else Path(given).expanduser().parent
    output = Output(as_path(out, "out is a folder's path"), study.report, home, pdf)
    check_output(output)
    return output


def as_path(given: object, wanted: str) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise MortdbError(f"{wanted}, not {type(given).__name__}.")
    return Path(given).expanduser()


def heading(study: Study, is_simulated: bool) -> Heading:
    settings = study.sections()
    return {
        "mortdb_version": __version__,
        "simulated": is_simulated,
        "study": settings.pop("study"),
        "settings": settings,
    }
