"""An elevation for every node, from the best that is known of it."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from watermain._engine.model.records import Floats
from watermain._errors import InputError, Problem, listing
from watermain._formats.fields import Choices, Field, Guess
from watermain._formats.gis.features import flat_features
from watermain._formats.gis.layers import LINES, POINTS, Layer, is_drawing
from watermain._formats.gis.projection import Plane
from watermain._formats.gis.shapes import Shapes
from watermain._formats.gis.terrain import (
    RASTER_DRIVERS,
    between_points,
    corners_with_levels,
    sample_raster,
)
from watermain._formats.remarks import remark
from watermain._formats.written_units import length_m, size_of
from watermain._network.geometry import Points
from watermain._network.graph import components
from watermain._studies.build.graph import Graph, Numbers
from watermain._studies.build.heights import HeightUnits
from watermain._units import unit_named

_FIELDS = {
    "id": Field(""),
    "elevation": Field("elevation elev z height level contour altitude alt", "length"),
}


def terrain_levels(
    source: Any,
    read: Callable[[Any, str, tuple[int, ...]], Layer],
    plane: Plane,
    places: Points,
    units: HeightUnits,
    choices: Choices,
) -> Floats:
    """In metres; NaN where the source does not reach."""
    choices.offered.add("terrain.elevation")
    stated = (
        (choices.units["terrain.elevation"], "as given")
        if "terrain.elevation" in choices.units
        else None
    )
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in RASTER_DRIVERS:
        levels, named, crs = sample_raster(Path(source), plane, places)
        own = unit_named(named.lower().removeprefix("us survey"), "length") or named
        unit = stated or ((own, "the raster") if size_of(own, "length") else units.of_system(crs))
        choices.guesses.append(Guess("terrain", "elevation", "band 1", *unit))
        levels *= length_m(unit[0])
    else:
        layer = read(source, "contours", (LINES, POINTS))
        features, absent = flat_features(layer, "terrain", _FIELDS, plane, choices)
        usual = units.of_layer(layer)
        if len(absent):
            remark(f"These rows have no place, and were left out: {listing(absent)}.", layer.source)
        z_unit = stated or usual.z
        shapes, size = features.shapes, length_m(z_unit[0])
        if "elevation" not in features.fields:
            choices.offered.add("z")
            choices.guesses.append(Guess("terrain", "elevation", "Z", *z_unit))
        if is_drawing(source):  # its frame, its symbols and all else that is flat lie at zero
            corners, owners = shapely.get_coordinates(shapes, include_z=True, return_index=True)
            is_raised = np.bincount(owners, np.nan_to_num(corners[:, 2]) != 0, len(shapes)) > 0
            shapes = np.where(is_raised, shapes, np.array(None))
        known, heights = corners_with_levels(
            shapes, features.fields.quantities("elevation", usual.columns) / size
        )
        if not heights.any():
            raise features.fields.error(
                "It has no levels. Name their column with `columns={'terrain.elevation': '...'}`."
            )
        levels = between_points(known, heights * size, places)
    if np.isnan(levels).all():
        text = "These elevations cover none of the network. Check their coordinate system."
        raise InputError(
            [Problem(text, str(source) if isinstance(source, str | os.PathLike) else None)]
        )
    return levels


def levels_of_lines(lines: Shapes, graph: Graph) -> Floats:
    """From the Z values of the drawn lines, in their unit. Zeros are padding, and count as none."""
    corners = shapely.get_coordinates(lines[shapely.has_z(lines)], include_z=True)
    corners = corners[np.nan_to_num(corners[:, 2]) != 0]
    found = KDTree(corners[:, :2]).query(graph.nodes, distance_upper_bound=3 * graph.tolerance_m)[1]
    return np.asarray(np.append(corners[:, 2], np.nan)[found])


def fill_along_pipes(levels: Floats, ends: Numbers, lengths: Floats) -> Floats:
    """Linear between the known ones, along the pipes; 0 in a part where none is known."""
    count, is_known = len(levels), ~np.isnan(levels)
    parts = components(count, *ends.T)
    free = np.flatnonzero(~is_known & np.isin(parts, parts[is_known]))
    filled = np.nan_to_num(levels)
    if len(free):
        ties = sparse.csr_array((1 / lengths.clip(min=0.01), tuple(ends.T)), shape=(count, count))
        ties = (ties + ties.T)[free]
        balance = sparse.diags_array(ties.sum(axis=1)) - ties[:, free]
        filled[free] = spsolve(sparse.csc_array(balance), ties @ filled)
    return filled
