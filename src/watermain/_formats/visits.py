"""What each file held when a network was last read from it or written to it.

By this a save tells what its own user removed from what others have added since.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from watermain._formats.files import is_same_file
from watermain._network.model import BASE, Network, Origin, Scenario


@dataclass(frozen=True)
class Visit:
    is_source: bool = False  # whether the network was read from the file
    scenarios: dict[str, Scenario] = field(default_factory=dict)
    # Digests of all that it and its copies have read or written there. They share this set.
    marks: set[str] = field(default_factory=set)


class _Scenarios(dict[str, Scenario]):
    """An origin's scenarios. A network's copy keeps them and the visits, and a variant neither."""

    visits: dict[str, Visit]  # by path, as text, which a worker on any system can unpickle


def visits(net: Network) -> dict[str, Visit]:
    scenarios = net._origin and net._origin.scenarios
    return dict(scenarios.visits) if isinstance(scenarios, _Scenarios) else {}


def visit_to(path: Path, known: dict[str, Visit]) -> Visit | None:
    return next((visit for other, visit in known.items() if is_same_file(path, other)), None)


def note_visit(net: Network, path: Path, visit: Visit) -> None:
    origin = net._origin or Origin("", "", BASE, "", {})
    scenarios = _Scenarios(origin.scenarios)
    others = {other: held for other, held in visits(net).items() if not is_same_file(path, other)}
    scenarios.visits = others | {str(path.resolve()): visit}
    net._origin = origin._replace(scenarios=scenarios)
