"""A few moments that stand for the day, on which settings are tried quickly."""

from typing import NamedTuple

import numpy as np

from watermain._engine.model.records import Floats
from watermain._engine.steady.solver import Snapshot
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._studies.hours import demand_course
from watermain._studies.service.fire import Hydrants
from watermain._studies.service.limits import Service
from watermain._studies.state import states_at
from watermain._units import DAY_S

_COUNT = 4
_DAILY_DRIFT = 0.05  # of a tank's volume
_MADE_UP = 0.3  # of its turnover, which a tank's own pumps can make up for by running longer


class Moment(NamedTuple):
    """`weight` is its share of the day. `floors` are the least heads of today's junctions."""

    state: Snapshot
    weight: float
    floors: Floats


def peak_floors(service: Service, hydrants: Hydrants | None) -> Floats:
    """At the peak, a hydrant's node may fall only by what it has to spare in a fire."""
    floors, peak = service.floors.copy(), service.today.peak
    if hydrants:
        nodes, spare = hydrants.nodes[hydrants.guarded], hydrants.margins(peak, hydrants.guarded)
        floors[nodes] = np.fmax(floors[nodes], peak.heads[nodes] - spare)
    return floors


def moments_of(arrays: Arrays, service: Service, at_peak: Floats) -> list[Moment]:
    """The peak comes first, with those floors."""
    times, demands = demand_course(arrays)
    times = times[np.argsort(demands, kind="stable")] if np.ptp(demands) else times
    middles = (
        times[(len(times) * (np.arange(_COUNT) + 0.5) / _COUNT).astype(int)]
        .clip(max=service.span_s)
        .tolist()
    )
    peak_s, found = service.today.peak.time_s, []
    for state in states_at(arrays, {peak_s, *middles}):
        floors = service.floors_at(state.heads) + 0.01 * ~service.is_served
        floors = np.maximum(floors, at_peak) if state.time_s == peak_s else floors
        floors = np.fmin(floors, state.heads[: len(floors)])
        found.append(Moment(state, middles.count(state.time_s) / _COUNT, floors))
    return sorted(found, key=lambda own: own.state.time_s != peak_s)


def least_inflows(moments: list[Moment], net: Network, span_s: int) -> Floats:
    """By tank, the mean inflow below which it would fall behind."""
    state = moments[0].state
    tanks, inflows = state.model.tanks, np.array([tank_inflows(own.state) for own in moments])
    weights = np.array([own.weight for own in moments])
    watched = {control.node for control in net.controls} | {own.tank for own in net.level_controls}
    watched |= {test.id for rule in net.rules for group in rule.conditions for test in group}
    is_controlled = np.isin(state.arrays.tanks["id"], list(watched))
    slack = _DAILY_DRIFT * (tanks["max_volume"] - tanks["min_volume"]) / max(span_s, DAY_S)
    return np.asarray(
        weights @ inflows - slack - 1e-6 - is_controlled * _MADE_UP * (weights @ np.abs(inflows))
    )


def tank_inflows(state: Snapshot) -> Floats:
    return np.asarray(state.state.nodes["delivered"][state.arrays.span["tanks"]])


def leakage_of(state: Snapshot) -> float:
    return float(state.state.nodes["leakage"].sum())


def margins_of(state: Snapshot, floors: Floats) -> Floats:
    """Returns at most 1,000 m either way, so that a dry node is no obstacle to arithmetic."""
    heads = np.nan_to_num(state.heads[: len(floors)], nan=-1e6)
    return np.asarray((heads - floors.clip(min=-1e7)).clip(-1000, 1000))
