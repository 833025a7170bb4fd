"""A table as XTbML, the Society of Actuaries' format."""

from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import polars as pl

_SEXES = {"F": "Female", "M": "Male", "U": "Unisex"}
# Some elements give their meaning as a type code too.
_CODES = {
    ("ContentType", "Generational Mortality"): "3",
    ("ContentType", "Insured Lives Mortality"): "4",
    ("DataType", "Floating Point"): "2",
    ("Nation", "Unknown"): "0",
    ("ScaleType", "Ordinal Date"): "2",
    ("ScaleType", "Age"): "3",
}


def write_xtbml(file: Path, title: str, rates: pl.DataFrame) -> None:
    """One sex's rates: by age, or by age and year of birth."""
    by_cohort, root = not rates["cohort"].has_nulls(), Element("XTbML")
    description = "".join(filter(str.isprintable, title))
    _children(
        SubElement(root, "ContentClassification"),
        TableIdentity=0,  # Only the Society gives numbers, from 1.
        ProviderDomain="unknown",
        ProviderName="mortdb",
        TableReference=description,
        ContentType="Generational Mortality" if by_cohort else "Insured Lives Mortality",
        TableName=_SEXES[rates["sex"][0]],
        TableDescription=description,
        Comments="One-year probabilities of death, by age last birthday"
        + (" and year of birth." if by_cohort else "."),
        KeyWord="Generational" if by_cohort else "Aggregate",
    )
    table = SubElement(root, "Table")
    about = _children(
        SubElement(table, "MetaData"),
        ScalingFactor=0,
        DataType="Floating Point",
        Nation="Unknown",
        TableDescription=description,
    )
    names = {"age": "Age", "cohort": "Year"} if by_cohort else {"age": "Age"}
    for column, name in names.items():
        _children(
            SubElement(about, "AxisDef", id=name),
            ScaleType="Age" if column == "age" else "Ordinal Date",
            AxisName=name,
            MinScaleValue=rates[column].min(),
            MaxScaleValue=rates[column].max(),
            Increment=1,
        )
    values, axes = SubElement(table, "Values"), dict[int | None, Element]()
    for cohort, age, q in rates.sort("age", "cohort").select("cohort", "age", "qx").rows():
        if (key := age if by_cohort else None) not in axes:
            axes[key] = SubElement(
                SubElement(values, "Axis", t=str(age)) if by_cohort else values, "Axis"
            )
        SubElement(axes[key], "Y", t=str(cohort if by_cohort else age)).text = f"{q:.12f}"
    indent(root)
    # pymort opens files in the system's code page, so accents are written as character references.
    file.write_bytes(b'<?xml version="1.0" encoding="utf-8"?>\n' + tostring(root, "us-ascii"))


def _children(parent: Element, **texts: object) -> Element:
    for tag, text in texts.items():
        code = _CODES.get((tag, str(text)))
        SubElement(parent, tag, {"tc": code} if code else {}).text = str(text)
    return parent
