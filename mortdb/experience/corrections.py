"""The figures that a release corrected on purpose. `verify` names them, and does not fail on them.

To declare one, append to CORRECTIONS. Never remove or reorder: the register keeps, with each
report, how many there were when it was written.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

from mortdb.experience.study import Study


@dataclass(frozen=True)
class Correction:
    """`figures` are paths in a report's JSON, without their brackets, such as `reserves.tables`.

    Each covers all that lies under it. `applies` narrows the correction to some studies.
    """

    report: str
    figures: tuple[str, ...]
    reason: str
    applies: Callable[[Study], bool] = lambda _: True

    def covers(self, report: str, study: Study, path: str) -> bool:
        plain = re.sub(r"\[.*?\]", "", path) + "."
        is_named = any(plain.startswith(f"{figure}.") for figure in self.figures)
        return report == self.report and is_named and self.applies(study)


CORRECTIONS: list[Correction] = []
