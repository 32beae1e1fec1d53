"""The nearest thing in EPANET to each part of a network that EPANET lacks or refuses."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from watermain._errors import listing
from watermain._formats.inp.code_pages import clipped
from watermain._formats.inp.read_details import END_TAGS, ISOLATION_TAG
from watermain._formats.inp.renaming import rename, renaming_for_epanet
from watermain._network.arrays import Arrays
from watermain._network.model import operated_links
from watermain._network.names import link_ids, node_ids, unused_id
from watermain._network.physics import GRAVITY, manning_resistance, stub, velocity_head
from watermain._network.schema import ELEMENT_TABLES, SCHEMA, as_table, own_columns

_MOST_TAG_BYTES = 255
# EPANET refuses these pairs of valves when the named ends meet.
_REFUSED_MEETINGS = (
    (("PRV", "to_node"), ("PRV", "from_node")),
    (("PSV", "from_node"), ("PSV", "to_node")),
    (("FCV", "to_node"), ("PSV", "from_node")),
    (("PRV", "to_node"), ("FCV", "from_node")),
)


def manning_per_root_friction(diameter_mm: NDArray[np.float64]) -> NDArray[np.float64]:
    """Manning's n over the root of the constant friction factor that gives the same loss."""
    diameter_m = diameter_mm / 1000
    per_friction = velocity_head(diameter_m, GRAVITY) / diameter_m
    return np.sqrt(per_friction / manning_resistance(diameter_m))


class Translation:
    """A copy of a network that EPANET can run, with what had to be said about it."""

    def __init__(self, original: Arrays, encoding: str) -> None:
        self.original, self.encoding = original, encoding
        self.net = net = original.net.copy()
        self.warnings: list[str] = []
        self.own_comments: list[str] = []
        own = (name for table in SCHEMA for name in own_columns(table, getattr(net, table)))
        self.warn(dict.fromkeys(own), "Only a project file (.gpkg) keeps these columns")
        self.warn(net.scenarios, "Only a project file (.gpkg) keeps these scenarios")
        for table, columns in original.tables.items():  # so that no column has gaps
            setattr(net, table, as_table(table, columns))

    def warn(self, ids: Iterable[Any], text: str) -> None:
        if ids := list(ids):
            self.warnings.append(f"{text}: {listing(ids)}.")

    def insert_junction(self, table: str, link: str, end: str) -> tuple[str, str]:
        """Move one end of a link to a new junction at the same place. Returns (old, new)."""
        net, frame = self.net, getattr(self.net, table)
        old = frame.at[link, end]
        row = next(t.loc[old] for t in (net.junctions, net.tanks, net.reservoirs) if old in t.index)
        new = unused_id(f"{link}-joint", set(node_ids(net)))
        elevation = row["elevation_m"] if "elevation_m" in row else row["head_m"]
        net.add_junction(new, elevation_m=elevation, x=row["x"], y=row["y"])
        frame.at[link, end] = new
        return old, new

    def add_stub(self, wanted_id: str, start: str, end: str, **columns: Any) -> str:
        """Add a pipe too short and wide to lose any head."""
        id = unused_id(wanted_id, set(link_ids(self.net)))
        self.net.add_pipe(id, start, end, **stub(self.net.options.headloss) | columns)
        return id


def translate_standard_parts(translation: Translation) -> None:
    _formula(translation)
    _isolation_valves(translation)
    _valve_joints(translation)
    _operated_check_valves(translation)
    _volume_curves(translation)
    _tags(translation)
    _ids(translation)


def _formula(translation: Translation) -> None:
    net = translation.net
    formula = net.options.headloss
    if formula == "constant-friction":
        per_root = manning_per_root_friction(net.pipes["diameter_mm"].to_numpy())
        net.pipes["roughness"] = np.sqrt(net.pipes["roughness"]) * per_root
        net.options.headloss = "chezy-manning"
    elif formula == "colebrook-white":
        net.options.headloss = "darcy-weisbach"
        translation.warnings.append(
            "EPANET lacks Colebrook-White. Its Darcy-Weisbach losses differ by up to 3%."
        )
    if formula != net.options.headloss:
        translation.own_comments.append(f"headloss {formula}")
    smooth = net.pipes["roughness"] == 0
    net.pipes.loc[smooth, "roughness"] = 1e-9  # EPANET refuses zero


def _isolation_valves(translation: Translation) -> None:
    def mark(links: pd.DataFrame, chosen: pd.Series[bool], word: str) -> None:
        if chosen.any():
            links.loc[chosen, "tag"] = [
                f"{word}:{tag}" if tag else word for tag in links["tag"][chosen]
            ]

    net = translation.net
    is_valve = net.valves["type"] == "ISO"
    mark(net.valves, is_valve, ISOLATION_TAG)
    net.valves.loc[is_valve, "loss_coefficient"] = net.valves["minor_loss"][is_valve]
    net.valves.loc[is_valve, "type"] = "TCV"
    for links in net.pipes, net.pumps, net.valves:
        for word, ends in END_TAGS.items():
            mark(links, links["isolation"] == ends, word)


def _valve_joints(translation: Translation) -> None:
    """EPANET wants a pipe between a control valve and a tank, and between some pairs of valves."""
    net = translation.net

    def ends(kind: str, end: str) -> dict[str, str]:
        return {str(id): node for id, node in net.valves[end][net.valves["type"] == kind].items()}

    stored = {*net.tanks.index, *net.reservoirs.index}
    refused = [
        (id, end)
        for kind in ("PRV", "PSV", "FCV")
        for end in ("from_node", "to_node")
        for id, node in ends(kind, end).items()
        if node in stored
    ]
    for first, (kind, end) in _REFUSED_MEETINGS:
        met = set(ends(*first).values())
        refused += [(id, end) for id, node in ends(kind, end).items() if node in met]
    for id, end in dict.fromkeys(refused):
        translation.add_stub(f"{id}-stub", *translation.insert_junction("valves", id, end))
    text = "EPANET refuses where these valves stand, so each got a short pipe beside it"
    translation.warn(dict.fromkeys(id for id, _ in refused), text)


def _operated_check_valves(translation: Translation) -> None:
    """In EPANET a pipe with a check valve can be neither closed nor controlled."""
    net = translation.net
    operated = operated_links(net).union(net.pipes.index[net.pipes["status"] == "closed"])
    both = [id for id in net.pipes.index[net.pipes["check_valve"]] if id in operated]
    for id in both:
        net.pipes.loc[id, "check_valve"] = False
        old, new = translation.insert_junction("pipes", id, "from_node")
        translation.add_stub(f"{id}-check", old, new, check_valve=True)
    translation.warn(
        both, "The check valves of these operated pipes became short pipes of their own"
    )


def _volume_curves(translation: Translation) -> None:
    """A level may lie a rounding error beyond its curve, which EPANET does not forgive."""
    net = translation.net
    for _, tank in net.tanks[net.tanks["volume_curve"] != ""].iterrows():
        points = net.curves[tank["volume_curve"]]
        points[0] = min(points[0][0], tank["min_level_m"]), points[0][1]
        points[-1] = max(points[-1][0], tank["max_level_m"]), points[-1][1]


def _tags(translation: Translation) -> None:
    changes: dict[str, str] = {}
    for table in ELEMENT_TABLES:
        frame = getattr(translation.net, table)
        for tag in set(frame["tag"].tolist()):
            plain = " ".join(tag.replace(";", ",").split())
            if " " in plain or plain.startswith('"'):  # EPANET has no way to escape a quote
                plain = plain.replace('"', "''")
            if (plain := clipped(plain, _MOST_TAG_BYTES, translation.encoding)) != tag:
                frame.loc[frame["tag"] == tag, "tag"] = changes[tag] = plain
    named = sorted(f"{old} to {new}" for old, new in changes.items() if old.strip() != new)
    translation.warn(named, "EPANET cannot read these tags, so they were changed")


def _ids(translation: Translation) -> None:
    renaming = renaming_for_epanet(translation.net, translation.encoding)
    rename(translation.net, renaming)
    changes = [(kind, new, old) for kind, ids in renaming.of.items() for old, new in ids.items()]
    translation.own_comments += [f"renamed {json.dumps(change)}" for change in changes]
    text = "EPANET takes no blanks in an ID and at most 31 bytes, so these were changed"
    translation.warn((f"{old} to {new}" for _, new, old in changes), text)
