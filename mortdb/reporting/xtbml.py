"""A table as XTbML, the Society of Actuaries' format."""

from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import polars as pl

_SEXES = {"F": "Female", "M": "Male", "U": "Unisex"}


def write_xtbml(file: Path, title: str, rates: pl.DataFrame) -> None:
    """One sex's rates: by age, or by age and year of birth."""
    by_cohort, root = not rates["cohort"].has_nulls(), Element("XTbML")
    _children(
        SubElement(root, "ContentClassification"),
        TableName=_SEXES[rates["sex"][0]],
        TableDescription="".join(filter(str.isprintable, title)),
        ContentType="Generational Mortality" if by_cohort else "Insured Lives Mortality",
    )
    table = SubElement(root, "Table")
    about = _children(SubElement(table, "MetaData"), ScalingFactor=0, DataType="Floating Point")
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
    ElementTree(root).write(file, "utf-8", xml_declaration=True)


def _children(parent: Element, **texts: object) -> Element:
    for tag, text in texts.items():
        SubElement(parent, tag).text = str(text)
    return parent
