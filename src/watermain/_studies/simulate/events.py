"""The event log in words."""

from functools import cache

import numpy as np
import pandas as pd

from watermain._engine.extended import timeline as t
from watermain._engine.extended.run import Run
from watermain._engine.model import records as r
from watermain._network.arrays import Arrays
from watermain._network.own_units import in_own_units
from watermain._network.schema import VALVE_SETTINGS
from watermain._studies.solve.study import STATUS_WORDS
from watermain._units import clock


def event_table(run: Run) -> pd.DataFrame:
    """`setting` is a pump's speed or a valve's metric setting."""
    arrays, events = run.solver.arrays, run.events
    at_tank, elements = events["cause"] >= t.TANK_FULL, events["element"]
    numbers = np.where(at_tank, elements, len(arrays.node_ids) + elements)
    kinds = np.r_[np.full(len(arrays.node_ids), "tank", object), arrays.link_types][numbers]
    limits = np.where(events["cause"] == t.TANK_FULL, "full", "empty").astype(object)
    has_setting = np.array([kind == "pump" or kind in VALVE_SETTINGS for kind in kinds], bool)
    describe = cache(lambda *event: _cause(arrays, *event))
    parts = (events[name].tolist() for name in ("cause", "cause_number", "element", "status"))
    return pd.DataFrame(
        {
            "time_s": events["time"],
            "id": np.r_[arrays.node_ids, arrays.link_ids][numbers],
            "kind": kinds,
            "event": np.where(at_tank, limits, STATUS_WORDS[events["status"]]),
            "setting": np.where(
                has_setting, events["setting"] * np.where(kinds == "FCV", 1000, 1), np.nan
            ),
            "cause": np.array(list(map(describe, *parts)), object),
        }
    )


def _cause(arrays: Arrays, cause: int, number: int, link: int, status: int) -> str:
    net = arrays.net
    if cause == r.BY_PATTERN:
        return f"speed pattern {list(net.patterns)[number]}"
    if cause == r.BY_CONTROL:
        control = net.controls[number]
        if control.trigger in ("time", "clock"):
            return f"control {number + 1}: at {control.trigger} {clock(control.threshold)}"
        kind = "pressure" if arrays.node(control.node) < arrays.count("junctions") else "length"
        threshold = in_own_units(net, control.threshold, kind, ".2f")
        return f"control {number + 1}: {control.node} {control.trigger} {threshold}"
    if cause == r.BY_RULE:
        return f"rule {net.rules[number].id}"
    if cause == r.BY_LEVEL:
        return f"level control {number + 1}: level of {net.level_controls[number].tank}"
    if cause == r.BY_CALLER:
        return "set by the caller"
    if cause == t.BY_TANK:
        tanks = [
            n
            for n in (arrays.ends[0][link], arrays.ends[1][link])
            if n >= arrays.span["tanks"].start
        ]
        state = "is full or empty" if status == r.CLOSED else "may fill or drain again"
        return f"tank {' or '.join(arrays.node_ids[tanks])} {state}"
    if cause == t.BY_WATER:
        is_pump = arrays.link_types[link] == "pump"
        if status == r.CLOSED:
            return "the lift is too high" if is_pump else "the flow would reverse"
        if status == r.ACTIVE:
            return "it throttles to hold its setting"
        return "the lift is within reach" if is_pump else "the heads across it changed"
    return "it reached its highest level" if cause == t.TANK_FULL else "it reached its lowest level"
