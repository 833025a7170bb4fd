"""Text on standard input, read alike whatever the code page of Windows."""

import codecs
import io
import locale
import re
import sys

from mortdb.cli.screen import warn
from mortdb.errors import MortdbError, listing

# What é, â, ç and ê become when the console's code page is read as Windows-1252; and the NULs of
# UTF-16 that has no mark.
_MISREAD = re.compile("[‚ƒ‡ˆ\ufffd\0]")


def piped_text() -> str:
    # A terminal gives characters, not bytes.
    if sys.stdin.isatty() or not isinstance(sys.stdin, io.TextIOWrapper):
        return sys.stdin.read().lstrip("\ufeff")
    text = _decoded(sys.stdin.buffer.read())
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n")


def _decoded(data: bytes) -> str:
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        if "\0" not in (text := data.decode("utf-16" if is_utf16 else "utf-8")):
            return text
    except UnicodeDecodeError:
        pass
    code_page = locale.getencoding() if sys.platform == "win32" else "cp1252"
    text = data.decode(code_page, errors="replace")
    if _MISREAD.search(text) or data.startswith(codecs.BOM_UTF8):
        raise MortdbError(
            "The input is not in UTF-8, and its accents cannot be read for sure. Save the query "
            "as UTF-8, or give it as an argument."
        )
    accented = dict.fromkeys(word for word in text.split() if not word.isascii())
    warn(f"Warning: the input is not in UTF-8. It is read as {code_page}: {listing(accented)}")
    return text
