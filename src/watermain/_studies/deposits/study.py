"""Where sediment settles, and where a change would stir it up."""

from __future__ import annotations

from collections.abc import Collection
from typing import Annotated, Any

import numpy as np

from watermain._engine.model.records import Floats
from watermain._engine.steady.solver import Snapshot
from watermain._errors import InputError, listing
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._network.validation import checked
from watermain._results.tables import by_id
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.deposits.result import DepositsResult
from watermain._studies.hydrants.flows import FireLimits
from watermain._studies.hydrants.options import RESIDUAL_PRESSURE_M
from watermain._studies.parallel import ALONE
from watermain._studies.service.day import Day, span_of
from watermain._studies.shear import Shear
from watermain._studies.shutdown.closing import listed_links, segments_to_isolate
from watermain._studies.state import state_warnings
from watermain._studies.valves.options import Valves
from watermain._studies.valves.places import find_valves
from watermain._studies.valves.segmentation import Segmentation
from watermain._studies.valves.supply import Supply
from watermain._units import DAY_S

_CHANGE = "A change to try"
_STILL_MPS = 0.005  # below it, the water has no direction


@study("Leakage and flushing")
def deposits(
    net: Network,
    *,
    velocity_mps: Annotated[
        o.Velocity,
        About("A main that reaches this velocity each day keeps itself clean.", positive=True),
    ] = 0.2,
    hydrant: Annotated[
        o.Id | None, About("A junction at which a hydrant is opened at the peak hour.", _CHANGE)
    ] = None,
    flow_lps: Annotated[
        o.Flow | None,
        About("What it draws; by default what it can.", _CHANGE, positive=True),
    ] = None,
    shutdown: Annotated[
        o.Id | Collection[str] | None,
        About("A link that is isolated at the peak hour; or several, such as P1,P7.", _CHANGE),
    ] = None,
    change: Annotated[
        str | None, About("A stored scenario that takes today's place.", _CHANGE)
    ] = None,
    valves: Valves = None,
    scenario: o.Scenario = None,
) -> DepositsResult:
    """Finds the mains in which sediment settles, and those in which a change would stir it up.

    The change is a hydrant, a shutdown or a scenario.
    """
    arrays = checked(variant(net, scenario))
    if sum(given is not None for given in (hydrant, shutdown, change)) > 1:
        raise InputError("Try one change at a time: a `hydrant`, a `shutdown` or a `change`.")
    if flow_lps is not None and hydrant is None:
        raise InputError("A flow is drawn at a hydrant. Name the `hydrant`.")
    if not arrays.count("pipes"):
        raise InputError("The network has no pipes. Check that it is the right file.")
    (span_s, warnings), usual = span_of(arrays), _Flows(arrays)
    day = Day(arrays, span_s, usual.note)
    shear, lengths, areas = Shear(day.peak, day.most_flows), arrays.pipes["length_m"], usual.areas
    velocities = np.abs(usual.range).max(axis=0) / areas
    pipes = by_id(
        arrays.pipes["id"],
        length_m=lengths,
        diameter_mm=arrays.pipes["diameter_mm"],
        max_velocity_mps=velocities,
        max_shear_pa=shear.usual,
        reversals_per_day=usual.reversals * DAY_S / day.counted_s,
        is_settling=velocities < float(velocity_mps),
    )
    summary: dict[str, Any] = {
        "settling_m": lengths @ pipes["is_settling"],
        "length_m": lengths.sum(),
        "velocity_mps": velocity_mps,
        "reversing_m": lengths @ (usual.reversals > 0),
        "duration_s": span_s,
    }
    if not span_s and not warnings:
        warnings.append(
            "The model's demand is steady, so it has no daily peak, and too many mains may seem "
            "to settle. Give it a pattern."
        )
    if hydrant is not None:
        node = np.array([arrays.junction(hydrant)])
        flow = _hydrant_flow(day.peak, node) if flow_lps is None else float(flow_lps) / 1000
        state = day.peak.with_draws(node, np.array([flow]))
        flows, warnings = state.state.links["flow"][None], warnings + state_warnings(state)
        summary |= {"event": f"a draw at {hydrant}", "flow_lps": 1000 * flow}
    elif shutdown is not None:
        works, (places, assumed) = listed_links(arrays, shutdown), find_valves(arrays, valves)
        parts, supply = (
            Segmentation(arrays, places),
            Supply(arrays.net, None, None, None, day.peak.time_s, 1),
        )
        lost = parts.lost_links(segments_to_isolate(parts, works))
        flows, warnings = supply.without(lost)[1].links["flow"][None], warnings + assumed
        summary["event"] = f"the shutdown of {listing(arrays.link_ids[works])}"
    elif change is not None:
        flows, summary["event"] = (
            _flows_of(checked(variant(net, change)), arrays),
            f"the scenario {change}",
        )
    if "event" in summary:
        flows = flows[:, : len(areas)]
        most, still = np.abs(flows).max(axis=0), _STILL_MPS * areas
        is_new_way = [
            (way * flows > still).any(0) & (way * usual.range <= still).all(0) for way in (1, -1)
        ]
        pipes = pipes.assign(
            event_velocity_mps=most / areas,
            event_shear_pa=shear.at(most),
            is_reversed=np.any(is_new_way, axis=0) & (velocities > _STILL_MPS),
            is_stirred=shear.is_stirred(most),
        )
        summary["stirred_m"] = lengths @ pipes["is_stirred"]
    return DepositsResult(
        "deposits",
        arrays,
        summary,
        {"pipes": pipes},
        [*warnings, *state_warnings(day.peak)],
        details=None if hydrant is None else arrays.node(hydrant),
    )


class _Flows:
    """By pipe: the least and the greatest flow, with their signs, and how often it turns round."""

    def __init__(self, arrays: Arrays) -> None:
        self.areas = arrays.flow_areas[arrays.span["pipes"]]
        self.range, (self.reversals, self._ways) = np.zeros((2, 2, len(self.areas)))

    def note(self, solver: Snapshot, _: int) -> None:
        flows = solver.state.links["flow"][: len(self.areas)]
        self.range[:] = np.minimum(self.range[0], flows), np.maximum(self.range[1], flows)
        ways = np.where(np.abs(flows) > _STILL_MPS * self.areas, np.sign(flows), self._ways)
        self.reversals += ways * self._ways < 0
        self._ways = ways


def _hydrant_flow(peak: Snapshot, node: np.ndarray) -> float:
    limits = FireLimits.of(peak, RESIDUAL_PRESSURE_M, None, True)
    if not (flow := np.fmin(*limits.open_and_available(peak, node, 1.0, ALONE)[:2])[0]) > 0:
        raise InputError(
            f"{peak.arrays.node_ids[node[0]]} has no pressure to spare for a hydrant. Give its "
            "`flow_lps`."
        )
    return float(flow)


def _flows_of(changed: Arrays, today: Arrays) -> Floats:
    """Returns their range by today's pipes. A main of another size is new, and has no sediment."""
    Day(changed, span_of(changed)[0], (found := _Flows(changed)).note)
    theirs = changed.net.pipes.assign(low=found.range[0], high=found.range[1]).reindex(
        today.pipes["id"]
    )
    is_same = theirs["diameter_mm"].to_numpy() == today.pipes["diameter_mm"]
    ways = np.where(theirs["from_node"].to_numpy() == today.pipes["to_node"], -1, 1)
    return np.where(is_same, ways * theirs[["low", "high"]].to_numpy(float).T, 0.0)
