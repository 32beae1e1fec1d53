"""The operating states that a design must serve, and the limits in each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from time import monotonic

import numpy as np

from watermain._engine.model.records import Floats
from watermain._engine.steady.solver import Snapshot
from watermain._errors import InputError
from watermain._network.arrays import Arrays
from watermain._network.graph import components
from watermain._network.model import Network
from watermain._network.validation import checked
from watermain._network.zones import standing_closures
from watermain._studies.hours import busiest_hour, demand_extremes
from watermain._studies.progress import heartbeat, until_deadline
from watermain._studies.state import Time, moment, operating_state, states_at
from watermain._units import clock


@dataclass(frozen=True)
class Load:
    """The limits are by junction, and infinite where there is none."""

    name: str
    time_s: int
    lowest_heads: Floats
    highest_heads: Floats
    highest_velocity: float
    fire: tuple[int, float] | None = None  # its junction and its flow

    def margins(self, solver: Snapshot) -> Floats:
        """By junction, the head above the lowest. One that is cut off has -inf if it needs any."""
        heads = solver.heads[: len(self.lowest_heads)]
        is_limited = np.isfinite(self.lowest_heads)
        return np.where(is_limited, np.nan_to_num(heads, nan=-np.inf), 0) - self.lowest_heads


def solved_loads(net: Network, loads: list[Load], limit_s: float = math.inf) -> list[Snapshot]:
    """One run leads to them all. All demand is drawn, whatever the pressure.

    If that run takes longer than the limit, tanks are taken to stand as they do at the start.
    """
    net = replace(net, options=replace(net.options, pressure_driven=False))
    times, own, found = sorted({load.time_s for load in loads}), net.times, None
    with until_deadline(monotonic() + limit_s):
        found = list(states_at(checked(net), times, lambda _: heartbeat()))
    if found is None:
        shifted = (replace(own, pattern_start_s=own.pattern_start_s + time) for time in times)
        found = [operating_state(replace(net, times=start)) for start in shifted]
    states = dict(zip(times, found, strict=True))
    return [
        states[load.time_s].with_draws(np.array([load.fire[0]]), np.array([load.fire[1]]))
        if load.fire
        else states[load.time_s]
        for load in loads
    ]


@dataclass(frozen=True)
class DesignCriteria:
    min_pressure_m: float
    max_pressure_m: float
    max_velocity_mps: float
    residual_pressure_m: float
    max_fire_velocity_mps: float


def list_loads(
    arrays: Arrays, limits: DesignCriteria, times: Time | Sequence[Time] | None, fire_flows: Floats
) -> list[Load]:
    """By default the start and the hours of greatest and least demand.

    Fires burn at the busiest of the times.
    """
    if times is None:
        least, peak = demand_extremes(arrays)
        moments = {peak: "peak hour, " * bool(peak)}
        moments.setdefault(0, "")
        if np.isfinite(limits.max_pressure_m):
            moments.setdefault(least, "least demand, ")
    else:
        given = [times] if isinstance(times, str) or not np.iterable(times) else times
        moments = dict.fromkeys((moment(arrays, time) for time in given), "")
    if not moments:
        raise InputError("The list of times is empty. Give a time such as 7:00, or peak.")
    ground, own = arrays.junctions["elevation_m"], arrays.junctions["required_pressure_m"]
    lowest = ground + np.nan_to_num(own, nan=limits.min_pressure_m)
    highest = ground + limits.max_pressure_m
    loads = [
        Load(words + clock(time), time, lowest, highest, limits.max_velocity_mps)
        for time, words in moments.items()
    ]
    burning = replace(
        loads[0],
        time_s=busiest_hour(arrays, moments).at_s,
        lowest_heads=np.minimum(lowest, ground + limits.residual_pressure_m),
        highest_velocity=limits.max_fire_velocity_mps,
    )
    return loads + [
        replace(burning, name=f"fire at {arrays.node_ids[node]}", fire=(node, fire_flows[node]))
        for node in np.flatnonzero(fire_flows > 0).tolist()
    ]


def eased(loads: list[Load], widest: list[Snapshot]) -> tuple[list[Load], np.ndarray]:
    """A junction without demand that wide pipes cannot help, as at a tank's foot, needs only 0 m.

    Returns those junctions too.
    """
    found, is_eased = [], np.zeros(len(loads[0].lowest_heads), bool)
    for load, solver in zip(loads, widest, strict=True):
        demands, ground = solver.model.demands, solver.arrays.junctions["elevation_m"]
        is_idle = np.isnan(solver.arrays.junctions["required_pressure_m"])
        is_idle[demands["node"][demands["base_flow"] > 0]] = False
        is_idle &= solver.state.nodes["drawn"][: len(ground)] == 0
        heads = solver.heads[: len(ground)]
        is_low = is_idle & (load.margins(solver) < 0.01)
        is_high = is_idle & (heads > load.highest_heads)
        floors = np.where(heads > ground + 0.01, ground, -np.inf)
        floors = np.maximum(np.where(is_low, floors, load.lowest_heads), _sustained(solver))
        found.append(
            replace(
                load,
                lowest_heads=floors,
                highest_heads=np.where(is_high, np.inf, load.highest_heads),
            )
        )
        is_eased |= is_low | is_high
    return found, np.flatnonzero(is_eased)


def _sustained(solver: Snapshot) -> Floats:
    """By junction, the head that a PSV there keeps by starving those who have no other supply."""
    arrays, count = solver.arrays, solver.arrays.count("junctions")
    is_psv = (arrays.link_types == "PSV") & (arrays.of_links("status") == "active")
    (starts, ends), floors = arrays.ends, np.full(count, -np.inf)
    is_open = ~is_psv & ~standing_closures(arrays)
    parts = components(len(arrays.node_ids), starts[is_open], ends[is_open])
    for link in np.flatnonzero(is_psv & ~np.isin(parts[ends], parts[count:])):
        setting = arrays.valves["setting_m"][link - arrays.span["valves"].start]
        if solver.heads[node := starts[link]] > (head := arrays.elevations[node] + setting) + 0.01:
            floors[node] = head
    return floors
