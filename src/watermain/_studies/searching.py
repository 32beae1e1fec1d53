"""What the annealing and the genetic searches share: their pace, their cooling and their end."""

import math
import time
from collections.abc import Iterator
from itertools import count

from watermain._studies.progress import progress_listener


def stages(task: str, steps: int, seconds: float | None) -> Iterator[float]:
    """Yields and reports the share of a search that is done, from 0 up to and including 1.

    The share goes by the clock if there is a time limit. Otherwise it grows in equal steps, so
    that a seed repeats its answer.
    """
    begun = time.monotonic()
    for step in count():
        spent = time.monotonic() - begun
        yield (done := min(step / steps if seconds is None else spent / max(seconds, 1e-9), 1))
        progress_listener.get()(task, done, 1)
        if done == 1:
            return


def geometric(first: float, last: float, done: float) -> float:
    """Returns the value of a geometric schedule, such as a temperature, at a share of the way."""
    return float(first * (last / first) ** done)


class Stagnation:
    """Tells when a search has gone `patience` rounds without a better score."""

    def __init__(self, patience: float, least_gain: float = 0.0) -> None:
        self._patience, self._least_gain = patience, least_gain
        self._best, self._rounds = -math.inf, 0

    def follows(self, score: float) -> bool:
        """Notes a round's best score, and returns whether the search should end."""
        is_better = score > self._best + self._least_gain
        self._best, self._rounds = (score, 0) if is_better else (self._best, self._rounds + 1)
        return self._rounds >= self._patience
