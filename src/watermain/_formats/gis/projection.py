"""Bringing layers of any coordinate system together, in true metres."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from watermain._errors import InputError
from watermain._formats.gis.layers import Layer
from watermain._formats.gis.shapes import Shapes, link_shapes
from watermain._formats.remarks import remark
from watermain._formats.written_units import length_m
from watermain._network.arrays import Arrays
from watermain._network.geometry import Points, find_ground

DEGREES = "EPSG:4326"

_FARTHEST_M = 2_000_000  # from the middle of a network
_MAP_UNITS = ("m", "ft", "km", "yd", "cm", "mm")
_MOST_SAMPLES = 200


def parse_crs(text: str) -> Any:
    return _whole_system(text).to_2d()


def axis_units(crs: str) -> tuple[str, str]:
    """The units of a system's plane and of its heights; empty for degrees, and without heights."""
    system = _whole_system(crs)
    across = "" if system.is_geographic else _unit_of(system.axis_info[0])
    return across, next((_unit_of(a) for a in system.axis_info if a.direction == "up"), "")


def _unit_of(axis: Any) -> str:
    """The feet of the various surveys are all one to us."""
    size = axis.unit_conversion_factor
    return next((unit for unit in _MAP_UNITS if abs(length_m(unit) / size - 1) < 1e-4), "")


def _whole_system(text: str) -> Any:
    import pyproj

    try:
        return pyproj.CRS.from_user_input(int(text) if text.isdigit() else text)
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


def in_system(layer: Layer, crs: str) -> Layer:
    """Returns a layer that names no system, in `crs`.

    Many drawings keep their template's unit, so it counts only if it brings them into the
    system's own part of the world.
    """
    if layer.crs or not crs:
        return layer
    across, shapes = axis_units(crs)[0], layer.shapes
    if layer.unit and across and layer.unit != across:
        scale = length_m(layer.unit) / parse_crs(crs).axis_info[0].unit_conversion_factor
        middle = np.nanmedian(shapely.bounds(shapes)[:, :2], axis=0, keepdims=True)
        if _lies_within(middle * scale, crs) and not _lies_within(middle, crs):
            return replace(layer, shapes=_scaled(shapes, scale), crs=crs)
        text = f"The drawing says that it is in {layer.unit}, but was read in {across}"
        remark(f"{text}, the unit of its coordinate system.", layer.source)
    return replace(layer, crs=crs, unit="")


def beside_network(layer: Layer, arrays: Arrays, crs: str) -> Shapes:
    """Its shapes in the coordinates of the network, whose system is `crs` if that is known."""
    if layer.unit and not layer.crs:
        with suppress(InputError):  # a network without coordinates has no unit
            return Plane.of_network(arrays).in_our_unit(layer)
    return reproject(layer.shapes, layer.crs, crs)


def _lies_within(points: Points, crs: str) -> bool:
    area, (longitude, latitude) = parse_crs(crs).area_of_use, transform(points, crs, DEGREES)[0]
    return bool(
        area
        and area.west - 3 < longitude < area.east + 3
        and area.south - 1 < latitude < area.north + 1
    )


def _scaled(shapes: Shapes, scale: float) -> Shapes:
    """In plan only."""
    return np.asarray(shapely.transform(shapes, lambda p: p * (scale, scale, 1), include_z=True))


class Plane:
    """A flat map in true metres, centred on some shapes. `crs` is their own system, if known."""

    def __init__(self, shapes: Shapes, crs: str, metres_per_unit: float = 1.0) -> None:
        self.crs, self._scale, self._local = crs, metres_per_unit, None
        self._middle = np.nanmedian(shapely.bounds(shapes)[:, :2], axis=0, keepdims=True)
        self._decimals, self._shapes = 6, shapes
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

        shapes = self.in_our_unit(layer)
        flat = np.asarray(shapely.transform(shapes, in_metres, include_z=True))
        offsets = np.abs(shapely.bounds(flat)[:, :2] - self._metres(self._middle, self.crs))
        if len(flat) and not (offsets.max(axis=1) < _FARTHEST_M).any():
            whose = "its" if self.crs else "the network's"
            raise layer.error(
                f"It lies far from the network. Give {whose} coordinate system (`crs`)."
            )
        return np.where(np.isfinite(offsets).all(axis=1), flat, np.array(None))

    def in_our_unit(self, drawing: Layer) -> Shapes:
        """A drawing's own unit counts, unless it fits our shapes far better as it stands."""
        if drawing.crs or not drawing.unit:
            return drawing.shapes
        ours = length_m(axis_units(self.crs)[0] or drawing.unit) if self.crs else self._scale
        if abs((scale := length_m(drawing.unit) / ours) - 1) < 1e-4:
            return drawing.shapes
        corners, tree = shapely.get_coordinates(drawing.shapes), shapely.STRtree(self._shapes)
        corners = corners[:: len(corners) // _MOST_SAMPLES + 1]
        as_drawn, as_stated = (
            np.median(tree.query_nearest(shapely.points(corners * s), return_distance=True)[1])
            for s in (1, scale)
        )
        if as_drawn >= as_stated / 2:
            return _scaled(drawing.shapes, scale)
        text = f"The drawing says that it is in {drawing.unit}, but fits the network as it stands."
        remark(f"{text} It was read so.", drawing.source)
        return drawing.shapes

    def _metres(self, points: Points, crs: str) -> Points:
        if self._local is None:
            return points * self._scale
        return transform(points, crs or self.crs, self._local)

    def native(self, points: Points) -> Points:
        if self._local is None:
            return (points / self._scale).round(self._decimals)
        return transform(points, self._local, self.crs).round(self._decimals)
