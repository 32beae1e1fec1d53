"""How much a tank must hold, and how far it may be drawn down."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from watermain._engine.extended.run import Run
from watermain._engine.model.records import Floats
from watermain._engine.steady.solver import Snapshot
from watermain._errors import InputError, listing
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.names import unused_id
from watermain._network.own_units import in_own_units
from watermain._network.scenarios import variant
from watermain._network.validation import checked
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.progress import progress_listener
from watermain._studies.result import Result
from watermain._studies.simulate.study import simulate
from watermain._studies.simulate.tables import emptied_tanks
from watermain._studies.size_tank.result import SizeTankResult
from watermain._studies.state import seconds
from watermain._studies.storage import volume_at
from watermain._units import DAY_S

_WIDENINGS = (1, 2, 4, 8, 16, 64, 256)  # of the area, until the tank no longer runs empty
_LONGEST_S = 31 * DAY_S
_MOST_STATES = 50  # of each run
_BELOW_FLOOR_M = 100.0
_DRIFT_SHARE = 0.25  # of the balancing volume
_IDLE_SHARE = 0.01  # of the fire's


@study("Design", proposes=True)
def size_tank(
    net: Network,
    tank: Annotated[o.Id, About("The tank to size.", is_argument=True)],
    *,
    fire_flow_lps: Annotated[o.Flow, About("The fire flow that the tank must supply.")] = 10.0,
    fire_duration_s: Annotated[o.Time, About("For how long it must supply that.")] = 7200,
    emergency_percent: Annotated[
        o.Percent, About("The emergency reserve, as a share of the balancing and fire volumes.")
    ] = 25.0,
    emergency_m3: Annotated[
        o.Volume | None,
        About(
            "The emergency reserve as a volume, in place of that share.", flag="emergency-volume"
        ),
    ] = None,
    min_pressure_m: Annotated[
        o.Pressure,
        About("The lowest pressure at consumers who have no required pressure of their own."),
    ] = 20.0,
    duration_s: Annotated[
        o.Time | None,
        About("How long to simulate; by default the model's duration, and at least a day."),
    ] = None,
    scenario: o.Scenario = None,
) -> SizeTankResult:
    """Finds how much a tank must hold, and the lowest level that keeps up the pressure.

    In the result's `network`, the tank is just wide enough for balancing, a fire and an emergency,
    with the balancing volume above that level.
    """
    arrays = checked(net := variant(net, scenario))
    if (number := (node := arrays.node(tank)) - arrays.span["tanks"].start) < 0:
        raise InputError(
            f"{tank} is no tank. The tanks are {listing(arrays.tanks['id']) or 'none'}."
        )
    duration = (
        max(net.times.duration_s, DAY_S) if duration_s is None else seconds(duration_s, "duration")
    )
    if not 0 < duration <= _LONGEST_S:
        raise InputError("A tank is sized on a run of up to a month. Give such a `duration_s`.")
    fire = float(fire_flow_lps) / 1000 * seconds(fire_duration_s, "fire's duration")
    least_m, warnings = float(min_pressure_m), []
    for widening in _WIDENINGS:
        runs = _two_runs(_widened(net, tank, widening), duration)
        if not any(tank in emptied_tanks(run) for run in runs):
            break
    if widening > 1:
        warnings.append(f"{tank} runs empty today, so it was simulated {widening} times as large.")
    stored, states = pd.Series(dtype=float), []
    for done, run in enumerate(runs):
        times, volumes, busiest = _follow(run._studied, number, duration, run.events["time_s"])
        stored = pd.Series(volumes, times + done * duration).combine_first(stored)
        states += busiest
    within_a_run = stored.set_axis(pd.to_timedelta(stored.index, "s")).rolling(
        f"{duration}s", closed="both"
    )
    balancing = float((within_a_run.max().to_numpy() - stored.to_numpy()).max())
    drift = float(np.diff(stored[[0, duration, 2 * duration]]).max())
    if -drift > _DRIFT_SHARE * balancing > 0:
        lost = in_own_units(net, -drift, "volume", ",.0f")
        warnings.append(
            f"{tank} ends each run at least {lost} lower than it began. If that goes on, "
            "no volume is enough; check its supply, or give a longer `duration_s`."
        )
    if balancing < _IDLE_SHARE * fire:
        warnings.append(
            f"{tank} is hardly drawn on in the run, so nothing is counted for balancing. "
            "Check that its supply is switched in the model as it really is."
        )
    emergency = float(emergency_percent) / 100 * (balancing + fire)
    if emergency_m3 is not None:
        emergency = float(emergency_m3)

    floor, solver = arrays.elevations[node], Snapshot.unsolved(arrays)
    bottom, top = (floor + arrays.tanks[f"{end}_level_m"][number] for end in ("min", "max"))
    head, governing, time, unserved = _lowest_head(
        states, node, top, floor - _BELOW_FLOOR_M, least_m
    )
    if len(unserved):
        warnings.append(
            f"These lack pressure even when {tank} is full, and were left out: "
            f"{listing(arrays.node_ids[unserved])}."
        )
    lowest, total = max(head, bottom), balancing + fire + emergency
    present, above = (
        volume_at(solver, number, top) - volume_at(solver, number, low) for low in (bottom, lowest)
    )
    changed = None
    if above > 0 and total > 0:
        changed = _widened(net, tank, max(total / present, balancing / above))
    summary = {
        "tank": tank,
        "volume_m3": total,
        "balancing_m3": balancing,
        "fire_m3": fire,
        "emergency_m3": emergency,
        "present_m3": present,
        "present_operating_m3": above,
        "diameter_m": changed.tanks["diameter_m"][tank] if changed else None,
        "min_level_m": lowest - floor,
        "min_head_m": head,
        "governing_node": None if governing is None else arrays.node_ids[governing],
        "governing_time_s": time,
        "duration_s": duration,
    }
    names = ["balancing", "fire", "emergency"]
    tables = {
        "volumes": pd.DataFrame({"item": names, "volume_m3": [balancing, fire, emergency]}),
        "stored_m3": (stored - stored.min()).rename_axis("time_s").to_frame(tank),
    }
    return SizeTankResult("size-tank", arrays, summary, tables, [*warnings, *run.warnings], changed)


def _widened(net: Network, tank: str, factor: float) -> Network:
    """Returns a copy in which the tank has that many times the area."""
    wider, row = net.copy(), net.tanks.loc[tank]
    wider.tanks["diameter_m"] = net.tanks["diameter_m"] * np.where(
        net.tanks.index == tank, math.sqrt(factor), 1
    )
    wider.tanks["min_volume_m3"] = net.tanks["min_volume_m3"] * np.where(
        net.tanks.index == tank, factor, 1
    )
    if points := net.curves.get(str(row["volume_curve"])):
        wider.tanks.loc[tank, "volume_curve"] = id = unused_id(f"{tank}-volume", net.curves)
        wider.curves[id] = [(level, factor * volume) for level, volume in points]
    return wider


def _two_runs(net: Network, duration_s: int) -> list[Result]:
    """The second begins at the levels where the first ends, so a fall may span midnight."""
    first, again = simulate(net, duration_s=duration_s, keep=()), net.copy()
    limits = (first._studied.tanks[f"{end}_level_m"] for end in ("min", "max"))
    again.tanks["level_m"] = first.tanks["last_level_m"].to_numpy().clip(*limits)
    return [first, simulate(again, duration_s=duration_s, keep=())]


def _follow(
    arrays: Arrays, number: int, duration_s: int, event_times: pd.Series[int]
) -> tuple[np.ndarray, Floats, list[Snapshot]]:
    """The volume at every step and switch, between which it changes evenly; and some states."""
    run, times = Run(arrays, duration_s), arrays.net.times
    changes = np.arange(-times.pattern_start_s, duration_s, times.pattern_step_s).clip(min=0)
    stops = np.unique(np.r_[0 : duration_s : max(run.step_s, 60), changes, event_times, duration_s])
    volumes, busiest = [], dict[int, Snapshot]()
    for time in stops.astype(int).tolist():
        run.advance(time)
        progress_listener.get()("Following the tank", time, duration_s)
        solver, period = run.solver, time * _MOST_STATES // duration_s
        volumes.append(solver.state.volumes[number])
        if period not in busiest or _outflow(solver, number) > _outflow(busiest[period], number):
            busiest[period] = replace(solver, state=solver.state_copy())
    return stops.astype(int), np.array(volumes), list(busiest.values())


def _outflow(solver: Snapshot, number: int) -> float:
    return -float(solver.state.nodes["delivered"][solver.model.tanks["node"][number]])


def _lowest_head(
    states: list[Snapshot], node: int, top: float, deepest: float, least_m: float
) -> tuple[float, int | None, int | None, np.ndarray]:
    """With the consumer and the time that set it, if any; and those that a full tank fails."""
    arrays, model = states[0].arrays, states[0].model
    nodes = model.nodes.copy()
    nodes["full_head"][node], nodes["empty_head"][node] = np.inf, -np.inf
    consumers = np.unique(model.demands["node"][model.demands["base_flow"] > 0]).astype(int)
    needed = np.nan_to_num(arrays.junctions["required_pressure_m"][consumers], nan=least_m)

    def margins(head: float, solver: Snapshot) -> Floats:
        solver.state.nodes["head"][node] = head
        return np.asarray(np.nan_to_num(solver.solve().pressures[consumers], nan=-1e3) - needed)

    solvers = [state.rebuilt(model._replace(nodes=nodes), state.state) for state in states]
    is_served = np.all([margins(top, solver) >= 0 for solver in solvers], axis=0)

    def least(head: float, solver: Snapshot) -> float:
        return float(margins(head, solver)[is_served].min(initial=np.inf))

    head, governing, time = deepest, None, None
    for solver in solvers:
        if least(head, solver) < 0:
            head, time = brentq(least, head, top, (solver,), xtol=1e-4), solver.time_s
            governing = int(consumers[is_served][margins(head, solver)[is_served].argmin()])
    return -np.inf if governing is None else head, governing, time, consumers[~is_served]
