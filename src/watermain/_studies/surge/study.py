"""The study as a user calls it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import takewhile

import numpy as np
import pandas as pd

from watermain._engine.model.records import INDEX, NONE, Floats
from watermain._engine.steady.solver import Snapshot
from watermain._engine.surge.march import march
from watermain._engine.surge.records import EVENT, Grid
from watermain._errors import InputError, SolveError, listing, one_of
from watermain._network.arrays import Arrays
from watermain._network.graph import along_largest_flows
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._studies.hours import hour_of
from watermain._studies.parallel import cut
from watermain._studies.progress import progress_listener
from watermain._studies.recipe import repeatable
from watermain._studies.result import Result
from watermain._studies.simulate.profile import check_route
from watermain._studies.state import Time, operating_state, state_warnings
from watermain._studies.surge import events as e
from watermain._studies.surge.envelopes import Envelopes
from watermain._studies.surge.grid import Draft
from watermain._studies.surge.protection import TANK, Sizes, device_table, install, list_devices
from watermain._studies.surge.waves import RIGID, Cuts, check_effort, choose_step, wave_speeds
from watermain._units import quantity

Names = str | Iterable[str]

_MOST_ROWS, _MOST_VALUES = 10_000, 20_000_000
_ALL_NODES_UP_TO = 50
_POINT_STEPS_PER_CALL = 20_000_000  # about 0.1 s
_USUAL_RUNDOWN_S = 0.4
_MOST_STOPS = 50
_MUCH_RIGID_PERCENT = 10


@repeatable
def surge(
    net: Network,
    *,
    duration_s: Time,
    close: Names = (),
    open: Names = (),
    trip: Names = (),
    draws_lps: Sizes | None = None,
    start_s: Time = 0,
    over_s: Time = 0,
    closure: str = "linear",
    inertia_kg_m2: float | None = None,
    rpm: float = 1450,
    wave_speed_mps: float | str | None = None,
    step_s: Time | None = None,
    surge_tanks_m: Sizes | None = None,
    air_vessels_m3: Sizes | None = None,
    relief_valves_m: Sizes | None = None,
    air_valves: Names = (),
    orifices_mm: Sizes | None = None,
    nodes: Names | None = None,
    route: Sequence[str] = (),
    at_s: Time = 0,
    scenario: str | None = None,
) -> Result:
    """Follow the pressure waves after links close or open, pumps trip, or demands change.

    All events begin at `start_s`, and valves and demands move for `over_s`. Devices are given by
    junction: a surge tank's diameter, a vessel's air, a relief valve's setting, and for any of them
    an orifice. `head_m` holds the series of `nodes`, by default of all or of the telling ones.
    """
    duration = quantity(duration_s, "time", "duration", positive=True)
    timing = e.Timing(quantity(start_s, "time", "start"), quantity(over_s, "time", "closing time"))
    if timing.start_s >= duration:
        raise InputError("The event starts after the run has ended. Lengthen the duration.")
    one_of(closure, e.CLOSURES, "closure")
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
    if wave_speed_mps is not None:
        wave_speed_mps = quantity(wave_speed_mps, "velocity", "wave speed", positive=True)
    speeds, warnings = wave_speeds(arrays, wave_speed_mps)
    travel_s = arrays.pipes["length_m"] / speeds
    if step_s is None:
        quickest_s = min(timing.over_s or math.inf, _USUAL_RUNDOWN_S if trip else math.inf)
        step = choose_step(travel_s, arrays.pipes["length_m"], duration, quickest_s)
    else:
        step = quantity(step_s, "time", "step", positive=True)
    check_effort(travel_s, step, duration)

    draws = {arrays.junction(id): _signed_flow(flow, id) for id, flow in (draws_lps or {}).items()}
    later, spare = e.later_flows(solver, opened, draws), len([*closed, *opened, *devices])
    draft = Draft(solver, speeds, Cuts.of(travel_s, step), opened, later, spare)
    rpm = quantity(rpm, "number", "pump speed", positive=True)
    inertia = None if inertia_kg_m2 is None else quantity(inertia_kg_m2, "number", "inertia")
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
        warnings.append("Much of the pipe is too short for this step. Give a shorter --step.")
    return Result("surge", arrays, summary, tables, warnings, details=sites, hour=hour_of(solver))


def _names(given: Names) -> list[str]:
    return [given] if isinstance(given, str) else list(dict.fromkeys(given))


def _signed_flow(flow: float | str, id: str) -> float:
    text = str(flow).strip()
    size = quantity(text.removeprefix("-"), "flow", f"flow at {id}", positive=True) / 1000
    return -size if text.startswith("-") else size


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
                f"{step_s * block.start:.2f} s. Try another --step."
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
