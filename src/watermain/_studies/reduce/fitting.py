"""Sizing the new pipes and sharing out the demand, so that the heads match the whole model's."""

from collections.abc import Iterator

import numpy as np

from watermain._engine.model.records import Floats
from watermain._network.model import operated_links
from watermain._network.schema import Columns
from watermain._studies.reduce.elimination import Skeleton
from watermain._studies.reduce.equivalents import first_sizes, pruned
from watermain._studies.reduce.protection import watched_nodes
from watermain._studies.reduce.record import Record
from watermain._studies.reduce.replay import Outcome, Replay

_MOST_NODES = 200  # the algebra is dense; beyond this, elimination alone must do
_MOST_NODES_TO_REFIT = 40
_MOST_EFFORT = 1e8  # entries of inverted matrices: some seconds
_CLOSE_ENOUGH_M = 1e-4
_PRUNINGS = 0.1, 0.02
_HOPELESS = 2.0  # times the allowed error
_TANK_WEIGHT = 2.0
_SWITCH_WEIGHTS = 10.0, 40.0, 160.0
_PULL_M = 0.01  # the mean error that is worth a factor e on one demand
_DIAMETER_PULL = 2.6  # capacity goes with this power of the diameter
_MOST_STEPS = 10
_LEAST_GAIN = 0.02
_LONGEST_STEP = 1.0
_DAMPING = 0.05


Version = tuple[Skeleton, Columns, Floats]  # with its new pipes and its demands


class Fitter:
    """It counts its effort, and not its time, so that the answer is the same on any machine."""

    def __init__(self, full: Record, limit_m: float) -> None:
        self.full, self.limit_m, self._effort_left = full, limit_m, _MOST_EFFORT

    def versions(self, left: Skeleton) -> Iterator[Version]:
        """Yields those with few pipes come first, and the last is not fitted."""
        if len(left.nodes) <= _MOST_NODES and self._effort_left > 0:
            for negligible in _PRUNINGS[: 1 + (len(left.nodes) <= _MOST_NODES_TO_REFIT)]:
                yield from self._fits(sparse := pruned(left, negligible))
                if len(sparse.edges) == len(left.edges):
                    break
        yield left, first_sizes(self.full, left), left.demands

    def _fits(self, left: Skeleton) -> Iterator[Version]:
        replay = Replay(self.full, left, first_sizes(self.full, left))
        unknowns = np.zeros(replay.unknowns)
        outcome, pulls = replay.solve(unknowns), np.full(len(unknowns), _PULL_M)
        pulls[: len(left.pairs)] *= _DIAMETER_PULL
        for weights in _weightings(self.full, left.nodes):
            for _ in range(_MOST_STEPS):
                unknowns, outcome, gain = _step(replay, unknowns, outcome, weights, pulls)
                if not gain > _LEAST_GAIN or replay.effort > self._effort_left:
                    break
            yield left, replay.pipes(unknowns), replay.demands(unknowns)
            is_hopeless = np.abs(outcome.errors).max() > _HOPELESS * self.limit_m
            if is_hopeless or replay.effort > self._effort_left:
                break
        self._effort_left -= replay.effort


def _weightings(full: Record, nodes: np.ndarray) -> Iterator[Floats]:
    """By state and node, with ever more stress on the levels at which something switches."""
    arrays, is_at_limit = full.solver.arrays, full.is_at_limit[:, nodes]
    is_tank = nodes >= arrays.span["tanks"].start
    is_watched = is_tank & np.isin(arrays.node_ids[nodes], list(watched_nodes(arrays.net)))
    is_operated = np.isin(arrays.link_ids, list(operated_links(arrays.net)))
    switches = np.diff(full.is_shut[:, is_operated], axis=0).any(axis=1, keepdims=True)
    decides = np.zeros(is_at_limit.shape, bool)
    decides[:-1] = switches & is_watched | is_at_limit[1:] & ~is_at_limit[:-1]
    for weight in _SWITCH_WEIGHTS if decides.any() else _SWITCH_WEIGHTS[:1]:
        yield np.where(decides, weight, np.where(is_tank, _TANK_WEIGHT, 1)) / np.sqrt(decides.size)


def _step(
    replay: Replay, unknowns: Floats, outcome: Outcome, weights: Floats, pulls: Floats
) -> tuple[Floats, Outcome, float]:
    """A Gauss-Newton step, shortened until it helps, and the share of the cost that it saves."""

    def cost(unknowns: Floats, outcome: Outcome) -> float:
        return float(np.square(weights * outcome.errors).sum() + np.square(pulls * unknowns).sum())

    if not (before := cost(unknowns, outcome)) > _CLOSE_ENOUGH_M**2:
        return unknowns, outcome, 0.0
    rows = (replay.derivatives(unknowns, outcome) * weights[..., None]).reshape(-1, len(pulls))
    gradient = (weights * outcome.errors).ravel() @ rows + pulls**2 * unknowns
    # Damping in proportion to the misfit keeps far steps short and leaves near ones whole.
    step = -np.linalg.solve(rows.T @ rows + np.diag(pulls**2 + _DAMPING * before), gradient)
    step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
    for share in 1.0, 0.4, 0.1:
        moved = unknowns + share * step
        if (after := cost(moved, trial := replay.solve(moved, outcome.flows))) < before:
            return moved, trial, 1 - after / before
    return unknowns, outcome, 0.0
