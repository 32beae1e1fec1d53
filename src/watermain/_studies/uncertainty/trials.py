"""Samples solved at rest and with each fire."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from watermain._engine.extended.operation import SOLVED
from watermain._engine.model.records import NONE, Floats, Records
from watermain._engine.steady.solver import Snapshot
from watermain._engine.sweeps.variants import sweep
from watermain._studies.hydrants.choice import Nodes
from watermain._studies.parallel import Shared, Workers
from watermain._studies.plan.fires import Fires
from watermain._studies.uncertainty.samples import Sampler
from watermain._studies.variants.bases import origin_of

_MOST_IN_BLOCK = 32


class Tried(NamedTuple):
    heads: Floats  # by solved sample and node
    passes: np.ndarray  # by hydrant, in how many of them
    failures: list[tuple[int, str]]
    limiting: np.ndarray  # a row for each fire that fails: its hydrant, and the node lowest in it


class Samples(Shared):
    """A hydrant passes by the rule of `plan`, with the consumers who have pressure in a sample."""

    def __init__(
        self, state: Snapshot, sampler: Sampler, fires: Fires | None, hydrants: Nodes
    ) -> None:
        self._origin, self._sampler = origin_of(state), sampler
        self._limits: Records | None = None
        self._draws: Records | None = None
        if fires is not None:
            self._limits = limits = fires.limits(state, 0.0)
            limits["is_waivable"] = True
            self._draws = fires.draws(state, hydrants, limits, 0.0)
        self._hydrant_count = len(hydrants)

    def _tried(self, samples: range) -> Tried:
        origin, count = self._origin, len(samples)
        found = sweep(
            origin,
            draws=None if self._draws is None else np.tile(self._draws, count),
            draw_counts=np.full(count, self._hydrant_count),
            limits=self._limits,
            keep=["heads"],
            edits=self._sampler.edits(origin, samples),
        )
        is_solved = found.outcomes == SOLVED
        draws = found.draws.reshape(count, self._hydrant_count)[is_solved]
        passes = draws["margin"] >= 0
        failed = draws[~passes]
        nodes, is_elsewhere = failed["node"].astype(np.intp), failed["binding"] != NONE
        if self._limits is not None:
            nodes[is_elsewhere] = self._limits["element"][failed["binding"][is_elsewhere]]
        failures = [
            (samples[n], origin.reason(found.outcomes[n])) for n in np.flatnonzero(~is_solved)
        ]
        limiting = np.c_[np.nonzero(~passes)[1], nodes]
        return Tried(found.heads[is_solved], passes.sum(axis=0), failures, limiting)

    def solve(self, count: int, workers: Workers, add: Callable[[Tried], None]) -> None:
        size = min(self._origin.block_size(10**6) // (self._hydrant_count + 1) + 1, _MOST_IN_BLOCK)

        def tried(first: int) -> Tried:
            return self._tried(range(first, min(first + size, count)))

        workers.each(tried, range(0, count, size), "Solving samples", add)


def pass_percents(
    state: Snapshot, fires: Fires, hydrants: Nodes, count: int, workers: Workers
) -> Floats:
    """With the usual spreads. A sample without a solution counts as a failure."""
    passes: list[np.ndarray] = []
    samples = Samples(state, Sampler.of(state.arrays), fires, hydrants)
    samples.solve(count, workers, lambda tried: passes.append(tried.passes))
    return np.asarray(100 * np.sum(passes, axis=0) / count)
