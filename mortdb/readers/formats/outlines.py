"""The outlines of areas, from GeoJSON."""

import json
from collections.abc import Collection
from typing import Any

import numpy as np

from mortdb.arrays import Floats
from mortdb.errors import listing
from mortdb.readers.core.source import Source
from mortdb.readers.core.text import Lines

Outline = tuple[str | None, list[Floats]]


def read_outlines(source: Source, areas: Collection[str]) -> list[Outline]:
    """Each feature's area, if it is among `areas`, and its outer rings.

    The areas' names are looked for in each property, and the one that has the most is used.
    """
    try:
        features = json.loads(_text(source))["features"]
        features = [feature for feature in features if feature["geometry"]]
        rings = [_rings(feature["geometry"]) for feature in features]
        properties = [{"id": f.get("id")} | (f.get("properties") or {}) for f in features]
    except json.JSONDecodeError as error:
        raise source.error(
            f"This is not JSON ({error.msg}). Export it as GeoJSON.", error.lineno
        ) from None
    except (KeyError, TypeError, ValueError, IndexError, RecursionError):
        raise source.error(
            "This is not a GeoJSON FeatureCollection of polygons. Export it as one."
        ) from None
    keys = dict.fromkeys(key for row in properties for key in row)
    named = [[str(row.get(key)).zfill(2) for row in properties] for key in keys]
    names = max(named, key=lambda names: len(set(names) & set(areas)), default=[])
    if not set(names) & set(areas):
        raise source.error(
            f"No feature has a property that names one of the areas {listing(sorted(areas))}. Add "
            "one."
        )
    return [(name if name in areas else None, own) for name, own in zip(names, rings, strict=True)]


def _text(source: Source) -> str:
    return "".join(Lines(source).decoded()).lstrip("\ufeff")


def _rings(geometry: dict[str, Any]) -> list[Floats]:
    shapes = {"Polygon": [geometry["coordinates"]], "MultiPolygon": geometry["coordinates"]}
    return [
        np.asarray_chkfinite(polygon[0], float)[:, [0, 1]] for polygon in shapes[geometry["type"]]
    ]
