"""IDs that EPANET cannot read, and their replacement throughout a network."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import TypeVar

from watermain._formats.inp.code_pages import clipped
from watermain._network.model import Network
from watermain._network.names import link_ids, node_ids
from watermain._network.operation import Action, Condition
from watermain._network.schema import LINK_TABLES, NODE_TABLES, SCHEMA, id_index

_MOST_BYTES = 31
_BARRED = re.compile(r'[\s;"\x00-\x1f]|^\[')

T = TypeVar("T")


class Renaming:
    """New IDs by old, for each name space."""

    def __init__(self) -> None:
        self.of: dict[str, dict[str, str]] = {
            kind: {} for kind in ("node", "link", "pattern", "curve", "rule")
        }

    def new(self, kind: str, id: str) -> str:
        return self.of.get("node" if kind == "junction" else kind, {}).get(id, id)

    def keys(self, kind: str, by_id: dict[str, T]) -> dict[str, T]:
        return {self.new(kind, id): value for id, value in by_id.items()}


def ids_by_kind(net: Network) -> dict[str, list[str]]:
    return {
        "node": list(map(str, node_ids(net))),
        "link": list(map(str, link_ids(net))),
        "pattern": list(net.patterns),
        "curve": list(net.curves),
        "rule": [rule.id for rule in net.rules],
    }


def renaming_for_epanet(net: Network, encoding: str) -> Renaming:
    renaming = Renaming()
    for kind, ids in ids_by_kind(net).items():
        taken = set(ids)
        for id in ids:
            if not id or clipped(id, _MOST_BYTES, encoding) != id or _BARRED.search(id):
                renaming.of[kind][id] = legal = _legal_id(id, taken, encoding)
                taken.add(legal)
    return renaming


def _legal_id(id: str, taken: Collection[str], encoding: str) -> str:
    plain, ending, number = _BARRED.sub("_", id) or "_", "", 1
    while (legal := clipped(plain, _MOST_BYTES - len(ending), encoding) + ending) in taken:
        number += 1
        ending = f"~{number}"
    return legal


def rename(net: Network, renaming: Renaming) -> None:
    """Change the IDs in place, except where the new one is in use already."""
    if not any(renaming.of.values()):
        return
    for kind, ids in ids_by_kind(net).items():
        taken = set(ids)
        renaming.of[kind] = {old: new for old, new in renaming.of[kind].items() if new not in taken}
    for table, columns in SCHEMA.items():
        frame = getattr(net, table)
        for column in columns:
            if column.refers_to and len(frame):
                frame[column.name] = [renaming.new(column.refers_to, v) for v in frame[column.name]]
        if table in NODE_TABLES + LINK_TABLES:
            kind = "node" if table in NODE_TABLES else "link"
            frame.index = id_index(renaming.new(kind, id) for id in frame.index)
    notes = net.annotations
    net.patterns = renaming.keys("pattern", net.patterns)
    net.curves = renaming.keys("curve", net.curves)
    net.vertices = renaming.keys("link", net.vertices)
    notes.pattern_notes = renaming.keys("pattern", notes.pattern_notes)
    notes.curve_notes = renaming.keys("curve", notes.curve_notes)
    notes.curve_types = renaming.keys("curve", notes.curve_types)
    notes.labels = [(x, y, text, renaming.new("node", node)) for x, y, text, node in notes.labels]
    net.options.default_pattern = renaming.new("pattern", net.options.default_pattern)
    net.energy.price_pattern = renaming.new("pattern", net.energy.price_pattern)
    net.quality.trace_node = renaming.new("node", net.quality.trace_node)
    _rename_operation(net, renaming)


def _rename_operation(net: Network, renaming: Renaming) -> None:
    def action(old: Action) -> Action:
        return replace(old, link=renaming.new("link", old.link))

    def condition(old: Condition) -> Condition:
        return replace(old, id=renaming.new(old.subject, old.id))

    net.controls = [
        replace(control, action=action(control.action), node=renaming.new("node", control.node))
        for control in net.controls
    ]
    net.rules = [
        replace(
            rule,
            id=renaming.new("rule", rule.id),
            conditions=tuple(tuple(map(condition, group)) for group in rule.conditions),
            then=tuple(map(action, rule.then)),
            otherwise=tuple(map(action, rule.otherwise)),
        )
        for rule in net.rules
    ]
    net.level_controls = [
        replace(c, pump=renaming.new("link", c.pump), tank=renaming.new("node", c.tank))
        for c in net.level_controls
    ]
