"""From a steady state to a grid that holds that state exactly."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from watermain._engine.laws.pipe_law import link_losses
from watermain._engine.model import records as r
from watermain._engine.model.records import INDEX, NONE, Floats, Record, Records
from watermain._engine.steady.solver import Snapshot
from watermain._engine.surge import records as s
from watermain._engine.surge.laws import SMOOTH_BELOW_M
from watermain._errors import InputError
from watermain._network.graph import adjacency, components
from watermain._network.physics import GRAVITY
from watermain._studies.storage import surfaces
from watermain._studies.surge.waves import Cuts

LEAST_LINEAR = 1e-3  # of a joint: a millimetre at 1 m³/s

_LEAST_SURFACE = 1e-10  # gives a head to a node between two shut valves
_LEAST_VELOCITY_MPS = 0.3
_LEAST_PRESSURE_M = 0.1
_LEAST_FLOW = 1e-6
_SHUTOFF_RATIOS = (1.05, 4 / 3)  # over the duty head: at least, and for a pump without a curve
_MOST_ENTRIES = 20_000_000


def orifice(flows: Floats, pressures: Floats) -> Floats:
    return np.asarray(flows * np.sqrt(pressures + SMOOTH_BELOW_M) / pressures)


class Draft:
    """The grid while it is put together. The network's own nodes and links keep their numbers."""

    def __init__(
        self,
        solver: Snapshot,
        speeds: Floats,
        cuts: Cuts,
        opened: Sequence[int],
        later_flows: Floats,
        spare: int,
    ) -> None:
        """Links in `opened` are included though they are shut. `spare` is room for more nodes."""
        self.solver, self.cuts, arrays = solver, cuts, solver.arrays
        links, (start, end) = solver.state.links, arrays.ends
        checks = np.flatnonzero(arrays.pipes["check_valve"] & (cuts.reaches > 0))
        spare += len(checks) + arrays.count("pumps")
        self.nodes = np.zeros(len(solver.heads) + spare, s.NODE)
        self._node_count = len(solver.heads)
        self.joints, self._joint_count = np.zeros(len(start) + spare, s.RIGID_LINK), len(start)
        self.conduits = np.zeros(arrays.count("pipes"), s.CONDUIT)
        self.joints["linear"], self.joints["speed"] = LEAST_LINEAR, 1.0
        is_bypassed = solver.model.links["has_bypass"] & (links["command"] == r.CLOSED)
        is_shut = (links["status"] <= r.CLOSED) & ~is_bypassed
        is_shut[arrays.span["pipes"]] &= ~arrays.pipes["check_valve"]
        self.is_present = ~is_shut & ~links["is_blocked"]
        self.is_present &= solver.is_supplied[start] & solver.is_supplied[end]
        self.is_present[list(opened)] = True
        self.is_elastic = np.zeros(len(start), bool)
        self.is_elastic[arrays.span["pipes"]] = cuts.reaches > 0
        self._describe_nodes()
        self._describe_links(speeds, later_flows)
        for pipe in checks[self.is_present[checks]].tolist():
            self.joints[self.valve_on(pipe, "start")]["is_one_way"] = True

    def _describe_nodes(self) -> None:
        solver, arrays = self.solver, self.solver.arrays
        nodes, now = self.nodes[: self._node_count], solver.state.nodes
        nodes["elevation"] = arrays.elevations
        nodes["head"] = np.where(solver.is_supplied, solver.heads, arrays.elevations)
        # A model does not say how deep a reservoir's outlet lies.
        for here, there in arrays.ends, arrays.ends[::-1]:
            is_reservoir = np.isin(here, range(len(nodes))[arrays.span["reservoirs"]])
            np.minimum.at(
                nodes["elevation"], here[is_reservoir], arrays.elevations[there[is_reservoir]]
            )
        pressures, drawn = nodes["head"] - nodes["elevation"], now["delivered"] + now["leakage"]
        is_orifice = (drawn > 0) & (pressures > _LEAST_PRESSURE_M)
        is_orifice[arrays.count("junctions") :] = False
        nodes["orifice"][is_orifice] = orifice(drawn[is_orifice], pressures[is_orifice])
        nodes["fixed_flow"] = drawn * ~is_orifice  # so a tank moves only as its inflow changes
        nodes["surface"] = _LEAST_SURFACE
        nodes["surface"][arrays.span["tanks"]] = surfaces(solver)
        nodes["vapour_head"] = np.minimum(nodes["elevation"] + s.VAPOUR_M, nodes["head"] - 1e-3)

    def _describe_links(self, speeds: Floats, later_flows: Floats) -> None:
        solver, arrays = self.solver, self.solver.arrays
        joints, model, pipes = self.joints[: self._joint_count], solver.model, arrays.span["pipes"]
        joints["start"], joints["end"] = arrays.ends
        joints["flow"] = flows = solver.state.links["flow"]
        drops = self.nodes["head"][joints["start"]] - self.nodes["head"][joints["end"]]
        is_flowing, kinds = np.abs(flows) > _LEAST_FLOW, model.links["kind"]
        squares = np.where(is_flowing, flows * np.abs(flows), 1.0)
        # A valve stays at the opening that it has.
        joints["resistance"] = np.where(is_flowing, drops / squares, model.links["resistance"])
        is_running = (kinds >= r.FIRST_PUMP) & (solver.state.links["command"] != r.CLOSED)
        joints["is_one_way"] = is_running | np.isin(kinds, (r.CHECK_PIPE, r.PRV, r.PSV))
        shutoffs = model.links["shutoff_head"] * solver.state.links["setting"] ** 2
        lifts = np.maximum(shutoffs, -drops * np.where(shutoffs > 0, *_SHUTOFF_RATIOS))
        joints["lift"] = lifts = np.where(is_running, lifts.clip(min=0), 0.0)
        joints["resistance"] += lifts / squares * is_flowing
        joints["resistance"] = joints["resistance"].clip(min=0)

        # Friction is right at the present flow and, if that is much slower, at the later one too.
        areas, lengths = arrays.flow_areas[pipes], arrays.pipes["length_m"]
        slow = np.abs(flows[pipes]) + 1e-12
        fast = np.maximum(np.abs(later_flows[pipes]), _LEAST_VELOCITY_MPS * areas)
        low, high = (link_losses(solver, model.links[pipes], q)[0] / q for q in (slow, fast))
        between = (high - low) / np.maximum(fast - slow, 1e-12)
        resistances = np.where(slow < 0.9 * fast, between.clip(0, low / slow), low / slow)
        joints["resistance"][pipes] = resistances
        joints["linear"][pipes] += low - resistances * slow
        joints["inertia"][pipes] = lengths / (GRAVITY * areas)
        lost = (joints["resistance"] * np.abs(flows) + joints["linear"]) * flows - lifts
        is_held_shut = (joints["is_one_way"] & ~is_flowing) | (
            solver.state.links["status"] <= r.CLOSED
        )
        joints["bias"] = np.where(is_held_shut, 0.0, drops - lost)

        conduits, reaches = self.conduits, np.maximum(self.cuts.reaches, 1)
        conduits["start"], conduits["end"] = joints["start"][pipes], joints["end"][pipes]
        conduits["impedance"] = speeds * self.cuts.speed_factors / (GRAVITY * areas)
        conduits["lag"] = self.cuts.lags
        for name in "resistance", "linear", "bias":
            conduits[name] = joints[name][pipes] / reaches
        stored = GRAVITY * areas * lengths / speeds**2 * (self.is_present & ~self.is_elastic)[pipes]
        for end in "start", "end":
            np.add.at(self.nodes["surface"], conduits[end], stored / 2)

    def node_beside(self, node: int) -> int:
        """Returns a new one, at the same place and head."""
        new, self._node_count = self._node_count, self._node_count + 1
        for name in "head", "elevation", "vapour_head":
            self.nodes[name][new] = self.nodes[name][node]
        self.nodes["surface"][new] = _LEAST_SURFACE
        return new

    def new_joint(self, start: int, end: int) -> Record:
        joint, self._joint_count = self.joints[self._joint_count], self._joint_count + 1
        joint["start"], joint["end"] = start, end
        return joint

    def valve_on(self, link: int, end: str) -> int:
        """The joint that can throttle a link: itself, or for a conduit a new one at that end."""
        if not self.is_elastic[link]:
            return link
        conduit, flow = self.conduits[link], self.joints["flow"][link]
        outer = int(conduit[end])
        conduit[end] = inner = self.node_beside(outer)
        joint = self.new_joint(*((outer, inner) if end == "start" else (inner, outer)))
        joint["flow"], joint["bias"] = flow, -LEAST_LINEAR * flow
        if abs(flow) <= _LEAST_FLOW:
            self.nodes["head"][inner] = self.nodes["head"][
                conduit["end" if end == "start" else "start"]
            ]
        return self._joint_count - 1

    def finished(self, events: Records) -> tuple[s.Grid, np.ndarray]:
        """The grid, and each node's number in it. Conduits keep the order of their pipes."""
        arrays, nodes = self.solver.arrays, self.nodes[: self._node_count]
        is_joint = np.ones(self._joint_count, bool)
        is_joint[: len(self.is_present)] = self.is_present & ~self.is_elastic
        joints = self.joints[: self._joint_count][is_joint]
        conduits = self.conduits[(self.is_present & self.is_elastic)[arrays.span["pipes"]]]
        is_free = np.ones(len(nodes), bool)
        is_free[arrays.span["reservoirs"]] = False
        order, clusters = _clustered(is_free, joints)
        numbers, free_count = np.argsort(order).astype(INDEX), int(is_free.sum())
        nodes = nodes[order]
        nodes["trial"] = nodes["highest"] = nodes["lowest"] = nodes["head"]
        for links in joints, conduits:
            links["start"], links["end"] = numbers[links["start"]], numbers[links["end"]]
        lows, highs = np.sort([joints["start"], joints["end"]], axis=0)
        joint_order, firsts = np.argsort(lows, kind="stable"), np.arange(free_count, dtype=INDEX)
        np.minimum.at(firsts, highs[highs < free_count], lows[highs < free_count])
        ends = np.cumsum(np.arange(free_count) - firsts + 1)
        if ends[-1] > _MOST_ENTRIES:
            raise InputError("At this step, most of the network is rigid. Give a shorter one.")
        joint_numbers = np.full(len(is_joint), NONE)
        joint_numbers[is_joint] = np.argsort(joint_order)
        events, at_node = events.copy(), events["kind"] == s.ORIFICE
        events["element"][at_node] = numbers[events["element"][at_node]]
        events["element"][~at_node] = joint_numbers[events["element"][~at_node]]
        grid = s.Grid(
            conduits,
            self._points(conduits, nodes),
            joints[joint_order],
            nodes,
            events,
            clusters,
            np.searchsorted(lows[joint_order], clusters).astype(INDEX),
            firsts,
            (ends - 1 - np.arange(free_count)).astype(INDEX),
            np.zeros(ends[-1]),
            np.zeros(free_count),
            np.zeros(free_count),
        )
        return grid, numbers

    def _points(self, conduits: Records, nodes: Records) -> Records:
        pipes = np.flatnonzero(self.is_present & self.is_elastic)
        reaches, flows = self.cuts.reaches[pipes], self.joints["flow"][pipes]
        conduits["last"] = np.cumsum(reaches + 1) - 1
        conduits["first"] = conduits["last"] - reaches
        points = np.zeros(int(reaches.sum()) + len(pipes), s.POINT)
        points["head"] = points["highest"] = points["lowest"] = along(conduits, nodes["head"])
        points["inflow"] = points["outflow"] = np.repeat(flows, reaches + 1)
        boiling = along(conduits, nodes["elevation"]) + s.VAPOUR_M
        points["vapour_head"] = np.minimum(boiling, points["head"] - 1e-3)
        surges = conduits["impedance"] * flows - conduits["bias"]
        conduits["earlier_forward"] = points["head"][conduits["first"]] + surges
        conduits["earlier_backward"] = points["head"][conduits["first"] + 1] - surges
        return points


def along(conduits: Records, by_node: Floats) -> Floats:
    """By point, straight between each conduit's ends."""
    if not len(conduits):
        return np.zeros(0)
    places = np.column_stack([conduits["first"], conduits["last"]]).ravel()
    values = by_node[np.column_stack([conduits["start"], conduits["end"]]).ravel()]
    return np.asarray(np.interp(np.arange(places[-1] + 1), places, values))


def _clustered(is_free: r.Flags, joints: Records) -> tuple[np.ndarray, r.Indices]:
    """Returns an order of the nodes with a narrow envelope, and where each cluster begins in it."""
    inside = joints[is_free[joints["start"]] & is_free[joints["end"]]]
    count, start, end = len(is_free), inside["start"], inside["end"]
    labels = components(count, start, end)
    order = reverse_cuthill_mckee(adjacency(count, start, end))
    order = order[np.lexsort((labels[order], ~is_free[order]))]
    starts = np.flatnonzero(np.diff(labels[order][: is_free.sum()], prepend=-1))
    return order, np.r_[starts, is_free.sum()].astype(INDEX)
