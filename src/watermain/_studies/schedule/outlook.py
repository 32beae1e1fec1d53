"""The network as it stands when a plan begins, and the demand that is expected."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from watermain._errors import InputError
from watermain._formats.tables import TABLE_ENDINGS, Table, TableLike
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.names import unused_id
from watermain._network.own_units import in_own_units
from watermain._studies.state import Time, operating_state, seconds
from watermain._units import DAY_S, HOUR_S, quantity

Levels = Mapping[str, float | str] | TableLike
Forecast = float | Sequence[float] | TableLike

_FINEST_START_S, _LONGEST_S = 300, 14 * DAY_S


def outlook(
    net: Network,
    duration_s: Time | None,
    at_s: int,
    levels: Levels | None,
    forecast: Forecast | None,
) -> Network:
    """Returns a copy whose run is the time to plan for."""
    own = net.times.duration_s if 0 < net.times.duration_s <= 2 * DAY_S else DAY_S
    net = starting_at(net, at_s)
    net.times.duration_s = own if duration_s is None else seconds(duration_s, "duration")
    if not 3600 <= net.times.duration_s <= _LONGEST_S:
        raise InputError(
            "A plan covers from an hour to two weeks. Give such a duration, as in 48h."
        )
    net.times.report_start_s = 0
    if levels is not None:
        set_levels(net, levels)
    if forecast is not None:
        correct_demand(net, forecast)
    return net


def starting_at(net: Network, at_s: int) -> Network:
    """A copy whose run begins at that time of this one's, with its tanks and links as they were."""
    later = net.copy()
    if not at_s:
        return later
    if at_s % _FINEST_START_S:
        raise InputError("A plan begins at a whole five minutes. Round the time.")
    solver = operating_state(net, at_s)
    arrays, times = solver.arrays, later.times
    levels = solver.pressures[arrays.span["tanks"]]
    later.tanks["level_m"] = levels.clip(arrays.tanks["min_level_m"], arrays.tanks["max_level_m"])
    for table in "pipes", "pumps", "valves":
        commands = solver.state.links["command"][arrays.span[table]]
        getattr(later, table)["status"] = np.array(["", "closed", "open", "active"], object)[
            commands
        ]
    # The patterns are turned, since EPANET misplaces their steps after an odd start.
    offset = times.pattern_start_s + at_s
    step = math.gcd(times.pattern_step_s, offset)
    for id, factors in net.patterns.items():
        later.patterns[id] = np.roll(
            np.repeat(factors, times.pattern_step_s // step), -offset // step
        ).tolist()
    times.pattern_step_s, times.pattern_start_s, times.report_start_s = step, 0, 0
    times.start_clock_s = (times.start_clock_s + at_s) % DAY_S
    timed = (
        replace(c, threshold=c.threshold - at_s) if c.trigger == "time" else c for c in net.controls
    )
    later.controls = [
        control for control in timed if control.trigger != "time" or control.threshold >= 0
    ]
    later.rules = [
        replace(
            rule,
            conditions=tuple(
                tuple(
                    replace(c, value=max(float(c.value) - at_s, 0)) if c.attribute == "time" else c
                    for c in group
                )
                for group in rule.conditions
            ),
        )
        for rule in net.rules
    ]
    return later


def set_levels(net: Network, source: Levels) -> None:
    if isinstance(source, Mapping | pd.Series):
        levels = {
            str(id): quantity(level, "length", f"level of {id}") for id, level in source.items()
        }
    else:
        table = Table(source, {"id": ("tank",), "level_m": ("level", "value")})
        levels = dict(zip(table.cells("id"), table.numbers("level_m").tolist(), strict=True))
    arrays = Arrays(net)
    for id, level in levels.items():
        if (row := arrays.node(id) - arrays.span["tanks"].start) < 0:
            raise InputError(f"{id} is no tank, so it has no level. Name a tank.")
        lowest, highest = arrays.tanks["min_level_m"][row], arrays.tanks["max_level_m"][row]
        if not lowest <= level <= highest:
            given, low, high = (in_own_units(net, m, "length") for m in (level, lowest, highest))
            raise InputError(
                f"The level of {id}, {given}, is outside {low} to {high}. Check the reading."
            )
        net.tanks.loc[id, "level_m"] = level


def correct_demand(net: Network, forecast: Forecast) -> None:
    """One factor on all demand, or one for each hour from the start; the last one holds on."""
    is_file = isinstance(forecast, os.PathLike) or str(forecast).lower().endswith(TABLE_ENDINGS)
    if isinstance(forecast, int | float | str) and not is_file:
        net.options.demand_multiplier *= quantity(forecast, "number", "demand factor")
        return
    if is_file or isinstance(forecast, pd.DataFrame):
        hourly = Table(forecast, {"factor": ("multiplier",)}).numbers("factor")  # type: ignore[arg-type]
    else:
        hourly = np.array([quantity(factor, "number", "demand factor") for factor in forecast])  # type: ignore[union-attr]
    times, arrays = net.times, Arrays(net)
    periods = np.arange((times.pattern_start_s + times.duration_s) // times.pattern_step_s + 1)
    hours = (periods * times.pattern_step_s - times.pattern_start_s) // HOUR_S
    factors = hourly[hours.clip(0, len(hourly) - 1)] if len(hourly) else np.ones(len(periods))
    names: dict[str, str] = {}
    for table in "junctions", "extra_demands":
        used = [id or net.options.default_pattern for id in arrays.tables[table]["pattern"]]
        for id in (id for id in dict.fromkeys(used) if id not in names):
            usual = np.array(net.patterns.get(id, [1.0]))
            names[id] = unused_id(f"{id}-forecast", net.patterns)
            net.patterns[names[id]] = (usual[periods % len(usual)] * factors).tolist()
        getattr(net, table)["pattern"] = [names[id] for id in used]
