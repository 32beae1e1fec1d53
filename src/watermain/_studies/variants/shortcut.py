"""Changes that the engine can make in a prepared model. Any other needs the model packed anew."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from watermain._engine.model import records as r
from watermain._engine.model.pack import COMMANDS, demand_patterns
from watermain._engine.model.pack_links import pipe_laws
from watermain._engine.model.records import Floats
from watermain._engine.steady import edits as e
from watermain._engine.steady.edits import Edits
from watermain._network.arrays import Arrays
from watermain._network.schema import VALVE_SETTINGS
from watermain._studies.variants.changes import Rows, Varied

Part = tuple[int, Rows, Floats]  # a kind of edit, its elements, and their values by variant

_PIPE_SIZES = ("length_m", "diameter_mm", "roughness", "minor_loss")


def has_shortcut(arrays: Arrays, varied: Varied) -> bool:
    table, name, rows, net = varied.table, varied.column.name, varied.rows, arrays.net
    own = arrays.tables[table]
    if table == "pipes":
        if name == "length_m":  # which also sizes its leaks
            return not (own["leak_area_mm2"] + own["leak_growth_mm2_per_m"])[rows].any()
        return name == "status" or name in _PIPE_SIZES
    if table == "pumps":
        return name in ("status", "speed") and bool(own["speed"][rows].all())
    if table == "valves":
        return name == "status" or name in VALVE_SETTINGS.values()
    if table == "junctions":  # only a consumer can be rationed
        is_rationed = net.options.pressure_driven
        return name == "demand_lps" and not (is_rationed and not own[name][rows].all())
    if table == "tanks":
        return name == "level_m" and not net.level_controls
    watched = {control.node for control in net.controls}
    return name == "head_m" and watched.isdisjoint(own["id"][rows])


def edits_for(arrays: Arrays, changes: list[Varied], count: int) -> Edits:
    """For that many variants."""
    parts, demands = [*_pipe_laws(arrays, changes)], e.NO_EDITS.demands
    for varied in changes:
        table, name, values = varied.table, varied.column.name, varied.values
        if table == "pipes" and name != "status":
            continue
        elements = varied.rows + arrays.span[table].start
        if name == "status":
            parts += _commands(arrays, varied, elements)
        elif table == "junctions":
            demands = np.zeros(len(elements), r.DEMAND)
            demands["node"] = elements
            demands["pattern"] = demand_patterns(arrays, arrays.junctions["pattern"][elements])
            extra = (values - arrays.junctions[name][elements]) / 1000
            multiplier = arrays.net.options.demand_multiplier
            parts.append((e.EXTRA_DEMAND, np.arange(len(elements)), extra * multiplier))
        elif table == "valves":
            is_its_own = [VALVE_SETTINGS.get(t) == name for t in arrays.valves["type"][varied.rows]]
            settings = values[:, is_its_own] / (1000 if name == "setting_lps" else 1)
            parts.append((e.SETTING, elements[is_its_own], settings))
        else:
            kind = {"head_m": e.RESERVOIR_HEAD, "level_m": e.TANK_LEVEL, "speed": e.SETTING}[name]
            parts.append((kind, elements, values))
    parts += _usual_speeds(arrays, changes, count)
    parts.sort(key=lambda part: part[0])
    if not parts:
        return e.NO_EDITS._replace(values=np.zeros((count, 0)))
    kinds, elements_of, values_of = zip(*parts, strict=True)
    return Edits(
        np.array(kinds, r.INDEX).repeat([*map(len, elements_of)]),
        np.concatenate(elements_of, dtype=r.INDEX),
        np.ascontiguousarray(np.concatenate(values_of, axis=1, dtype=float)),
        demands,
    )


def _pipe_laws(arrays: Arrays, changes: list[Varied]) -> Iterator[Part]:
    if not (sizes := [v for v in changes if v.table == "pipes" and v.column.name != "status"]):
        return
    rows = sizes[0].rows if len(sizes) == 1 else np.unique(np.concatenate([v.rows for v in sizes]))
    chosen = rows[0] if len(rows) == 1 else rows  # numbers are far quicker than arrays of one
    pipes: dict[str, Any] = {name: arrays.pipes[name][chosen] for name in _PIPE_SIZES}
    for varied in sizes:
        name, values = varied.column.name, varied.values
        if len(sizes) > 1:
            values = np.tile(pipes[name], (len(values), 1))
            values[:, np.searchsorted(rows, varied.rows)] = varied.values
        pipes[name] = values
    laws = pipe_laws(pipes, arrays.net.options)
    for kind, name in enumerate(e.LAW):
        if laws[name].ndim == 2:  # else no change bears on it
            yield kind, rows, laws[name]


def _commands(arrays: Arrays, varied: Varied, links: Rows) -> Iterator[Part]:
    commands = np.full(varied.values.shape, float(r.OPEN))
    commands[varied.values == "closed"] = COMMANDS["closed"]
    if varied.table == "valves":
        has_setting = np.isin(arrays.valves["type"][varied.rows], [*VALVE_SETTINGS])
        commands[(varied.values == "active") & has_setting] = COMMANDS["active"]
    yield e.COMMAND, links, commands


def _usual_speeds(arrays: Arrays, changes: list[Varied], count: int) -> Iterator[Part]:
    """A pump that is opened runs at its own speed, unless that is changed too."""
    rows = {v.column.name: v.rows for v in changes if v.table == "pumps"}
    if "status" in rows:
        pumps = np.setdiff1d(rows["status"], rows.get("speed", ()))
        speeds = np.tile(arrays.pumps["speed"][pumps], (count, 1))
        yield e.SETTING, pumps + arrays.span["pumps"].start, speeds
