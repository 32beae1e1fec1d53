"""What a network remembers: its scenarios as changes, and the file that it came from."""

from dataclasses import dataclass, field
from typing import Any

BASE = "base"  # the root of the scenarios


@dataclass(frozen=True)
class Change:
    """A change to one thing in a `part` of the network, such as a table or the patterns.

    The `action` is set, add or remove, and `id` names the thing. In a table of elements, set gives
    one `column` a new `value` in that column's unit, and add takes a dict of columns.
    """

    action: str
    part: str
    id: str
    column: str = ""
    value: Any = None


@dataclass(frozen=True)
class Scenario:
    """A scenario is a variant of a network, stored as its `changes` to its `parent`.

    The `description` is free text.
    """

    parent: str = BASE
    changes: tuple[Change, ...] = ()
    description: str = ""


@dataclass(frozen=True)
class Visit:
    """What a file held when a network was last read from it or written to it."""

    is_source: bool = False  # whether the network was read from the file
    scenarios: dict[str, Scenario] = field(default_factory=dict)
    # Digests of all that it and its copies have read or written there. They share this set.
    marks: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class Origin:
    """The file that a network was read from. `origin.py` makes and checks these.

    A network's copy keeps the scenarios and the visits, and a variant neither.
    """

    file: str = ""  # without its folder
    checksum: str = ""
    scenario: str = BASE
    fingerprint: str = ""  # of the network as that file and scenario give it
    scenarios: dict[str, Scenario] = field(default_factory=dict)
    # By path, as text, which a worker on any system can unpickle.
    visits: dict[str, Visit] = field(default_factory=dict)
    encoding: str = "utf-8"  # in which it is written as an .inp file
