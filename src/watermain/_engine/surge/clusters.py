"""The heads of one cluster at the new time.

Every law rises with the head, so the excesses are the gradient of a convex function. Newton's
method with a search along each step then always closes in, across the kinks of valves and cavities.
"""

import math

from watermain._engine.compile import inner
from watermain._engine.surge.laws import joint_flow, node_excess
from watermain._engine.surge.records import Grid

_HEAD_ERROR = 1e-7
_MOST_ITERATIONS, _MOST_HALVINGS = 200, 60


@inner
def solve_cluster(grid: Grid, cluster: int, step_s: float) -> bool:
    """Leaves them in `trial`. Returns whether they settled."""
    first, stop = grid.cluster_nodes[cluster], grid.cluster_nodes[cluster + 1]
    _linearise(grid, cluster, step_s)
    for _ in range(_MOST_ITERATIONS):
        _eliminate(grid, first, stop)
        longest = 0.0
        for n in range(first, stop):
            longest = max(longest, abs(grid.steps[n]))
        if longest < _HEAD_ERROR:
            _move(grid, first, stop, 1.0)
            return True
        falling = _along_step(grid, first, stop)
        low, high, at, share = 0.0, 1.0, 0.0, 1.0
        for _ in range(_MOST_HALVINGS):
            _move(grid, first, stop, share - at)
            _linearise(grid, cluster, step_s)
            at, rising = share, _along_step(grid, first, stop)
            if rising > -0.5 * falling:
                high = share
            elif rising < 0.5 * falling and share < 1:
                low = share
            else:
                break
            share = (low + high) / 2
    return False


@inner
def _move(grid: Grid, first: int, stop: int, share: float) -> None:
    for n in range(first, stop):
        grid.nodes[n].trial += share * grid.steps[n]


@inner
def _along_step(grid: Grid, first: int, stop: int) -> float:
    total = 0.0
    for n in range(first, stop):
        total += grid.excesses[n] * grid.steps[n]
    return total


@inner
def _linearise(grid: Grid, cluster: int, step_s: float) -> None:
    nodes, matrix, offsets = grid.nodes, grid.matrix, grid.row_offsets
    stop = grid.cluster_nodes[cluster + 1]
    for n in range(grid.cluster_nodes[cluster], stop):
        for column in range(grid.row_firsts[n], n):
            matrix[offsets[n] + column] = 0.0
        grid.excesses[n], matrix[offsets[n] + n] = node_excess(nodes[n], nodes[n].trial, step_s)
    for joint in grid.joints[grid.cluster_joints[cluster] : grid.cluster_joints[cluster + 1]]:
        start, end = joint.start, joint.end
        flow, slope = joint_flow(joint, nodes[start].trial - nodes[end].trial, step_s)
        if start < stop:
            grid.excesses[start] += flow
            matrix[offsets[start] + start] += slope
        if end < stop:
            grid.excesses[end] -= flow
            matrix[offsets[end] + end] += slope
        if start < stop and end < stop:
            matrix[offsets[max(start, end)] + min(start, end)] -= slope


@inner
def _eliminate(grid: Grid, first: int, stop: int) -> None:
    """Cholesky's method within the envelope, which turns the excesses into steps."""
    matrix, offsets, firsts, steps = grid.matrix, grid.row_offsets, grid.row_firsts, grid.steps
    for row in range(first, stop):
        value, least = -grid.excesses[row], 1e-15 * matrix[offsets[row] + row]
        for column in range(firsts[row], row + 1):
            entry = matrix[offsets[row] + column]
            for k in range(max(firsts[row], firsts[column]), column):
                entry -= matrix[offsets[row] + k] * matrix[offsets[column] + k]
            if column < row:
                matrix[offsets[row] + column] = entry = entry / matrix[offsets[column] + column]
                value -= entry * steps[column]
            else:
                matrix[offsets[row] + row] = math.sqrt(max(entry, least))
        steps[row] = value / matrix[offsets[row] + row]
    for row in range(stop - 1, first - 1, -1):
        steps[row] /= matrix[offsets[row] + row]
        for column in range(firsts[row], row):
            steps[column] -= matrix[offsets[row] + column] * steps[row]
