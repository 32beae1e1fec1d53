"""What can go wrong, and how it is worded."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from importlib import import_module
from typing import Any


class WatermainError(Exception):
    """The base of every error that watermain raises on purpose."""


class WatermainWarning(UserWarning):
    """Something was written only approximately."""


@dataclass(frozen=True)
class Problem:
    """One fault in the input. The `text` says how to mend it, and `path` and `line` where."""

    text: str
    path: str | None = None
    line: int | None = None

    def __str__(self) -> str:
        place = [self.path, self.line and f"line {self.line}"]
        prefix = ", ".join(str(part) for part in place if part)
        return f"{prefix}: {self.text}" if prefix else self.text


class InputError(WatermainError):
    """A file, a network or an argument is faulty. `problems` lists every fault found."""

    def __init__(self, problems: str | Iterable[Problem]) -> None:
        self.problems = [Problem(problems)] if isinstance(problems, str) else list(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return str(self.problems[0])
        return "\n  ".join([f"{len(self.problems)} problems:", *map(str, self.problems)])


class SolveError(WatermainError):
    """No solution exists, or none was found. `result` holds what was solved until then, if any."""

    result: Any = None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a study. `result` holds the best that it had found, if anything."""

    def __init__(self, result: Any = None) -> None:
        self.result = result


def suggestion(name: str, known: Iterable[str], otherwise: str = "") -> str:
    """Returns a remedy for an unknown name: the nearest known one, if any is near."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    nearest = get_close_matches(name.lower(), by_lower_case, n=1)
    return f"Did you mean {by_lower_case[nearest[0]]}?" if nearest else otherwise


def listing(names: Iterable[object], limit: int = 10) -> str:
    """Names for a sentence, cut short when there are many."""
    words = [str(name) for name in names]
    if len(words) > limit:
        return f"{', '.join(words[:limit])} and {len(words) - limit:,} more"
    return " and ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else "".join(words)


def counted(count: int, noun: str) -> str:
    """`1 pipe`, `2 pipes`."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def one_of(value: str, choices: Iterable[str], what: str) -> str:
    """Returns the value, if it is among the choices."""
    choices = list(choices)
    if value not in choices:
        raise InputError(
            f"The {what} cannot be {value!r}. Choose from {listing(choices, len(choices))}."
        )
    return value


def optional_library(name: str) -> Any:
    """Imports a library that is installed with the extra of the same name."""
    try:
        return import_module(name)
    except ImportError as error:
        raise ImportError(f"This needs {name}. Run: pip install 'watermain[{name}]'") from error
