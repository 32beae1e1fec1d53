"""A good design to start from, by linear programmes on the present flows.

Each programme lets every pipe be made of neighbouring sizes. What a size would lose at the present
flow, times the engine's derivative of each critical head by that loss, gives the heads.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from watermain._engine.laws.pipe_law import link_losses
from watermain._engine.model.records import Floats
from watermain._engine.steady.solver import Snapshot
from watermain._errors import SolveError
from watermain._studies.derivatives import Derivatives
from watermain._studies.progress import heartbeat
from watermain._studies.size_pipes.problem import DesignProblem

_MOST_HEADS = 150
_MOST_TERMS = 120_000  # heads times pipes
_MOST_LOADS = 4


def guided(problem: DesignProblem, design: np.ndarray, steps: int) -> np.ndarray:
    for _ in range(steps):
        heartbeat()
        try:
            improved = _step(problem, design)
        except SolveError:
            break
        if (improved == design).all():
            break
        design = improved
    return design


def _critical(solver: Snapshot, margins: Floats, count: int) -> np.ndarray:
    """The junctions with least to spare; first those that have less than all their neighbours."""
    spare = np.r_[margins, np.full(len(solver.heads) - len(margins), np.inf)]
    (start, end), around = solver.arrays.ends, spare.copy()
    np.minimum.at(around, np.r_[start, end], spare[np.r_[end, start]])
    order = np.lexsort((spare, around < spare))
    return np.asarray(order[np.isfinite(spare[order])][:count])


def _step(problem: DesignProblem, design: np.ndarray) -> np.ndarray:
    sizes, terms, count = problem.sizes, problem.terms, len(design)
    near = (design[:, None] + (-1, 1)).clip(sizes.starts[:-1, None], sizes.widest[:, None])
    cost_increase = terms.costs[near] - terms.costs[design, None]
    solvers = [problem.solved(design, state) for state in problem.states]
    heads = np.array([solver.heads[: terms.lowest_heads.shape[1]] for solver in solvers])
    margins = np.nan_to_num(heads - terms.lowest_heads, nan=np.inf, posinf=np.inf)
    loads = np.argsort(margins.min(axis=1), kind="stable")[:_MOST_LOADS]
    watched = max(min(_MOST_HEADS, _MOST_TERMS // count) // len(loads), 4)
    falls, spare, bounds = [], [], np.ones(near.shape)
    for load in loads:
        state = Derivatives(solver := solvers[load])
        flows, laws = state.flows[sizes.pipes], sizes.laws[np.c_[design, near].ravel()]
        losses = link_losses(solver, laws, np.repeat(flows, 3))[0].reshape(-1, 3)
        fastest = terms.highest_velocities[load]
        bounds[np.abs(flows) > fastest * terms.flow_areas[near[:, 0]], 0] = 0
        cost_increase[np.abs(flows) > fastest * terms.flow_areas[design], 1] = -1
        for node in _critical(solver, margins[load], watched):
            rises = state.head_row(node).per_loss[sizes.pipes, None] * (
                losses[:, 1:] - losses[:, :1]
            )
            falls.append(np.where(np.abs(rises) > 1e-3, -rises, 0).ravel())
            spare.append(margins[load, node])
    if not falls:
        return np.where(bounds[:, 0] > 0, near[:, 0], design)
    # A slack at a high price keeps the programme feasible when the design is far from it.
    blocks: Any = [
        [sparse.csr_array(np.array(falls)), -sparse.eye_array(len(falls))],
        [sparse.kron(sparse.eye_array(count), np.ones((1, 2))), None],
    ]
    scale = np.abs(cost_increase).mean() + 1e-9
    found = linprog(
        np.r_[cost_increase.ravel() / scale, np.full(len(falls), 100.0)],
        sparse.block_array(blocks),
        np.r_[spare, np.ones(count)],
        bounds=np.c_[
            np.zeros(2 * count + len(falls)), np.r_[bounds.ravel(), [np.inf] * len(falls)]
        ],
    )
    if found.x is None:
        return design
    shares = found.x[: 2 * count].reshape(near.shape)
    return np.where(shares.max(axis=1) > 0.5, near[range(count), shares.argmax(axis=1)], design)
