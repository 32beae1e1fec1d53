"""The vulnerability of one layout of isolation valves."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from watermain._engine.model.records import Floats, Records
from watermain._errors import listing
from watermain._studies.valves.places import ValveSites
from watermain._studies.valves.segmentation import Segmentation
from watermain._studies.valves.supply import Supply


class Assessment:
    """One layout of valves, judged by the losses of each segment; by default those of a moment."""

    def __init__(
        self,
        supply: Supply,
        valves: ValveSites,
        pipe_weights: Floats,
        losses_of: Callable[[list[ValveSites]], Records] | None = None,
    ) -> None:
        self._supply, self._losses_of = supply, losses_of or supply.losses
        self.parts = parts = Segmentation(supply.arrays, valves)
        self.weights = parts.sum_over_pipes(pipe_weights)
        self.losses = self._losses_of(parts.lost_with_each)
        self.shortfalls = self.losses["shortfall"]
        self.local = np.nan_to_num(self.shortfalls) * self.weights
        self.total = float(self.local.sum())

    def failures(self) -> tuple[pd.DataFrame, list[str]]:
        """The segments without a solution, each with its reason; and a warning if there are any."""
        parts, links = self.parts, self._supply.arrays.link_ids
        failed = np.flatnonzero(np.isnan(self.shortfalls) & (self.weights > 0))
        reasons = [
            self._supply.solver.reason(outcome) for outcome in self.losses["outcome"][failed]
        ]
        held = [links[parts.of_links == s][0] for s in failed]
        table = pd.DataFrame({"segment": parts.ids[failed], "link": held, "reason": reasons})
        if not len(failed):
            return table, []
        return table, [
            f"No solution was found without the segments that hold {listing(held)}: in the first, "
            f"{reasons[0]}. They are left out, so the vulnerability may be up to "
            f"{100 * self.weights[failed].sum():.2g}% of all demand higher."
        ]

    def criticalities(self) -> Floats:
        """By valve, the rise in Γ if it cannot be shut, which makes one segment of its two."""
        pairs, of_valve = np.unique(np.sort(self.parts.sides, axis=1), axis=0, return_inverse=True)
        are_two = pairs[:, 0] != pairs[:, 1]
        joined, rises = pairs[are_two], np.zeros(len(pairs))
        cases = list(map(self.parts.lost_links, joined.tolist()))
        together = self._losses_of(cases)["shortfall"] * self.weights[joined].sum(axis=1)
        rises[are_two] = together - self.local[joined].sum(axis=1)
        return rises[of_valve.ravel()]

    def segment_table(self, **columns: object) -> pd.DataFrame:
        demands = self._supply.solver.state.nodes["demand"].clip(min=0)
        inside = np.bincount(self.parts.of_nodes, demands, self.parts.count)
        return self.parts.segment_table(
            shortfall=self.shortfalls,
            vulnerability=np.where(self.weights > 0, self.shortfalls * self.weights, 0.0),
            demand_lps=1000 * inside,
            **columns,
        )
