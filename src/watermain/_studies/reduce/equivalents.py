"""The pipes that stand for many: which are worth having, and their first sizes."""

from dataclasses import replace
from itertools import compress

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from watermain._engine.laws.pipe_law import pipe_losses
from watermain._engine.model.records import Floats
from watermain._network.physics import HAZEN_WILLIAMS_EXPONENT
from watermain._network.schema import Columns
from watermain._studies.reduce.elimination import Skeleton
from watermain._studies.reduce.record import Record

DIAMETERS_MM = 5.0, 5000.0
_AT_REST = 0.02  # of the loss at which a pipe was linearised
_LEAST_LENGTH_M = 1.0


def pruned(left: Skeleton, negligible: float) -> Skeleton:
    """Without each new pipe that takes only this share of a flow between its own two ends."""
    if not left.edges:
        return left
    (first, second), shape = left.pairs.T, (len(left.nodes),) * 2
    conductances = np.array([edge.conductance for edge in left.edges])
    matrix = sparse.coo_array((conductances, (first, second)), shape).toarray()
    matrix = np.diag((matrix + matrix.T).sum(axis=0)) - matrix - matrix.T
    inverse = np.linalg.inv(matrix + np.diag(1e-10 * matrix.diagonal() + 1e-12))
    resistances = inverse[first, first] + inverse[second, second] - 2 * inverse[first, second]
    ends = first.astype(np.int32), second.astype(np.int32)
    tree = minimum_spanning_tree(sparse.coo_array((1 / conductances, ends), shape)).toarray()
    matters = (conductances * resistances > negligible) | ((tree + tree.T)[first, second] > 0)
    return replace(left, pairs=left.pairs[matters], edges=list(compress(left.edges, matters)))


def first_sizes(full: Record, left: Skeleton) -> Columns:
    """Pipes that carry what the linear network does, at the usual drop between their ends."""
    arrays, count = full.solver.arrays, len(left.edges)
    conductances, losses, lengths = np.reshape(
        [(edge.conductance, edge.loss_m, edge.length_m) for edge in left.edges], (-1, 3)
    ).T
    power = HAZEN_WILLIAMS_EXPONENT if arrays.net.options.headloss == "hazen-williams" else 2.0
    drops = (np.abs(drops_along(full, left)) ** (1 / power)).mean(axis=0) ** power
    drops = np.where(drops > _AT_REST * losses, drops, losses)
    pipes: Columns = {
        "length_m": lengths.clip(min=_LEAST_LENGTH_M).round(2),
        "diameter_mm": np.full(count, 150.0),
        "roughness": np.full(count, np.median(arrays.pipes["roughness"])),
        "minor_loss": np.zeros(count),
        "check_valve": np.zeros(count, bool),
    }
    for _ in range(12):  # the loss falls with about the fifth power of the diameter
        excess = pipe_losses(full.solver, pipes, conductances * drops)[0] / drops
        pipes["diameter_mm"] = (pipes["diameter_mm"] * excess**0.2).clip(*DIAMETERS_MM)
    return pipes


def drops_along(full: Record, left: Skeleton) -> Floats:
    """In the whole model, by state and new pipe."""
    first, second = left.nodes[left.pairs].T
    return np.nan_to_num(full.heads[:, first] - full.heads[:, second])
