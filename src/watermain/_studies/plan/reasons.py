"""Why a hydrant still fails: whether any pipes at all could mend it."""

from __future__ import annotations

from functools import partial

import numpy as np

from watermain._engine.solver import Solver
from watermain._engine.variants import PipeChanges, sweep
from watermain._studies.hydrants.choice import Nodes
from watermain._studies.parallel import Workers, cut
from watermain._studies.plan.fires import Fires

CUT_OFF, TOO_HIGH, WEAK_SOURCE = "cut off", "too high", "source too weak"
BUDGET, FLAGGED, NOT_FOUND = "beyond the budget", "only with a flag", "no works found"
UNMENDABLE = (CUT_OFF, TOO_HIGH, WEAK_SOURCE)

_WIDE_MM = 1500.0  # at least; a fire then loses millimetres to the kilometre
_WIDENINGS = 5
_HELPS_M = 1e-3


def why_unmendable(today: Solver, fires: Fires, hydrants: Nodes, workers: Workers) -> np.ndarray:
    """By hydrant, the reason; or nothing, if it passes once pipes have next to no resistance.

    Widening every pipe can drain one tank into another. So where that fails, only the pipes that
    would help the hydrant are widened, again and again.
    """
    reasons = np.where(today.is_supplied[fires.nodes[hydrants]], "", CUT_OFF).astype(object)
    blocks = [hydrants[block] for block in cut(len(hydrants), today.block_size(200) // 8 + 1)]
    found = workers.map(partial(_reasons, today, fires), blocks, "Judging the rest")
    return np.where(reasons == "", np.concatenate([reasons[:0], *found]), reasons)


def _widened(today: Solver, is_wide: np.ndarray) -> PipeChanges:
    """One variant for each row."""
    arrays, pipes = today.arrays, today.placed_pipes[np.nonzero(is_wide)[1]]
    return PipeChanges(
        is_wide.sum(axis=1),
        pipes,
        arrays.ends[0][pipes],
        arrays.ends[1][pipes],
        arrays.pipes["length_m"][pipes],
        np.maximum(3 * arrays.pipes["diameter_mm"][pipes], _WIDE_MM),
        arrays.pipes["roughness"][pipes],
    )


def _reasons(today: Solver, fires: Fires, hydrants: Nodes) -> np.ndarray:
    limits, nodes = fires.limits(today, 0.0), fires.nodes[hydrants]
    draws = fires.draws(today, hydrants, limits, 0.0)
    start, end = (ends[today.placed_pipes] for ends in today.arrays.ends)
    found = sweep(
        today, _widened(today, np.ones((1, len(start)), bool)), draws, None, limits, ["heads"]
    )
    passes, highest = found.draws["margin"] >= 0, np.fmax(found.heads[0], today.heads)[nodes]
    left = np.flatnonzero(~passes)
    is_wide = np.zeros((len(left), len(start)), bool)
    for _ in range(_WIDENINGS):
        counts = np.ones(len(left), int)
        changes = _widened(today, is_wide)
        found = sweep(today, changes, draws[left], counts, limits, ["heads", "draw_states"])
        passes[left] = found.draws["margin"] >= 0
        highest[left] = np.fmax(highest[left], found.heads[np.arange(len(left)), nodes[left]])
        drops = found.draw_heads[:, start] - found.draw_heads[:, end]
        pulls = found.draw_falls[:, end] - found.draw_falls[:, start]
        helps = (drops * pulls > 0) & (np.abs(drops) > _HELPS_M) & ~is_wide
        goes_on = ~passes[left] & helps.any(axis=1)
        left, is_wide = left[goes_on], (is_wide | helps)[goes_on]
    causes = np.where(highest < draws["least_head"], TOO_HIGH, WEAK_SOURCE)
    return np.where(passes, "", causes).astype(object)
