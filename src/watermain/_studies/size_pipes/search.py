"""Many short searches from different starts; the better half of them go on, for twice as long."""

import math
import time
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from watermain._engine.compile import working_time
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
_LEAST_SHARE = 0.05  # of a time limit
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
    def __init__(self, workers: Workers, seed: int, time_limit_s: float | None) -> None:
        self._workers, self._random = workers, np.random.default_rng(seed)
        self._limit_s = math.inf if time_limit_s is None else time_limit_s
        self._end = working_time() + self._limit_s
        self.solves, self.is_hurried = 0, False

    def _share(self, share: float) -> float:
        """Returns that share of the time that is left, but enough to mend a design."""
        return max(share * (self._end - working_time()), _LEAST_SHARE * self._limit_s)

    def cheapest(self, problem: DesignProblem) -> Design:
        # A run over time may yet show hours that the design must serve.
        sizes, is_run = problem.sizes, problem.sizes.arrays.net.times.duration_s > 0
        seconds, begun = self._share(0.6 if is_run else 0.95), working_time()
        drawn = self._random.integers(
            sizes.starts[:-1], sizes.starts[1:], (_STARTS, len(sizes.pipes))
        )
        starts = [
            sizes.widest,
            *(np.maximum(d, sizes.widest - 2 - n) for n, d in enumerate(drawn[1:])),
        ]
        starts[-1] = sizes.with_old_pipes_kept(starts[-1])
        if self._limit_s < math.inf:  # it may be the only draft, so it should have a short way
            starts.insert(0, sizes.as_modelled)
        found, effort = self._annealed(problem, starts, 1, seconds / 2, are_drafts=True), 1
        while len(found) > _FINALISTS and not is_interrupted():
            found, effort = found[: len(found) // 2], 2 * effort
            left_s = (seconds - (working_time() - begun)) / max(np.log2(len(found)), 1)
            later = self._annealed(problem, [f.design for f in found], effort, left_s)
            found = sorted([*found, *later])[: len(found)]
        return found[0]

    def nearby(self, problem: DesignProblem, design: np.ndarray, effort: float) -> Design:
        """From a design that was good under slightly other limits, and from the widest."""
        starts = [design, problem.sizes.widest]
        return self._annealed(problem, starts, effort, self._share(1 / 3), are_drafts=True)[0]

    def _annealed(
        self,
        problem: DesignProblem,
        starts: list[np.ndarray],
        effort: float,
        seconds: float,
        *,
        are_drafts: bool = False,
    ) -> list[Design]:
        """Best first. Drafts are first improved by linear programmes."""
        annealers: list[SizingSearch] = []
        begun, now = working_time(), time.time()
        with until_interrupted():
            if are_drafts:
                draft = partial(_guided, problem, now + seconds / 2)
                drafts = self._workers.map(draft, [*enumerate(starts)], "Drafting designs")
                starts = [design for design in drafts if design is not None]
                self.is_hurried |= len(starts) < len(drafts)
            unit = problem.usual_cost(min(starts, key=problem.sizes.cost))
            annealers = [
                problem.annealer(d, int(self._random.integers(2**62)), 2 * unit) for d in starts
            ]
            left_s = max(seconds - (working_time() - begun), seconds / 4)
            for temperature, share, moves in _stages(problem, effort, left_s, len(annealers)):
                work = partial(problem.annealed, unit * temperature, share, moves)
                annealers = self._workers.map(work, annealers)
        self.solves += sum(int(annealer.search["solves"][0]) for annealer in annealers)
        return sorted(map(_best_of, annealers)) or [Design(np.inf, np.inf, tuple(starts[0]))]


def _stages(
    problem: DesignProblem, effort: float, seconds: float, annealers: int
) -> Iterator[tuple[float, float, int]]:
    """Yields each one's temperature, share of broken limits, and moves."""
    count, load = len(problem.sizes.pipes), len(problem.solver.model.links) * len(problem.states)
    wanted = max(_MOVES_PER_PIPE * count, _LEAST_MOVES)
    moves = effort * min(wanted, max(_MOST_EFFORT / load, 5 * count))
    hot = float(np.clip(_HOT * moves / wanted, _WARM, _HOT))
    steps = max(int(moves * load / _STAGE_EFFORT), 20)
    each = int(min(moves / steps, max(seconds, 0) * _STAGE_EFFORT / (2 * load * annealers))) + 1
    for done in stages(
        f"Improving {annealers} designs", steps, seconds if seconds < math.inf else None
    ):
        yield geometric(hot, _COLD, done), geometric(*_BROKEN_SHARES, done), each


def _guided(
    problem: DesignProblem, last_start: float, start: tuple[int, np.ndarray]
) -> np.ndarray | None:
    """Returns None for all but the first start, once it is too late to begin."""
    number, design = start
    if number and time.time() > last_start:
        return None
    return guided(problem, design, _GUIDED_STEPS)


def _best_of(annealer: SizingSearch) -> Design:
    search = annealer.search[0]
    sizes = tuple(annealer.choices["best"].tolist())
    return Design(float(search["best_violation"]), round(float(search["best_cost"]), 4), sizes)
