"""Setting a report beside what the warehouse gives."""

import hashlib
import json
import math
from collections.abc import Iterator
from difflib import SequenceMatcher
from html.parser import HTMLParser
from typing import Any

from mortdb.warehouse.database import Database, insert_row
from mortdb.warehouse.register import Report

_ABSENT = "nothing"


def differences(given: Any, computed: Any, path: str = "") -> Iterator[str]:
    """Each place where they differ. Numbers may differ in the digits that machines do."""
    if isinstance(given, dict) and isinstance(computed, dict):
        for key in {**given, **computed}:
            yield from differences(
                given.get(key, _ABSENT), computed.get(key, _ABSENT), f"{path}.{key}"
            )
    elif isinstance(given, list) and isinstance(computed, list) and len(given) == len(computed):
        for index, pair in enumerate(zip(given, computed, strict=True)):
            yield from differences(*pair, f"{path}[{index}]")
    elif not _is_same(given, computed):
        yield f"{path[1:]}: the report has {given!s:.80}, the warehouse gives {computed!s:.80}"


def _is_same(given: Any, computed: Any) -> bool:
    if isinstance(given, float) and isinstance(computed, float):
        return math.isclose(given, computed, rel_tol=1e-6, abs_tol=1e-9)
    return given == computed


class _Text(HTMLParser):
    def __init__(self, html: str) -> None:
        super().__init__()
        self.pieces: list[str] = []
        self.feed(html)

    def handle_data(self, data: str) -> None:
        if text := " ".join(data.split()):
            self.pieces.append(text)


def _key(report: Report) -> str:
    return hashlib.sha256(json.dumps(report, sort_keys=True).encode()).hexdigest()


def _pages(db: Database, report: Report) -> list[list[str]]:
    return [
        json.loads(text)
        for text in db.sql("select texts from meta.pages where report = ?", [_key(report)])["texts"]
    ]


def remember_page(db: Database, report: Report, html: str) -> None:
    """The words are kept, so that a page can be checked after its templates have changed."""
    if (texts := _Text(html).pieces) not in _pages(db, report):
        insert_row(db, "meta.pages", report=_key(report), texts=texts)


def page_differences(db: Database, report: Report, html: str) -> list[str]:
    texts = _Text(html).pieces

    def changes(written: list[str]) -> list[str]:
        return [
            f"page, after {texts[max(i - 1, 0) : i]}: it shows {texts[i:j]!s:.120}, but was "
            f"written with {written[k:m]!s:.120}"
            for change, i, j, k, m in SequenceMatcher(None, texts, written).get_opcodes()
            if change != "equal"
        ]

    return min(
        map(changes, _pages(db, report)),
        key=len,
        default=["page: this warehouse wrote none with these figures"],
    )
