"""Spreading blocks of work. A block's outcome is all that comes back from it."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from contextvars import ContextVar
from functools import wraps
from inspect import signature
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from watermain._engine.extended.audit import collecting_warnings
from watermain._results.data import AnyResult
from watermain._studies.parallel.checkpoint import Checkpoint, Saved, Tally
from watermain._studies.parallel.cluster import Cluster
from watermain._studies.progress import (
    heartbeat,
    is_interrupted,
    keeping_the_best,
    progress_listener,
)
from watermain._studies.recipe import repeatable

Block = TypeVar("Block")
Outcome = TypeVar("Outcome")
Options = ParamSpec("Options")

_setting: ContextVar[tuple[Cluster | None, Checkpoint | None]] = ContextVar(
    "setting", default=(None, None)
)


def with_workers(study: Callable[Options, AnyResult]) -> Callable[Options, AnyResult]:
    """Gives a study's `Workers` its `cluster` and `checkpoint`, and lets Ctrl-C keep its best.

    The study is also `repeatable`.
    """

    @wraps(study)
    def run(*positional: Options.args, **named: Options.kwargs) -> AnyResult:
        given = signature(study).bind(*positional, **named)
        given.apply_defaults()
        options, cluster, checkpoint = given.arguments, None, None
        with ExitStack() as stack:
            if (path := options.get("checkpoint")) is not None:
                checkpoint = stack.enter_context(closing(Checkpoint(path, study.__name__, options)))
            if options["cluster"] is not None:
                cluster = stack.enter_context(closing(Cluster(options["cluster"])))
            stack.callback(_setting.reset, _setting.set((cluster, checkpoint)))
            return keeping_the_best(lambda: study(*positional, **named))

    return repeatable(run)


class Workers:
    """Blocks are cut without regard to who runs them, so results do not depend on that."""

    def __init__(self, threads: int | None) -> None:
        usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
        self.threads = threads or len(usable) or os.cpu_count() or 1
        self._cluster, self._checkpoint = _setting.get()

    def __reduce__(self) -> tuple[type, tuple[int]]:
        """What has travelled to a worker works alone there."""
        return Workers, (1,)

    def map(
        self, work: Callable[[Block], Outcome], blocks: Sequence[Block], task: str = ""
    ) -> list[Outcome]:
        self.each(work, blocks, task, (outcomes := list[Outcome]()).append)
        return outcomes

    def gather(
        self, work: Callable[[Block], Any], blocks: Sequence[Block], task: str, tally: Tally
    ) -> None:
        """Add each outcome to the tally, in order. A checkpoint keeps the tally of a named task."""
        if self._checkpoint is None or not task or is_interrupted():
            self.each(work, blocks, task, tally.add)
            return
        with self._checkpoint.resumed(tally) as (done, add):
            self.each(work, blocks, task, add, done)

    def sweep(
        self, work: Callable[[Block], Any], blocks: Sequence[Block], task: str, kind: DTypeLike
    ) -> np.ndarray:
        """Returns the outcomes, which are arrays of that kind, end to end."""
        self.gather(work, blocks, task, tally := _Joined(np.dtype(kind)))
        return tally.saved()["joined"]

    def each(
        self,
        work: Callable[[Block], Outcome],
        blocks: Sequence[Block],
        task: str,
        add: Callable[[Outcome], None],
        first: int = 0,
    ) -> None:
        """Hand each outcome to `add`, in order, beginning with the `first` block."""
        report, left = progress_listener.get(), blocks[first:]
        outcomes: Any = (work(block) for block in left)
        if self._cluster and len(left) > 1 and not is_interrupted():
            outcomes = self._cluster.outcomes(work, left)
        elif self.threads > 1 and len(left) > 1:
            outcomes = _on_threads(work, left, self.threads)
        # Nothing but its outcome comes back from another thread, so nothing else does from this.
        with closing(outcomes), collecting_warnings(propagate=False):
            for done, outcome in enumerate(outcomes, first + 1):
                add(outcome)
                report(task, done, len(blocks))


ALONE = Workers(1)


def _on_threads(
    work: Callable[[Block], Outcome], blocks: Sequence[Block], threads: int
) -> Iterator[Outcome]:
    """Few blocks run ahead, which bounds the memory. A long one ends when it next reports."""
    is_over = threading.Event()

    def listen(task: str, done: float, total: float) -> None:
        if is_over.is_set():
            raise KeyboardInterrupt

    pool = ThreadPoolExecutor(threads, initializer=progress_listener.set, initargs=(listen,))
    waiting: deque[Future[Outcome]] = deque()
    try:
        for block in blocks:
            waiting.append(pool.submit(work, block))
            if len(waiting) > 2 * threads:
                yield _awaited(waiting.popleft())
        while waiting:
            yield _awaited(waiting.popleft())
    finally:
        is_over.set()
        pool.shutdown(cancel_futures=True)


def _awaited(future: Future[Outcome]) -> Outcome:
    """On Windows, Ctrl-C does not end a wait that has no timeout."""
    while not wait([future], 0.2).done:
        heartbeat()
    return future.result()


class _Joined:
    def __init__(self, kind: np.dtype[Any]) -> None:
        self._kind, self._parts = kind, [np.zeros(0, np.uint8)]

    def add(self, outcome: np.ndarray) -> None:
        self._parts.append(np.ascontiguousarray(outcome).view(np.uint8))  # records join slowly

    def saved(self) -> Saved:
        return {"joined": np.concatenate(self._parts).view(self._kind)}

    def restore(self, saved: Saved) -> None:
        self._parts = [saved["joined"].view(np.uint8)]


def cut(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
