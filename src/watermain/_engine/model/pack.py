"""From a network's tables to the engine's records."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from watermain._engine.model import records as r
from watermain._engine.model.pack_links import CurveShelf, pack_link_states, pack_links
from watermain._engine.model.records import NONE, Model, Records, State
from watermain._network import physics
from watermain._network.arrays import Arrays
from watermain._network.model import operated_links
from watermain._network.operation import TRIGGERS, Action
from watermain._network.schema import Columns
from watermain._units import DAY_S

STEADY_FLOW_ERROR = 1e-7
COMMANDS = {"closed": r.CLOSED, "open": r.OPEN, "active": r.ACTIVE}

_FRICTION_LAWS = {
    "hazen-williams": r.HAZEN_WILLIAMS,
    "darcy-weisbach": r.SWAMEE_JAIN,
    "colebrook-white": r.COLEBROOK,
}
_AT_LIMIT_M = 1e-9


def pack(arrays: Arrays) -> tuple[Model, State]:
    """Returns the model, and its state before anything has been solved."""
    net, curves = arrays.net, CurveShelf(arrays.net.curves)
    settings = np.zeros(1, r.SETTINGS)
    settings[0] = (
        _FRICTION_LAWS.get(net.options.headloss, r.QUADRATIC),
        arrays.count("junctions"),
        STEADY_FLOW_ERROR,
        net.times.pattern_step_s,
        net.times.pattern_start_s,
        net.times.start_clock_s,
    )
    tanks, volumes = _tanks(arrays, curves)
    nodes, demands = _nodes(arrays, tanks), _demands(arrays)
    links = pack_links(arrays, curves)
    links["speed_pattern"][arrays.span["pumps"]] = pattern_numbers(arrays, arrays.pumps["pattern"])
    controls, outlets = _controls(arrays, nodes), _outlets(arrays, demands)

    links["is_device"][list(map(arrays.link, operated_links(net)))] = True
    nodes["pinned"][outlets["node"][outlets["kind"] != r.CONSUMER]] = True
    nodes["pinned"][controls["node"][controls["node"] != NONE]] = True
    pin_devices(nodes, links)

    factors = list(net.patterns.values())
    model = Model(
        settings,
        nodes,
        links,
        tanks,
        demands,
        outlets,
        controls,
        _elimination_order(arrays),
        curves.packed(),
        np.cumsum([0, *map(len, factors)], dtype=r.INDEX),
        np.concatenate([np.zeros(0), *factors]),
    )
    node_states = np.zeros(len(nodes), r.NODE_STATE)
    node_states["head"] = nodes["elevation"]
    node_states["head"][arrays.span["tanks"]] += arrays.tanks["level_m"]
    node_states["is_pressure_driven"][demands["node"]] = net.options.pressure_driven
    return model, State(node_states, pack_link_states(arrays), np.zeros(len(outlets)), volumes)


def pin_devices(nodes: Records, links: Records) -> None:
    """Make devices of the links at tanks, which can be shut, and keep all devices' ends."""
    is_tank = nodes["tank"] != NONE
    links["is_device"] |= is_tank[links["start"]] | is_tank[links["end"]]
    for end in "start", "end":
        nodes["pinned"][links[end][links["is_device"]]] = True


def pattern_numbers(arrays: Arrays, ids: Sequence[str] | NDArray[np.object_]) -> list[int]:
    numbers = {id: number for number, id in enumerate(arrays.net.patterns)}
    return [numbers.get(id, NONE) for id in ids]


def demand_patterns(arrays: Arrays, ids: NDArray[np.object_]) -> list[int]:
    return pattern_numbers(arrays, [id or arrays.net.options.default_pattern for id in ids])


def demand_factors(arrays: Arrays, time_s: int) -> r.Floats:
    """By junction, what multiplies its `demand_lps` at that time."""
    net = arrays.net
    period = int((time_s + net.times.pattern_start_s) // net.times.pattern_step_s)
    factors: r.Floats = np.array([*(own[period % len(own)] for own in net.patterns.values()), 1.0])
    patterns = demand_patterns(arrays, arrays.junctions["pattern"])
    return factors[patterns] * net.options.demand_multiplier


def pack_action(arrays: Arrays, action: Action) -> tuple[int, int, float]:
    """Returns the link, its command, and its setting or NaN."""
    link = arrays.link(action.link)
    kind, value = arrays.link_types[link], action.value
    if kind == "pump":
        speed = float(value != "closed") if isinstance(value, str) else value
        return link, r.OPEN if speed else r.CLOSED, speed
    if kind in ("pipe", "ISO"):
        return link, r.CLOSED if value in ("closed", 0) else r.OPEN, math.nan
    if isinstance(value, str):
        return link, COMMANDS[value], math.nan
    return link, r.ACTIVE, value / 1000 if kind == "FCV" else value


def _tanks(arrays: Arrays, curves: CurveShelf) -> tuple[Records, r.Floats]:
    given = arrays.tanks
    tanks = np.zeros(arrays.count("tanks"), r.TANK)
    tanks["node"] = np.arange(len(tanks)) + arrays.span["tanks"].start
    tanks["area"] = area = physics.area(given["diameter_m"])
    tanks["overflows"] = given["overflow"]
    tanks["min_head"] = given["elevation_m"] + given["min_level_m"]
    tanks["max_head"] = given["elevation_m"] + given["max_level_m"]
    levels = np.array([given["min_level_m"], given["level_m"], given["max_level_m"]])
    least = np.where(given["min_volume_m3"] > 0, given["min_volume_m3"], area * levels[0])
    volumes = least + area * (levels - levels[0])
    tanks["volume_curve"] = NONE
    for number, id in enumerate(given["volume_curve"]):
        if id:
            tanks["volume_curve"][number] = curves.add(id)
            depths, contents = np.array(arrays.net.curves[id]).T
            volumes[:, number] = np.interp(levels[:, number], depths, contents)
    tanks["min_volume"], tanks["max_volume"] = volumes[0], volumes[2]
    return tanks, volumes[1].copy()


def _nodes(arrays: Arrays, tanks: Records) -> Records:
    nodes = np.zeros(len(arrays.node_ids), r.NODE)
    nodes["elevation"] = arrays.elevations
    nodes["pinned"][arrays.count("junctions") :] = True
    nodes["pattern"] = nodes["tank"] = NONE
    nodes["pattern"][arrays.span["reservoirs"]] = pattern_numbers(
        arrays, arrays.reservoirs["pattern"]
    )
    nodes["full_head"], nodes["empty_head"] = np.inf, -np.inf
    at_tanks = nodes[arrays.span["tanks"]]
    at_tanks["tank"] = np.arange(len(tanks))
    at_tanks["full_head"] = np.where(tanks["overflows"], np.inf, tanks["max_head"] - _AT_LIMIT_M)
    at_tanks["empty_head"] = tanks["min_head"] + _AT_LIMIT_M
    return nodes


def _demands(arrays: Arrays) -> Records:
    options, extra = arrays.net.options, arrays.tables["extra_demands"]
    nodes = np.r_[np.arange(arrays.count("junctions")), arrays.nodes_numbered(extra["junction"])]
    bases = np.r_[arrays.junctions["demand_lps"], extra["demand_lps"]]
    patterns = np.r_[arrays.junctions["pattern"], extra["pattern"]][bases != 0]
    demands = np.zeros(len(patterns), r.DEMAND)
    demands["node"], demands["pattern"] = nodes[bases != 0], demand_patterns(arrays, patterns)
    demands["base_flow"] = bases[bases != 0] * options.demand_multiplier / 1000
    return demands[np.argsort(demands["pattern"], kind="stable")]


def _outlets(arrays: Arrays, demands: Records) -> Records:
    """Every consumer has one, which comes into use only where demand is rationed."""
    options, junctions = arrays.net.options, arrays.junctions
    elevations = junctions["elevation_m"]
    has_demand = np.bincount(demands["node"], minlength=len(elevations)) > 0
    required = junctions["required_pressure_m"]
    required = np.where(np.isnan(required), options.required_pressure_m, required)
    span = np.maximum(required - options.min_pressure_m, 1e-3)
    opening = physics.area(np.nan_to_num(junctions["outfall_diameter_mm"]) / 1000)
    fixed_leaks, growing_leaks = _leak_coefficients(arrays)
    groups = []
    for kind, coefficients, exponent, may_reverse, head_above in (
        (
            r.CONSUMER,
            has_demand / span**options.pressure_exponent,
            options.pressure_exponent,
            False,
            options.min_pressure_m,
        ),
        (
            r.EMITTER,
            junctions["emitter_lps"] / 1000,
            options.emitter_exponent,
            options.emitter_backflow,
            0,
        ),
        (r.LEAK, fixed_leaks, 0.5, False, 0),
        (r.LEAK, growing_leaks, 1.5, False, 0),
        (r.OUTFALL, opening * math.sqrt(2 * physics.GRAVITY), 0.5, False, 0),
    ):
        nodes = np.flatnonzero(coefficients)
        if kind == r.CONSUMER or len(nodes):
            group = np.zeros(len(nodes), r.OUTLET)
            group["node"], group["kind"], group["may_reverse"] = nodes, kind, may_reverse
            group["coefficient"], group["exponent"] = coefficients[nodes], exponent
            group["base_head"] = elevations[nodes] + head_above
            group["satisfied_head"] = group["base_head"] + span[nodes]
            groups.append(group)
    return np.concatenate(groups, dtype=r.OUTLET)


def _leak_coefficients(arrays: Arrays) -> list[r.Floats]:
    """A pipe's cracks are shared between its ends that are junctions."""
    pipes: Columns = arrays.pipes
    count = arrays.count("junctions")
    ends = np.array([nodes[arrays.span["pipes"]] for nodes in arrays.ends])
    leaks_here = ends < count
    per_mm2 = physics.leak_flow(1.0)
    share = per_mm2 * pipes["length_m"] / 100 / np.maximum(leaks_here.sum(axis=0), 1)
    return [
        np.bincount(
            ends[leaks_here], (share * pipes[column] * leaks_here)[leaks_here], count
        ).astype(float)
        for column in ("leak_area_mm2", "leak_growth_mm2_per_m")
    ]


def _controls(arrays: Arrays, nodes: Records) -> Records:
    rows = []
    for number, control in enumerate(arrays.net.controls):
        node, threshold = NONE, control.threshold
        if control.trigger in ("above", "below"):
            node = arrays.node(control.node)
            threshold += nodes["elevation"][node]
        else:
            threshold = int(threshold % DAY_S if control.trigger == "clock" else threshold)
        if control.enabled:
            trigger = TRIGGERS.index(control.trigger)
            rows.append((*pack_action(arrays, control.action), trigger, node, threshold, number))
    return np.array(rows, r.CONTROL)


def _elimination_order(arrays: Arrays) -> r.Indices:
    """Junctions in SuperLU's minimum-degree order, then the nodes of fixed head.

    Any core inherits this order, so folding the network again needs no new one.
    """
    count, (start, end) = arrays.count("junctions"), arrays.ends
    order = np.arange(len(arrays.node_ids), dtype=r.INDEX)
    inside = (start < count) & (end < count)
    if inside.any():
        rows, columns = np.r_[start[inside], order[:count]], np.r_[end[inside], order[:count]]
        values = np.where(rows == columns, float(len(rows)), -1.0)
        matrix = sparse.csc_array((values, (rows, columns)), shape=(count, count))
        factors = splu(
            matrix,
            "MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            relax=1,
            panel_size=1,
            options={"SymmetricMode": True},
        )
        order[:count] = np.argsort(factors.perm_c)
    return order
