"""Why a hydrant still fails: whether any pipes at all could mend it."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

from watermain._engine.model.records import Floats
from watermain._engine.steady.solver import Snapshot
from watermain._engine.sweeps.variants import PipeChanges, sweep
from watermain._studies.hydrants.choice import Nodes
from watermain._studies.parallel import Workers, cut
from watermain._studies.plan.fires import Fires

CUT_OFF, TOO_HIGH, WEAK_SOURCE = "cut off", "too high", "source too weak"
BUDGET, FLAGGED, NOT_FOUND = "beyond the budget", "only with a flag", "no works found"
SMALL_SIZES = "needs larger sizes"
UNMENDABLE = (CUT_OFF, TOO_HIGH, WEAK_SOURCE)

_WIDE_MM = 1500.0  # at least; a fire then loses millimetres to the kilometre
_WIDENINGS = 5
_MOST_EFFORT = 1e7  # hydrants times `Snapshot.effort`, up to which each gets widenings of its own
_HELPS_M = 1e-3


def why_failing(
    today: Snapshot, fires: Fires, hydrants: Nodes, largest: pd.Series[float], workers: Workers
) -> np.ndarray:
    """By hydrant, the reason; or nothing, if mains of the catalogue's largest size mend it."""
    pipes, reasons = today.arrays.pipes, np.full(len(hydrants), CUT_OFF, object)
    diameters, roughness = pipes["diameter_mm"], pipes["roughness"]
    is_smaller = diameters < largest["diameter_mm"]

    def judged(left: np.ndarray, diameters: Floats, roughness: Floats) -> np.ndarray:
        size = today.block_size(200) // 8 + 1
        blocks = [hydrants[left][block] for block in cut(left.sum(), size)]
        are_many = left.sum() * today.effort > _MOST_EFFORT
        job = partial(_reasons, today, fires, diameters, roughness, are_many)
        return np.concatenate([reasons[:0], *workers.map(job, blocks, "Judging the rest")])

    left = today.is_supplied[fires.nodes[hydrants]]
    reasons[left] = judged(
        left,
        np.where(is_smaller, largest["diameter_mm"], diameters),
        np.where(is_smaller, largest["roughness"], roughness),
    )
    left &= reasons != ""
    ideal = judged(left, np.maximum(3 * diameters, _WIDE_MM), roughness)
    reasons[left] = np.where(ideal == "", SMALL_SIZES, ideal)
    return reasons


def _reasons(
    today: Snapshot,
    fires: Fires,
    diameters: Floats,
    roughness: Floats,
    together: bool,
    hydrants: Nodes,
) -> np.ndarray:
    """Why each fails with the mains in these sizes; nothing if it passes.

    Widening every main can drain one tank into another. So where that fails, only those that would
    help the hydrant are widened, again and again; or `together`, once for all of them.
    """

    def widened(is_wide: np.ndarray) -> PipeChanges:
        arrays, pipes = today.arrays, today.connected_pipes[np.nonzero(is_wide)[1]]
        start, end = arrays.ends
        columns = start, end, arrays.pipes["length_m"], diameters, roughness
        return PipeChanges._make([is_wide.sum(axis=1), pipes, *(c[pipes] for c in columns)])

    limits, nodes = fires.limits(today, 0.0), fires.nodes[hydrants]
    draws = fires.draws(today, hydrants, limits, 0.0)
    start, end = (ends[today.connected_pipes] for ends in today.arrays.ends)
    found = sweep(today, widened(np.ones((1, len(start)), bool)), draws, None, limits, ["heads"])
    passes, highest = found.draws["margin"] >= 0, np.fmax(found.heads[0], today.heads)[nodes]
    left = np.flatnonzero(~passes)
    is_wide = np.zeros((len(left), len(start)), bool)
    for _ in range(2 if together else _WIDENINGS):
        rows = np.arange(len(left)) * (not together)
        counts = np.bincount(rows, minlength=int(together))
        changes = widened(np.array([is_wide.any(axis=0)]) if together else is_wide)
        found = sweep(today, changes, draws[left], counts, limits, ["heads", "draw_states"])
        passes[left] = found.draws["margin"] >= 0
        highest[left] = np.fmax(highest[left], found.heads[rows, nodes[left]])
        drops = found.draw_heads[:, start] - found.draw_heads[:, end]
        pulls = found.draw_sensitivities[:, end] - found.draw_sensitivities[:, start]
        helps = (drops * pulls > 0) & (np.abs(drops) > _HELPS_M) & ~is_wide
        goes_on = ~passes[left] & helps.any(axis=1)
        left, is_wide = left[goes_on], (is_wide | helps)[goes_on]
    causes = np.where(highest < draws["least_head"], TOO_HIGH, WEAK_SOURCE)
    return np.where(passes, "", causes).astype(object)
