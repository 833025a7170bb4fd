"""The sex and the name of each table in a file."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from mortdb.readers.core.source import Source
from mortdb.readers.tables.blocks import Block, Found, Place
from mortdb.readers.tables.headers import measure_in, with_letter_x, without_sex


def with_sexes(source: Source, blocks: Sequence[Block], given: str | None) -> Found:
    """`given` overrules a title or a header, unless the file tells men from women."""
    said = {block.sex for block in blocks if not block.has_sex_column}
    is_overruled = given == "U" or (given is not None and not said >= {"F", "M"})
    settled = []
    for block in blocks:
        sex = given if is_overruled and not block.has_sex_column else block.sex or given
        if sex is None:
            sheet, labels = block.place.sheet, block.place.labels
            where = f"Sheet {sheet!r}" if sheet else "The table"
            remedy = "Give --sex F, M or U."
            if labels:
                where = f"Column {labels[-1]!r}" + (f" of sheet {sheet!r}" if sheet else "")
                remedy = (
                    "Give --sex F, M or U, and --column qx=HEADER to take only that sex's column. "
                    "If a column holds the sexes, name it with --column sex=HEADER."
                )
            raise source.error(f"{where} does not say its sex. {remedy}")
        settled.append(replace(block, sex=sex))
    others = sorted(sex for sex in said - {given} if sex) if is_overruled else []
    warning = f"It seems to be for sex {' and '.join(others)}, but was stored as {given}, as asked."
    return Found(settled, warnings=[warning] if others else [])


def named(blocks: Sequence[Block], name: str) -> list[tuple[str, Block]]:
    """Blocks that differ only by sex make one table. Otherwise each adds its own name."""
    blocks = _joined(blocks)
    parts = [_part(block, blocks) for block in blocks]
    of_sex: dict[str | None, set[str]] = {}
    for part, block in zip(parts, blocks, strict=True):
        of_sex.setdefault(block.sex, set()).add(part)
    is_one = all(len(own) == 1 for own in of_sex.values())
    tables: list[tuple[str, Block]] = []
    for part, block in zip(parts, blocks, strict=True):
        own = name if is_one else f"{name}_{part}"
        is_taken = any((own, block.sex, block.time) == (n, b.sex, b.time) for n, b in tables)
        if is_taken and block.place.heading:
            own += "_" + (" ".join(without_sex(block.place.heading)) or block.place.heading)
        tables.append((own, block))
    return tables


def _joined(blocks: Sequence[Block]) -> list[Block]:
    """A table may go on below a repeated header, as when it was printed on several pages."""
    joined: list[Block] = []
    for block in blocks:
        for index, earlier in reversed(list(enumerate(joined))):
            if _continues(block, earlier):
                joined[index] = replace(earlier, cells=pl.concat([earlier.cells, block.cells]))
                break
        else:
            joined.append(block)
    return joined


def _continues(block: Block, earlier: Block) -> bool:
    def identity(b: Block) -> object:
        return b.place.sheet, b.place.part, b.place.labels[-1:], b.sex, b.kind, b.time, b.per

    if block.place.heading is None or identity(block) != identity(earlier):
        return False
    shared = block.cells.join(earlier.cells, on=["age", "time"], nulls_equal=True)
    return shared.is_empty() or not block.place.heading


def _part(block: Block, blocks: Sequence[Block]) -> str:
    place = block.place
    beside = [b for b in blocks if replace(b.place, labels=place.labels) == place]
    columns = {(b.sex, b.place.labels) for b in beside}
    lowest = {(sex, labels[-1:]) for sex, labels in columns}
    if len(lowest) < len(columns) or (place.is_side_by_side and len(columns) > 1):
        column = _telling_words(place, [b.place for b in beside])
        if all(b.place.sheet == place.sheet for b in blocks):
            place = replace(place, sheet="")
    elif sum(sex == block.sex for sex, _ in columns) > 1:
        column = with_letter_x("".join(place.labels[-1:]))
    else:
        column = ""
    return "_".join(filter(None, [place.sheet, place.part, column]))


def _telling_words(place: Place, beside: Sequence[Place]) -> str:
    """From all the column's headers, without the sex and what every column has."""

    def labels(of: Place) -> list[str]:
        return [with_letter_x(label) for label in of.labels]

    own = [label for label in labels(place) if not all(label in labels(p) for p in beside)]
    lowest = {tuple(labels(p)[-1:]) for p in beside if p.labels[:-1] == place.labels[:-1]}
    if len(own) > 1 and measure_in(own[-1]) and len(lowest) == 1:
        own.pop()
    return " ".join(dict.fromkeys(without_sex(" ".join(own))))
