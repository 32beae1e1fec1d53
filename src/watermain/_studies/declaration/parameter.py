"""One declared parameter: what it accepts, and how typed text and Python values are read."""

from __future__ import annotations

import inspect
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from watermain._errors import InputError, one_of
from watermain._results.units import split_unit
from watermain._studies.declaration.options import About, Kind
from watermain._units import bare_unit, clock, is_quantity, quantity, whole_number

_WHOLE, _JSON = Kind("N", "number"), Kind("VALUE")
_PLAIN = {int: _WHOLE, float: Kind("NUMBER", "number"), str: Kind("NAME"), Any: _JSON}


@dataclass
class Values:
    """The alternatives of a type. Classes that cannot be typed as text are left out."""

    kinds: list[Kind] = field(default_factory=list)
    choices: list[str] = field(default_factory=list)
    items: Values | None = None  # of a list
    entries: Values | None = None  # of a mapping
    is_switch: bool = False

    def add(self, hint: Any) -> Values:
        origin, parts = get_origin(hint), get_args(hint)
        if origin is Annotated:
            if kinds := [part for part in parts if isinstance(part, Kind)]:
                self.kinds += kinds
            else:
                self.add(parts[0])
        elif origin in (Union, UnionType):
            for part in parts:
                self.add(part)
        elif origin is Literal:
            self.choices += parts
        elif origin is Mapping:
            self.entries = Values().add(parts[1])
        elif origin in (Iterable, Sequence) and (items := Values().add(parts[0])).shapes():
            self.items = items
        elif hint in _PLAIN:
            self.kinds.append(_PLAIN[hint])
        self.is_switch |= hint is bool
        return self

    def shapes(self) -> list[str]:
        shapes = [kind.shape for kind in self.kinds] + self.choices
        if self.items:
            listed = self.items.shapes()
            shapes = ["|".join(listed) + ",...", *(s for s in shapes if s not in listed)]
        return shapes + ([f"ID={self.entries.shapes()[0]}"] if self.entries else [])

    @property
    def takes_file(self) -> bool:
        return any(kind.shape.startswith("FILE") for kind in self.kinds)

    @property
    def measure(self) -> Kind | None:
        """Returns the kind of its numbers, if it takes any."""
        return next((kind for kind in self.kinds if kind.quantity), None)

    def is_number(self, value: Any) -> bool:
        """Text is read as a number unless it can be a file or other text."""
        if (measure := self.measure) is None:
            return False
        if not isinstance(value, str):
            return hasattr(value, "__float__") and not getattr(value, "ndim", 0)
        is_sole = all(kind.quantity for kind in self.kinds)
        return is_sole or is_quantity(value, measure.quantity)


class Parameter:
    def __init__(self, signed: inspect.Parameter, hint: Any) -> None:
        self.name, self.default = signed.name, signed.default
        self.is_required = signed.default is signed.empty
        found = [part for part in get_args(hint) if isinstance(part, About)]
        if not found:
            raise TypeError(f"Declare {self.name} as Annotated[its type, About('Its meaning.')].")
        self.about, self.values = found[-1], Values().add(hint)
        self.flags = self.about.flag.split() or [split_unit(self.name)[0].replace("_", "-")]
        self.label = self.flags[0].replace("-", " ").capitalize()
        self.shape = self.about.shape or "|".join(self.values.shapes())

    @property
    def is_repeatable(self) -> bool:
        """A list is typed piece by piece, unless one file may hold all its items."""
        values, items = self.values, self.values.items
        return bool(values.entries or (items and (items.takes_file or not values.takes_file)))

    @property
    def unit(self) -> str:
        """Returns the unit of a bare number, which is empty where there is none."""
        for values in filter(None, (self.values, self.values.items, self.values.entries)):
            if (kind := values.measure) and (unit := bare_unit(kind.quantity)):
                return unit
        return "money" if "MONEY" in self.shape else split_unit(self.name)[1].metric

    @property
    def default_text(self) -> str:
        """The default as it would be typed, which is empty for a switch or for no default."""
        value, unit = self.default, self.unit
        if self.is_required or value is None or isinstance(value, bool):
            return ""
        if not isinstance(value, int | float):
            return value if isinstance(value, str) else ",".join(value)
        if "TIME" in self.shape:
            return clock(value)
        return f"{value:g}{unit if self.values.measure and unit not in '%h' else ''}"

    def checked(self, value: Any) -> Any:
        """Returns the value with its quantities in metric units, and refuses one out of range."""
        return self._checked(value, self.values, f"option `{self.name}`")

    def _checked(self, value: Any, values: Values, what: str) -> Any:
        if value is None or values.is_switch:
            return value
        if isinstance(value, str):
            for choice in values.choices:
                if choice.lower() == value.strip().lower():
                    return choice
            if values.items and not values.kinds:
                value = [value]
            elif not values.kinds and values.choices:
                one_of(value, values.choices, what)
        if values.entries and isinstance(value, Mapping):
            return {k: self._checked(v, values.entries, f"{what} at {k}") for k, v in value.items()}
        if values.is_number(value):
            return self._number(value, values, what)
        items = values.items
        if items and (items.measure or items.choices) and not isinstance(value, str):
            return [self._checked(item, items, what) for item in value]
        return value

    def _number(self, value: Any, values: Values, what: str) -> float:
        assert values.measure
        about, kind = self.about, values.measure.quantity
        if values.measure is _WHOLE:
            return whole_number(value, what, least=int(about.least), most=about.most)
        bounds: dict[str, Any] = {"least": about.least, "most": about.most, "words": values.choices}
        return quantity(value, kind, what, positive=about.positive, **bounds)

    def from_texts(self, texts: Sequence[str]) -> Any:
        """Returns the Python value for what was typed, which is one text for each repetition."""
        values, last = self.values, texts[-1]
        if values.entries and (not values.kinds or ("=" in last and not os.path.isfile(last))):  # noqa: PTH113
            entries, is_json = pairs(texts, self.shape), _JSON in values.entries.kinds
            return (
                {name: json_or_text(text) for name, text in entries.items()} if is_json else entries
            )
        if values.items and self.is_repeatable and not values.entries:
            is_files = values.items.takes_file
            return [Path(text) for text in texts] if is_files else comma_separated(texts)
        is_file = [kind.shape for kind in values.kinds] == ["FILE"]
        return Path(last) if is_file and not (values.items or values.choices) else last

    def bare_numbers(self, value: Any) -> Iterator[tuple[str, Kind]]:
        """Yields each quantity in a typed value that lacks a unit."""
        values, texts = self.values, [value]
        if isinstance(value, dict) and values.entries:
            values, texts = values.entries, list(value.values())
        elif isinstance(value, list) and values.items:
            values, texts = values.items, value
        if (kind := values.measure) and bare_unit(kind.quantity):
            yield from ((text.strip(), kind) for text in texts if is_quantity(str(text), "number"))


def comma_separated(texts: Iterable[str]) -> list[str]:
    return [part.strip() for text in texts for part in text.split(",") if part.strip()]


def pairs(texts: Iterable[str], shape: str) -> dict[str, str]:
    """Returns the entries that were typed as NAME=VALUE."""
    entries = [text.partition("=") for text in texts]
    for name, is_pair, _ in entries:
        if not is_pair:
            raise InputError(f"{name!r} lacks an equals sign. Write it like {shape}.")
    return {name.strip(): value.strip() for name, _, value in entries}


def json_or_text(text: str) -> Any:
    """Returns a number, true, false or a list if the text is one in JSON, or else the text."""
    with suppress(ValueError):
        return json.loads(text)
    return text
