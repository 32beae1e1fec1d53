"""The study as a user calls it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Annotated, Literal

import numpy as np
import pandas as pd

from watermain._engine.model.records import INDEX, NONE, Floats
from watermain._engine.steady.solver import Snapshot
from watermain._engine.surge.march import march
from watermain._engine.surge.records import EVENT, Grid
from watermain._errors import InputError, SolveError, listing
from watermain._network.arrays import Arrays
from watermain._network.graph import along_largest_flows
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.hours import hour_of
from watermain._studies.parallel import cut
from watermain._studies.progress import progress_listener
from watermain._studies.simulate.profile import check_route
from watermain._studies.state import operating_state, state_warnings
from watermain._studies.surge import events as e
from watermain._studies.surge.envelopes import Envelopes
from watermain._studies.surge.grid import Draft
from watermain._studies.surge.protection import TANK, device_table, install, list_devices
from watermain._studies.surge.result import SurgeResult
from watermain._studies.surge.waves import RIGID, Cuts, check_effort, choose_step, wave_speeds
from watermain._units import as_number

_MOST_ROWS, _MOST_VALUES = 10_000, 20_000_000
_ALL_NODES_UP_TO = 50
_POINT_STEPS_PER_CALL = 20_000_000  # about 0.1 s
_USUAL_RUNDOWN_S = 0.4
_MOST_STOPS = 50
_MUCH_RIGID_PERCENT = 10


_EVENTS, _DEVICES, _GRID = "Events", "Protection", "Computation"


@study("Design")
def surge(
    net: Network,
    *,
    duration_s: Annotated[
        o.Seconds, About("How long to follow the waves, such as 30s.", positive=True)
    ],
    close: Annotated[o.Ids, About("The valves or pipes that shut.", _EVENTS)] = (),
    open: Annotated[o.Ids, About("The closed valves or pipes that open.", _EVENTS)] = (),
    trip: Annotated[o.Ids, About("The pumps that lose power.", _EVENTS)] = (),
    draws_lps: Annotated[
        Mapping[str, o.Flow] | None,
        About(
            "Sudden changes of demand, such as J5=20 or J5=-20.",
            _EVENTS,
            flag="draw",
            least=-math.inf,
        ),
    ] = None,
    start_s: Annotated[o.Seconds, About("When the events begin.", _EVENTS)] = 0,
    over_s: Annotated[o.Seconds, About("How long valves and demands take to move.", _EVENTS)] = 0,
    closure: Annotated[
        Literal["linear", "gate", "butterfly"], About("How a valve throttles as it moves.", _EVENTS)
    ] = "linear",
    inertia_kg_m2: Annotated[
        float | None,
        About(
            "The moment of inertia of a pump and its motor, in kg·m²; by default estimated.",
            _EVENTS,
            flag="inertia",
        ),
    ] = None,
    rpm: Annotated[
        float, About("A pump's full speed, in revolutions a minute.", _EVENTS, positive=True)
    ] = 1450,
    wave_speed_mps: Annotated[
        o.Velocity | None,
        About(
            "The wave speed; by default it follows from each pipe's material and wall.",
            _GRID,
            positive=True,
        ),
    ] = None,
    step_s: Annotated[
        o.Seconds | None,
        About("The time step; by default one that suits the pipes.", _GRID, positive=True),
    ] = None,
    surge_tanks_m: Annotated[
        Mapping[str, o.Length] | None,
        About(
            "Open surge tanks and their diameters, such as J5=2.",
            _DEVICES,
            flag="surge-tank",
            positive=True,
        ),
    ] = None,
    air_vessels_m3: Annotated[
        Mapping[str, o.Volume] | None,
        About(
            "Air vessels and their volumes of air, such as J5=1.5.",
            _DEVICES,
            flag="air-vessel",
            positive=True,
        ),
    ] = None,
    relief_valves_m: Annotated[
        Mapping[str, o.Pressure] | None,
        About(
            "Relief valves and their settings, such as J5=8bar.",
            _DEVICES,
            flag="relief-valve",
            positive=True,
        ),
    ] = None,
    air_valves: Annotated[
        o.Ids, About("The junctions that have an air valve.", _DEVICES, flag="air-valve")
    ] = (),
    orifices_mm: Annotated[
        Mapping[str, o.Diameter] | None,
        About(
            "The bore of a device's throttle or outlet, such as J5=50.",
            _DEVICES,
            flag="orifice",
            positive=True,
        ),
    ] = None,
    nodes: Annotated[
        o.Ids | None,
        About(
            "The nodes whose series are kept; by default all, or a few of many.",
            _GRID,
        ),
    ] = None,
    route: Annotated[Sequence[o.Id], About("The nodes that the profile passes.", _GRID)] = (),
    at_s: o.At = 0,
    scenario: o.Scenario = None,
) -> SurgeResult:
    """Follows the water hammer after a valve moves, a pump trips or a demand changes.

    It uses the method of characteristics, with vapour cavities where the water column separates.
    """
    duration = float(duration_s)
    timing = e.Timing(float(start_s), float(over_s))
    if timing.start_s >= duration:
        raise InputError("The event starts after the run has ended. Lengthen the duration.")
    solver = operating_state(variant(net, scenario), at_s)
    arrays = solver.arrays
    if not arrays.count("pipes") or not len(solver.supplied_junctions):
        raise InputError(
            "The network has no pipe or no junction with water. Check it with `solve`."
        )
    stops = check_route(arrays, route)
    closed, opened = ([*map(arrays.link, _names(ids))] for ids in (close, open))
    sizes = (surge_tanks_m or {}, air_vessels_m3 or {}, relief_valves_m or {})
    devices = list_devices(arrays, *sizes, _names(air_valves), orifices_mm or {})
    speeds, warnings = wave_speeds(arrays, as_number(wave_speed_mps))
    travel_s = arrays.pipes["length_m"] / speeds
    if step_s is None:
        quickest_s = min(timing.over_s or math.inf, _USUAL_RUNDOWN_S if trip else math.inf)
        step = choose_step(travel_s, arrays.pipes["length_m"], duration, quickest_s)
    else:
        step = float(step_s)
    check_effort(travel_s, step, duration)

    draws = {arrays.junction(id): float(flow) / 1000 for id, flow in (draws_lps or {}).items()}
    later, spare = e.later_flows(solver, opened, draws), len([*closed, *opened, *devices])
    draft = Draft(solver, speeds, Cuts.of(travel_s, step), opened, later, spare)
    rpm = float(rpm)
    inertia = as_number(inertia_kg_m2)
    events = [
        *(e.valve_event(draft, link, False, closure, timing) for link in closed),
        *(e.valve_event(draft, link, True, closure, timing) for link in opened),
        *(e.trip_event(draft, arrays.pump(id), rpm, inertia, timing) for id in _names(trip)),
        *(e.draw_event(draft, node, flow, timing) for node, flow in draws.items()),
    ]
    holders = [install(draft, device) for device in devices]
    grid, numbers = draft.finished(np.array([event[:2] for event in events], EVENT))
    watched = range(len(arrays.node_ids)) if nodes is None else [*map(arrays.node, _names(nodes))]
    heads = _run(arrays, grid, numbers, np.array(watched, int), events, step, duration)

    envelopes = Envelopes(draft, grid, numbers, step)
    by_node, by_pipe = envelopes.node_table(), envelopes.pipe_table(speeds)
    junctions = by_node.iloc[arrays.span["junctions"]]
    highest = str(junctions["max_pressure_m"].idxmax())
    lowest = str(junctions["min_pressure_m"].idxmin())
    places = [event.node for event in events] + [device.node for device in devices]
    sites = list(dict.fromkeys([*arrays.node_ids[places], highest, lowest]))
    heads.loc[:, by_node["max_head_m"].isna().to_numpy()[watched]] = np.nan
    tables = {
        "nodes": by_node,
        "pipes": by_pipe,
        "devices": device_table(arrays, devices, grid.nodes[numbers[holders]]),
        "profile": envelopes.profile(stops or _usual_route(solver, arrays.node(sites[0]))),
        "head_m": heads[sites] if nodes is None and len(watched) > _ALL_NODES_UP_TO else heads,
    }
    is_rigid, lengths = by_pipe["treatment"] == RIGID, arrays.pipes["length_m"]
    summary = {
        "max_pressure_m": junctions["max_pressure_m"][highest],
        "max_pressure_node": highest,
        "min_pressure_m": junctions["min_pressure_m"][lowest],
        "min_pressure_node": lowest,
        "separates": (by_pipe["cavity_m3"] > 0).any() or (by_node["cavity_m3"] > 0).any(),
        "needed_class": by_pipe["needed_class"][by_pipe["max_pressure_m"].notna()].max(
            skipna=False
        ),
        "events": [event.words for event in events],
        "duration_s": duration,
        "step_s": step,
        "reaches": by_pipe["reaches"].sum(),
        "max_speed_change_percent": by_pipe["speed_change_percent"].abs().max(),
        "rigid_percent": 100 * lengths[is_rigid].sum() / lengths.sum(),
    }
    warnings += [*state_warnings(solver), *_findings(tables)]
    if summary["rigid_percent"] > _MUCH_RIGID_PERCENT:
        warnings.append("Much of the pipe is too short for this step. Give a shorter `step_s`.")
    return SurgeResult(
        "surge", arrays, summary, tables, warnings, details=sites, hour=hour_of(solver)
    )


def _names(given: o.Ids) -> list[str]:
    return list(dict.fromkeys(given))


def _usual_route(solver: Snapshot, node: int) -> list[int]:
    """From the nearest source to the event, or from a pump down the strongest flows."""
    arrays, flows = solver.arrays, solver.state.links["flow"]
    if node not in arrays.ends[1][arrays.span["pumps"]]:
        return [node]
    steps = takewhile(lambda step: flows[step[0]], along_largest_flows(arrays, flows, node))
    way = [node, *(beyond for _, beyond in steps)]
    return [*way[: -1 : len(way) // _MOST_STOPS + 1], way[-1]]


def _run(
    arrays: Arrays,
    grid: Grid,
    numbers: np.ndarray,
    watched: np.ndarray,
    events: list[e.Event],
    step_s: float,
    duration_s: float,
) -> pd.DataFrame:
    steps, report = math.ceil(duration_s / step_s - 1e-9), progress_listener.get()
    stride = math.ceil(steps / min(_MOST_ROWS, _MOST_VALUES // max(len(watched), 1)))
    places, heads = numbers[watched].astype(INDEX), np.zeros((steps // stride + 1, len(watched)))
    heads[0] = grid.nodes["head"][places]
    for block in cut(steps, _POINT_STEPS_PER_CALL // (len(grid.points) + 20 * len(grid.nodes)) + 1):
        times: Floats = step_s * np.arange(block.start + 1, block.stop + 1)
        values = np.zeros((len(times), len(events)))
        for column, event in enumerate(events):
            values[:, column] = event.values(times)
        if (node := march(grid, step_s, block.start + 1, values, places, stride, heads)) != NONE:
            near = np.abs(numbers[: len(arrays.node_ids)] - node).argmin()
            raise SolveError(
                f"The heads around {arrays.node_ids[near]} do not settle after "
                f"{step_s * block.start:.2f} s. Try another `step_s`."
            )
        report("Following the waves", block.stop, steps)
    index = pd.Index((step_s * stride * np.arange(len(heads))).round(9), name="time_s")
    return pd.DataFrame(heads, index, pd.Index(arrays.node_ids[watched], dtype=object))


def _findings(tables: dict[str, pd.DataFrame]) -> list[str]:
    nodes, pipes, devices = tables["nodes"], tables["pipes"], tables["devices"]
    places = [
        f"{kind} {id}"
        for kind, table in (("node", nodes), ("pipe", pipes))
        for id in table.query("cavity_m3 > 0").sort_values("cavity_m3", ascending=False).index
    ]
    troubles = (
        ("Later peaks are only rough, as the water column separates in", places),
        (
            "Pressure exceeds the class of",
            pipes.index[pipes["max_pressure_m"] > pipes["rated_pressure_m"]],
        ),
        (
            "The results do not hold, as a surge tank runs empty at",
            devices["id"][(devices["device"] == TANK) & (devices["min_pressure_m"] < 0)],
        ),
    )
    return [f"{text} {listing(ids)}." for text, ids in troubles if len(ids)]
