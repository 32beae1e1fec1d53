"""What the hydrants give with and without the proposed pipes, as far as time allows."""

import math
from collections.abc import Sequence

import numpy as np

from watermain._engine.model.records import Floats
from watermain._engine.steady.solver import Snapshot
from watermain._studies.hydrants.flows import open_flows
from watermain._studies.hydrants.study import mean_of_known
from watermain._studies.parallel import Workers
from watermain._studies.reinforce.objectives import Aim

_FEW = 64


class HydrantFlows:
    """Wide open, by hydrant of the aim; NaN where they have not been measured."""

    def __init__(self, aim: Aim, workers: Workers) -> None:
        self._aim, self._workers = aim, workers
        self._flows: dict[int, Floats] = {}
        self._opened: dict[int, np.ndarray] = {}

    def of(self, solver: Snapshot) -> Floats:
        return self._flows.setdefault(id(solver), np.full(len(self._aim.hydrants), np.nan))

    def opened(self, solver: Snapshot) -> np.ndarray:
        return self._opened.setdefault(id(solver), np.zeros(len(self._aim.hydrants), bool))

    def measure_few(self, solvers: Sequence[Snapshot]) -> None:
        count = len(self._aim.hydrants)
        self._open(solvers, np.arange(0, count, count // _FEW + 1))

    def measure(self, solvers: Sequence[Snapshot], in_samples: bool) -> None:
        """With `in_samples`, all states are known at the same even sample wherever this is cut."""
        count, size = len(self._aim.hydrants), solvers[0].block_size(256) * self._workers.threads
        samples = math.ceil(count / size) if in_samples else 1
        for first in range(samples):
            self._open(solvers, np.arange(first, count, samples))

    def _open(self, solvers: Sequence[Snapshot], places: np.ndarray) -> None:
        aim = self._aim
        for solver in solvers:
            if len(left := places[~self.opened(solver)[places]]):
                flows = open_flows(solver, aim.hydrants[left], aim.loss, self._workers)
                self.of(solver)[left], self.opened(solver)[left] = flows, True

    def gain_percent(self, before: Snapshot, after: Snapshot) -> float:
        was, now = self.of(before), self.of(after)
        mean = mean_of_known(np.where(np.isnan(now), np.nan, was))
        return 100 * mean_of_known(now - was) / mean if mean > 0 else math.nan
