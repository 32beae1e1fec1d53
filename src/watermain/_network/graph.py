"""Graphs for SciPy's shortest paths."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

_SHORTEST = 1e-9  # SciPy takes a zero for no edge


def length_graph(
    count: int, start: NDArray[np.integer], end: NDArray[np.integer], lengths: NDArray[np.float64]
) -> sparse.csr_array[np.float64]:
    """Edges among `count` nodes, to be searched as undirected. Of parallel ones, the shortest."""
    order = np.argsort(lengths, kind="stable")
    pairs = np.sort([start, end], axis=0)[:, order]
    first = np.unique(pairs[0].astype(np.int64) * count + pairs[1], return_index=True)[1]
    weights = lengths[order][first].clip(min=_SHORTEST)
    return sparse.csr_array((weights, (pairs[0, first], pairs[1, first])), shape=(count, count))
