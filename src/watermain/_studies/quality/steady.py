"""Age and shares where the flows never change: one linear system, and two walks."""

from collections.abc import Sequence
from graphlib import TopologicalSorter

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from watermain._engine.model.records import Floats
from watermain._engine.quality import records as q
from watermain._engine.quality.carrier import pipe_volumes
from watermain._engine.steady.solver import Snapshot
from watermain._network.graph import PathFinder, flow_ends, strong_components
from watermain._studies.quality.course import Course
from watermain._units import HOUR_S

_STILL = 1e-7  # m³/s


def steady_course(solver: Snapshot, kind: int, sources: Sequence[int]) -> Course:
    """As one report at time zero. Water that no flow renews has no age, and is NaN.

    A tank that is draining counts as a source of new water.
    """
    arrays, flows, nodes = solver.arrays, solver.state.links["flow"], solver.state.nodes
    count, junctions, volumes = len(nodes), arrays.count("junctions"), pipe_volumes(arrays)
    ups, downs = flow_ends(arrays, flows)
    outflows = nodes["delivered"] + nodes["leakage"]
    is_fixed = (np.arange(count) >= junctions) & (outflows < -_STILL)
    is_fixed[arrays.span["reservoirs"]] = True
    is_fixed[[node for node in sources if outflows[node] >= 0 and node < junctions]] = True
    entering = np.where(is_fixed, 1.0, np.where(outflows < -_STILL, -outflows, 0.0))
    hours = volumes / np.maximum(np.abs(flows), _STILL) / HOUR_S
    feeds = (np.abs(flows) > _STILL) & ~is_fixed[downs]
    travel_times = PathFinder(count, ups[feeds], downs[feeds], hours[feeds], is_directed=True)
    youngest = travel_times.distances(np.flatnonzero(entering))
    is_fed = np.isfinite(youngest)
    feeds &= is_fed[ups]
    up, down, flow, transit = ups[feeds], downs[feeds], np.abs(flows[feeds]), hours[feeds]

    inflows = np.where(is_fed, np.bincount(down, flow, count) + entering, 1.0)
    mixing = sparse.csc_array((flow, (down, up)), shape=(count, count))
    solve = splu(sparse.csc_array(sparse.diags_array(inflows) - mixing)).solve
    delays = sparse.csr_array((flow * transit, (down, up)), shape=(count, count))
    births = -solve(delays @ np.ones(count))
    if kind == q.AGE:
        channels = np.column_stack(
            [births, 0 * births, -youngest, -_oldest(count, up, down, transit)]
        )
        channels[:, q.EARLIEST_BIRTH] = np.minimum(channels[:, q.EARLIEST_BIRTH], births)
        growth = np.tile([1.0, 0, 0, 2], (len(flows), 1))  # along a pipe, in half transits
    else:
        origins = np.zeros((count, len(sources)))
        origins[sources, range(len(sources))] = entering[list(sources)]
        shares = solve(origins)
        unnamed = (1 - shares.sum(axis=1)).clip(min=0)
        channels = np.column_stack([births, unnamed, shares, -solve(delays @ shares)])
        growth = np.column_stack([np.ones(len(flows)), 0 * flows, 0 * shares[ups], shares[ups]])
    channels[~is_fed] = np.nan
    in_pipes = np.where(
        (np.abs(flows) > _STILL)[:, None], channels[ups] - growth * hours[:, None] / 2, np.nan
    )
    contents = np.column_stack(
        [np.r_[volumes, solver.state.volumes], np.r_[in_pipes, channels[arrays.span["tanks"]]]]
    )
    draws = np.where(np.arange(count) < junctions, outflows.clip(min=0), 0.0)
    rows, zero = np.column_stack([channels, draws])[None], np.zeros(1, int)
    return Course(
        zero, rows, contents[None], zero, np.array([flows, -flows]).clip(min=0), zero, rows, True
    )


def _oldest(count: int, up: np.ndarray, down: np.ndarray, hours: Floats) -> Floats:
    """Some of the water in a loop goes round for ever."""
    loops = strong_components(count, up, down)
    oldest = np.where(np.bincount(loops)[loops] > 1, np.inf, 0.0)
    feeders: dict[int, list[tuple[int, float]]] = {}
    for source, node, transit in zip(up.tolist(), down.tolist(), hours.tolist(), strict=True):
        if oldest[node] == 0:
            feeders.setdefault(node, []).append((source, transit))
    for node in TopologicalSorter(
        {n: [s for s, _ in fed] for n, fed in feeders.items()}
    ).static_order():
        oldest[node] = max(
            (oldest[s] + transit for s, transit in feeders.get(node, ())), default=oldest[node]
        )
    return oldest
