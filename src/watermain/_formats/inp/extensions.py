"""The nearest thing in EPANET to each element that only watermain has."""

import json
import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from watermain._formats.inp.equivalents import Translation
from watermain._network import physics
from watermain._network.model import Network, operated_links
from watermain._network.names import node_ids, unused_id
from watermain._network.operation import Action, Condition, LevelControl, Rule, clock_window

# Columns that EPANET has no place for, but that come back from comments.
COMMENTED_COLUMNS = (
    ("pumps", "station"),
    ("junctions", "required_pressure_m"),
    ("junctions", "zone"),
    ("reservoirs", "capacity_m3_per_day"),
    ("reservoirs", "price_per_m3"),
)

_LONGEST_COMMENT = 1000  # EPANET reads lines of up to 1,024 bytes
_CURVE_POINTS = 60
_FASTEST_MPS = 6.0
_FIXED_FLOW_HEAD_M = 1000.0
_SPEED_STEP = 0.02


def translate_extensions(translation: Translation) -> None:
    _filters(translation)
    _loss_curves(translation)
    _pump_curves(translation)
    _bypasses(translation)
    _outfalls(translation)
    _level_controls(translation)
    crs = " ".join(translation.net.crs.split())
    if 0 < len(crs.encode(translation.encoding, "replace")) < _LONGEST_COMMENT:
        translation.own_comments.append(f"crs {crs}")
    for table, column in COMMENTED_COLUMNS:
        values = getattr(translation.net, table)[column].dropna()
        values = values[values != ""]
        entries = (json.dumps([table, column, id, value]) for id, value in values.items())
        translation.own_comments += [f"value {entry}" for entry in entries]
        translation.warn(values.index, f"EPANET has no {column} for {table}; it stands in comments")


def _add_curve(net: Network, owner: str, xs: object, ys: object) -> str:
    id = unused_id(owner, net.curves)
    net.curves[id] = [(x, y) for x, y in np.transpose([xs, ys]).tolist()]
    return id


def _filters(translation: Translation) -> None:
    net = translation.net
    filters = net.valves[net.valves["type"] == "FILTER"]
    for id, valve in filters.iterrows():
        diameter = valve["diameter_mm"] / 1000
        quadratic = (
            valve["quadratic_m_per_lps2"]
            + valve["minor_loss"] * physics.velocity_head(diameter) / 1e6
        )
        shares = np.linspace(0, 1, _CURVE_POINTS if quadratic else 2) ** 2
        flows = 1000 * _FASTEST_MPS * physics.area(diameter) * shares
        curve = _add_curve(
            net, str(id), flows, (quadratic * flows + valve["linear_m_per_lps"]) * flows
        )
        net.valves.loc[str(id), ["type", "curve"]] = "GPV", curve
    translation.warn(filters.index, "Filters and drawdowns became GPVs with their loss as a table")


def _loss_curves(translation: Translation) -> None:
    net = translation.net
    valves = net.valves[(net.valves["type"] == "PCV") & (net.valves["loss_curve"] != "")]
    for id, valve in valves.iterrows():
        known, losses = np.transpose(net.curves[valve["loss_curve"]])
        openings = np.union1d(np.arange(1.0, 101), known[(known > 0) & (known < 100)])
        losses = np.interp(openings, known, losses).clip(min=1e-3)
        curve = _add_curve(net, str(id), openings, 100 * np.sqrt(losses[-1] / losses))
        net.valves.loc[str(id), ["curve", "minor_loss"]] = curve, losses[-1]
    translation.warn(valves.index, "Loss by opening became a PCV's capacity, at each percent")


def _pump_curves(translation: Translation) -> None:
    net = translation.net
    quadratic = net.pumps[net.pumps["shutoff_head_m"].notna()]
    for id, pump in quadratic.iterrows():
        terms = [pump["quadratic_m_per_lps2"], pump["linear_m_per_lps"], pump["shutoff_head_m"]]
        crest = -terms[1] / (2 * terms[0]) if terms[1] > 0 else 0.0
        runout = np.roots(terms).real.max()
        flows = np.linspace(crest, runout, _CURVE_POINTS if terms[1] else 3)  # three fit exactly
        net.pumps.loc[str(id), "curve"] = _add_curve(net, str(id), flows, np.polyval(terms, flows))
    translation.warn(quadratic.index, "Quadratic pump curves became points on their falling part")
    fixed = net.pumps["flow_lps"].dropna()
    for id, flow in fixed.items():
        curve = _add_curve(net, str(id), [0.999 * flow, flow], [_FIXED_FLOW_HEAD_M, 0.0])
        net.pumps.loc[str(id), "curve"] = curve
    translation.warn(fixed.index, "Pumps of fixed flow got a curve so steep that it keeps to 0.1%")


def _bypasses(translation: Translation) -> None:
    net, operated = translation.net, operated_links(translation.net)
    open_pipes: list[object] = []
    check_valves: list[object] = []
    for id, pump in net.pumps[net.pumps["bypass"]].iterrows():
        is_stopped = pump["status"] == "closed" or pump["speed"] == 0
        may_run = not is_stopped or id in operated or bool(pump["pattern"])
        translation.add_stub(
            f"{id}-bypass", pump["from_node"], pump["to_node"], check_valve=may_run
        )
        (check_valves if may_run else open_pipes).append(id)
    translation.warn(open_pipes, "The bypasses of these stopped pumps became pipes")
    translation.warn(check_valves, "These pumps' bypasses became check valves, open forwards only")


def _outfalls(translation: Translation) -> None:
    net = translation.net
    outfalls = net.junctions[net.junctions["outfall_diameter_mm"].notna()]
    for id, junction in outfalls.iterrows():
        air = unused_id(f"{id}-air", set(node_ids(net)))
        net.add_reservoir(air, head_m=junction["elevation_m"], x=junction["x"], y=junction["y"])
        translation.add_stub(
            f"{id}-outfall",
            str(id),
            air,
            diameter_mm=junction["outfall_diameter_mm"],
            length_m=1e-3,
            minor_loss=physics.MINOR_LOSS_GRAVITY / physics.GRAVITY,
            check_valve=True,
        )
    translation.warn(outfalls.index, "Free outflows became check valves into reservoirs")


def _level_controls(translation: Translation) -> None:
    """Rules of higher priority than any there are, since level controls have the last word."""
    net = translation.net
    lowest = max((rule.priority for rule in net.rules), default=0.0) + 1
    by_priority = sorted(net.level_controls, key=lambda control: -control.priority)[::-1]
    for rank, control in enumerate(by_priority):
        window = clock_window(control.from_clock_s, control.to_clock_s)
        for number, (conditions, speed) in enumerate(_speed_bands(control), 1):
            id = unused_id(f"level{rank + 1}-{number}", {rule.id for rule in net.rules})
            action = Action(control.pump, round(speed, 6))
            net.rules.append(Rule(id, (*window, *conditions), (action,), (), lowest + rank))
    pumps = dict.fromkeys(control.pump for control in net.level_controls)
    translation.warn(
        pumps, "Level controls became rules in steps of speed, idle for the first step"
    )
    net.level_controls = []


def _speed_bands(control: LevelControl) -> Iterator[tuple[tuple[tuple[Condition]], float]]:
    """From the lowest band up, each with its upper edge: the first rule that holds wins."""

    def level(relation: str, value: float) -> tuple[tuple[Condition]]:
        return ((Condition("node", control.tank, "level", relation, value),),)

    yield level("<", control.speeds[0][0]), control.speeds[0][1]
    for (low, from_speed), (high, to_speed) in pairwise(control.speeds):
        steps = max(1, math.ceil(abs(to_speed - from_speed) / _SPEED_STEP))
        for step in range(1, steps + 1):
            speed = from_speed + (to_speed - from_speed) * (step - 0.5) / steps
            yield level("<", low + (high - low) * step / steps), speed
    yield level(">", control.speeds[-1][0]), control.speeds[-1][1]
