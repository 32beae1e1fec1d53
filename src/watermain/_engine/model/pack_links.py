"""The coefficients of pipes, pumps and valves."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from watermain._engine.model import records as r
from watermain._engine.model.records import NONE, Floats, Record, Records
from watermain._errors import InputError
from watermain._network import physics
from watermain._network.arrays import Arrays
from watermain._network.model import Points
from watermain._network.options import Options
from watermain._network.schema import VALVE_SETTINGS, Columns

_VALVE_KINDS = {
    "ISO": r.PIPE,
    "TCV": r.TCV,
    "PCV": r.PCV,
    "FILTER": r.FILTER,
    "GPV": r.GPV,
    "PBV": r.PBV,
    "FCV": r.FCV,
    "PRV": r.PRV,
    "PSV": r.PSV,
}
_USUAL_VELOCITY_MPS = 0.5
_USUAL_FRICTION_FACTOR = 0.025
_USUAL_LIFT_M = 50.0


class CurveShelf:
    """Collects curves in the engine's units, and numbers them."""

    def __init__(self, by_id: dict[str, Points], packed: r.Curves | None = None) -> None:
        self._by_id = by_id
        self._points: list[Floats] = (
            np.split(packed.points, packed.starts[1:])[:-1] if packed else []
        )

    def add(self, curve: str | Points, x_unit: float = 1.0) -> int:
        points = self._by_id[curve] if isinstance(curve, str) else curve
        self._points.append(np.array(points, float) * (x_unit, 1.0))
        return len(self._points) - 1

    def packed(self) -> r.Curves:
        starts = np.cumsum([0, *map(len, self._points)], dtype=r.INDEX)
        return r.Curves(starts, np.concatenate([np.zeros((0, 2)), *self._points]))


def pack_links(arrays: Arrays, curves: CurveShelf) -> Records:
    links = np.zeros(len(arrays.link_ids), r.LINK)
    links["start"], links["end"] = arrays.ends
    links["curve"] = links["speed_pattern"] = NONE
    links["reynolds_per_flow"] = 1.0
    describe_pipes(links[arrays.span["pipes"]], arrays.pipes, arrays.net.options)
    _describe_valves(links[arrays.span["valves"]], arrays, curves)
    for row, pump in enumerate(links[arrays.span["pumps"]]):
        _describe_pump(pump, arrays, row, curves)
    return links


def pack_link_states(arrays: Arrays) -> Records:
    states = np.zeros(len(arrays.link_ids), r.LINK_STATE)
    statuses, valves = arrays.of_links("status"), arrays.valves
    is_closed = statuses == "closed"
    is_closed[arrays.span["pumps"]] |= arrays.pumps["speed"] == 0
    has_setting = np.zeros(len(states), bool)
    settings = states["setting"]
    settings[arrays.span["pumps"]] = arrays.pumps["speed"] * ~is_closed[arrays.span["pumps"]]
    for kind in set(valves["type"].tolist()).intersection(VALVE_SETTINGS):
        chosen = valves["type"] == kind
        unit = 1e-3 if kind == "FCV" else 1.0
        settings[arrays.span["valves"]][chosen] = valves[VALVE_SETTINGS[kind]][chosen] * unit
        has_setting[arrays.span["valves"]] |= chosen
    is_active = has_setting & (statuses == "active")
    states["command"] = states["status"] = np.select(
        [is_closed, is_active], [r.CLOSED, r.ACTIVE], r.OPEN
    )
    return states


def describe_pipes(links: Records, pipes: Columns, options: Options) -> None:
    for name, values in pipe_laws(pipes, options).items():
        links[name] = values
    links["kind"] = np.where(pipes["check_valve"], r.CHECK_PIPE, r.PIPE)
    links["is_device"] = pipes["check_valve"]


def pipe_laws(pipes: Mapping[str, Any], options: Options) -> dict[str, Any]:
    """Fields of a link, from sizes that may be numbers or arrays."""
    length, diameter, roughness = pipes["length_m"], pipes["diameter_mm"] / 1000, pipes["roughness"]
    area = physics.area(diameter)
    as_quadratic: Any
    if options.headloss == "hazen-williams":
        exponent = physics.HAZEN_WILLIAMS_EXPONENT
        friction = physics.hazen_williams_resistance(diameter) / roughness**exponent
        as_quadratic = (_USUAL_VELOCITY_MPS * area) ** (exponent - 2)
    elif options.headloss == "chezy-manning":
        friction, as_quadratic = physics.manning_resistance(diameter) * roughness**2, 1.0
    elif options.headloss == "constant-friction":
        friction = physics.velocity_head(diameter, physics.GRAVITY) / diameter * roughness
        as_quadratic = 1.0
    else:
        friction = physics.velocity_head(diameter, physics.EPANET_GRAVITY) / diameter
        as_quadratic = _USUAL_FRICTION_FACTOR
    friction, quadratic = friction * length, pipes["minor_loss"] * physics.velocity_head(diameter)
    return {
        "friction": friction,
        "quadratic": quadratic,
        "resistance": friction * as_quadratic + quadratic,
        "relative_roughness": roughness / pipes["diameter_mm"],
        "reynolds_per_flow": diameter / area / options.viscosity_m2_per_s,
    }


def _describe_valves(links: Records, arrays: Arrays, curves: CurveShelf) -> None:
    valves = arrays.valves
    links["kind"] = kinds = np.array([_VALVE_KINDS[kind] for kind in valves["type"]], r.CODE)
    links["is_device"] = kinds >= r.FILTER
    links["velocity_head"] = physics.velocity_head(valves["diameter_mm"] / 1000)
    is_filter = kinds == r.FILTER
    links["linear"] = is_filter * valves["linear_m_per_lps"] * 1e3
    links["quadratic"] = valves["minor_loss"] * links["velocity_head"]
    links["quadratic"] += is_filter * valves["quadratic_m_per_lps2"] * 1e6
    throttling = np.where(kinds == r.TCV, valves["loss_coefficient"], 0) * links["velocity_head"]
    links["resistance"] = np.where(
        (kinds == r.TCV) & (valves["status"] == "active"), throttling, links["quadratic"]
    )
    for row in np.flatnonzero((kinds == r.GPV) | (kinds == r.PCV)):
        link, id = links[row], valves["curve"][row]
        if link.kind == r.GPV:
            points = arrays.net.curves[id]
            link.curve = curves.add(points if len(points) > 1 else [(0, 0), *points], 1e-3)
        elif valves["loss_curve"][row]:
            link.curve, link.curve_gives_loss = curves.add(valves["loss_curve"][row]), True
            link.quadratic = (
                arrays.net.curves[valves["loss_curve"][row]][-1][1] * link.velocity_head
            )
        else:
            points = [(x, y) for x, y in arrays.net.curves.get(id, []) if 0 < x < 100]
            link.curve = curves.add([(0, 0), *points, (100, 100)])


def _describe_pump(pump: Record, arrays: Arrays, row: int, curves: CurveShelf) -> None:
    given = {name: column[row] for name, column in arrays.pumps.items()}
    pump.is_device, pump.has_bypass = True, given["bypass"]
    if not math.isnan(given["power_kw"]):
        pump.kind, pump.lift = r.POWER_PUMP, given["power_kw"] * physics.LIFT_PER_KW
        pump.usual_flow = pump.lift / _USUAL_LIFT_M
        return
    if not math.isnan(given["flow_lps"]):
        pump.kind, pump.usual_flow = r.FIXED_FLOW_PUMP, given["flow_lps"] / 1000
        return
    if not given["curve"]:
        pump.kind, pump.shutoff_head = r.QUADRATIC_PUMP, given["shutoff_head_m"]
        pump.linear = given["linear_m_per_lps"] * 1e3
        pump.quadratic = given["quadratic_m_per_lps2"] * 1e6
        runout = max(np.roots([pump.quadratic, pump.linear, pump.shutoff_head]).real)
        pump.usual_flow = 0.6 * runout
    else:
        _describe_pump_curve(pump, given["id"], arrays.net.curves[given["curve"]], curves)
    pump.resistance = 0.1 * pump.shutoff_head / pump.usual_flow**2


def _describe_pump_curve(pump: Record, id: str, points: Points, curves: CurveShelf) -> None:
    """One point, or three from zero flow, make a smooth curve; others are joined by lines."""
    if len(points) == 1:
        ((flow, head),) = points
        points = [(0, 1.33334 * head), (flow, head), (2 * flow, 0)]
    pump.shutoff_head = points[0][1]
    if len(points) != 3 or points[0][0] != 0:
        pump.kind, pump.curve = r.SEGMENTED_PUMP, curves.add(points, 1e-3)
        pump.usual_flow = (points[0][0] + points[-1][0]) / 2000
        return
    (_, shutoff), (flow, head), (high_flow, low_head) = points
    pump.kind, pump.usual_flow = r.FITTED_PUMP, flow / 1000
    pump.exponent = math.log((shutoff - low_head) / (shutoff - head)) / math.log(high_flow / flow)
    if pump.exponent > 20:
        raise InputError(f"The three points of pump {id} make no smooth curve. Add a fourth.")
    pump.lift = (shutoff - head) / pump.usual_flow**pump.exponent
