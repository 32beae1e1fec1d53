"""Work without which a stopped study would have no answer to give."""

from collections.abc import Callable
from typing import TypeVar

from watermain._studies.progress import until_interrupted

Outcome = TypeVar("Outcome")


def despite_interruption(work: Callable[[], Outcome]) -> Outcome:
    """The first Ctrl-C is noted and the work is done again. A second one ends it."""
    with until_interrupted():
        return work()
    return work()
