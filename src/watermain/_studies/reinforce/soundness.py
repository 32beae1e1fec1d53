"""Reasons to doubt a pipe that scores well."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from watermain._engine.extended.audit import collecting_warnings
from watermain._engine.extended.run import Run
from watermain._engine.model.records import NONE, Flags, Floats, Records
from watermain._engine.steady.solver import Snapshot
from watermain._errors import SolveError, listing
from watermain._network import physics
from watermain._network.model import Network
from watermain._network.validation import checked
from watermain._network.zones import pressure_zones, zone_boundaries
from watermain._studies.progress import heartbeat
from watermain._studies.state import closed_links, is_empty_for_longer
from watermain._units import DAY_S

STAGNANT_BELOW_MPS = 0.01

_NOTICEABLE_HEAD_M = 0.5
# A source may take in a tenth of all demand more; or a quarter more and a hundredth of all demand.
_LARGE_SHARE_OF_DEMAND = 0.1
_NOTICEABLE_RISE = 0.25
_NOTICEABLE_SHARE_OF_DEMAND = 0.01
_LONGEST_REPLAY_S = 7 * DAY_S


class Flag(NamedTuple):
    """`before` and `after` are in `unit`."""

    flag: str
    element: str
    before: float
    after: float
    unit: str
    reason: str


class Soundness:
    def __init__(self, solver: Snapshot, min_pressure_m: float, max_pressure_m: float) -> None:
        self.solver, arrays = solver, solver.arrays
        self._closed = closed_links(solver)
        self.zones = pressure_zones(arrays, self._closed)
        self.total_demand = float(solver.state.nodes["demand"].clip(min=0).sum())
        junctions = solver.supplied_junctions
        heads, elevations = solver.heads[junctions], arrays.elevations[junctions]
        required = arrays.junctions["required_pressure_m"][junctions]
        lowest = elevations + np.where(np.isnan(required), min_pressure_m, required)
        highest = elevations + max_pressure_m
        lowest = np.minimum(lowest, heads - _NOTICEABLE_HEAD_M)
        # A node that is above the limit today is not pushed there by a pipe.
        highest = np.where(heads > highest, np.inf, np.maximum(highest, heads + _NOTICEABLE_HEAD_M))
        self.lowest_heads = np.full(len(arrays.node_ids), -np.inf)
        self.highest_heads = np.full(len(arrays.node_ids), np.inf)
        self.lowest_heads[junctions], self.highest_heads[junctions] = lowest, highest
        inflows = solver.state.nodes["delivered"][arrays.count("junctions") :].clip(min=0)
        leeway = _NOTICEABLE_RISE * inflows + _NOTICEABLE_SHARE_OF_DEMAND * self.total_demand
        leeway = np.minimum(leeway, _LARGE_SHARE_OF_DEMAND * self.total_demand)
        self.inflow_allowances: Floats = inflows + leeway.clip(min=1e-5)

    def crosses_zones(self, trials: Records) -> Flags:
        return np.asarray(self.zones[trials["start"]] != self.zones[trials["end"]])

    def is_flagged(self, trials: Records, diameter_mm: float) -> Flags:
        is_stagnant = np.abs(trials["flow"]) < least_flow(diameter_mm)
        has_side_effect = (trials["overfed_node"] != NONE) | (trials["worst_node"] != NONE)
        return np.asarray(is_stagnant | has_side_effect | self.crosses_zones(trials))

    def flags(self, trial: Any, diameter_mm: float) -> Iterator[Flag]:
        solver, ids = self.solver, self.solver.arrays.node_ids
        if trial["overfed_node"] != NONE:
            store = ids[trial["overfed_node"]]
            before = solver.state.nodes["delivered"][trial["overfed_node"]]
            water = "More water" if before > 0 else "Water now"
            reason = f"{water} runs into {store} from another source"
            yield Flag(
                "short-circuit", store, 1000 * before, 1000 * trial["overfed_inflow"], "lps", reason
            )
        if self.crosses_zones(trial):
            bypassed = listing(self._links_between(trial["start"], trial["end"]), 4)
            reason = "Joins two pressure zones" + (f", bypassing {bypassed}" if bypassed else "")
            yield Flag("bypass", bypassed, 0.0, 1000 * abs(trial["flow"]), "lps", reason)
        if trial["worst_node"] != NONE:
            node = int(trial["worst_node"])
            before = solver.pressures[node]
            after = trial["worst_head"] - solver.arrays.elevations[node]
            reason = (
                f"Pushes {ids[node]} {'above' if after > before else 'below'} its pressure limit"
            )
            yield Flag("pressure", ids[node], before, after, "m", reason)
        if abs(trial["flow"]) < least_flow(diameter_mm):
            velocity = abs(trial["flow"]) / physics.area(diameter_mm / 1000)
            yield Flag("stagnant", "", np.nan, velocity, "mps", "Would carry almost no water")

    def _links_between(self, start: int, end: int) -> list[str]:
        arrays = self.solver.arrays
        first, second = (self.zones[nodes] for nodes in arrays.ends)
        joined = self.zones[[start, end]]
        between = np.isin(first, joined) & np.isin(second, joined) & (first != second)
        return list(arrays.link_ids[between & zone_boundaries(arrays, self._closed)])


def least_flow(diameter_mm: float) -> float:
    return STAGNANT_BELOW_MPS * physics.area(diameter_mm / 1000)


class Replay:
    """Runs a changed network over the model's duration, and compares its tanks with today's."""

    def __init__(self, net: Network) -> None:
        self._before = self._run(net)

    @staticmethod
    def _run(net: Network) -> Run:
        run = Run(checked(net), min(net.times.duration_s, _LONGEST_REPLAY_S))
        run.advance(run.duration_s, lambda _: heartbeat())
        return run

    def flags(self, changed: Network) -> Iterator[Flag]:
        try:
            with collecting_warnings(propagate=False):
                runs = self._before, self._run(changed)
        except SolveError as error:
            yield Flag("no-solution", "", np.nan, np.nan, "", str(error).partition(":")[0])
            return
        arrays = self._before.solver.arrays
        for number, tank in enumerate(self._before.solver.model.tanks):
            id, floor = arrays.node_ids[tank["node"]], arrays.elevations[tank["node"]]
            was, now = (run.ledger.nodes[tank["node"]] for run in runs)
            totals_before, totals = (run.ledger.tanks[number] for run in runs)
            if now["lowest"] <= tank["min_head"] < was["lowest"]:
                yield Flag(
                    "tank-empties",
                    id,
                    was["lowest"] - floor,
                    now["lowest"] - floor,
                    "level_m",
                    f"{id} now runs empty",
                )
            elif is_empty_for_longer(totals["empty"], totals_before["empty"]):
                yield Flag(
                    "tank-empties",
                    id,
                    totals_before["empty"] / 3600,
                    totals["empty"] / 3600,
                    "h",
                    f"{id} is empty for longer",
                )
            if totals["spilled"] > 1.1 * totals_before["spilled"] + 0.1:
                yield Flag(
                    "tank-overflows",
                    id,
                    totals_before["spilled"],
                    totals["spilled"],
                    "m3",
                    f"{id} spills more",
                )
            elif now["highest"] >= tank["max_head"] > was["highest"]:
                yield Flag(
                    "tank-overflows",
                    id,
                    was["highest"] - floor,
                    now["highest"] - floor,
                    "level_m",
                    f"{id} now fills to the brim",
                )
