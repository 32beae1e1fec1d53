"""What a reader left out or took for granted, on its way to the warnings of a result."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import PurePath

from watermain._errors import Problem, WatermainWarning

_gathered: ContextVar[list[str] | None] = ContextVar("gathered", default=None)
is_for_us_model: ContextVar[bool] = ContextVar("is_for_us_model", default=False)


def remark(text: str, path: str | None = None, line: int | None = None) -> None:
    """Where nothing gathers it, it becomes a Python warning."""
    words = str(Problem(text, path and PurePath(path).name, line))  # a report names no folders
    if (gathered := _gathered.get()) is None:
        warnings.warn(words, WatermainWarning, stacklevel=2)
    elif words not in gathered:
        gathered.append(words)


@contextmanager
def gathering_remarks(*, for_us_model: bool = False) -> Iterator[list[str]]:
    token, us_token = _gathered.set(gathered := list[str]()), is_for_us_model.set(for_us_model)
    try:
        yield gathered
    finally:
        _gathered.reset(token)
        is_for_us_model.reset(us_token)
