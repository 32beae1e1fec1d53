"""Where a new PRV would save most: each pipe is tried as one, at the lowest setting that holds."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from watermain._engine.model import records as r
from watermain._engine.model.pack import pin_devices
from watermain._engine.model.records import Flags, Floats, Records
from watermain._engine.steady.solver import Snapshot, copied
from watermain._errors import SolveError
from watermain._network.arrays import Arrays
from watermain._network.model import Network, operated_links
from watermain._network.names import link_ids, node_ids, unused_id
from watermain._studies.manage_pressure.moments import (
    Moment,
    leakage_of,
    least_inflows,
    margins_of,
    tank_inflows,
)
from watermain._studies.parallel import Workers, cut

_MOST_EFFORT, _LEAST_TRIED = 3e7, 200  # for one solve of each pipe at each moment
_LEAST_DROP_M, _PRECISION_M, _SLACK_M = 0.25, 0.05, 0.005
_ALONG = 0.9  # of the way from a pipe's far end, for the map

TRIAL = r.record(pipe=r.INDEX, outlet=r.INDEX, setting=r.REAL, saving=r.REAL)


class Site(NamedTuple):
    """The valve sits in that pipe, next to that node, and the water runs towards `outlet`."""

    pipe: str
    node: str
    outlet: str


def _is_held(arrays: Arrays) -> Flags:
    """By node: EPANET lets no new PRV meet it."""
    is_held = np.arange(len(arrays.node_ids)) >= arrays.count("junctions")
    for ends in arrays.ends:
        is_held[ends[np.isin(arrays.link_types, ("PRV", "PSV", "FCV"))]] = True
    return is_held


def best_sites(
    moments: list[Moment], span_s: int, is_allowed: Flags, workers: Workers
) -> tuple[Records, int]:
    """Returns the trials, best first, and how many pipes carry too little to have been tried."""
    peak = moments[0].state
    arrays, pipes = peak.arrays, peak.arrays.span["pipes"]
    flows = sum(own.weight * own.state.state.links["flow"][pipes] for own in moments)
    outlets = np.where(flows >= 0, arrays.ends[1][pipes], arrays.ends[0][pipes])
    is_free = ~np.isin(arrays.pipes["id"], list(operated_links(arrays.net))) & (
        np.abs(flows) > 1e-7
    )
    offered = np.flatnonzero(
        is_allowed & is_free & ~_is_held(arrays)[outlets] & peak.is_supplied[outlets]
    )
    count = max(int(_MOST_EFFORT / peak.effort / len(moments)), _LEAST_TRIED)
    trials = np.zeros(min(count, len(offered)), TRIAL)
    trials["pipe"] = offered[np.argsort(-np.abs(flows)[offered], kind="stable")[:count]]
    trials["outlet"] = outlets[trials["pipe"]]
    work = partial(_tried, moments, least_inflows(moments, arrays.net, span_s))
    trials = workers.sweep(
        work, [trials[block] for block in cut(len(trials), 16)], "Trying pipes", TRIAL
    )
    trials = trials[np.argsort(-trials["saving"], kind="stable")]
    return trials[trials["saving"] > 0], max(len(offered) - count, 0)


def _as_valve(today: Snapshot, pipe: int, outlet: int) -> Snapshot:
    """While it stands open, it loses what the pipe does now."""
    links, nodes, state = copied(today.model.links), copied(today.model.nodes), today.state_copy()
    link, now = links[pipe], state.links[pipe]
    if link["end"] != outlet:
        link["start"], link["end"], now["flow"] = outlet, link["start"], -now["flow"]
    loss = np.nan_to_num(abs(today.heads[link["start"]] - today.heads[outlet]))
    link["quadratic"] = loss / now["flow"] ** 2 if abs(now["flow"]) > 1e-5 else link["resistance"]
    link["kind"], link["is_device"], link["friction"] = r.PRV, True, 0.0
    now["command"] = now["status"] = r.ACTIVE
    pin_devices(nodes, links)
    return today.rebuilt(today.model._replace(links=links, nodes=nodes), state)


def _tried(moments: list[Moment], inflows: Floats, trials: Records) -> Records:
    trials, elevations = trials.copy(), moments[0].state.arrays.elevations
    for trial in trials:
        pipe, outlet = trial["pipe"], trial["outlet"]
        saving = partial(_saving, inflows=inflows, pipe=pipe, outlet=outlet, states=[])
        low = max(moments[0].floors[outlet] - elevations[outlet], 0.0)
        high = np.nanmax([own.state.pressures[outlet] for own in moments]) - _LEAST_DROP_M
        # The peak alone mostly decides.
        for tried in moments[:1], moments:
            if (low := _lowest(partial(saving, tried), low, high)) > high:
                break
        else:
            trial["saving"], trial["setting"] = saving(moments, low) or 0.0, low
    return trials


def _lowest(saving: Callable[[float], float | None], low: float, high: float) -> float:
    """Returns the lowest setting that holds; infinity if none does."""
    if high < low or saving(high) is None:
        return np.inf
    if saving(low) is not None:
        return low
    while high - low > _PRECISION_M:
        middle = (low + high) / 2
        low, high = (middle, high) if saving(middle) is None else (low, middle)
    return high


def _saving(
    moments: list[Moment],
    setting: float,
    inflows: Floats,
    pipe: int,
    outlet: int,
    states: list[Snapshot],
) -> float | None:
    """Returns None if a limit breaks. The `states` are kept from one setting to the next."""
    for n, own in enumerate(moments):
        if n == len(states):
            states.append(_as_valve(own.state, pipe, outlet))
        states[n].state.links["setting"][pipe] = setting
        try:
            if margins_of(states[n].solve(), own.floors).min() < -_SLACK_M:
                return None
        except SolveError:
            del states[n:]
            return None
    weights, states = np.array([own.weight for own in moments]), states[: len(moments)]
    if np.isclose(weights.sum(), 1) and (weights @ [*map(tank_inflows, states)] < inflows).any():
        return None
    return float(
        weights
        @ [
            leakage_of(own.state) - leakage_of(new)
            for own, new in zip(moments, states, strict=True)
        ]
    )


def sites_of(arrays: Arrays, trial: r.Record) -> list[Site]:
    """Returns the end at the outlet; and the other, if the pipe leaks and a valve may go there."""
    pipe, outlet, ids = trial["pipe"], trial["outlet"], arrays.node_ids
    inlet = sum(ends[pipe] for ends in arrays.ends) - outlet
    leaks = arrays.pipes["leak_area_mm2"][pipe] + arrays.pipes["leak_growth_mm2_per_m"][pipe]
    nodes = [outlet, inlet] if leaks and not _is_held(arrays)[inlet] else [outlet]
    return [Site(arrays.link_ids[pipe], ids[node], ids[outlet]) for node in nodes]


def with_valve(net: Network, site: Site, setting_m: float) -> tuple[Network, str]:
    """Returns a copy with a PRV between the pipe and the node, and its ID."""
    net, pipe = net.copy(), net.pipes.loc[site.pipe]
    id, joint = (
        unused_id(f"PRV-{site.pipe}"[:28], link_ids(net)),
        unused_id(f"PRV-{site.pipe}"[:28], node_ids(net)),
    )
    end, far = (
        ("from_node", "to_node") if pipe["from_node"] == site.node else ("to_node", "from_node")
    )
    arrays, bends = Arrays(net), net.vertices.get(site.pipe, [])
    points = np.column_stack([arrays.of_nodes("x"), arrays.of_nodes("y")])
    towards = (
        bends[0 if end == "from_node" else -1] if bends else points[arrays.node(str(pipe[far]))]
    )
    x, y = _ALONG * points[arrays.node(site.node)] + (1 - _ALONG) * np.array(towards)
    beside = net.junctions.loc[site.node]
    net.add_junction(joint, elevation_m=beside["elevation_m"], zone=beside["zone"], x=x, y=y)
    net.pipes.loc[site.pipe, end] = joint
    ends = (joint, site.node) if site.node == site.outlet else (site.node, joint)
    net.add_valve(id, *ends, type="PRV", diameter_mm=pipe["diameter_mm"], setting_m=setting_m)
    return net, id
