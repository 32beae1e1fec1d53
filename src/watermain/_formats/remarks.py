"""What a reader left out or took for granted, on its way to the warnings of a result."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import PurePath

from watermain._errors import Problem, WatermainWarning

_gathered: ContextVar[list[str] | None] = ContextVar("gathered", default=None)


def remark(text: str, path: str | None = None, line: int | None = None) -> None:
    """Where nothing gathers it, it becomes a Python warning."""
    words = str(Problem(text, path and PurePath(path).name, line))  # a report names no folders
    if (gathered := _gathered.get()) is None:
        warnings.warn(words, WatermainWarning, stacklevel=2)
    elif words not in gathered:
        gathered.append(words)


@contextmanager
def gathering_remarks() -> Iterator[list[str]]:
    token = _gathered.set(gathered := list[str]())
    try:
        yield gathered
    finally:
        _gathered.reset(token)
