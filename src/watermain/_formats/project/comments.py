"""The comments of controls and rules, in rows of their own among a project's settings.

The first release passes over rows that it does not know, but refuses a control with a comment.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from watermain._network.history import BASE

COMMENTS = "comments"  # the part that holds the base's; a scenario's has its name after this
_COMMENTED = ("controls", "rules")


class Comments:
    def __init__(self, settings: Mapping[str, dict[str, Any]] | None = None) -> None:
        self._parts = defaultdict[str, dict[str, Any]](dict, settings or {})

    def _of(self, scenario: str) -> dict[str, Any]:
        return self._parts[COMMENTS if scenario == BASE else f"{COMMENTS} in {scenario}"]

    def take_from(self, value: Any, scenario: str, part: str, id: str) -> Any:
        """Returns the value without its comment."""
        if part not in _COMMENTED or not isinstance(value, dict):
            return value
        if value.get("comment"):
            self._of(scenario)[f"{part}.{id}"] = value["comment"]
        return {name: item for name, item in value.items() if name != "comment"}

    def put_into(self, value: Any, scenario: str, part: str, id: str) -> Any:
        if part not in _COMMENTED or not isinstance(value, dict):
            return value
        comment = self._of(scenario).get(f"{part}.{id}")
        return value if comment is None else value | {"comment": str(comment)}

    def rows(self) -> list[tuple[str, str, Any]]:
        return [(part, *row) for part, held in self._parts.items() for row in held.items()]
