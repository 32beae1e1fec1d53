"""True distances from coordinates in metres, feet, degrees or a drawing's own scale."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from watermain._errors import InputError
from watermain._network.arrays import Arrays
from watermain._units import FOOT_M

Points = NDArray[np.float64]

_EARTH_RADIUS_M = 6378137.0  # WGS 84
_EARTH_ECCENTRICITY_SQUARED = 0.00669437999014
# Stated lengths run a little over drawn ones, since drawings leave bends out.
_SAME_SCALE = (0.97, 1.15)
_SCHEMATIC_SCATTER = 1.25


@dataclass(frozen=True)
class Ground:
    """How a network's coordinates turn into metres on the ground."""

    unit: str
    metres_per_unit: float = 1.0
    centre_degrees: tuple[float, float] = (0.0, 0.0)
    is_schematic: bool = False

    def metres(self, points: Points) -> Points:
        if self.unit == "degrees":
            return _on_tangent_plane(points, self.centre_degrees)
        return points * self.metres_per_unit


def coordinates(arrays: Arrays) -> Points:
    """Returns one row per node; NaN where it has none."""
    points = np.column_stack([arrays.of_nodes("x"), arrays.of_nodes("y")])
    points[np.isnan(points).any(axis=1)] = np.nan
    return points


def find_ground(arrays: Arrays) -> Ground:
    """Tell the unit of the coordinates by comparing drawn pipes with their stated lengths."""
    points = coordinates(arrays)
    ratios = _stated_over_drawn(arrays, points, Ground("metres"))
    if not len(ratios):
        raise InputError(
            "The network has no usable coordinates, so the distance between two nodes is unknown. "
            "Give the nodes their places in [COORDINATES]."
        )
    guesses = [Ground("metres"), Ground("feet", FOOT_M)]
    if (np.nanmax(np.abs(points), axis=0) <= (360, 90)).all():
        longitude, latitude = np.nanmedian(points, axis=0)
        guesses.append(Ground("degrees", centre_degrees=(longitude, latitude)))
    for guess in guesses:
        fit = _stated_over_drawn(arrays, points, guess)
        if len(fit) and _SAME_SCALE[0] <= np.median(fit) <= _SAME_SCALE[1]:
            return Ground(guess.unit, guess.metres_per_unit, guess.centre_degrees, _scatters(fit))
    return Ground("drawing", float(np.median(ratios)), is_schematic=_scatters(ratios))


def _scatters(ratios: Points) -> bool:
    return bool(np.median(np.abs(np.log(ratios / np.median(ratios)))) > np.log(_SCHEMATIC_SCATTER))


def _stated_over_drawn(arrays: Arrays, points: Points, ground: Ground) -> Points:
    pipes = arrays.span["pipes"]
    start, end = (points[nodes[pipes]] for nodes in arrays.ends)
    drawn = np.hypot(*(ground.metres(start) - ground.metres(end)).T)
    for id, bends in arrays.net.vertices.items():
        if bends and (pipe := arrays.link_number.get(id, len(drawn))) < len(drawn):
            route = ground.metres(np.array([start[pipe], *bends, end[pipe]])).tolist()
            drawn[pipe] = sum(abs(complex(*a) - complex(*b)) for a, b in pairwise(route))
    visible = drawn > 0
    ratios: Points = arrays.pipes["length_m"][visible] / drawn[visible]
    return ratios


def _on_tangent_plane(degrees: Points, centre: tuple[float, float]) -> Points:
    """Metres east and north of the centre; true to 0.01% within 90 km of it."""
    longitude, latitude = np.radians(degrees[:, 0] - centre[0]), np.radians(degrees[:, 1])
    radius = _EARTH_RADIUS_M / np.sqrt(1 - _EARTH_ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    from_axis = radius * np.cos(latitude)
    along_axis = radius * (1 - _EARTH_ECCENTRICITY_SQUARED) * np.sin(latitude)
    tilt = np.radians(centre[1])
    north = along_axis * np.cos(tilt) - from_axis * np.cos(longitude) * np.sin(tilt)
    return np.column_stack([from_axis * np.sin(longitude), north])
