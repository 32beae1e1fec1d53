"""Areas on the map, in the network's own coordinates."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from watermain._errors import InputError, Problem
from watermain._formats.text import read_text
from watermain._network.arrays import Arrays


def is_area(source: object) -> bool:
    """Returns whether `read_area` is meant to read this, as opposed to a list of IDs."""
    if isinstance(source, str | os.PathLike):
        text = os.fspath(source).strip().lower()
        return (
            _is_map_file(source)
            or text.endswith(".wkt")
            or ("polygon" in text.partition("(")[0] and "(" in text)
        )
    if isinstance(source, list | tuple):
        return bool(source) and not isinstance(source[0], str | int)
    return isinstance(source, dict) or hasattr(source, "__geo_interface__")


def _is_map_file(source: object) -> bool:
    from watermain._formats.gis.layers import is_layer

    return isinstance(source, str | os.PathLike) and is_layer(source)


def read_area(source: Any, crs: str, arrays: Arrays | None = None) -> Any:
    """Returns one Shapely geometry, from a layer, GeoJSON, WKT, corners, or a list of those.

    A drawing is brought into the unit of the network's `arrays`, or without them of `crs`.
    """
    import shapely

    path = (
        str(source)
        if isinstance(source, str | os.PathLike) and "(" not in str(source)[:16]
        else None
    )
    try:
        polygons = [
            shape for shape in _shapes(source, crs, arrays) if shape.area > 0 or not shape.is_valid
        ]
    except (ValueError, TypeError, KeyError, AttributeError, shapely.errors.ShapelyError) as error:
        text = f"The area cannot be read ({error}). Give polygons as GeoJSON or WKT."
        raise InputError([Problem(text, path)]) from None
    if not polygons:
        raise InputError([Problem("The area holds no polygon. Draw one around it.", path)])
    return shapely.union_all(shapely.make_valid(polygons))


def _shapes(source: Any, crs: str, arrays: Arrays | None) -> Iterator[Any]:
    import shapely
    from shapely.geometry import shape

    if (
        isinstance(source, str)
        and source.lstrip().upper().startswith(("POLYGON", "MULTIPOLYGON"))
        and "(" in source
    ):
        yield shapely.from_wkt(source)
    elif _is_map_file(source):
        from watermain._formats.gis.layers import AREAS, read_layer
        from watermain._formats.gis.projection import beside_network, in_system, reproject

        layer = read_layer(source, (AREAS,))
        if arrays is None:
            yield from filter(None, reproject(in_system(layer, crs).shapes, layer.crs, crs))
        else:
            yield from filter(None, beside_network(layer, arrays, crs))
    elif isinstance(source, str | os.PathLike):
        yield shapely.from_wkt(read_text(Path(source)).strip())
    elif isinstance(source, dict) or hasattr(source, "__geo_interface__"):
        item = getattr(source, "__geo_interface__", source)
        for part in item.get("features", [item]):
            if geometry := part.get("geometry", part):
                yield shape(geometry)
    elif all(
        isinstance(corner, list | tuple) and isinstance(corner[0], int | float) for corner in source
    ):
        yield shapely.Polygon(source)
    else:
        for part in source:
            yield from _shapes(part, crs, arrays)
