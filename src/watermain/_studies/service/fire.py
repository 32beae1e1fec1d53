"""What the hydrants give at the peak hour, today and after a change."""

import numpy as np

from watermain._engine.model.records import Floats
from watermain._engine.steady.solver import Snapshot
from watermain._studies.hydrants.choice import NodeList, Nodes, choose_hydrants, required_flows
from watermain._studies.hydrants.flows import FireLimits
from watermain._studies.hydrants.options import RequiredFlow
from watermain._studies.parallel import Workers

_KEPT_SHARE = 0.8  # of its flow; a hydrant that is left with less is weakened
# Unless a flow is required, that of nine in ten hydrants is ample; but 250 to 1,000 gpm.
_AMPLE_QUANTILE, _AMPLE_RANGE = 0.1, (0.016, 0.063)

_MOST_EFFORT = 2e8  # for all hydrants; beyond it, those without a required flow are sampled
_WITHOUT_LANES = 10  # times the effort
_SAFETY = 1.005  # so that another solver's rounding cannot turn a verdict


class Hydrants:
    """`needed` is the flow that each must keep in order not to be weakened or to fail."""

    def __init__(
        self,
        peak: Snapshot,
        listed: NodeList | None,
        required: RequiredFlow | None,
        residual_m: float,
        workers: Workers,
    ) -> None:
        nodes, asked = (
            choose_hydrants(peak.arrays, listed, None),
            required_flows(peak.arrays, required),
        )
        is_slow = peak.state.nodes["leakage"].any() or peak.arrays.net.options.pressure_driven
        effort = len(nodes) * peak.effort * (_WITHOUT_LANES if is_slow else 1)
        self.count, self.has_required = len(nodes), required is not None
        is_sampled = np.arange(len(nodes)) % (int(effort // _MOST_EFFORT) + 1) == 0
        self.nodes = nodes[is_sampled | (asked[nodes] > 0)]
        self.required, self._workers = asked[self.nodes], workers
        self._limits = FireLimits.of(peak, residual_m, None, True)
        self.before = self.available(peak)
        self.passed = self.before >= self.required
        ample = np.clip(np.quantile(self.before, _AMPLE_QUANTILE, method="lower"), *_AMPLE_RANGE)
        kept = np.minimum(_KEPT_SHARE * self.before, np.where(self.required > 0, np.inf, ample))
        self.needed = np.where(self.passed, self.required, kept)
        self._tried = np.minimum(_SAFETY * self.needed, (self.needed + self.before) / 2)
        everywhere = np.flatnonzero(self.needed > 0)
        self.guarded = everywhere[self.margins(peak, everywhere) >= 0]

    def available(self, peak: Snapshot) -> Floats:
        """Returns infinity where nothing limits the flow."""
        flows = self._limits.available(peak, self.nodes, self._workers)[0]
        return np.nan_to_num(flows, nan=np.inf)

    def margins(self, peak: Snapshot, places: Nodes) -> Floats:
        """Returns the pressure that those of `nodes` have to spare at the flow that they need."""
        found = self._limits.margins(peak, self.nodes[places], self._tried[places], self._workers)
        return np.nan_to_num(found, nan=-np.inf, neginf=-np.inf)

    def fault(self, peak: Snapshot, places: Nodes) -> str:
        """Returns the worst of those that lack their flow, in words; or nothing."""
        if (margins := self.margins(peak, places)).min(initial=0) >= 0:
            return ""
        worst = self.nodes[places[margins.argmin()]]
        return f"the hydrant at {peak.arrays.node_ids[worst]} lacks flow"
