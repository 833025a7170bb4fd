"""Deaths and exposures that are already counted: one row for each cell, or an age × year grid."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from mortdb.errors import require_choice
from mortdb.readers.core.columns import Layout, words
from mortdb.readers.core.grids import find_grid, read_sheets, says, sex_in, unread_sexes
from mortdb.readers.core.reading import Reading, joined
from mortdb.readers.core.source import Source
from mortdb.readers.core.table import first_text, has_columns, read_table
from mortdb.readers.core.unused import Unused
from mortdb.readers.formats.count_cells import checked_cells, with_sex
from mortdb.readers.formats.eurostat import is_eurostat, read_eurostat
from mortdb.readers.formats.segments import with_segments
from mortdb.readers.formats.splits import one_country, refuse_hidden_split, with_countries
from mortdb.readers.formats.totals import one_fault_a_line

# What the title of a table of rates says.
RATES = (
    "quotient|probabilit|tauxde(mortalite|deces)|(death|mortality)rate|tabledemortalite|lifetable"
)
MEASURES = {"deaths": "deaths|deces|dxt", "exposure": "exposure|exposition|expo|ext|personyears"}
ROLES = {
    "sex": words("sex sexe gender genre"),
    "age": words("age x age_revolu age_group tranche_d_age"),
    "year": words("year annee period periode an calendar_year"),
    "deaths": words("deaths death deces nb_deces nombre_de_deces dx dxt"),
    "exposure": words(
        "exposure exposures exposition expositions expo person_years pyrs ext exposure_to_risk"
    ),
}
_EPI = {"age": "A", "year": "P", "deaths": "D", "exposure": "Y"}  # The usual names in epidemiology.


def read_counts(
    source: Source,
    columns: dict[str, str],
    sex: str | None,
    measure: str | None,
    open_age: int | None,
    country: str | None,
    segments: Sequence[str] = (),
) -> Reading:
    """sex, age, age_width, year, measure, value; and segments, if some are named."""
    for role in columns:
        require_choice("role", role, [*ROLES, "country"])
    require_choice("measure", measure or "deaths", MEASURES)
    if is_eurostat(source):
        if segments:
            raise source.error("A Eurostat data set has no segments. Leave out --segment.")
        if measure is None:
            raise source.error(
                "Say what this data set counts, with --measure deaths or --measure exposure."
            )
        reading = read_eurostat(source, country).with_columns(measure=pl.lit(measure))
        reading = reading.flag(
            "rejected",
            joined("age", "period", "value"),
            unreadable_age_or_year=pl.col("x").is_null() | pl.col("week").is_not_null(),
        )
    else:
        if has_columns(source, Layout({}, list(_EPI), _EPI)):
            columns = _EPI | columns
        labels = {f"segment {header}": header for header in segments}
        layout = with_countries(Layout(ROLES, ["age", "year"], columns | labels))
        grids = None if has_columns(source, layout) else _grids(source, sex, measure)
        if grids and segments:
            raise source.error(
                "A grid has no column for a segment. Give a row for each cell, or leave out "
                "--segment."
            )
        cells = grids or _long(source, layout, sex, country, [*labels])
        remedy = "a file for each, or name the column that tells them apart with --segment HEADER"
        reading = checked_cells(source, cells, "measure", *labels, remedy=remedy)
        if labels:
            reading = with_segments(source, reading, labels)
    width = pl.when(pl.col("x").ne_missing(open_age)).then("width")
    if open_age is not None and reading.rows.filter(pl.col("x") > open_age).height:
        raise source.error(f"There are ages above --open-age {open_age}. It must be the last age.")
    return one_fault_a_line(reading).select(
        "measure",
        *(["segments"] if segments else []),
        sex=pl.col("code"),
        age=pl.col("x"),
        age_width=width,
        year=pl.col("t"),
        value=pl.col("count"),
    )


def _long(
    source: Source, layout: Layout, sex: str | None, country: str | None, segments: list[str]
) -> Reading:
    if source.form() == "workbook" and not layout.chosen:
        _refuse_other_figures(source)
    reading = with_sex(source, read_table(source, layout), sex)
    if not (found := [name for name in MEASURES if name in reading.rows]):
        raise reading.lacking(source, "deaths or exposure", "Name them with --column ROLE=HEADER.")
    reading = one_country(source, reading, country, pl.coalesce(found))
    remedy = 'To keep such rows apart and add them up, give --segment "{header}".'
    refuse_hidden_split(source, layout, reading, ["sex", "age", "year", *segments], remedy)
    keys = [name for name in reading.rows.columns if name not in found]
    rows = reading.rows.unpivot(found, index=keys, variable_name="measure")
    return replace(reading, rows=rows.sort("line", maintain_order=True))


def _refuse_other_figures(source: Source) -> None:
    if has_columns(source, Layout({name: ROLES[name] for name in MEASURES}, [])):
        return
    for pattern, what, kind in ((RATES, "rates", "table"), ("population", "people", "population")):
        if says(first_text(source)[:2000], pattern):
            raise source.error(
                f"No column was recognised as deaths or exposure. It seems to hold {what}, which "
                f"'mortdb load {kind}' reads. If not, name the columns with --column ROLE=HEADER."
            )


def _grids(source: Source, sex: str | None, measure: str | None) -> Reading | None:
    sheets = read_sheets(source)
    grids = {sheet.name: grid for sheet in sheets if (grid := find_grid(sheet))}
    if not grids:
        return None
    places = {name: f"Sheet {name!r}" if name else "This grid" for name in grids}
    # No option mends this, so it is said before any is asked for.
    for name, grid in grids.items():
        if says(grid.title, "ageatteint|agereached|naissance|generation|cohort"):
            raise source.error(
                f"{places[name]} is by cohort or by age reached in the year. Counts must be by "
                "completed age and calendar year."
            )
    parts, how = [], []
    unused = Unused.of_names("sheets", (sheet.name for sheet in sheets if sheet.name not in grids))
    for name, grid in grids.items():
        if measure is None and says(grid.title, RATES):
            raise source.error(
                f"{places[name]} speaks of rates, which 'mortdb load table' reads. If it holds "
                "counts, give --measure deaths or --measure exposure."
            )
        texts = (name, grid.title, source.path.stem)
        named = (
            found[0]
            for text in texts
            if len(found := [m for m, p in MEASURES.items() if says(text, p)]) == 1
        )
        what, who = measure or next(named, None), sex or sex_in(*texts)
        if what is None or who is None:
            need = "--measure deaths or --measure exposure" if what is None else "--sex F, M or U"
            alone = f', with --sheet "{name}"' if len(grids) > 1 else ""
            raise source.error(f"{places[name]} does not say what it holds. Give {need}{alone}.")
        parts.append(grid.with_margins().with_columns(sex=pl.lit(who), measure=pl.lit(what)))
        how.append(f"{name or 'grid'}: {what}, sex {who}")
        unused += grid.unused
    return Reading(
        pl.concat(parts),
        sum(part["line"].n_unique() for part in parts),
        {"form": "; ".join(how)},
        details={"separator": sheets[0].separator},
        unused=unused,
        warnings=unread_sexes(sheets, grids, pl.concat(parts)["sex"]),
    )
