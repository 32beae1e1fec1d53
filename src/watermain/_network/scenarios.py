"""A tree of named variants, each stored as its changes to its parent."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from watermain._errors import InputError, listing, suggestion
from watermain._network.changes import apply, differences
from watermain._network.history import BASE, Change, Scenario
from watermain._network.origin import origin_of_variant
from watermain._network.schema import ELEMENT_TABLES

if TYPE_CHECKING:
    from watermain._network.model import Network


def lineage(net: Network, name: str) -> list[str]:
    """From the base's child down to that scenario."""
    names: list[str] = []
    while name != BASE:
        if name not in net.scenarios:
            known = f"It has {listing([BASE, *net.scenarios])}."
            remedy = suggestion(name, net.scenarios, known) if net.scenarios else _ONLY_PROJECTS
            raise InputError(f"The network has no scenario {name}. {remedy}")
        if name in names:
            raise InputError(f"The scenario {name} descends from itself. Give it another parent.")
        names.append(name)
        name = net.scenarios[name].parent
    return names[::-1]


_ONLY_PROJECTS = "It has none; they are kept in project files (.gpkg)."


def resolve(net: Network, name: str) -> Network:
    variant = net.copy()
    variant.scenarios = {}
    for step in lineage(net, name):
        try:
            stale = apply(variant, net.scenarios[step].changes)
        except InputError as error:
            raise InputError(f"In the scenario {step}: {error}") from None
        if stale:
            gone = listing(dict.fromkeys(change.id for change in stale))
            variant.warnings.append(f"The scenario {step} changes what no longer exists: {gone}.")
    variant._origin = origin_of_variant(net, name, variant)
    return variant


def variant(net: Network, scenario: str | None) -> Network:
    """Returns what a study works on. What is no network is left for `checked` to refuse."""
    return resolve(net, scenario) if scenario is not None and hasattr(net, "scenarios") else net


def store(
    net: Network, name: str, changed: Network | Iterable[Change], parent: str, description: str
) -> None:
    if not name.strip() or name == BASE:
        raise InputError(f"A scenario cannot be named {name!r}. Choose another name.")
    if name in lineage(net, parent):
        raise InputError(f"The scenario {name} would descend from itself. Choose another name.")
    start = resolve(net, parent)
    if isinstance(changed, Iterable):
        changes, changed = list(changed), start.copy()
        _check_columns(start, changes)
        if stale := apply(changed, changes):
            missing = listing(f"{change.id} among the {change.part}" for change in stale)
            raise InputError(f"There is no {missing}. Check the IDs against the model.")
    found = tuple(change for change, _ in differences(start, changed))
    net.scenarios[name] = Scenario(parent, found, description)


def _check_columns(net: Network, changes: list[Change]) -> None:
    """A slip of the pen must not make a new column that nothing reads."""
    for change in changes:
        if change.action == "set" and change.part in ELEMENT_TABLES:
            known = list(map(str, getattr(net, change.part).columns))
            if change.column not in known:
                remedy = suggestion(change.column, known, f"They have {', '.join(known)}.")
                raise InputError(f"The {change.part} have no column {change.column}. {remedy}")


def discard(net: Network, name: str) -> None:
    if not lineage(net, name):
        raise InputError("The base is the network itself, and cannot be removed.")
    if children := [other for other, held in net.scenarios.items() if held.parent == name]:
        raise InputError(f"{listing(children)} build on the scenario {name}. Remove them first.")
    del net.scenarios[name]
