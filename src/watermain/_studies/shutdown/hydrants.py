"""The hydrants that cannot be used while links are out of service."""

import numpy as np
import pandas as pd

from watermain._engine.model.records import Flags, Floats
from watermain._engine.steady.solver import Snapshot
from watermain._network.arrays import Arrays
from watermain._results.tables import by_id
from watermain._studies.hydrants.choice import (
    NodeList,
    choose_hydrants,
    has_tagged_hydrants,
    required_flows,
)
from watermain._studies.hydrants.flows import FireLimits
from watermain._studies.hydrants.options import RequiredFlow
from watermain._studies.parallel import Workers
from watermain._units import HOUR_S


class HydrantWatch:
    """A hydrant is lost when it fails at a time at which it would pass in the intact network."""

    def __init__(
        self,
        arrays: Arrays,
        listed: NodeList | None,
        required: RequiredFlow | None,
        residual_m: float,
        workers: Workers,
    ) -> None:
        self._arrays, self._residual_m, self._workers = arrays, residual_m, workers
        has_junctions = arrays.count("junctions") > 0
        self.nodes = choose_hydrants(arrays, listed, None) if has_junctions else np.zeros(0, int)
        self.has_hydrants = listed is not None or has_tagged_hydrants(arrays)
        self._flows = required_flows(arrays, required)[self.nodes]
        self.needs_solves = bool((self._flows > 0).any())
        self._lost_from = np.full(len(self.nodes), np.nan)
        self._reasons = np.full(len(self.nodes), "", object)

    def note_pressures(self, time_s: int, pressures: Floats, intact: Floats) -> None:
        now, had_pressure = pressures[self.nodes], intact[self.nodes] >= self._residual_m
        self._lose(time_s, had_pressure & np.isnan(now), "no water")
        self._lose(time_s, had_pressure & (now < self._residual_m), "low pressure")

    def note_fires(self, time_s: int, solver: Snapshot, intact: Snapshot) -> None:
        fails = (self._flows > 0) & np.isnan(self._lost_from)
        fails[fails] = ~self._passes(solver, fails)
        fails[fails] = self._passes(intact, fails)
        self._lose(time_s, fails, "too little flow")

    def _passes(self, solver: Snapshot, is_chosen: Flags) -> Flags:
        limits = FireLimits.of(solver, self._residual_m, None, True)
        fires = self.nodes[is_chosen], self._flows[is_chosen]
        return limits.margins(solver, *fires, self._workers) >= 0

    def _lose(self, time_s: int, fails: Flags, reason: str) -> None:
        is_new = fails & np.isnan(self._lost_from)
        self._lost_from[is_new], self._reasons[is_new] = time_s, reason

    def table(self) -> pd.DataFrame:
        ids = self._arrays.node_ids[self.nodes]
        table = by_id(ids, lost_from_h=self._lost_from / HOUR_S, reason=self._reasons)
        return table.dropna().sort_values("lost_from_h", kind="stable")
