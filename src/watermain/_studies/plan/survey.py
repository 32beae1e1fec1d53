"""Each failing hydrant's fire in today's network, kept to tell which works could matter to it."""

from collections.abc import Sequence

import numpy as np

from watermain._engine.model.records import Floats
from watermain._studies.hydrants.choice import Nodes
from watermain._studies.parallel import Shared, Workers, cut
from watermain._studies.plan.trials import Trials, Tried

_MOST_VALUES = 30_000_000  # hydrants times nodes
_MOST_DIVERTED = 3.0  # fire flows that one work is thought able to move


class Survey(Shared):
    """`hydrants` are the failing ones; of too many, those that come nearest to passing."""

    def __init__(self, trials: Trials, failing: Nodes, margins: Floats, workers: Workers) -> None:
        self._works, nodes = trials.works, len(trials.works.arrays.node_ids)
        nearest = np.argsort(-margins, kind="stable")[: _MOST_VALUES // nodes]
        self.hydrants = np.sort(failing[nearest])
        self._heads, self._pulls = np.zeros((2, nodes, len(self.hydrants)), np.float32)
        self._needs = np.zeros(len(self.hydrants))

        def fires(block: slice) -> tuple[slice, Tried]:
            return block, trials.run([()], [self.hydrants[block]], keep=True)

        blocks = cut(len(self.hydrants), trials.states[0].block_size(100))
        for batch in cut(len(blocks), 16):
            for block, tried in workers.map(fires, blocks[batch], "Tracing the fires"):
                flows = trials.fires.flows[self.hydrants[block]]
                self._heads[:, block] = np.nan_to_num(tried.heads.T)
                self._pulls[:, block] = np.nan_to_num(tried.falls.T) * _MOST_DIVERTED * flows
                self._needs[block] = np.nan_to_num(-tried.draws["margin"], nan=np.inf).clip(1e-3)

    def _shares(self, works: Sequence[int], columns: int | slice) -> Floats:
        """By work and hydrant, a generous bound on the share of its need that the work meets.

        A work wins no more head than is lost between its ends, or than the water that it can
        divert is worth.
        """
        sites = self._works.sites[np.array(works, int) // self._works.size_count]
        drops = self._heads[sites["start"], columns] - self._heads[sites["end"], columns]
        pulls = self._pulls[sites["end"], columns] - self._pulls[sites["start"], columns]
        gains = np.minimum(np.abs(drops), np.abs(pulls)) * (drops * pulls > 0)
        return np.asarray(gains / self._needs[columns])

    def within_reach(self, works: Sequence[int], share: float) -> Nodes:
        """Returns the hydrants of whose need these works might together meet that share."""
        return np.asarray(self.hydrants[self._shares(works, slice(None)).sum(axis=0) >= share])

    def likeliest(self, works: Sequence[int], share: float, most: int) -> Nodes:
        """The same; but of too many, those of whose need they might meet most."""
        shares = self._shares(works, slice(None)).sum(axis=0)
        chosen = np.sort(np.argsort(-shares, kind="stable")[:most])
        return np.asarray(self.hydrants[chosen[shares[chosen] >= share]])

    def bearing_on(self, hydrant: int, works: Sequence[int], share: float) -> list[int]:
        """Returns those of the works that might each meet that share of the hydrant's need."""
        shares = self._shares(works, int(np.searchsorted(self.hydrants, hydrant)))
        return [work for work, own in zip(works, shares, strict=True) if own >= share]

    def appeal(self, works: Sequence[int], weights: Floats) -> Floats:
        """By work, the weight of the hydrants that it might help, in shares of their needs."""
        blocks = cut(len(works), 2_000_000 // (len(self.hydrants) + 1) + 1)
        parts = [self._shares(works[b], slice(None)).clip(max=1) @ weights for b in blocks]
        return np.concatenate([np.zeros(0), *parts])
