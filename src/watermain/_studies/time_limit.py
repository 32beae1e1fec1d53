"""Sharing out the time limit, so that a study that is cut short still has time for its answer."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from watermain._studies.progress import is_interrupted, until_deadline, until_interrupted

# The shares of the limit by which the searches, and then the hurried ones, must end.
_SEARCH_SHARE = 0.75
_HURRY_SHARE = 0.9
# What hurrying and the final figures each get at least, and all that they get after Ctrl-C.
_LEAST_S = 1.5
_AFTER_INTERRUPTION_S = 3.0


class TimeLimit:
    """A study searches; if stopped, it hurries to some answer; then it works out its figures."""

    def __init__(self, limit_s: float | None) -> None:
        self.limit_s = math.inf if limit_s is None else limit_s
        self.has_run_out = False
        self._start = time.monotonic()

    @property
    def is_stopped(self) -> bool:
        return self.has_run_out or is_interrupted()

    @property
    def search_deadline(self) -> float:
        return self._start + _SEARCH_SHARE * self.limit_s

    def hurry_deadline(self) -> float:
        return self._deadline(_HURRY_SHARE)

    def final_deadline(self) -> float:
        return self._deadline(1.0)

    def _deadline(self, share: float) -> float:
        planned, now = self._start + share * self.limit_s, time.monotonic()
        if is_interrupted():
            planned = min(planned, now + _AFTER_INTERRUPTION_S)
        return max(planned, now + _LEAST_S)

    def is_before(self, deadline: float) -> bool:
        """Returns whether more work may begin."""
        if time.monotonic() < deadline:
            return True
        self.has_run_out |= not is_interrupted()
        return False

    @contextmanager
    def until(self, deadline: float) -> Iterator[None]:
        """Ends this part at the deadline or at the first Ctrl-C."""
        is_whole = False
        with until_interrupted(), until_deadline(deadline):
            yield
            is_whole = True
        self.has_run_out |= not is_whole and not is_interrupted()


def halfway_to(deadline: float) -> float:
    return (time.monotonic() + deadline) / 2
