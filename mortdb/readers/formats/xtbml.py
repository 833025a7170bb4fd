"""XTbML, the Society of Actuaries' format for tables."""

import io
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

import polars as pl
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from mortdb.readers.core import limits
from mortdb.readers.core.grids import says, sex_in
from mortdb.readers.core.source import Source
from mortdb.readers.formats.rates import Block, Time

_CELLS = {"line": pl.Int64, "age": pl.Int32, "time": pl.Int32, "value": pl.Float64}


def read_xtbml(source: Source, sex: str | None, time: Time | None) -> list[Block]:
    """A block for each table. A "line" here is the rank of a value in its table."""
    root = _parse(source)
    title, content = root.findtext(".//TableName", ""), root.findtext(".//ContentType", "")
    if (who := sex or sex_in(title, root.findtext(".//TableDescription", ""))) is None:
        raise source.error("The table's name does not say its sex. Give --sex F, M or U.")
    is_scale, blocks = says(content, "projectionscale|improvement"), []
    for table in root.iter("Table"):
        try:
            cells = pl.DataFrame(list(_cells(table)), _CELLS, orient="row")
            per = 10.0 ** float(table.findtext(".//ScalingFactor") or 0)
        except (ValueError, TypeError, OverflowError, pl.exceptions.PolarsError) as error:
            raise source.error(
                f"A value or an axis is not a number ({error}). Download the table again."
            ) from None
        if cells.is_empty():
            continue
        # Axis names are sometimes exchanged, so the values tell ages from years.
        if (cells["age"] > 200).all():
            cells = cells.rename({"age": "time", "time": "age"})
        if cells["age"].has_nulls():
            raise source.error("The table has no axis of ages.")
        axis: Time | None = None
        if cells["time"].is_not_null().any():
            by_cohort = says(content, "generation") and not is_scale
            axis = (
                "duration"
                if (cells["time"] <= 200).all()
                else time or ("cohort" if by_cohort else "year")
            )
        blocks.append(
            Block(
                "", who, cells, "improvement" if is_scale else None, axis, per if per != 1 else None
            )
        )
    if not blocks:
        raise source.error("There is no table of values in it. Load an XTbML file.")
    return blocks


def _cells(table: Element) -> Iterator[tuple[int, int, int | None, float]]:
    rank = 0
    for outer in table.iterfind("Values/Axis"):
        for cell in outer.iter("Y"):
            rank += 1
            if text := (cell.text or "").strip():
                first, second = outer.get("t"), int(cell.get("t", ""))
                if not abs(value := float(text)) < 1e12:
                    raise ValueError(text)
                yield (
                    (rank, second, None, value)
                    if first is None
                    else (rank, int(first), second, value)
                )


def _parse(source: Source) -> Element:
    data, depth = source.read_whole(limits.LARGEST_XML), 0
    try:
        for event, element in iterparse(io.BytesIO(data), ("start", "end"), forbid_dtd=True):
            element.tag = element.tag.rpartition("}")[2]
            depth += 1 if event == "start" else -1
            if depth > limits.DEEPEST_XML:
                raise source.error(
                    f"Its XML is nested over {limits.DEEPEST_XML} deep, so it is no table."
                )
    except DefusedXmlException:
        raise source.error(
            "It declares a document type or entities, which XTbML never does. Remove them."
        ) from None
    except (ParseError, LookupError, ValueError) as error:
        raise source.error(
            f"The XML is damaged or cut short ({error}). Download it again."
        ) from None
    return element
