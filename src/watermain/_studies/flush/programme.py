"""The order of the runs: from the sources outward, the widest mains first."""

import heapq
from collections import Counter
from collections.abc import Iterator
from itertools import count

import numpy as np

from watermain._engine.model.records import Flags
from watermain._studies.flush.quick import quick_runs
from watermain._studies.flush.runs import NO_VALVE, UNCLEAN, Failure, Run, Scourer
from watermain._studies.flush.streets import Step, Way
from watermain._studies.progress import progress_listener

NO_HYDRANT, TOO_SHORT = "no hydrant lies beyond it", "it is too short for a run of its own"

_LEAST_RUN_M, _MOST_WAITS = 15.0, 4


class Programme:
    """A main is taken up from a node that clean mains reach, or mains that had to be given up."""

    def __init__(self, scourer: Scourer, is_urgent: Flags, most_m: float) -> None:
        self._scourer, self._streets, self._most_m = scourer, scourer.streets, most_m
        self._is_urgent, self._arrivals = is_urgent, count()
        self.reasons: dict[int, str] = {}  # of the mains that were given up
        self._waits = Counter[int]()
        self._reached: set[int] = set()
        self._queue: list[tuple[bool, float, int, int, Step]] = []
        self._waiting: dict[tuple[int, Step], int] = {}  # and for which main

    def runs(self) -> Iterator[Run]:
        """Mains that were given up get a second try, when all around them is clean."""
        scourer, total = self._scourer, self._scourer.is_dirty.sum()
        for _ in range(2):
            self._reached.clear()
            for source in self._streets.sources:
                self._reach(source)
            while self._queue or self._end_a_wait():
                *_, start, step = heapq.heappop(self._queue)
                if scourer.is_dirty[step[0]]:
                    yield from self._take_up(start, step)
                progress_listener.get()("Flushing", total - scourer.is_spared.sum(), total)
        yield from quick_runs(scourer, _LEAST_RUN_M)

    def _take_up(self, start: int, step: Step) -> Iterator[Run]:
        if isinstance(found := self._best_run(start, step), Run):
            self._scourer.note(found)
            for pipe in found.scoured:
                self._pass(pipe)
            yield found
        elif found.blocker is not None and self._may_wait(step[0]):
            self._waiting[start, step] = found.blocker
        else:
            self._give_up(step[0], found.reason)

    def _may_wait(self, pipe: int) -> bool:
        self._waits[pipe] += 1
        return bool(self._scourer.is_spared[pipe]) and self._waits[pipe] <= _MOST_WAITS

    def _offer(self, start: int, step: Step) -> None:
        """Of equals the latest comes first, so that the crew works on from where it is."""
        rank = (
            not self._is_urgent[step[0]],
            -self._streets.diameters[step[0]],
            -next(self._arrivals),
        )
        heapq.heappush(self._queue, (*rank, start, step))

    def _reach(self, first: int) -> None:
        stack, scourer = [first], self._scourer
        while stack:
            if (node := stack.pop()) in self._reached:
                continue
            self._reached.add(node)
            for link, beyond in self._streets.onward[node]:
                is_pipe = link < self._streets.pipe_count
                if is_pipe and scourer.is_dirty[link] and scourer.is_wanted[link]:
                    self._offer(node, (link, beyond))
                if not is_pipe or not scourer.is_spared[link]:
                    stack.append(beyond)

    def _pass(self, pipe: int) -> None:
        for node in self._streets.starts[pipe], self._streets.ends[pipe]:
            for link, beyond in self._streets.onward[node] if node in self._reached else ():
                if link == pipe:
                    self._reach(beyond)

    def _give_up(self, pipe: int, reason: str) -> None:
        """Other runs may now draw through it."""
        if self.reasons.get(pipe, UNCLEAN) in (UNCLEAN, NO_VALVE):  # these often hide the cause
            self.reasons[pipe] = reason
        self._scourer.is_spared[pipe] = False
        self._pass(pipe)

    def _end_a_wait(self) -> bool:
        """Takes up the mains whose obstacle is gone. If none is, the widest must give way."""
        scourer, diameters = self._scourer, self._streets.diameters
        while not self._queue:
            waiting = {key: b for key, b in self._waiting.items() if scourer.is_spared[key[1][0]]}
            self._waiting = {key: b for key, b in waiting.items() if scourer.is_spared[b]}
            if not waiting:
                return False
            for key in [key for key in waiting if key not in self._waiting]:
                self._offer(*key)
            if not self._queue:
                self._give_up(
                    max((step[0] for _, step in waiting), key=diameters.__getitem__), UNCLEAN
                )
        return True

    def _best_run(self, start: int, first: Step) -> Run | Failure:
        """The longest way, or else half of it, and so on."""
        streets, is_dirty = self._streets, self._scourer.is_dirty
        steps = streets.longest(start, first, is_dirty, self._most_m).steps
        while True:
            targets = [link for link, _ in steps if link < streets.pipe_count]
            found: Run | Failure = Failure(NO_HYDRANT)
            if way := streets.to_hydrant(Way(start, steps), self._most_m):
                is_worth = sum(streets.lengths[link] for link in way.links) >= _LEAST_RUN_M
                found = self._scourer.cleanest(way, targets) if is_worth else Failure(TOO_SHORT)
            if isinstance(found, Run) or len(steps) == 1:
                return found
            steps = steps[: len(steps) // 2]


def with_feeds(scourer: Scourer, is_chosen: Flags) -> Flags:
    """Returns those mains, and those on the easiest way from a source to each."""
    streets, resistances = scourer.streets, scourer.trials.today.model.links["resistance"].tolist()
    queue: list[tuple[float, int, Step | None]] = [(0.0, node, None) for node in streets.sources]
    feeds: dict[int, Step | None] = {}
    while queue:
        loss, node, feed = heapq.heappop(queue)
        if node not in feeds:
            feeds[node] = feed
            for link, beyond in streets.onward[node]:
                if beyond not in feeds:
                    heapq.heappush(queue, (loss + resistances[link] + 1e-9, beyond, (link, node)))
    is_needed, ranks = np.zeros(len(resistances), bool), {node: n for n, node in enumerate(feeds)}
    for pipe in np.flatnonzero(is_chosen):
        feed = feeds.get(
            min(streets.starts[pipe], streets.ends[pipe], key=lambda n: ranks.get(n, np.inf))
        )
        while feed and not is_needed[feed[0]]:
            is_needed[feed[0]], feed = True, feeds[feed[1]]
    return is_chosen | is_needed[: len(is_chosen)]
