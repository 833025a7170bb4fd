"""The one error that users see, and helpers to word it."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches

BACKSLASHES = (
    'Within "double quotes" a backslash starts a special character. Write a Windows path with '
    "forward slashes, or in single quotes: 'C:\\reports\\logo.png'."
)


class MortdbError(Exception):
    """Something the user can put right. The message gives the place, the cause and the remedy."""


def listing(items: Iterable[object], most: int = 8) -> str:
    """'a, b, c and 12 more'."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def unknown(what: str, name: object, choices: Collection[str]) -> MortdbError:
    """The error for a name that is not among the choices, with the likeliest one."""
    by_case = {choice.lower(): choice for choice in choices}
    close = get_close_matches(str(name).lower(), by_case, n=1)
    hint = f" Did you mean {by_case[close[0]]!r}?" if close else ""
    known = f"Choose from: {listing(choices, 30)}." if choices else "There is none yet."
    return MortdbError(f"There is no {what} {name!r}.{hint} {known}")


def needs_extra(what: str, extra: str, more: str = "") -> MortdbError:
    command = f'pip install ".[{extra}]"'
    return MortdbError(f"{what} needs the extra {extra}. In mortdb's folder, run: {command}{more}")


def require_choice(what: str, name: object, choices: Collection[str]) -> None:
    if name not in choices:
        raise unknown(what, name, choices)
