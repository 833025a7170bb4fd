"""Simulated future temperatures: DRIAS exports, or a plain daily series."""

import re

import polars as pl

from mortdb.errors import MortdbError
from mortdb.readers.core.columns import Layout, plain, words
from mortdb.readers.core.reading import Reading
from mortdb.readers.core.source import Source
from mortdb.readers.core.table import first_text, read_table
from mortdb.readers.core.text import Lines
from mortdb.readers.core.unused import Unused
from mortdb.readers.formats.temperatures import MEASURES, ROLES, daily_temperatures

_LAYOUT = Layout(
    {
        "date": ROLES["date"],
        **MEASURES,
        "point": words("point numero idpt id"),
        "latitude": words("latitude lat"),
        "longitude": words("longitude lon"),
    },
    ["date"],
    remedy="Load the file as DRIAS exports it, or with the columns date and tmean.",
)
_SCENARIO = re.compile(r"(rcp|ssp)[ _-]?(\d)[.-]?(\d)\.?(\d)?|historical|historique", re.IGNORECASE)


def read_climate(source: Source, scenario: str | None, model: str | None) -> Reading:
    """point, latitude, longitude, date, tmin, tmax, tmean. `details` has the scenario and model."""
    if re.search(r"(?m)^\W*#.*format de", first_text(source), re.IGNORECASE):
        reading, header, offsets = _drias(source)
    else:
        reading, header, offsets = read_table(source, _LAYOUT), {}, {}
    named = _SCENARIO.search(header.get("scenario") or source.name)
    if not (scenario or named):
        raise source.error("The file does not name its scenario. Give it with --scenario.")
    scenario = scenario or (named and plain(named[0]).replace("historique", "historical"))
    fixed = {
        "point": header.get("numero", ""),
        "latitude": header.get("latitude"),
        "longitude": header.get("longitude"),
    }
    reading = reading.with_columns(
        **{
            k: pl.lit(v and v.split()[0], pl.String)
            for k, v in fixed.items()
            if k not in reading.rows
        }
    )
    place = pl.concat_str("point", "latitude", "longitude", separator=" ", ignore_nulls=True)
    reading = daily_temperatures(
        source, reading.with_columns(place=place), offsets, has_column_option=False
    )
    reading.details.update(
        scenario=scenario, model=model or header.get("modele", "").removesuffix(" (RCM - GCM)")
    )
    coordinates = {
        name: pl.col(name).str.replace(",", ".").cast(pl.Float64, strict=False)
        for name in ("latitude", "longitude")
    }
    return reading.select("date", *MEASURES, point=pl.col("place"), **coordinates).explain(
        scenario=scenario, model=reading.details["model"]
    )


def _drias(source: Source) -> tuple[Reading, dict[str, str], dict[str, float]]:
    """The header declares the columns, their units and their mark for a missing value."""
    lines = Lines(source).whole().with_columns(pl.col("text").str.strip_chars(' \t";,'))
    is_comment = pl.col("text").str.starts_with("#")
    comments = [text.lstrip("# ") for text in lines.filter(is_comment)["text"]]
    pairs = (re.split(r"\s*[:=]\s*", text, maxsplit=1) for text in comments)
    header = {plain(pair[0]): pair[1] for pair in reversed(list(pairs)) if len(pair) == 2}
    at = next(
        (i for i, text in enumerate(comments) if plain(text).startswith("formatde")), len(comments)
    )
    names = re.findall(
        r"\w+", next((text for text in comments[at + 1 :] if re.search(r"\w", text)), "")
    )
    try:
        places = _LAYOUT.locate(names)
    except MortdbError as error:
        raise source.error(str(error)) from None
    # A line of column names may come first.
    body = lines.filter(~is_comment, pl.col("text").str.contains(r"^[-\d]|[;,\s]-?\d"))
    splitter = (
        r"[^;\s\"]+"
        if body["text"].str.contains(r"[;\s]").any() and not body["text"].str.contains(r",\s").any()
        else r"[^,\s\"]+"
    )
    fields = pl.col("text").str.extract_all(splitter).list
    rows = body.select(
        "line",
        count=fields.len(),
        text="text",
        **{role: fields.get(i, null_on_oob=True) for role, i in places.items()},
    )
    offsets, is_missing = {}, r"^-999([.,]\d*)?$"
    for role in MEASURES.keys() & places.keys():
        number = next(
            (
                key[-1]
                for key, value in header.items()
                if key.startswith("mnemonique") and value == names[places[role]]
            ),
            "",
        )
        unit = re.search(rf"{re.escape(names[places[role]])}\s*:.*\[(.*)\]", "\n".join(comments))
        symbol = unit[1] if unit else header.get(f"uniterestituee{number}", "C")
        offsets[role] = -273.15 if symbol.strip().upper() == "K" else 0.0
        marks = pl.col(role).str.contains(is_missing) | (
            pl.col(role) == header.get(f"valeurduparametremanquant{number}", "")
        )
        rows = rows.with_columns(pl.when(~marks).then(pl.col(role)))
    how = {
        "form": f"DRIAS, {', '.join(names)}" + (", from kelvins" if any(offsets.values()) else "")
    }
    others = (name for at, name in enumerate(names) if at not in places.values())
    reading = Reading(rows, rows.height, how, details={"separator": None}, header=names)
    reading = reading.ignoring(Unused.of_names("columns", others))
    return (
        reading.flag("rejected", pl.col("text"), wrong_field_count=pl.col("count") != len(names)),
        header,
        offsets,
    )
