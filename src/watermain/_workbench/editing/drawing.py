"""Drawing on the map: new nodes and links, splitting a pipe, and moving what is there."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from watermain._errors import InputError, one_of
from watermain._network.arrays import Arrays
from watermain._network.geometry import Points, coordinates
from watermain._network.materials import UNKNOWN
from watermain._network.model import ASSUMED, Network
from watermain._network.names import link_ids, node_ids
from watermain._network.schema import LINK_TABLES, NODE_TABLES
from watermain._studies.valves.places import own_valves, with_valves
from watermain._units import FOOT_M, INCH_MM
from watermain._workbench.editing.ids import next_id, table_of
from watermain._workbench.editing.usual import give_curve, give_setting
from watermain._workbench.frame import Frame

# A node's ID under "node"; or a "point" on the page's map, and the "link" that it lies on, if any.
Spot = Mapping[str, Any]

_PREFIXES = dict(zip(NODE_TABLES + LINK_TABLES, ("J", "R", "T", "P", "PU", "V"), strict=True))
_OTHER_END = {"from": "to", "to": "from"}
_SHORTEST_M = 0.1


class Drawing:
    """Changes its `net`. What it has to guess is marked as assumed."""

    def __init__(self, arrays: Arrays, frame: Frame, taken: list[str], *, is_us: bool) -> None:
        """`taken` are the IDs of other scenarios, which may one day be merged with this one."""
        self.net, self._arrays, self._frame, self._is_us = arrays.net.copy(), arrays, frame, is_us
        self._taken = taken

    def _new_id(self, table: str) -> str:
        return next_id(_PREFIXES[table], [*self._taken, *node_ids(self.net), *link_ids(self.net)])

    def _native(self, points: Sequence[Any]) -> Points:
        return self._frame.native(np.array(points, float)) if len(points) else np.zeros((0, 2))

    def _route(self, link: str) -> Points:
        """From its start through its bends to its end."""
        arrays = self._arrays
        start, end = (coordinates(arrays)[nodes[arrays.link(link)]] for nodes in arrays.ends)
        return np.vstack([start, *self.net.vertices.get(link, ()), end])

    def _set_bends(self, link: str, bends: Points) -> None:
        self.net.vertices[link] = [(x, y) for x, y in bends.tolist()]
        if not len(bends):
            del self.net.vertices[link]

    def _length_m(self, route: Points) -> float:
        return max(round(self._frame.length_m(route), 2), _SHORTEST_M)

    def node(self, table: str, spot: Spot) -> str:
        """On a pipe, it splits that pipe. Elsewhere it takes the nearest node's elevation."""
        arrays, point, link = self._arrays, self._native([spot["point"]])[0], spot.get("link")
        id = self._new_id(one_of(table, NODE_TABLES, "kind of node"))
        if link is None:
            distances = np.nan_to_num(np.hypot(*(coordinates(arrays) - point).T), nan=np.inf)
            level = float(arrays.elevations[distances.argmin()]) if len(distances) else 0.0
        else:
            point, level = self._split(link, point, id)
        place = {"x": point[0], "y": point[1], "description": f"{ASSUMED}elevation"}
        if table == "reservoirs":
            self.net.add_reservoir(id, head_m=level, **place | {"description": f"{ASSUMED}head"})
        elif table == "tanks":
            depth, width = (20 * FOOT_M, 30 * FOOT_M) if self._is_us else (6.0, 10.0)
            size = {"level_m": depth / 2, "max_level_m": depth, "diameter_m": width}
            place["description"] += ", size"
            self.net.add_tank(id, elevation_m=level, **size, **place)
        else:
            self.net.add_junction(id, elevation_m=level, **place)
        self._arrays = Arrays(self.net)
        return id

    def _split(self, pipe: str, point: Points, node: str) -> tuple[Points, float]:
        """Returns the place and the level of the cut. The two parts lose as much as the whole."""
        arrays, pipes, route = self._arrays, self.net.pipes, self._route(pipe)
        if not np.ptp(route, axis=0).sum() > 0:
            raise InputError(f"{pipe} has no course on the map. Give its nodes their places first.")
        number, line = arrays.pipe(pipe), shapely.linestrings(route)
        share = float(np.clip(line.project(shapely.points(point), normalized=True), 0.001, 0.999))
        along = np.cumsum(np.hypot(*np.diff(route, axis=0).T))[:-1]
        is_first, new = along < share * line.length, self._new_id("pipes")
        pipes = self.net.pipes = pd.concat([pipes, pipes.loc[[pipe]].rename({pipe: new})])
        valves = arrays.pipes["isolation"][number]
        pipes.loc[pipe, "to_node"] = pipes.loc[new, "from_node"] = node
        for id, part, end in (pipe, share, "from"), (new, 1 - share, "to"):
            for name in "length_m", "minor_loss":
                pipes.loc[id, name] = arrays.pipes[name][number] * part
            pipes.loc[id, "isolation"] = end * (valves in (end, "both"))
        # One shut part shuts the whole, and the controls stay with the first.
        pipes.loc[new, ["status", "check_valve"]] = "open", False
        self._set_bends(pipe, route[1:-1][is_first])
        self._set_bends(new, route[1:-1][~is_first])
        ends = [nodes[number] for nodes in arrays.ends]
        # The level of a tank or a reservoir says little of the ground.
        ends = [end for end in ends if end < arrays.count("junctions")] or ends
        level = np.interp(share, (0, 1), arrays.elevations[[ends[0], ends[-1]]])
        return shapely.get_coordinates(line.interpolate(share, normalized=True))[0], float(level)

    def link(self, table: str, start: Spot, end: Spot, bends: Sequence[Any], valve: str) -> str:
        """An end that is not at a node gets a junction. `valve` is the type, if it is one."""
        if start.get("link") is not None and start.get("link") == end.get("link"):
            raise InputError(f"Both ends lie on {start['link']}. Put junctions there first.")
        ends = [
            spot["node"] if spot.get("node") is not None else self.node("junctions", spot)
            for spot in (start, end)
        ]
        arrays, net, inner = self._arrays, self.net, self._native(bends)
        id = self._new_id(one_of(table, LINK_TABLES, "kind of link"))
        first, last = coordinates(arrays)[[*map(arrays.node, ends)]]
        diameter, roughness = self._usual_pipe(ends)
        if table == "pipes":
            length = self._length_m(np.vstack([first, inner, last]))
            net.add_pipe(id, *ends, length_m=length, diameter_mm=diameter, roughness=roughness)
        elif table == "pumps":
            net.add_pump(id, *ends)
            give_curve(net, id, is_us=self._is_us)
        else:
            net.add_valve(id, *ends, diameter_mm=diameter, type=valve)
            give_setting(net, id, is_us=self._is_us)
        self._set_bends(id, inner)
        return id

    def _usual_pipe(self, ends: list[str]) -> tuple[float, float]:
        """The size and roughness of the narrowest pipe at these nodes, or else of the last."""
        pipes = self._arrays.pipes
        if not len(pipes["id"]):
            roughness = UNKNOWN.roughness(self.net.options.headloss)
            return 6 * INCH_MM if self._is_us else 150.0, roughness
        near = np.flatnonzero(np.isin(pipes["from_node"], ends) | np.isin(pipes["to_node"], ends))
        like = near[pipes["diameter_mm"][near].argmin()] if len(near) else -1
        return pipes["diameter_mm"][like], pipes["roughness"][like]

    def move(self, node: str, point: Sequence[float]) -> None:
        arrays, place = self._arrays, self._native([point])[0]
        getattr(self.net, table_of(arrays, "node", node)).loc[node, ["x", "y"]] = place
        for corner, nodes in zip((0, -1), arrays.ends, strict=True):
            for link in arrays.link_ids[nodes == arrays.node(node)]:
                (route := self._route(link))[corner] = place
                self._follow(link, route)

    def bend(self, link: str, at: int, point: Sequence[float] | None, *, is_new: bool) -> None:
        """Moves, adds or removes the bend of that number."""
        route = self._route(link)
        if not 0 <= at < len(route) - 2 + is_new:
            raise InputError(f"{link} has no such bend. Try again.")
        middle = self._native([point] if point else [])
        route = np.vstack([route[: at + 1], middle, route[at + 2 - is_new :]])
        self._follow(link, route)
        self._set_bends(link, route[1:-1])

    def _follow(self, link: str, route: Points) -> None:
        """A length that was the drawn one stays so. Any other was measured, and stays as it is."""
        if link in self.net.pipes.index:
            stated = self._arrays.pipes["length_m"][self._arrays.link(link)]
            if np.isclose(stated, self._frame.length_m(self._route(link)), 1e-4, 0.011):
                self.net.pipes.loc[link, "length_m"] = self._length_m(route)

    def reverse(self, link: str) -> None:
        """Its isolation valves stay where they are."""
        links = getattr(self.net, table_of(self._arrays, "link", link))
        start, end, valves = links.loc[link, ["from_node", "to_node", "isolation"]]
        valves = _OTHER_END.get(valves, valves)
        links.loc[link, ["from_node", "to_node", "isolation"]] = end, start, valves
        self._set_bends(link, self._route(link)[-2:0:-1])


def with_valve_moved(arrays: Arrays, old: int | None, new: int | None) -> Network:
    """Without an old place it is a new valve, and without a new one it is removed."""
    places = [place for place in own_valves(arrays).tolist() if place != old]
    if new is not None:
        if new in places or not 0 <= new < 2 * len(arrays.link_ids):
            raise InputError("That place has a valve already. Choose another.")
        places.append(new)
    return with_valves(arrays, np.array(places, int))
