"""Spreading blocks of work over threads, and telling whoever listens how far it has come."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from watermain._errors import InputError
from watermain._studies.progress import progress_listener

Block = TypeVar("Block")
Outcome = TypeVar("Outcome")


class Workers:
    """Blocks are cut without regard to the number of threads, so results do not depend on it."""

    def __init__(self, threads: int | None) -> None:
        if threads is not None and threads < 1:
            raise InputError(f"The number of threads is {threads}. Give 1 or more.")
        usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
        self.threads = threads or len(usable) or os.cpu_count() or 1

    def map(
        self, work: Callable[[Block], Outcome], blocks: Sequence[Block], task: str = ""
    ) -> Iterator[Outcome]:
        """Outcomes in order. Only a few blocks run ahead, which bounds the memory."""
        report = progress_listener.get()
        for done, outcome in enumerate(self._outcomes(work, blocks), 1):
            if task:
                report(task, done, len(blocks))
            yield outcome

    def run(self, work: Callable[[Block], object], blocks: Sequence[Block], task: str = "") -> None:
        deque(self.map(work, blocks, task), maxlen=0)

    def _outcomes(
        self, work: Callable[[Block], Outcome], blocks: Sequence[Block]
    ) -> Iterator[Outcome]:
        if self.threads == 1 or len(blocks) < 2:
            yield from map(work, blocks)
            return
        pool = ThreadPoolExecutor(self.threads)
        waiting: deque[Future[Outcome]] = deque()
        try:
            for block in blocks:
                waiting.append(pool.submit(work, block))
                if len(waiting) > 2 * self.threads:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


def cut(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
