"""What the samples have shown, in memory that does not grow with their number."""

from collections import Counter

import numpy as np

from watermain._engine.model.records import Floats
from watermain._studies.uncertainty.quantiles import Histograms
from watermain._studies.uncertainty.trials import Tried

_FIRST_SAMPLES = 128  # which are kept until they have shown the range of each node


class Tally:
    def __init__(self, least_heads: Floats, hydrant_count: int) -> None:
        self.solved, self.passes = 0, np.zeros(hydrant_count, int)
        self.lows = np.zeros(len(least_heads), int)  # a node without a source is low too
        self.failures: list[tuple[int, str]] = []
        self._least_heads = least_heads
        self._limiting: Counter[tuple[int, int]] = Counter()
        self._first: list[Floats] = []
        self._histograms: Histograms | None = None

    def add(self, tried: Tried) -> None:
        if self.solved < _FIRST_SAMPLES:
            self._first.append(tried.heads)
        else:
            self.histograms().add(tried.heads)
        self.solved, self.passes = self.solved + len(tried.heads), self.passes + tried.passes
        self.lows = self.lows + (~(tried.heads >= self._least_heads)).sum(axis=0)
        self._limiting.update(map(tuple, tried.limiting.tolist()))
        self.failures += tried.failures

    def histograms(self) -> Histograms:
        if self._histograms is None:
            self._histograms, self._first = Histograms(np.concatenate(self._first)), []
        return self._histograms

    def limited_by(self, node_ids: np.ndarray) -> np.ndarray:
        """Returns for each hydrant, the node by which it failed most often, if it ever did."""
        found = np.full(len(self.passes), "", object)
        for (hydrant, node), _ in reversed(self._limiting.most_common()):
            found[hydrant] = node_ids[node]
        return found
