"""What sets the waves off. Each event gives one value of the grid as a function of time."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from watermain._engine.model import records as r
from watermain._engine.model.records import Floats
from watermain._engine.steady.solver import Snapshot
from watermain._engine.surge import records as s
from watermain._errors import InputError
from watermain._network.own_units import in_own_units
from watermain._network.physics import GRAVITY, velocity_head
from watermain._studies.surge.grid import Draft, orifice

# Usual loss coefficients against the share of the stroke that is open.
CLOSURES = {
    "linear": {},
    "gate": {0.1: 193, 0.2: 44.5, 0.3: 17.8, 0.4: 8.1, 0.5: 4.0, 0.6: 2.1, 0.7: 0.95, 0.8: 0.39},
    "butterfly": {2 / 9: 751, 3 / 9: 118, 4 / 9: 32.6, 5 / 9: 10.8, 6 / 9: 3.9, 7 / 9: 1.5},
}


class Event(NamedTuple):
    kind: int
    element: int
    values: Callable[[Floats], Floats]
    node: int  # where to watch it
    words: str


@dataclass(frozen=True)
class Timing:
    start_s: float
    over_s: float

    def done(self, times: Floats) -> Floats:
        return np.asarray(((times - self.start_s) / max(self.over_s, 1e-9)).clip(0, 1))

    def __str__(self) -> str:
        end = self.start_s + self.over_s
        return f"from {self.start_s:g} s to {end:g} s" if self.over_s else f"at {self.start_s:g} s"


def _switched(solver: Snapshot, links: int | list[int], command: int) -> Snapshot:
    state = solver.state_copy()
    state.links["command"][links] = state.links["status"][links] = command
    return solver.rebuilt(solver.model, state).solve(is_cold=True)


def later_flows(solver: Snapshot, opened: list[int], draws: dict[int, float]) -> Floats:
    """Returns the steady flows after the events that can raise them."""
    if opened:
        solver = _switched(solver, opened, r.OPEN)
    if draws:
        solver = solver.with_draws(np.array(list(draws)), np.array(list(draws.values())))
    return solver.state.links["flow"]


def valve_event(draft: Draft, link: int, opens: bool, closure: str, timing: Timing) -> Event:
    """With a `linear` closure, the flow would fall evenly if the valve moved slowly."""
    solver, arrays = draft.solver, draft.solver.arrays
    id, ends = arrays.link_ids[link], np.array(arrays.ends)[:, link]
    if opens:
        shut, flowing = solver, _switched(solver, link, r.OPEN)
        _check_opening(draft, flowing, link)
    elif not draft.is_present[link]:
        raise InputError(f"{id} is shut or has no water at this time. Name another, or use `at_s`.")
    else:
        shut, flowing = _switched(solver, link, r.CLOSED), solver
    flow = flowing.state.links["flow"][link]
    heads = np.where(shut.is_supplied[ends], shut.heads[ends], arrays.elevations[ends])
    bore = 2 * math.sqrt(np.nan_to_num(arrays.flow_areas[link], nan=abs(flow) / 2 + 1e-4) / math.pi)
    scale = float(velocity_head(bore))
    if closure == "linear":
        scale = max(abs(heads[0] - heads[1]) / max(flow**2, 1e-12), scale)
    strokes = [0, *CLOSURES[closure], 1]
    capacities = [0, *((1 + loss) ** -0.5 for loss in CLOSURES[closure].values()), 1]

    def throttles(times: Floats) -> Floats:
        done = timing.done(times)
        with np.errstate(divide="ignore"):
            capacity = np.interp(done if opens else 1 - done, strokes, capacities)
            return np.asarray(scale * (capacity**-2 - 1))

    joint = draft.valve_on(link, "end" if flow >= 0 else "start")
    watched = ends[int(flow >= 0) if draft.is_elastic[link] else int(flow < 0)]
    words = f"{id} {'opens' if opens else 'shuts'} {timing}"
    return Event(s.THROTTLE, joint, throttles, int(watched), words)


def _check_opening(draft: Draft, flowing: Snapshot, link: int) -> None:
    """A lone junction behind the valve is an outlet; anything more would have to fill first."""
    solver, arrays = draft.solver, draft.solver.arrays
    id, woken = arrays.link_ids[link], np.flatnonzero(flowing.is_supplied & ~solver.is_supplied)
    if arrays.link_types[link] == "pump" or solver.state.links["command"][link] != r.CLOSED:
        raise InputError(f"{id} is no closed pipe or valve at this time. Name one that is.")
    if len(woken) > 1 or not flowing.is_supplied[arrays.ends[0][link]]:
        raise InputError(f"The pipes behind {id} are empty, and filling them is not modelled.")
    drawn = (flowing.state.nodes["delivered"] + flowing.state.nodes["leakage"])[woken]
    draft.nodes["orifice"][woken] = orifice(
        drawn.clip(min=0), flowing.pressures[woken].clip(min=0.1)
    )
    if link >= arrays.count("pipes"):
        flow = flowing.state.links["flow"][link]
        drop = -np.diff(flowing.heads[np.array(arrays.ends)[:, link]])
        draft.joints["resistance"][link] = abs(drop[0]) / max(flow**2, 1e-12)


def trip_event(draft: Draft, pump: int, rpm: float, inertia: float | None, timing: Timing) -> Event:
    """The torque falls with the square of the speed. Without an inertia, Thorley's estimate."""
    arrays, joint = draft.solver.arrays, draft.joints[pump]
    id = arrays.link_ids[pump]
    lift = np.diff(draft.nodes["head"][[joint["start"], joint["end"]]])[0]
    if not (draft.is_present[pump] and joint["lift"] > 0 and joint["flow"] * lift > 0):
        raise InputError(f"Pump {id} does not deliver at this time. Choose another with `at_s`.")
    kw = GRAVITY * joint["flow"] * lift / (arrays.net.energy.efficiency_percent / 100)
    if inertia is None:
        inertia = 1.5e7 * (kw / rpm**3) ** 0.9556 + 118 * (kw / rpm) ** 1.48
    turning = rpm * math.pi / 30 * draft.solver.state.links["setting"][pump]
    halving_s = max(inertia * turning**2 / (1000 * kw), 1e-9)
    if draft.solver.model.links["has_bypass"][pump]:
        draft.new_joint(joint["start"], joint["end"])["is_one_way"] = True

    def speeds(times: Floats) -> Floats:
        return np.asarray(1 / (1 + (times - timing.start_s).clip(min=0) / halving_s))

    words = (
        f"{id} trips at {timing.start_s:g} s; with {inertia:.3g} kg·m² at {rpm:,.0f} rpm, it loses "
        f"half its speed in {halving_s:.2f} s"
    )
    return Event(s.SPEED, pump, speeds, int(joint["end"]), words)


def draw_event(draft: Draft, node: int, flow: float, timing: Timing) -> Event:
    """The orifice changes so as to draw that much more, once the waves have died away."""
    solver, before = draft.solver, float(draft.nodes["orifice"][node])
    id, now = solver.arrays.node_ids[node], solver.state.nodes[node]
    present = (now["delivered"] + now["leakage"]) * (before > 0)
    if flow < -1.001 * present:
        drawn = in_own_units(solver.arrays.net, 1000 * present, "flow")
        raise InputError(f"{id} draws only {drawn}. Take away no more than that.")
    pressure = solver.with_draws(np.array([node]), np.array([flow])).pressures[node : node + 1]
    if not pressure[0] > 0:
        raise InputError(f"The network cannot deliver that flow at {id}. Give a smaller one.")
    after = float(orifice(np.array([max(present + flow, 0)]), pressure)[0])
    change = in_own_units(solver.arrays.net, 1000 * abs(flow), "flow", ",.5g")
    words = f"{id} draws {change} {'more' if flow > 0 else 'less'} {timing}"
    return Event(s.ORIFICE, node, lambda t: before + (after - before) * timing.done(t), node, words)
