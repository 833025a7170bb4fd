"""XTbML, the Society of Actuaries' format for tables."""

import io
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

import polars as pl
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from mortdb.readers.core import limits
from mortdb.readers.core.source import Source
from mortdb.readers.tables.soa import CELLS, Document, Table


def read_xtbml(source: Source) -> Document:
    """A "line" here is the rank of a value in its table."""
    root, tables = _parse(source), []
    for table in root.iter("Table"):
        try:
            cells = pl.DataFrame(list(_cells(table)), CELLS, orient="row")
            per = 10.0 ** float(table.findtext(".//ScalingFactor") or 0)
        except (ValueError, TypeError, OverflowError, pl.exceptions.PolarsError) as error:
            raise source.error(
                f"A value or an axis is not a number ({error}). Download the table again."
            ) from None
        axes = [axis.findtext("AxisName") or axis.get("id", "") for axis in table.iter("AxisDef")]
        tables.append(Table(table.findtext(".//TableDescription", ""), axes, cells, per))
    name, description, content = (
        root.findtext(f".//{tag}", "") for tag in ("TableName", "TableDescription", "ContentType")
    )
    return Document(name, description, content, tables)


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
