"""Where new links can be laid."""

from typing import Any

import numpy as np

from watermain._engine.model.records import Indices, Records
from watermain._engine.search.gains import SITE
from watermain._engine.steady.solver import Snapshot
from watermain._errors import InputError, listing
from watermain._formats.polygons import read_area
from watermain._formats.tables import TableLike
from watermain._network.arrays import Arrays
from watermain._network.geometry import find_ground
from watermain._network.model import Points, operated_links
from watermain._network.zones import pressure_zones
from watermain._studies.parallel import Workers
from watermain._studies.reinforce.candidates import Block, Candidates, Routes, joinable_nodes
from watermain._studies.reinforce.resistances import Resistances
from watermain._studies.reinforce.selection import best
from watermain._studies.reinforce.site import Length, Site
from watermain._studies.state import closed_links

DEFAULT_LIMIT_M = 300.0

_MOST_LINKS = 300_000
_BLOCK = 100_000


class Router:
    """Straight lines, the user's own routes, or the shortest ways along streets."""

    def __init__(
        self,
        solver: Snapshot,
        max_length_m: Length | None,
        barriers: Any,
        routes: TableLike | None,
        streets: Any,
    ) -> None:
        self.warnings: list[str] = []
        self.kind = "routes" if routes is not None else "straight" if streets is None else "streets"
        self.limit_m, self._streets = 0.0, None
        self._candidates: Candidates | None = None
        arrays = solver.arrays
        if routes is not None and streets is not None:
            raise InputError("Routes and streets both say where pipes may go. Leave one out.")
        if max_length_m in (0, "0"):
            return
        if self.kind == "straight" and barriers is None and not _has_distances(arrays):
            self.warnings.append(
                "The model has no usable coordinates, so only replacements were tried. "
                "Give `routes` to try new pipes."
            )
            return
        limit = DEFAULT_LIMIT_M if max_length_m is None and routes is None else max_length_m
        site = Site(solver, limit, barriers, routes)
        self.limit_m, self.warnings = site.limits_m[-1], site.warnings
        if streets is None:
            self._candidates = site.candidates(solver, self.limit_m)
            return
        from watermain._studies.plan.streets import REACH_M, Streets

        nodes = joinable_nodes(solver).astype(np.intp)
        barrier = None if barriers is None else read_area(barriers, arrays.net.crs, arrays)
        self._streets = Streets(arrays, streets, nodes, barrier)
        ways = self._streets.routes(self.limit_m)
        is_sound = np.minimum(ways["start"], ways["end"]) < arrays.count("junctions")
        self._candidates = Routes(ways[is_sound & (ways["length"] > 0.01)], self.limit_m)
        if len(apart := np.setdiff1d(nodes, self._streets.nodes)):
            self.warnings.append(
                f"These nodes lie over {REACH_M:g} m from a street, so no new pipe ends there: "
                f"{listing(arrays.node_ids[apart])}."
            )

    def bends(self, start: int, end: int) -> Points:
        return self._streets.bends(start, end) if self._streets else []

    def links(self, solver: Snapshot, zones: Indices | None, workers: Workers) -> Records:
        """Returns the sites of new links, each within one of the zones if those are given."""
        if self._candidates is None or not self._candidates.count:
            return np.zeros(0, SITE)
        pipework = Resistances(solver.as_resistor_network(), workers)
        share = _MOST_LINKS / self._candidates.count

        def described(block: Block) -> Records:
            pairs = block()
            if zones is not None:
                pairs = pairs[zones[pairs["start"]] == zones[pairs["end"]]]
            sites = np.zeros(len(pairs), SITE)
            for name in "start", "end", "length":
                sites[name] = pairs[name]
            sites["resistance"], sites["loop_resistance"] = np.inf, pipework.between(pairs)
            # Of too many, a varied share is kept that favours short cuts across long detours.
            detours = np.log1p(sites["loop_resistance"] / sites["length"]) / np.sqrt(
                sites["length"]
            )
            merits = detours * np.random.default_rng(0).random(len(sites))
            return sites[np.sort(best(merits, int(share * len(sites)) + 1))]

        return workers.sweep(described, self._candidates.blocks(_BLOCK), "Listing links", SITE)


def _has_distances(arrays: Arrays) -> bool:
    try:
        find_ground(arrays)
    except InputError:
        return False
    return True


def link_zones(solver: Snapshot) -> Indices:
    """Pressure zones that also end at check valves and at links that a control operates."""
    arrays = solver.arrays
    is_boundary = closed_links(solver) | np.isin(arrays.link_ids, list(operated_links(arrays.net)))
    is_boundary[arrays.span["pipes"]] |= arrays.pipes["check_valve"]
    return pressure_zones(arrays, is_boundary)


def crossings(arrays: Arrays, new_ids: list[str]) -> list[list[str]]:
    """For each of these pipes, the other pipes that it crosses away from a node that they share."""
    import shapely

    from watermain._formats.gis.shapes import link_shapes, node_shapes

    lines, nodes = link_shapes(arrays)[arrays.span["pipes"]], node_shapes(arrays)
    tree, ends, found = shapely.STRtree(lines), np.transpose(arrays.ends), []
    for pipe in map(arrays.pipe, new_ids):
        crossed = []
        for other in np.sort(tree.query(lines[pipe], "intersects")):
            shared = shapely.union_all(nodes[np.intersect1d(ends[pipe], ends[other])])
            meeting = shapely.get_parts(lines[pipe].intersection(lines[other]).difference(shared))
            # A stretch in common is a pipe laid alongside.
            if any(part.geom_type == "Point" and not part.is_empty for part in meeting):
                crossed.append(arrays.link_ids[other])
        found.append(crossed)
    return found
