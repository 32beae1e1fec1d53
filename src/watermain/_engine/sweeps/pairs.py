"""The pairs of nodes that lie within a distance of each other, a few rows at a time."""

import math

from watermain._engine.compile import kernel
from watermain._engine.model.records import Floats, Indices, Records


@kernel
def list_pairs(
    nodes: Indices,
    points: Floats,
    junctions: int,
    limit: float,
    first: int,
    counts: Indices,
    pairs: Records,
) -> None:
    """Count the partners of each row from `first` on and, if `pairs` has room, list them.

    The nodes are sorted by x, and each is paired with later ones only.
    """
    total = 0
    for row in range(first, first + len(counts)):
        before = total
        for other in range(row + 1, len(nodes)):
            across, along = points[other, 0] - points[row, 0], points[other, 1] - points[row, 1]
            if across > limit:
                break
            length = math.sqrt(across * across + along * along)
            if 0 < length <= limit and min(nodes[row], nodes[other]) < junctions:
                if len(pairs):
                    pair = pairs[total]
                    pair.start, pair.end, pair.length = nodes[row], nodes[other], length
                total += 1
        counts[row - first] = total - before
