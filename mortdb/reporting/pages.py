"""The words of an HTML page, and how two pages differ in them."""

from difflib import SequenceMatcher
from html.parser import HTMLParser


class _Text(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.pieces: list[str] = []

    def handle_data(self, data: str) -> None:
        if text := " ".join(data.split()):
            self.pieces.append(text)


def words(html: str) -> list[str]:
    text = _Text()
    text.feed(html)
    return text.pieces


def changes(shown: list[str], written: list[str]) -> list[tuple[list[str], list[str], list[str]]]:
    """For each change: the piece before it, what is shown, and what was written."""
    return [
        (shown[max(i - 1, 0) : i], shown[i:j], written[k:m])
        for change, i, j, k, m in SequenceMatcher(None, shown, written).get_opcodes()
        if change != "equal"
    ]
