"""The flags of a whole programme in one operating state. The thresholds are `reinforce`'s."""

from collections.abc import Collection, Iterator

import numpy as np

from watermain._engine.extended.operation import SOLVED
from watermain._engine.model.records import NONE, Flags, Floats
from watermain._engine.steady.solver import Snapshot
from watermain._engine.sweeps.variants import Measures, PipeChanges
from watermain._errors import SolveError
from watermain._network import physics
from watermain._studies.plan.routes import link_zones
from watermain._studies.reinforce.soundness import STAGNANT_BELOW_MPS, Flag, Soundness


class Rules:
    def __init__(
        self,
        today: Snapshot,
        min_pressure_m: float,
        max_pressure_m: float,
        allowed: Collection[str],
    ) -> None:
        self._today, self.allowed, self.zones = today, allowed, link_zones(today)
        soundness = Soundness(today, min_pressure_m, max_pressure_m)
        self._lowest, self._highest = soundness.lowest_heads, soundness.highest_heads
        is_used_to_it = _static_pressures(today) > max_pressure_m
        self._highest[is_used_to_it] = np.inf
        self._allowances = soundness.inflow_allowances

    def _is_strained(self, heads: Floats) -> Flags:
        return np.asarray((heads < self._lowest) | (heads > self._highest))

    @staticmethod
    def _velocities(changes: PipeChanges, flows: Floats) -> Floats:
        """Of the new pipes; a replaced main was there before, however little it carries."""
        velocities = np.abs(flows) / physics.area(changes.diameter_mm / 1000)
        return np.where(changes.links == NONE, velocities, np.inf)

    def are_sound(self, changes: PipeChanges, found: Measures) -> Flags:
        """By variant. A link that would bypass a zone's boundary is offered only if allowed."""
        owners = np.repeat(np.arange(len(changes.counts)), changes.counts)
        is_stagnant = self._velocities(changes, found.flows) < STAGNANT_BELOW_MPS
        is_flagged = {
            "short-circuit": (found.inflows > self._allowances).any(axis=1),
            "pressure": self._is_strained(found.heads).any(axis=1),
            "stagnant": np.bincount(owners, is_stagnant, len(changes.counts)) > 0,
        }
        is_sound: Flags = found.outcomes == SOLVED
        for name in is_flagged.keys() - self.allowed:
            is_sound &= ~is_flagged[name]
        return is_sound

    def slacks(self, flag: str, element: str, found: Measures) -> Floats:
        """By variant, how far it is from a short circuit into a store or a pressure at a node."""
        arrays = self._today.arrays
        node = arrays.node(element)
        if flag == "pressure":
            heads = found.heads[:, node]
            return np.asarray(np.minimum(heads - self._lowest[node], self._highest[node] - heads))
        store = node - arrays.count("junctions")
        return np.asarray(self._allowances[store] - found.inflows[:, store])

    def flags(
        self, changes: PipeChanges, heads: Floats, inflows: Floats, flows: Floats
    ) -> Iterator[Flag]:
        """Of one programme, allowed or not. A new pipe is named by its two ends."""
        today, arrays = self._today, self._today.arrays
        ids, junctions = arrays.node_ids, arrays.count("junctions")
        for n in np.flatnonzero(inflows > self._allowances):
            store, before = ids[junctions + n], today.state.nodes["delivered"][junctions + n]
            reason = f"More water runs into {store} from another source"
            yield Flag("short-circuit", store, 1000 * before, 1000 * inflows[n], "lps", reason)
        for node in np.flatnonzero(self._is_strained(heads)):
            before, after = today.pressures[node], heads[node] - arrays.elevations[node]
            reason = (
                f"Pushes {ids[node]} {'above' if after > before else 'below'} its pressure limit"
            )
            yield Flag("pressure", ids[node], before, after, "m", reason)
        velocities = self._velocities(changes, flows)
        for n in np.flatnonzero(changes.links == NONE):
            start, end = changes.starts[n], changes.ends[n]
            pipe = pipe_name(ids[start], ids[end])
            if self.zones[start] != self.zones[end]:
                reason = f"The pipe {pipe} bypasses a pump, a valve or a closed link"
                yield Flag("bypass", pipe, 0.0, 1000 * abs(flows[n]), "lps", reason)
            if velocities[n] < STAGNANT_BELOW_MPS:
                reason = f"The pipe {pipe} would carry almost no water"
                yield Flag("stagnant", pipe, np.nan, velocities[n], "mps", reason)


def _static_pressures(today: Snapshot) -> Floats:
    """With no demand. Works that only take away friction do not raise a node above these."""
    idle = today.copy()
    idle.state.nodes["demand"] = 0.0
    try:
        return idle.solve().pressures
    except SolveError:
        return today.pressures


def pipe_name(start: str, end: str) -> str:
    return f"from {start} to {end}"
