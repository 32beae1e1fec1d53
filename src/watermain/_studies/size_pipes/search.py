"""Many short searches from different starts; the better half of them go on, for twice as long."""

import time
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from watermain._engine.search.sizing import SizingSearch
from watermain._studies.parallel import Workers
from watermain._studies.progress import is_interrupted, until_interrupted
from watermain._studies.searching import geometric, stages
from watermain._studies.size_pipes.guidance import guided
from watermain._studies.size_pipes.problem import DesignProblem

_STARTS, _FINALISTS = 16, 2
_MOVES_PER_PIPE, _LEAST_MOVES = 1500, 12_000  # of each start
_MOST_EFFORT = 1.2e7  # of each start: moves times links times loads
_STAGE_EFFORT = 2e6  # about 0.1 s
_GUIDED_STEPS = 12
# As shares of the mean cost of a pipe. A search that is short for its size must start cooler.
_HOT, _WARM, _COLD = 1.0, 0.1, 0.003
_BROKEN_SHARES = (0.5, 0.02)


class Design(NamedTuple):
    """They sort from best to worst. `fault` is the summed excess over all limits."""

    fault: float
    cost: float
    sizes: tuple[int, ...]

    @property
    def design(self) -> np.ndarray:
        return np.array(self.sizes)


class DesignSearch:
    def __init__(self, workers: Workers, seed: int) -> None:
        self._workers, self._random = workers, np.random.default_rng(seed)
        self.solves = 0

    def cheapest(self, problem: DesignProblem, time_limit_s: float | None) -> Design:
        sizes, begun = problem.sizes, time.monotonic()
        drawn = self._random.integers(
            sizes.starts[:-1], sizes.starts[1:], (_STARTS, len(sizes.pipes))
        )
        starts = [
            sizes.widest,
            *(np.maximum(d, sizes.widest - 2 - n) for n, d in enumerate(drawn[1:])),
        ]
        starts[-1] = sizes.with_old_pipes_kept(starts[-1])
        first_s = None if time_limit_s is None else time_limit_s / 4
        found, effort = self._annealed(problem, starts, 1, first_s, are_drafts=True), 1
        while len(found) > _FINALISTS and not is_interrupted():
            found, effort = found[: len(found) // 2], 2 * effort
            left_s = None
            if time_limit_s is not None:
                rounds = np.log2(2 * len(found) / _FINALISTS)
                left_s = (time_limit_s - (time.monotonic() - begun)) / rounds
            later = self._annealed(problem, [f.design for f in found], effort, left_s)
            found = sorted([*found, *later])[: len(found)]
        return found[0]

    def nearby(self, problem: DesignProblem, design: np.ndarray, effort: float) -> Design:
        """From a design that was good under slightly other limits, and from the widest."""
        starts = [design, problem.sizes.widest]
        return self._annealed(problem, starts, effort, None, are_drafts=True)[0]

    def _annealed(
        self,
        problem: DesignProblem,
        starts: list[np.ndarray],
        effort: float,
        seconds: float | None,
        *,
        are_drafts: bool = False,
    ) -> list[Design]:
        """Best first. Drafts are first improved by linear programmes."""
        annealers: list[SizingSearch] = []
        with until_interrupted():
            if are_drafts:
                starts = self._workers.map(partial(_guided, problem), starts, "Drafting designs")
            unit = problem.usual_cost(min(starts, key=problem.sizes.cost))
            annealers = [
                problem.annealer(d, int(self._random.integers(2**62)), 2 * unit) for d in starts
            ]
            for temperature, share, moves in _stages(problem, effort, seconds, len(annealers)):
                work = partial(problem.annealed, unit * temperature, share, moves)
                annealers = self._workers.map(work, annealers)
        self.solves += sum(int(annealer.search["solves"][0]) for annealer in annealers)
        return sorted(map(_best_of, annealers)) or [Design(np.inf, np.inf, tuple(starts[0]))]


def _stages(
    problem: DesignProblem, effort: float, seconds: float | None, annealers: int
) -> Iterator[tuple[float, float, int]]:
    """Yields each one's temperature, share of broken limits, and moves."""
    count, load = len(problem.sizes.pipes), len(problem.solver.model.links) * len(problem.states)
    wanted = max(_MOVES_PER_PIPE * count, _LEAST_MOVES)
    moves = effort * min(wanted, max(_MOST_EFFORT / load, 5 * count))
    hot = float(np.clip(_HOT * moves / wanted, _WARM, _HOT))
    steps = max(int(moves * load / _STAGE_EFFORT), 20)
    for done in stages(f"Improving {annealers} designs", steps, seconds):
        yield geometric(hot, _COLD, done), geometric(*_BROKEN_SHARES, done), int(moves / steps) + 1


def _guided(problem: DesignProblem, design: np.ndarray) -> np.ndarray:
    return guided(problem, design, _GUIDED_STEPS)


def _best_of(annealer: SizingSearch) -> Design:
    search = annealer.search[0]
    sizes = tuple(annealer.choices["best"].tolist())
    return Design(float(search["best_violation"]), round(float(search["best_cost"]), 4), sizes)
