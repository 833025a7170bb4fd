"""Tables that are a grid of ages and years."""

from dataclasses import replace

import polars as pl

from mortdb.readers.core.ages import age_group
from mortdb.readers.core.grids import Grid, Sheet, find_grid, says, year_of
from mortdb.readers.core.source import Source
from mortdb.readers.core.unused import is_figure, unused_figures
from mortdb.readers.tables.blocks import Block, Found, Hints, Place, Time, typed
from mortdb.readers.tables.headers import measure_in, per_in, sex_named

_COUNTS = "^(nombre|deces|deaths|population|expos)"
_BIRTH = "naissance|generat|generaz|cohort|birth|geburt|jahrgang|nascita|nacimiento|geboorte"


def read_grids(source: Source, sheet: Sheet, grid: Grid, hints: Hints) -> Found:
    """The sheet's first grid, and those below it that give the same measure for another sex."""
    measure = measure_in(f"{sheet.name} {grid.title.partition(',')[0]}")
    if not hints.kind and (measure == "other" or (not measure and says(grid.title, _COUNTS))):
        return Found()
    kind = None if measure == "other" else measure
    first_title = grid.title
    blocks: list[Block] = []
    lines: set[int] = set()
    columns = {0}
    next_grid: Grid | None = grid
    while next_grid:
        grid = next_grid
        cells = typed(source, grid.cells.rename({"year": "time"}), sheet.separator)
        title = f"{grid.title} {first_title}"
        blocks.append(
            Block(
                Place(sheet.name),
                sex_named(grid.title, sheet.name, source.path.stem),
                cells,
                kind,
                hints.years_are or years_are(source, sheet, title, cells),
                per_in(title),
                says(title, "ageatteint|agereached"),
            )
        )
        own = set(grid.cells["line"])
        header_line, header = [row for row in sheet.rows if row[0] < min(own)][-1]
        lines |= {header_line, *own}
        columns |= {at for at, text in enumerate(header) if year_of(text) or age_group(text)}
        next_grid = _of_another_sex(sheet, max(own), {block.sex for block in blocks})
        if next_grid and measure_in(next_grid.title) not in (None, measure):
            break
    return Found(blocks, unused_figures(sheet.name, sheet.rows, lines, columns))


def _of_another_sex(sheet: Sheet, after: int, sexes: set[str | None]) -> Grid | None:
    known = {None, *sexes}
    rest = [(line, cells) for line, cells in sheet.rows if line > after]
    for index, (_, cells) in enumerate(rest):
        if sex_named(" ".join(text for text in cells if not is_figure(text))) not in known:
            grid = find_grid(replace(sheet, rows=rest[index:]))
            return grid if grid and sex_named(grid.title) not in known else None
    return None


def years_are(source: Source, sheet: Sheet, title: str, cells: pl.DataFrame) -> Time:
    """Whether the years across a table are years of birth or calendar years."""
    first_ages = cells.filter(pl.col("value") != 0).group_by("time").agg(pl.min("age"))
    late = first_ages.filter(pl.col("age") > pl.min("age"))
    starts_in_one_year = late.height > 3 and (late["time"] + late["age"]).n_unique() == 1
    if says(title, "ageatteint"):
        return "year"
    if starts_in_one_year or says(f"{sheet.name} {title}", _BIRTH):
        return "cohort"
    if says(title, "annee|year|kalenderja"):
        return "year"
    raise source.error(
        "The years could be years of birth or calendar years. Say which with --years-are cohort or "
        "--years-are year."
    )
