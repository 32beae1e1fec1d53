"""Quantiles of any number of samples, in a fixed amount of memory."""

import numpy as np

from watermain._engine.model.records import Floats

_BINS = 240
_LEAST_RANGE = 1e-6


class Histograms:
    """One for each column. NaN counts as lower than any value.

    The bins cover three times the range of the first samples, and one more on each side the rest.
    """

    def __init__(self, first: Floats) -> None:
        self._least, self._most = np.fmin.reduce(first), np.fmax.reduce(first)
        span = np.nan_to_num(self._most - self._least) + _LEAST_RANGE
        self._start, self._width = np.nan_to_num(self._least) - span, 3 * span / _BINS
        self._counts = np.zeros((_BINS + 3, first.shape[1]), np.int32)
        self.add(first)

    def add(self, samples: Floats) -> None:
        columns = np.arange(samples.shape[1])
        for row in samples:
            self._least, self._most = np.fmin(self._least, row), np.fmax(self._most, row)
            bins = np.floor((row - self._start) / self._width).clip(-1, _BINS) + 2
            self._counts[np.nan_to_num(bins).astype(int), columns] += 1

    def quantile(self, share: float) -> Floats:
        below = self._counts.cumsum(axis=0, dtype=np.int32)
        rank, columns = np.clip(share * below[-1], 0.5, below[-1] - 0.5), np.arange(below.shape[1])
        bins = (below < rank).sum(axis=0)
        part = 1 - (below[bins, columns] - rank) / self._counts[bins, columns]
        low = np.where(bins > 1, self._start + (bins - 2) * self._width, -np.inf)
        high = np.where(bins < _BINS + 2, self._start + (bins - 1) * self._width, np.inf)
        low, high = np.fmax(low, self._least), np.fmin(high, self._most)
        with np.errstate(invalid="ignore"):
            return np.where(bins > 0, low + part * (high - low), np.nan)
