"""What a crew must close to work on some links, and who feels it."""

from __future__ import annotations

from collections.abc import Collection
from typing import Annotated, Any

import numpy as np
import pandas as pd

from watermain._engine.isolation.rationed_run import RationedRun
from watermain._engine.model import records as r
from watermain._errors import listing
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._network.validation import checked
from watermain._results.tables import by_id
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.hours import hour_of
from watermain._studies.hydrants.flows import consumers_of
from watermain._studies.hydrants.options import RESIDUAL_PRESSURE_M, Hydrants, Required, Residual
from watermain._studies.parallel import Workers
from watermain._studies.shear import discolouration_warnings
from watermain._studies.shutdown.closing import (
    fallbacks,
    listed_links,
    needed_valves,
    segments_to_isolate,
    sources_in,
)
from watermain._studies.shutdown.course import LONGEST_REFILLING_S, Course, falls
from watermain._studies.shutdown.hydrants import HydrantWatch
from watermain._studies.shutdown.result import Drawn, ShutdownResult
from watermain._studies.valves.customers import CriticalCustomers
from watermain._studies.valves.options import (
    Critical,
    Exponent,
    MinPressure,
    OutageDuration,
    OutageStart,
    RequiredPressure,
    Valves,
)
from watermain._studies.valves.outages import (
    SupplyOverTime,
    outage_hour,
    outage_seconds,
    starting_times,
)
from watermain._studies.valves.places import (
    ValveSites,
    find_valves,
    place_nodes,
    place_table,
)
from watermain._studies.valves.segmentation import Segmentation
from watermain._studies.valves.supply import Supply, with_limits
from watermain._units import HOUR_S


@study("Isolation valves")
def shutdown(
    net: Network,
    link: Annotated[
        o.Id | Collection[str],
        About("The pipe, pump or valve to work on; or several, such as P1,P7.", is_argument=True),
    ],
    *,
    valves: Valves = None,
    duration_s: OutageDuration = None,
    critical: Critical = None,
    hydrants: Hydrants = None,
    required_flow_lps: Required = None,
    residual_pressure_m: Residual = RESIDUAL_PRESSURE_M,
    min_pressure_m: MinPressure = None,
    required_pressure_m: RequiredPressure = None,
    exponent: Exponent = None,
    at_s: OutageStart = 0,
    scenario: o.Scenario = None,
    threads: o.Threads = None,
    cluster: o.Cluster = None,
) -> ShutdownResult:
    """Finds which valves to close after a burst, and who then loses water.

    With a duration, it follows the tanks through the repair and until they have refilled.
    """
    net, duration = variant(net, scenario), outage_seconds(duration_s, at_s)
    arrays = checked(net)
    works, (places, warnings) = listed_links(arrays, link), find_valves(arrays, valves)
    parts, customers = Segmentation(arrays, places), CriticalCustomers.read(arrays, critical)
    isolated = segments_to_isolate(parts, works)
    lost, limits = parts.lost_links(isolated), (min_pressure_m, required_pressure_m, exponent)
    start = at_s
    if duration:
        limited = checked(with_limits(net, *limits))
        starts, until_s = starting_times(limited, at_s), duration + LONGEST_REFILLING_S
        over_time = SupplyOverTime(limited, starts, until_s, Workers(threads))
        intact = _worst_start(over_time, lost, duration, customers)
        start = intact.time_s
    supply = Supply(net, *limits, start, threads)
    needed = needed_valves(supply, parts, isolated)
    unserved, state = supply.without(lost)
    nodes = _junctions(supply, state, np.isin(parts.of_nodes, list(isolated)))
    residual_m, hour = float(residual_pressure_m), hour_of(supply.solver)
    watch = HydrantWatch(arrays, hydrants, required_flow_lps, residual_m, supply.workers)

    if inside := sources_in(parts, isolated):
        warnings.append(f"No valve parts the work from {inside}. It must be shut off or drained.")
    warnings += _idle_pump_warnings(arrays, state)
    warnings += customers.warnings(consumers_of(supply.solver), arrays)
    states = nodes["state"].value_counts()
    summary: dict[str, Any] = {
        "link": ",".join(arrays.link_ids[works]),
        "lost_demand_lps": 1000 * unserved,
        "intact_shortfall_lps": 1000 * supply.intact_unserved,
        "demand_lps": 1000 * supply.demand,
        "valves": len(needed),
        "length_m": parts.lengths[list(isolated)].sum(),
        "dry_nodes": states.get("isolated", 0) + states.get("cut off", 0),
        "low_pressure_nodes": states.get("low pressure", 0),
        "time_s": supply.solver.time_s,
    }
    later, intact_levels, flows = {}, None, state.links["flow"]
    if duration:
        course = Course(intact, lost, duration, watch)
        hour, nodes = outage_hour(arrays, intact.time_s, at_s), _over_time(nodes, course)
        levels, intact_levels = course.level_series()
        later = {"tanks": course.tank_table(), "course": course.flow_table(), "level_m": levels}
        summary, flows = summary | _outage_summary(course), course.most_flows
        if len(anyway := arrays.tanks["id"][~np.isnan(course.empty_anyway)]):
            warnings.append(
                f"Even without the shutdown, the model lets {listing(anyway)} run empty in those "
                "hours. Check its inflows before you trust these times."
            )
        warnings += [*course.warnings, *over_time.warnings_up_to(levels.index[-1])]
    else:
        _watch_moment(watch, supply, state)
        warnings += _draining_warnings(supply, lost)

    x, y = (arrays.of_nodes(axis)[place_nodes(arrays)[places[needed]]] for axis in "xy")
    is_isolated = np.isin(parts.of_links, list(isolated))
    is_dry = ~state.nodes["is_supplied"][np.array(arrays.ends)].any(axis=0) | is_isolated
    tables = {
        "valves": place_table(arrays, places[needed], x=x, y=y),
        "nodes": nodes[nodes["state"] != ""].sort_values(
            "unserved_m3" if duration else "demand_lps", ascending=False, kind="stable"
        ),
        "links": by_id(
            arrays.link_ids[is_dry],
            state=np.where(is_isolated, "isolated", "cut off")[is_dry].astype(object),
        ),
        "if_stuck": fallbacks(supply, parts, isolated, needed),
        "hydrants": watch.table(),
        "critical": _critical_table(nodes, customers),
        **later,
    }
    warnings += discolouration_warnings(supply.solver, flows)
    summary["hydrants_lost"] = len(tables["hydrants"])
    summary["critical_customers"] = (tables["critical"]["state"] != "served").sum()
    return ShutdownResult(
        "shutdown",
        arrays,
        summary,
        tables,
        [*warnings, *supply.warnings],
        details=Drawn(places, works, watch.has_hydrants, intact_levels, inside),
        hour=hour,
    )


def _worst_start(
    over_time: SupplyOverTime, lost: ValveSites, duration_s: int, customers: CriticalCustomers
) -> RationedRun:
    start = over_time.starts[0]
    if over_time.starts[1:]:
        start = over_time.worst_losses([lost], duration_s, customers)["start"][0]
    return next(run for run in over_time.runs() if run.time_s == start)


def _junctions(supply: Supply, state: r.State, is_inside: r.Flags) -> pd.DataFrame:
    """All of them. Those that are not affected have no `state`."""
    arrays, junctions = supply.arrays, supply.arrays.span["junctions"]
    now, before = state.nodes[junctions], supply.solver.pressures[junctions]
    pressures = np.where(now["is_supplied"], now["head"] - arrays.elevations[junctions], np.nan)
    is_dry, is_low = falls(arrays, pressures, before)
    is_cut_off = is_dry & np.isnan(pressures)
    kinds = ["isolated", "cut off", "low pressure"]
    return by_id(
        arrays.node_ids[junctions],
        state=np.select([is_inside[junctions], is_cut_off, is_low], kinds, "").astype(object),
        demand_lps=1000 * now["demand"],
        delivered_lps=1000 * now["delivered"],
        pressure_m=pressures,
        pressure_before_m=before,
    )


def _over_time(nodes: pd.DataFrame, course: Course) -> pd.DataFrame:
    is_dry, is_short = ~np.isnan(course.dry_from), ~np.isnan(course.short_from)
    later = np.select([is_dry, is_short], ["dry later", "low pressure later"], "").astype(object)
    return nodes.assign(
        state=np.where(nodes["state"] == "", later, nodes["state"]),
        unserved_m3=course.unserved,
        short_from_h=course.short_from / HOUR_S,
        dry_from_h=course.dry_from / HOUR_S,
        dry_h=course.dry_s / HOUR_S,
        min_pressure_m=course.lowest,
    )


def _outage_summary(course: Course) -> dict[str, float]:
    return {
        "unserved_m3": course.unserved.sum(),
        "intact_unserved_m3": course.unserved_anyway.sum(),
        "demand_m3": course.demanded,
        "duration_h": course.duration_s / HOUR_S,
        "crew_has_h": course.spreads_after / HOUR_S,
        "followed_h": course.followed_s / HOUR_S,
        "refilled_h": course.refilled_after.max(initial=0) / HOUR_S,
        "unserved_later_m3": max(course.unserved_later, 0.0),
    }


def _critical_table(nodes: pd.DataFrame, customers: CriticalCustomers) -> pd.DataFrame:
    table = nodes.iloc[customers.nodes].replace({"state": {"": "served"}})
    table.insert(1, "name", np.array(customers.names, object))
    return table


def _watch_moment(watch: HydrantWatch, supply: Supply, state: r.State) -> None:
    intact = supply.solver
    heads = np.where(state.nodes["is_supplied"], state.nodes["head"], np.nan)
    watch.note_pressures(0, heads - supply.arrays.elevations, intact.pressures)
    if watch.needs_solves:
        states = state, intact.state_copy()
        watch.note_fires(0, *(intact.rebuilt(intact.model, own).solve() for own in states))


def _idle_pump_warnings(arrays: Arrays, state: r.State) -> list[str]:
    """A pump that waits for a tank does not learn that the tank has been cut off."""
    pumps, is_wet = arrays.span["pumps"], state.nodes["is_supplied"]
    is_idle = (state.links["command"][pumps] == r.CLOSED) & ~state.links["is_removed"][pumps]
    is_idle &= is_wet[arrays.ends[0][pumps]] & ~is_wet[arrays.ends[1][pumps]]
    text = f"The mains behind a stopped pump are dry. Start {listing(arrays.pumps['id'][is_idle])}"
    return [f"{text} by hand, which these figures do not count on."] * bool(is_idle.any())


def _draining_warnings(supply: Supply, lost: ValveSites) -> list[str]:
    (loss,) = supply.losses([lost])
    if loss["tank"] == r.NONE:
        return []
    return [
        f"At the flows of this moment, the tank {supply.arrays.tanks['id'][loss['tank']]} is empty "
        f"after {loss['empty_after'] / HOUR_S:.1f} h. Give `duration_s` to see what follows."
    ]
