"""Bringing layers of any coordinate system together, in true metres."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import shapely

from watermain._errors import InputError
from watermain._formats.gis.layers import Layer
from watermain._formats.gis.shapes import Shapes, link_shapes
from watermain._network.arrays import Arrays
from watermain._network.geometry import Points, find_ground

DEGREES = "EPSG:4326"

_FARTHEST_M = 2_000_000  # from the middle of a network


def parse_crs(text: str) -> Any:
    import pyproj

    try:
        return pyproj.CRS.from_user_input(int(text) if text.isdigit() else text).to_2d()
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"The coordinate system {text[:60]!r} is unknown. Give a code such as EPSG:32633."
        ) from None


def transform(points: Points, source: Any, target: Any) -> Points:
    import pyproj

    source, target = (parse_crs(crs) if isinstance(crs, str) else crs for crs in (source, target))
    if source == target:
        return points
    try:
        change = pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"No way leads from {source.name} to {target.name}. Reproject it."
        ) from None
    return np.column_stack(change.transform(points[:, 0].tolist(), points[:, 1].tolist()))


def reproject(shapes: Shapes, source: str, target: str) -> Shapes:
    """Where either system is unknown, they are taken to be the same."""
    if not source or not target:
        return shapes
    return np.asarray(shapely.transform(shapes, lambda points: transform(points, source, target)))


class Plane:
    """A flat map in true metres, centred on some shapes. `crs` is their own system, if known."""

    def __init__(self, shapes: Shapes, crs: str, metres_per_unit: float = 1.0) -> None:
        self.crs, self._scale, self._local = crs, metres_per_unit, None
        self._middle = np.nanmedian(shapely.bounds(shapes)[:, :2], axis=0, keepdims=True)
        self._decimals = 6
        if crs and (system := parse_crs(crs)).geodetic_crs is None:
            self._scale = system.axis_info[0].unit_conversion_factor
        elif crs:
            from pyproj.crs import ProjectedCRS
            from pyproj.crs.coordinate_operation import TransverseMercatorConversion

            longitude, latitude = transform(self._middle, crs, DEGREES)[0]
            if not abs(latitude) <= 90:
                raise InputError(
                    f"The coordinates do not fit {system.name}. Give the right system."
                )
            conversion = TransverseMercatorConversion(latitude, longitude)
            self._local = ProjectedCRS(conversion, geodetic_crs=parse_crs(DEGREES))
            self._decimals = 11 if system.is_geographic else 6

    @classmethod
    def of_network(cls, arrays: Arrays) -> Plane:
        ground, lines = find_ground(arrays), link_shapes(arrays)
        crs = arrays.net.crs or DEGREES * (ground.unit == "degrees")
        return cls(lines, crs, ground.metres_per_unit)

    def links(self, arrays: Arrays) -> Shapes:
        return self.flatten(Layer(pd.DataFrame(), link_shapes(arrays), self.crs))

    def flatten(self, layer: Layer) -> Shapes:
        """A layer that has no system is taken to have ours."""

        def in_metres(points: Points) -> Points:
            return np.column_stack([self._metres(points[:, :2], layer.crs), points[:, 2]])

        flat = np.asarray(shapely.transform(layer.shapes, in_metres, include_z=True))
        offsets = np.abs(shapely.bounds(flat)[:, :2] - self._metres(self._middle, self.crs))
        if len(flat) and not (offsets.max(axis=1) < _FARTHEST_M).any():
            whose = "its" if self.crs else "the network's"
            raise layer.error(
                f"It lies far from the network. Give {whose} coordinate system (--crs)."
            )
        return np.where(np.isfinite(offsets).all(axis=1), flat, np.array(None))

    def _metres(self, points: Points, crs: str) -> Points:
        if self._local is None:
            return points * self._scale
        return transform(points, crs or self.crs, self._local)

    def native(self, points: Points) -> Points:
        if self._local is None:
            return (points / self._scale).round(self._decimals)
        return transform(points, self._local, self.crs).round(self._decimals)
