"""A TOML file, as Notepad or any other editor saves it."""

import re
import tomllib

from mortdb.errors import BACKSLASHES
from mortdb.readers.core.source import Source
from mortdb.readers.core.text import Lines

_USUAL = 'Write text in "straight quotes", decimals with a point, and dates as 2020-06-30.'


def read_toml(source: Source) -> dict[str, object]:
    lines = Lines(source).whole()["text"].to_list()
    try:
        return tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = int(place[1]) if place else len(lines)
        cause, text = str(error).partition(" (at ")[0], lines[line - 1].strip()
        remedy = BACKSLASHES if "\\" in text else _USUAL
        raise source.error(f"{cause} in: {text}\n{remedy}", line) from None
