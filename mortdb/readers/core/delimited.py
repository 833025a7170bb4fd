"""Lines cut into fields, each record keeping the number of its first line.

The fast CSV parsers give no line numbers and stop at, or silently mend, a ragged row. So polars
splits the plain lines, and the few that need real parsing go through the `csv` module, which alone
takes several times as long.
"""

import csv
from collections.abc import Iterator, Sequence

import polars as pl

from mortdb.readers.core.text import Lines

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_RECORDS = {"line": pl.Int64(), "fields": pl.List(pl.String)}


def split_line(text: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def records(lines: Lines, separator: str, after: int) -> Iterator[pl.DataFrame]:
    """Blocks of (line, fields) for the records after line `after`."""
    mark = f"\\x{ord(separator):02x}"
    field = f'(?:"[^"{mark}]*"|[^"{mark}]*)'
    unfinished = pl.DataFrame(schema={"line": pl.Int64, "text": pl.String})
    for fresh in lines:
        block = pl.concat([unfinished, fresh.filter(pl.col("line") > after)])
        text, parsed = block["text"], []
        taken: list[int] = []
        unfinished = block.clear()
        if text.str.contains('"', literal=True).any():
            for start in text.str.contains(f"^{field}(?:{mark}{field})*$").not_().arg_true():
                if taken and start <= taken[-1]:
                    continue
                fields, length = _parse(lines, block, start, separator)
                taken.extend(range(start, start + length))
                if fields is None:
                    unfinished = block[start:]
                else:
                    parsed.append((block["line"][start], fields))
            text = text.str.replace_all('"', "", literal=True)
        plain = block.select("line", fields=text.str.split(separator))
        if taken:
            plain = plain.filter(~pl.int_range(pl.len()).is_in(taken))
            plain = pl.concat([plain, pl.DataFrame(parsed, _RECORDS, orient="row")]).sort("line")
        yield plain
    if unfinished.height:
        raise _open_quote(lines, unfinished["line"][0])


def _parse(
    lines: Lines, block: pl.DataFrame, start: int, separator: str
) -> tuple[Sequence[str] | None, int]:
    """One record and its number of lines; no fields if the block ends inside it."""
    text = block["text"]
    if text[start].count('"') % 2 == 0:
        return split_line(text[start], separator), 1
    feed = (text[index] + "\n" for index in range(start, len(text)))
    reader = csv.reader(feed, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        return next(reader), reader.line_num
    except csv.Error as error:
        if "end of data" in str(error):
            return None, reader.line_num
        raise _open_quote(lines, block["line"][start]) from error


def _open_quote(lines: Lines, line: int) -> Exception:
    return lines.source.error(
        "A quotation mark opens here and is not closed properly, so the next rows would be lost. "
        "Remove it, or export the file again.",
        line,
    )
