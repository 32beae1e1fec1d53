"""What each file held when a network was last read from it or written to it.

By this a save tells what its own user removed from what others have added since.
"""

from dataclasses import replace
from pathlib import Path

from watermain._formats.files import is_same_file
from watermain._network.history import Origin, Visit
from watermain._network.model import Network


def visits(net: Network) -> dict[str, Visit]:
    return dict(net._origin.visits) if net._origin else {}


def visit_to(path: Path, known: dict[str, Visit]) -> Visit | None:
    return next((visit for other, visit in known.items() if is_same_file(path, other)), None)


def note_visit(net: Network, path: Path, visit: Visit) -> None:
    others = {other: held for other, held in visits(net).items() if not is_same_file(path, other)}
    net._origin = replace(net._origin or Origin(), visits=others | {str(path.resolve()): visit})
