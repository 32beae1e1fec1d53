"""Opening the user's layers: their features in true metres, and their recognised columns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from watermain._formats.fields import Choices, Field, Fields
from watermain._formats.gis.layers import AREAS, LINES, POINTS, Layer, is_layer, read_layer
from watermain._formats.gis.projection import DEGREES, Plane
from watermain._formats.gis.shapes import Shapes, point_shapes
from watermain._formats.numbers import parse_numbers
from watermain._formats.tables import Table
from watermain._network.geometry import Points

COORDINATE_HEADINGS = {
    "x": ("easting", "east", "x_coord", "lon", "long", "lng", "longitude"),
    "y": ("northing", "north", "y_coord", "lat", "latitude"),
}


def read_points(
    source: Any, likely_name: str, kinds: tuple[int, ...] = (POINTS, AREAS, LINES)
) -> Layer:
    """Returns a map layer, or a table with the columns x and y."""
    if is_layer(source):
        return read_layer(source, kinds, likely_name)
    return points_of_table(Table(source, COORDINATE_HEADINGS))


def points_of_table(table: Table) -> Layer:
    places = np.column_stack([parse_numbers(table.cells(axis)) for axis in "xy"])
    others = table.other_headings()
    is_in_degrees = any(h.lower().startswith("lat") for h in set(table.headings) - set(others))
    return Layer(
        table.frame()[list(dict.fromkeys(others))],
        point_shapes(places),
        DEGREES * is_in_degrees,
        table.path or "",
    )


@dataclass(frozen=True)
class Features:
    """Point features. `ids` may be empty, and `labels` stand in for them in findings."""

    fields: Fields
    shapes: Shapes
    ids: list[str]

    @property
    def points(self) -> Shapes:
        return np.asarray(shapely.centroid(self.shapes))

    @property
    def places(self) -> Points:
        return np.asarray(shapely.get_coordinates(self.points))

    @property
    def labels(self) -> np.ndarray:
        rows = zip(self.ids, self.fields.table.index, strict=True)
        return np.array([id or f"{self.fields.role} row {row}" for id, row in rows], object)

    @property
    def z(self) -> np.ndarray:
        """NaN for the zeros with which flat layers are padded."""
        z = shapely.get_z(self.shapes)
        return np.where(z == 0, np.nan, z)


def flat_features(
    layer: Layer,
    role: str,
    known: Mapping[str, Field],
    plane: Plane,
    choices: Choices,
    *,
    is_main: bool = False,
) -> tuple[Features, pd.Index[Any]]:
    """Returns those that have a shape, and the rows of those that have none."""
    layer = replace(layer, shapes=plane.flatten(layer))
    is_absent = shapely.is_missing(layer.shapes) | shapely.is_empty(layer.shapes)
    drawn = layer.take(~is_absent)
    fields = Fields(drawn.attributes, layer.source, role, known, choices, is_main=is_main)
    return Features(fields, drawn.shapes, fields.texts("id")), layer.attributes.index[is_absent]
