"""Districts, and spreading their totals over their junctions."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from watermain._engine.model.records import Floats
from watermain._errors import InputError, listing
from watermain._formats.fields import Choices, Field, Fields
from watermain._formats.gis.features import flat_features
from watermain._formats.gis.layers import AREAS, Layer, is_layer, read_layer
from watermain._formats.gis.projection import Plane, in_system
from watermain._formats.gis.shapes import node_shapes
from watermain._formats.tables import TABLE_ENDINGS, Table
from watermain._network.arrays import Arrays
from watermain._studies.demands.records import DEMAND, demands_of

EVERYWHERE = "all"  # the zone of a network that has no others
ZONE_HEADINGS = ("district", "dma", "name", "id")

_FIELDS = {"id": Field("zone " + " ".join(ZONE_HEADINGS)), "demand": DEMAND}
_SERVED_WITHIN_M = 100.0  # of a pipe, where no boundary is drawn


@dataclass
class Districts:
    zones: NDArray[Any]  # by junction
    totals_lps: dict[str, float] = field(default_factory=dict)
    outlines: dict[str, Any] = field(default_factory=dict)  # in the plane's metres


def _junction_points(arrays: Arrays, plane: Plane) -> Any:
    return plane.flatten(
        Layer(pd.DataFrame(), node_shapes(arrays)[arrays.span["junctions"]], plane.crs)
    )


def read_districts(arrays: Arrays, source: Any, crs: str, choices: Choices) -> Districts:
    """Polygons give the junctions their zones; a table goes by the zones that they have."""
    districts = Districts(arrays.junctions["zone"].copy())
    if source is None:
        return districts
    if is_layer(source):
        layer, plane = read_layer(source, (AREAS,), "districts"), Plane.of_network(arrays)
        features = flat_features(in_system(layer, crs), "districts", _FIELDS, plane, choices)[0]
        fields = features.fields
        names = features.labels
        shapes = shapely.make_valid(features.shapes)
        junctions, areas = shapely.STRtree(shapes).query(
            _junction_points(arrays, plane), "intersects"
        )
        order = np.argsort(
            -shapely.area(shapes)[areas], kind="stable"
        )  # of nested ones, the smallest
        districts.zones[junctions[order]] = names[areas[order]]
        districts.outlines = {name: shapely.union_all(shapes[names == name]) for name in set(names)}
        if "demand" not in fields:
            return districts
    else:
        table = Table(source, {"zone": ZONE_HEADINGS})
        fields = Fields(table.frame(), table.path or "", "districts", _FIELDS, choices)
        names = np.array(table.cells("zone"), object)
    totals = pd.Series(demands_of(fields), names).dropna().groupby(level=0).sum()
    districts.totals_lps = {str(zone): total for zone, total in totals.items()}
    return districts


def members(zones: NDArray[Any], name: str) -> NDArray[np.bool_]:
    return np.asarray((zones == name) | (name == EVERYWHERE and name not in zones))


def spread_totals(
    arrays: Arrays,
    districts: Districts,
    amounts: Mapping[str, float],
    serves: NDArray[np.bool_],
    by: str | Floats,
) -> Floats:
    """`by` is `length`, `area`, or a weight for each junction."""
    count = arrays.count("junctions")
    ends = np.array(arrays.ends)[:, : len(serves)][:, serves]
    halves = arrays.pipes["length_m"][serves] / (ends < count).sum(axis=0) * (ends < count)
    lengths = np.bincount(ends.ravel(), halves.ravel(), len(arrays.node_ids))[:count].astype(float)
    demands, empty = np.zeros(count), []
    for name, amount in amounts.items():
        inside = np.flatnonzero(members(districts.zones, name))
        weights = (lengths if isinstance(by, str) else by)[inside]
        if isinstance(by, str) and by == "area" and weights.any():
            weights[weights > 0] = _served_areas(
                arrays, inside[weights > 0], serves, districts.outlines.get(name)
            )
        if weights.sum() > 0:
            demands[inside] += amount * weights / weights.sum()
        elif amount:
            empty.append(name)
    if empty:
        raise InputError(
            f"No junction can take the demand of the zones {listing(empty)}. Check their names or "
            "outlines against the junctions' column `zone`, and any weights."
        )
    return demands


def _served_areas(
    arrays: Arrays, junctions: NDArray[np.intp], serves: NDArray[np.bool_], outline: Any
) -> Floats:
    """Each point of the district is served by the nearest junction."""
    plane = Plane.of_network(arrays)
    points = _junction_points(arrays, plane)[junctions]
    if shapely.is_missing(points).any():
        raise InputError(
            "Some junctions have no coordinates, so no area. Spread by length instead."
        )
    if outline is None:
        is_own = serves & np.isin(np.array(arrays.ends)[:, : len(serves)], junctions).any(axis=0)
        lines = plane.links(arrays)[: len(serves)][is_own]
        outline = shapely.union_all(shapely.buffer(lines, _SERVED_WITHIN_M, quad_segs=2))
    places, place_of, counts = np.unique(
        shapely.get_coordinates(points).round(2), axis=0, return_inverse=True, return_counts=True
    )
    if len(places) == 1:
        return np.ones(len(points))
    cells = shapely.get_parts(
        shapely.voronoi_polygons(shapely.multipoints(places), extend_to=outline, ordered=True)
    )
    shapely.prepare(outline)
    is_cut = ~shapely.contains(outline, cells)
    cells[is_cut] = shapely.intersection(shapely.make_valid(cells[is_cut]), outline)
    return np.asarray((shapely.area(cells) / counts)[place_of.ravel()])


def read_weights(arrays: Arrays, source: Any) -> Floats:
    """From a column of the junctions, or a table of node,weight."""
    if isinstance(source, str) and not source.lower().endswith(TABLE_ENDINGS):
        if source not in arrays.net.junctions:
            raise InputError(
                f"The junctions have no column {source}. Name one, or a table of node,weight."
            )
        source = arrays.net.junctions[source].dropna()
    if isinstance(source, Mapping | pd.Series):
        source = pd.DataFrame(list(source.items()), columns=["node", "weight"])
    table = Table(
        source, {"node": ("id", "junction"), "weight": ("population", "people", "connections")}
    )
    return np.bincount(
        table.read("node", arrays.junction), table.numbers("weight"), arrays.count("junctions")
    ).astype(float)
