"""The plane in which the page draws: Web Mercator where the coordinate system is known."""

from contextlib import suppress
from typing import Any

import numpy as np
import shapely

from watermain._errors import InputError
from watermain._formats.gis.projection import DEGREES, parse_crs, transform
from watermain._formats.gis.shapes import Shapes, link_shapes
from watermain._network.arrays import Arrays
from watermain._network.geometry import Ground, Points, coordinates, find_ground
from watermain._network.own_units import has_us_units
from watermain._studies.valves.places import own_valves
from watermain._units import FOOT_M

MERCATOR = "EPSG:3857"


class Frame:
    """It stays the same through all edits, so that the map does not jump."""

    def __init__(self, arrays: Arrays) -> None:
        self.ground = Ground("feet", FOOT_M) if has_us_units(arrays.net) else Ground("metres")
        self.crs, self.stated_crs = "", arrays.net.crs
        points = coordinates(arrays)
        points = points[~np.isnan(points[:, 0])]
        middle = np.median(points, axis=0, keepdims=True) if len(points) else np.zeros((1, 2))
        with suppress(InputError):
            if crs := arrays.net.crs:
                system = parse_crs(crs)
                if not len(points) and (area := system.area_of_use):
                    corners = np.reshape(area.bounds, (2, 2))
                    middle = transform(corners.mean(axis=0, keepdims=True), DEGREES, crs)
                self.crs = crs if np.isfinite(transform(middle, crs, MERCATOR)).all() else ""
                self.ground = Ground("drawing", system.axis_info[0].unit_conversion_factor)
                if system.is_geographic:
                    self.ground = Ground("degrees", centre_degrees=(middle[0, 0], middle[0, 1]))
        with suppress(InputError):  # where there are pipes, their lengths tell the scale
            self.ground = find_ground(arrays)
        self._middle = middle
        is_in_degrees = self.ground.unit == "degrees"
        self._stretch = np.array([np.cos(np.radians(middle[0, 1])) if is_in_degrees else 1, 1])
        step = np.array([[0, 1e-4 if is_in_degrees else 1]])
        self.metres_per_unit = self.length_m(np.r_[middle, middle + step]) / float(
            np.hypot(*(self.drawn(middle + step) - self.drawn(middle))[0])
        )

    def drawn(self, points: Points) -> Points:
        if self.crs and len(points):
            return transform(points, self.crs, MERCATOR)
        return np.asarray(points * self._stretch)

    def native(self, points: Points) -> Points:
        return transform(points, MERCATOR, self.crs) if self.crs else points / self._stretch

    def length_m(self, route: Points) -> float:
        """In the model's own coordinates."""
        return float(np.hypot(*np.diff(self.ground.metres(route), axis=0).T).sum())

    def lines(self, shapes: Shapes) -> dict[str, Any]:
        """Returns all their corners in one list, and where each line's begin."""
        corners, owners = shapely.get_coordinates(shapes, return_index=True)
        starts = np.searchsorted(owners, np.arange(len(shapes) + 1))
        return {"xy": _listed(self.drawn(corners)), "starts": starts.tolist()}

    def geometry(self, arrays: Arrays) -> dict[str, Any]:
        """An isolation valve is twice its link's number, and one more at the link's end."""
        counts = [arrays.count(table) for table in ("junctions", "reservoirs", "tanks")]
        return {
            "nodes": {
                "id": arrays.node_ids.tolist(),
                "type": np.repeat(["junction", "reservoir", "tank"], counts).tolist(),
                "xy": _listed(self.drawn(coordinates(arrays))),
            },
            "links": {
                "id": arrays.link_ids.tolist(),
                "type": arrays.link_types.tolist(),
                "ends": [nodes.tolist() for nodes in arrays.ends],
                "closed": np.flatnonzero(arrays.of_links("status") == "closed").tolist(),
                **self.lines(link_shapes(arrays)),
            },
            "valves": own_valves(arrays).tolist(),
            "metres_per_unit": self.metres_per_unit,
            "has_tiles": bool(self.crs),
            "middle": _listed(self.drawn(self._middle)),
        }


def shape_mark(arrays: Arrays) -> str:
    """It changes whenever the geometry does."""
    texts = arrays.node_ids, arrays.link_ids, arrays.link_types, arrays.of_links("status")
    numbers = coordinates(arrays), *arrays.ends, own_valves(arrays)
    bends = [(id, *map(tuple, corners)) for id, corners in arrays.net.vertices.items()]
    parts = *map(tuple, texts), *(n.tobytes() for n in numbers), tuple(bends)
    return str(hash((*parts, arrays.net.crs, arrays.count("junctions"), arrays.count("tanks"))))


def _listed(points: Points) -> list[float | None]:
    values: list[float | None] = np.where(np.isfinite(points), points, None).ravel().tolist()  # type: ignore[call-overload]
    return values
