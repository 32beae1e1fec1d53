"""Changing one scenario, or the base, so that those which build on it still open.

No project is changed in place, so that each can be returned to.
"""

import operator
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from watermain._errors import listing
from watermain._formats.inp.renaming import Renaming, ids_by_kind, rename
from watermain._network.history import BASE
from watermain._network.model import Network
from watermain._network.names import unused_id
from watermain._network.parts import PARTS
from watermain._network.scenarios import lineage
from watermain._network.schema import LINK_TABLES, NODE_TABLES, SCHEMA
from watermain._workbench.editing.references import drop_loose_ends, references

_KIND_OF_PART = {
    **dict.fromkeys((*NODE_TABLES, "extra_demands", "quality_sources"), "node"),
    **dict.fromkeys((*LINK_TABLES, "vertices"), "link"),
    **{f"{kind}s": kind for kind in ("pattern", "curve", "rule")},
}


def descendants(project: Network, name: str) -> list[str]:
    """Each after its parent."""
    lines = sorted(lineage(project, other) for other in project.scenarios)
    return [line[-1] for line in lines if name in (BASE, *line[:-1])]


def with_scenarios(project: Network) -> Network:
    """Returns a project whose scenarios can be added and removed."""
    return replace(project, scenarios=dict(project.scenarios))


def stored(project: Network, name: str, model: Network) -> Network:
    """The other scenarios keep their changes."""
    if name != BASE:
        held, draft = project.scenarios[name], with_scenarios(project)
        draft.add_scenario(name, model, parent=held.parent, description=held.description)
        return draft
    return replace(sharing(project, model), scenarios=project.scenarios, warnings=project.warnings)


def sharing(old: Network, new: Network) -> Network:
    """Returns the new one, with the old one's parts where they are the same.

    Each step back holds a project, and shared parts take no memory and no time to compare.
    """

    def is_same(was: Any, now: Any) -> bool:
        if isinstance(was, list):  # controls that differ in their comments are equal
            return len(was) == len(now) and all(map(operator.is_, was, now))
        return bool(was.equals(now) if isinstance(was, pd.DataFrame) else was == now)

    parts = {*SCHEMA, *PARTS} - {"network"}
    same = {p: was for p in parts if is_same(was := getattr(old, p), getattr(new, p))}
    return replace(new, **same)


@dataclass
class Family:
    """A project in the course of one change. `losses` is what scenarios had to give up."""

    project: Network
    notes: list[str] = field(default_factory=list)
    losses: list[str] = field(default_factory=list)

    def rename(self, name: str, kind: str, old: str, new: str) -> None:
        self._make_room(name, {kind: {new}})
        before = self.project
        for each in name, *descendants(before, name):
            (renaming := Renaming()).of[kind][old] = new
            rename(model := before.scenario(each), renaming)
            self.project = stored(self.project, each, model)

    def change(self, name: str, old: Network, new: Network) -> None:
        heirs = descendants(self.project, name)
        if not heirs or references(old) == references(new):
            self.project = stored(self.project, name, new)
            return
        before, after = ({k: set(ids) for k, ids in ids_by_kind(n).items()} for n in (old, new))
        self._make_room(name, {kind: after[kind] - before[kind] for kind in after})
        self.project = stored(self.project, name, new)
        for heir in heirs:
            self.mend(heir, {kind: before[kind] - after[kind] for kind in after})

    def mend(self, name: str, gone: dict[str, set[str]]) -> None:
        """Takes out of a scenario what rests on things that are not there."""
        stale = [
            change
            for change in self.project.scenarios[name].changes
            if change.id in gone.get(_KIND_OF_PART.get(change.part, ""), ())
        ]
        lost = [f"its changes to {c.id}" for c in stale if c.action != "remove"]
        lost += drop_loose_ends(model := self.project.scenario(name))
        if lost or stale:
            self.project = stored(self.project, name, model)
        if lost:
            self.losses.append(f"in the scenario {name}, {listing(dict.fromkeys(lost), 5)}")

    def _make_room(self, name: str, coming: dict[str, set[str]]) -> None:
        """A scenario's own element gives up an ID that its ancestor is about to use."""
        for heir in descendants(self.project, name):
            for change in self.project.scenarios[heir].changes:
                kind = _KIND_OF_PART.get(change.part, "")
                is_clash = change.action == "add" and change.id in coming.get(kind, ())
                if (
                    is_clash
                    and change.id in (ids := ids_by_kind(self.project.scenario(heir)))[kind]
                ):
                    other = unused_id(change.id, {*ids[kind], *coming[kind]})
                    self.rename(heir, kind, change.id, other)
                    self.notes.append(f"The scenario {heir} had its own {change.id}: now {other}.")
