"""Naming options as the caller spells them.

A message names an option in backticks as Python has it: `at_s`, or `at_s='peak'`. The terminal
and the workbench put their own flag or label in its place.
"""

import ast
import re
import shlex
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from watermain._studies.declaration.parameter import Parameter
from watermain._units import HOUR_S

_MENTION = re.compile(r"`(\w+)(?:=([^`]+))?`")
US_UNITS = {
    "FLOW": "gpm",
    "PRESSURE": "psi",
    "LENGTH": "ft",
    "DIAMETER": "in",
    "VELOCITY": "ft/s",
    "VOLUME": "gal",
}


@dataclass(frozen=True)
class Spelling:
    """The flag or label for each keyword. Calling it respells a message."""

    words: Mapping[str, str]
    is_terminal: bool

    def __call__(self, message: str) -> str:
        return _MENTION.sub(self._respelled, message)

    def _respelled(self, mention: re.Match[str]) -> str:
        if word := self.words.get(mention[1]):
            with suppress(ValueError, SyntaxError):  # the user's own text may hold backticks
                value = ast.literal_eval(mention[2] or "True")
                return self._flag(word, value) if self.is_terminal else self._label(word, value)
        return mention[0]

    def _flag(self, flag: str, value: Any) -> str:
        if isinstance(value, bool):
            return f"--{flag}" if value else f"--no-{flag}"
        return f"--{flag} {shlex.quote(_typed(value))}"

    def _label(self, label: str, value: Any) -> str:
        if isinstance(value, bool):
            return f"“{label}”" + ("" if value else " unticked")
        return f"“{label}: {_typed(value)}”"


def _typed(value: Any) -> str:
    if isinstance(value, dict):
        return " ".join(f"{name}={item}" for name, item in value.items())
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def bare_number_notes(
    parameters: Mapping[str, Parameter], typed: Mapping[str, Any], is_us: bool
) -> Iterator[str]:
    """Says how a number without a unit was read, where the user may have meant another unit."""
    for name, value in typed.items():
        for text, kind in parameters[name].bare_numbers(value):
            read = f"The value {text} of `{name}` was read as {text} {parameters[name].unit}."
            if kind.shape == "TIME" and float(text) % HOUR_S:
                yield f"{read} For hours, write {text}h."
            elif is_us and kind.shape in US_UNITS and float(text):
                unit = US_UNITS[kind.shape]
                yield f"{read} A bare number is metric; for {unit}, write {text}{unit}."
