"""Reading a planner's wishes: how long a pipe may be, where it may go, and whom it should serve."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from watermain._engine.model.records import Floats
from watermain._engine.steady.solver import Snapshot
from watermain._errors import InputError, listing
from watermain._formats.polygons import is_area, read_area
from watermain._formats.tables import TableLike
from watermain._network.geometry import coordinates, find_ground
from watermain._network.own_units import in_own_units
from watermain._studies.hydrants.choice import Nodes, listed_junctions
from watermain._studies.reinforce.candidates import (
    Candidates,
    Routes,
    StraightLines,
    joinable_nodes,
    read_routes,
)
from watermain._studies.sensitivity.study import supplied_junctions
from watermain._units import quantity

Length = float | str

DEFAULT_LIMIT_M = 100.0

_SAME_PLACE_M = 100.0  # at least; but never more than a tenth of the network's breadth


class Site:
    """The ground that new pipes are laid in."""

    def __init__(
        self,
        solver: Snapshot,
        max_length_m: Length | Sequence[Length] | None,
        barriers: Any,
        routes: TableLike | None,
    ) -> None:
        arrays = solver.arrays
        self.warnings: list[str] = []
        self._routes = None if routes is None else read_routes(solver, routes)
        self._barrier = None if barriers is None else read_area(barriers, arrays.net.crs, arrays)
        if self._routes is not None:
            if barriers is not None:
                raise InputError("Barriers apply to straight lines. Leave them out, or the routes.")
            self.points, self.radius_m = np.zeros((len(arrays.node_ids), 2)), -1.0
            longest = float(self._routes["length"].max())
            self.limits_m = _limits(solver, longest if max_length_m is None else max_length_m)
            return
        self.limits_m = _limits(solver, DEFAULT_LIMIT_M if max_length_m is None else max_length_m)
        ground = find_ground(arrays)
        self.points = ground.metres(coordinates(arrays))
        breadth = float(
            np.hypot(*(np.nanmax(self.points, axis=0) - np.nanmin(self.points, axis=0)))
        )
        self.radius_m = min(max(_SAME_PLACE_M, self.limits_m[-1] / 2), breadth / 10)
        if ground.unit == "drawing":
            scale = in_own_units(arrays.net, ground.metres_per_unit, "length")
            self.warnings.append(
                f"By the pipes' lengths, one unit of the drawing was taken as {scale}."
            )
        if ground.is_schematic:
            self.warnings.append(
                "The drawing is not to scale, so the lengths of new pipes are rough."
            )
        nodes = joinable_nodes(solver)
        if len(unplaced := nodes[np.isnan(self.points[nodes, 0])]):
            ids = listing(arrays.node_ids[unplaced])
            self.warnings.append(
                f"These nodes have no coordinates, so no pipe was tried there: {ids}."
            )
        if self._barrier is not None and not _overlaps(self._barrier, coordinates(arrays)):
            raise InputError("The barriers lie outside the network. Give them in its coordinates.")

    def candidates(self, solver: Snapshot, limit_m: float) -> Candidates:
        if self._routes is not None:
            return Routes(self._routes, limit_m)
        return StraightLines(solver, self.points, limit_m, self._barrier)


def _overlaps(area: Any, points: Floats) -> bool:
    west_south, east_north = np.reshape(area.bounds, (2, 2))
    lowest, highest = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    margin = 3 * (highest - lowest).max()
    return bool((east_north >= lowest - margin).all() and (west_south <= highest + margin).all())


def _percentage(text: object, what: str) -> float | None:
    if isinstance(text, str) and text.strip().endswith("%"):
        return quantity(text.strip()[:-1], "number", what, positive=True) / 100
    return None


def _limits(solver: Snapshot, given: Length | Sequence[Length]) -> list[float]:
    total, limits = solver.arrays.pipes["length_m"].sum(), set()
    for length in [given] if isinstance(given, str) or not np.iterable(given) else given:
        share = _percentage(length, "length limit")
        limits.add(
            float(share * total)
            if share
            else quantity(length, "length", "length limit", positive=True)
        )
    if not limits:
        raise InputError("The list of length limits is empty. Give at least one.")
    return sorted(limits)


def district(solver: Snapshot, zone: Any) -> Nodes:
    """The supplied junctions of a named zone, in a list, in a polygon, or the most sensitive."""
    junctions = supplied_junctions(solver)
    if zone is None:
        return junctions
    if share := _percentage(zone, "share of nodes"):
        order = np.argsort(-solver.local_sensitivities()[junctions], kind="stable")
        return np.sort(junctions[order[: max(1, round(share * len(junctions)))]])
    names = solver.arrays.junctions["zone"][junctions]
    if isinstance(zone, str) and zone and zone in names:
        inside = junctions[names == zone]
    elif is_area(zone):
        import shapely

        inside = junctions[
            shapely.intersects_xy(
                read_area(zone, solver.arrays.net.crs, solver.arrays),
                coordinates(solver.arrays)[junctions],
            )
        ]
    else:
        inside = np.intersect1d(junctions, listed_junctions(solver.arrays, zone))
    if not len(inside):
        raise InputError("The zone holds no supplied junction. Check its IDs or its coordinates.")
    return np.asarray(inside)
