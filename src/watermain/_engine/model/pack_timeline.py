"""From a network's rules, tariffs and times to the records of a run."""

import numpy as np

from watermain._engine.extended import timeline as t
from watermain._engine.extended.timeline import Ledger, Logic
from watermain._engine.model.pack import COMMANDS, pack_action, pattern_numbers
from watermain._engine.model.pack_links import CurveShelf
from watermain._engine.model.records import NONE, Records, State
from watermain._network.arrays import Arrays
from watermain._network.operation import RELATIONS, Condition
from watermain._network.options import US_FLOW_UNITS
from watermain._network.physics import LIFT_PER_KW
from watermain._units import DAY_S, FOOT_M, GPM_LPS, PSI_M

_VARIABLES = {
    "demand": t.DEMAND,
    "head": t.HEAD,
    "level": t.LEVEL,
    "pressure": t.LEVEL,
    "filltime": t.FILL_TIME,
    "draintime": t.DRAIN_TIME,
    "flow": t.FLOW,
    "status": t.STATUS,
    "setting": t.SETTING,
    "time": t.TIME,
    "clocktime": t.CLOCK,
}
# EPANET compares to a thousandth of the file's unit.
_TOLERANCE = 1e-3
_US_UNITS = {"head": FOOT_M, "level": FOOT_M, "pressure": PSI_M, "demand": GPM_LPS, "flow": GPM_LPS}


def pack_logic(arrays: Arrays, curves: CurveShelf) -> Logic:
    rules = []
    conditions: list[tuple[float, ...]] = []
    actions: list[tuple[float, ...]] = []
    for number, rule in enumerate(arrays.net.rules):
        if not rule.enabled:
            continue
        first_condition, first_action = len(conditions), len(actions)
        for group in rule.conditions:
            conditions += [(n == 0, *_condition(arrays, test)) for n, test in enumerate(group)]
        for action in *rule.then, *rule.otherwise:
            is_status = isinstance(action.value, str)
            actions.append((*pack_action(arrays, action), is_status, rule.priority, number))
        first_else = first_action + len(rule.then)
        rules.append((first_condition, len(conditions), first_action, first_else, len(actions)))
    by_priority = sorted(
        enumerate(arrays.net.level_controls), key=lambda c: (c[1].pump, -c[1].priority)
    )
    level_controls = [
        (
            arrays.link(control.pump),
            arrays.node(control.tank),
            curves.add(list(control.speeds)),
            control.from_clock_s % DAY_S,
            control.to_clock_s % DAY_S,
            number,
        )
        for number, control in by_priority
    ]
    return Logic(
        np.array(rules, t.RULE),
        np.array(conditions, t.CONDITION),
        np.array(actions, t.ACTION),
        np.array(level_controls, t.LEVEL_CONTROL),
    )


def _condition(arrays: Arrays, condition: Condition) -> tuple[int, int, int, float, float]:
    attribute, variable, element = condition.attribute, _VARIABLES[condition.attribute], NONE
    is_flow = attribute in ("demand", "flow")
    if condition.subject == "link":
        element = arrays.link(condition.id)
        is_flow |= attribute == "setting" and arrays.link_types[element] == "FCV"
    elif condition.subject == "node":
        element = arrays.node(condition.id)
    elif attribute == "demand":
        variable = t.ALL_DEMAND
    value = COMMANDS[condition.value] if isinstance(condition.value, str) else condition.value
    is_us = arrays.net.options.flow_units in US_FLOW_UNITS
    tolerance = _TOLERANCE * (_US_UNITS.get(attribute, 1.0) if is_us else 1.0)
    unit = 1e-3 if is_flow else 1.0
    return variable, RELATIONS.index(condition.relation), element, value * unit, tolerance * unit


def station_names(arrays: Arrays) -> list[str]:
    return [name for name in dict.fromkeys(arrays.pumps["station"]) if name]


def pack_ledger(arrays: Arrays, state: State, curves: CurveShelf, duration_s: int) -> Ledger:
    net, times = arrays.net, arrays.net.times
    clock = np.zeros(1, t.CLOCK_FACE)
    step = max(1, int(min(times.hydraulic_step_s, times.pattern_step_s, times.report_step_s)))
    clock["hydraulic_step"], clock["report_step"] = step, times.report_step_s
    clock["rule_step"] = max(1, min(times.rule_step_s or step // 10, step))
    clock["report_start"] = times.report_start_s if times.report_start_s <= duration_s else 0
    clock["kw_per_lift"] = net.options.specific_gravity / LIFT_PER_KW
    nodes = np.zeros(len(arrays.node_ids), t.NODE_EXTREMES)
    links = np.zeros(len(arrays.link_ids), t.LINK_EXTREMES)
    nodes["lowest"], nodes["highest"], links["least"] = np.inf, -np.inf, np.inf
    history = np.zeros(len(links), t.LINK_HISTORY)
    for name in "setting", "command", "status":
        history[name] = state.links[name]
    return Ledger(
        clock,
        _pumps(arrays, curves),
        np.zeros(len(station_names(arrays)), t.STATION_TOTALS),
        np.zeros(arrays.count("tanks"), t.TANK_TOTALS),
        nodes,
        links,
        history,
        np.zeros(2 * (len(links) + len(nodes)) + 1000, t.EVENT),
        t.Tape(np.zeros(0, np.int64), np.zeros((0, 0)), np.zeros((0, 0))),
    )


def _pumps(arrays: Arrays, curves: CurveShelf) -> Records:
    given, energy = arrays.pumps, arrays.net.energy
    stations = {name: number for number, name in enumerate(station_names(arrays))}
    pumps = np.zeros(arrays.count("pumps"), t.PUMP_TOTALS)
    pumps["link"] = np.arange(len(pumps)) + arrays.span["pumps"].start
    pumps["station"] = [stations.get(name, NONE) for name in given["station"]]
    pumps["efficiency"] = energy.efficiency_percent
    pumps["efficiency_curve"] = [
        curves.add(id, 1e-3) if id else NONE for id in given["efficiency_curve"]
    ]
    pumps["price"] = np.where(
        np.isnan(given["price_per_kwh"]), energy.price_per_kwh, given["price_per_kwh"]
    )
    tariffs = [id or energy.price_pattern for id in given["price_pattern"]]
    pumps["price_pattern"] = pattern_numbers(arrays, tariffs)
    return pumps
