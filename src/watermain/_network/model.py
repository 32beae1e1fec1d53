"""The network: tables of elements, and what governs them."""

from __future__ import annotations

import copy
import math
from collections.abc import Container, Iterable
from dataclasses import dataclass, field, fields
from typing import Any, Literal

import pandas as pd

import watermain
from watermain._errors import InputError, suggestion
from watermain._network.operation import Control, LevelControl, Rule
from watermain._network.options import Energy, Options, Quality, Times
from watermain._network.schema import LINK_TABLES, NODE_TABLES, SCHEMA, make_table, own_columns

Points = list[tuple[float, float]]

WELL_TAG, HYDRANT_TAG = "well", "hydrant"
BASE = "base"  # the root of the scenarios
ASSUMED = "Assumed: "  # begins the description of an element whose data are placeholders


@dataclass(frozen=True)
class Change:
    """To `set`, `add` or `remove` one thing in a `part`: a table, the patterns, the options...

    In an element table, `set` changes one `column`, and `add` takes a dict of columns.
    """

    action: str
    part: str
    id: str
    column: str = ""
    value: Any = None


@dataclass(frozen=True)
class Scenario:
    """A variant, as its changes to its parent."""

    parent: str = BASE
    changes: tuple[Change, ...] = ()
    description: str = ""


@dataclass(slots=True)
class Annotations:
    """What a model's author added for people and for EPANET's own screens."""

    labels: list[tuple[float, float, str, str]] = field(default_factory=list)  # x, y, text, anchor
    backdrop: list[str] = field(default_factory=list)
    report: list[str] = field(default_factory=list)
    pattern_notes: dict[str, str] = field(default_factory=dict)
    curve_notes: dict[str, str] = field(default_factory=dict)
    curve_types: dict[str, str] = field(default_factory=dict)  # of curves that nothing uses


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


class _WithOrigin:
    """The origin is no field of a network, so it is never stored, compared or digested."""

    __slots__ = ("_known_origin",)

    @property
    def _origin(self) -> Origin | None:
        return getattr(self, "_known_origin", None)

    @_origin.setter
    def _origin(self, origin: Origin | None) -> None:
        self._known_origin = origin


@dataclass(eq=False, repr=False, kw_only=True, slots=True)
class Network(_WithOrigin):
    """A water network in metric units. Edit its tables in place; each study checks them."""

    title: str = ""
    crs: str = ""  # of the coordinates, such as EPSG:32633
    junctions: pd.DataFrame = field(default_factory=make_table("junctions").copy)
    reservoirs: pd.DataFrame = field(default_factory=make_table("reservoirs").copy)
    tanks: pd.DataFrame = field(default_factory=make_table("tanks").copy)
    pipes: pd.DataFrame = field(default_factory=make_table("pipes").copy)
    pumps: pd.DataFrame = field(default_factory=make_table("pumps").copy)
    valves: pd.DataFrame = field(default_factory=make_table("valves").copy)
    extra_demands: pd.DataFrame = field(default_factory=make_table("extra_demands").copy)
    quality_sources: pd.DataFrame = field(default_factory=make_table("quality_sources").copy)
    patterns: dict[str, list[float]] = field(default_factory=dict)
    curves: dict[str, Points] = field(default_factory=dict)
    controls: list[Control] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)
    level_controls: list[LevelControl] = field(default_factory=list)
    vertices: dict[str, Points] = field(default_factory=dict)
    options: Options = field(default_factory=Options)
    times: Times = field(default_factory=Times)
    energy: Energy = field(default_factory=Energy)
    quality: Quality = field(default_factory=Quality)
    annotations: Annotations = field(default_factory=Annotations)
    scenarios: dict[str, Scenario] = field(default_factory=dict)
    # What the reader had to interpret or skip. Every study repeats these.
    warnings: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        counts = (f"{len(getattr(self, name))} {name}" for name in NODE_TABLES + LINK_TABLES)
        return f"<Network: {', '.join(counts)}>"

    def _repr_html_(self) -> str:
        return watermain.info(self)._repr_html_()

    def plot(self, units: Literal["si", "us"] | None = None) -> Any:
        """Returns maps of the diameters and elevations as a Bokeh layout, for `bokeh.io.show`.

        `units` are those of the legends; by default the model's own.
        """
        return watermain.info(self).plot(units)

    def to_graph(self) -> Any:
        """Returns a NetworkX `MultiDiGraph` with an edge for each link, keyed by its ID.

        Nodes and edges carry their columns and their `kind`, and nodes also their `pos`.
        """
        from watermain._formats.libraries import to_graph

        return to_graph(self)

    def to_gis(self) -> dict[str, Any]:
        """Returns a GeoDataFrame for each table of elements, such as `pipes`."""
        from watermain._formats.libraries import to_gis

        return to_gis(self)

    def copy(self) -> Network:
        """A copy that shares nothing changeable with this network."""
        parts: dict[str, Any] = {}
        for part in fields(self):
            value = getattr(self, part.name)
            if isinstance(value, dict) and part.name != "scenarios":
                parts[part.name] = {key: list(items) for key, items in value.items()}
            else:
                parts[part.name] = value.copy() if hasattr(value, "copy") else copy.deepcopy(value)
        twin = Network(**parts)
        twin._origin = self._origin
        return twin

    def scenario(self, name: str) -> Network:
        """That variant, as a network of its own."""
        from watermain._network.scenarios import resolve

        return resolve(self, name)

    def add_scenario(
        self,
        name: str,
        changed: Network | Iterable[Change] = (),
        *,
        parent: str = BASE,
        description: str = "",
    ) -> None:
        """Store how a network differs from the parent, in place of any scenario of that name."""
        from watermain._network.scenarios import store

        store(self, name, changed, parent, description)

    def remove_scenario(self, name: str) -> None:
        """Remove one that no other builds on."""
        from watermain._network.scenarios import discard

        discard(self, name)

    def add_junction(self, id: str, **columns: Any) -> None:
        """Add a junction. The keywords are the columns of `junctions`."""
        self._add("junctions", id, columns)

    def add_reservoir(self, id: str, **columns: Any) -> None:
        """Add a reservoir. The keywords are the columns of `reservoirs`."""
        self._add("reservoirs", id, columns)

    def add_tank(self, id: str, **columns: Any) -> None:
        """Add a tank. The keywords are the columns of `tanks`."""
        self._add("tanks", id, columns)

    def add_pipe(self, id: str, from_node: str, to_node: str, **columns: Any) -> None:
        """Add a pipe. The keywords are the columns of `pipes`."""
        self._add("pipes", id, {"from_node": from_node, "to_node": to_node, **columns})

    def add_pump(self, id: str, from_node: str, to_node: str, **columns: Any) -> None:
        """Add a pump. The keywords are the columns of `pumps`."""
        self._add("pumps", id, {"from_node": from_node, "to_node": to_node, **columns})

    def add_valve(self, id: str, from_node: str, to_node: str, **columns: Any) -> None:
        """Add a valve. The keywords are the columns of `valves`."""
        self._add("valves", id, {"from_node": from_node, "to_node": to_node, **columns})

    def add_well(
        self,
        id: str,
        to_node: str,
        *,
        rest_level_m: float,
        drawdown: float | Points,
        pump_level_m: float,
        riser_length_m: float,
        riser_diameter_mm: float,
        riser_roughness: float,
        x: float = math.nan,
        y: float = math.nan,
        **pump: Any,
    ) -> None:
        """Add a well with a submersible pump, whose columns are the remaining keywords.

        `drawdown` is in metres per L/s, or a list of (flow, drawdown). The well is made of the
        reservoir `id` and of ID-drawdown, ID-intake, ID-pump, ID-outlet and ID-riser. The head at
        the intake is the water level in the well, and its pressure is the pump's submergence.
        """
        built = self.copy()  # so that a refused part leaves no half-built well
        intake, outlet = f"{id}-intake", f"{id}-outlet"
        built.add_reservoir(id, head_m=rest_level_m, tag=WELL_TAG, x=x, y=y)
        for junction in intake, outlet:
            built.add_junction(junction, elevation_m=pump_level_m, x=x, y=y)
        loss: dict[str, Any] = {"type": "FILTER", "linear_m_per_lps": drawdown}
        if not isinstance(drawdown, int | float):
            loss = {"type": "GPV", "curve": unused_id(f"{id}-drawdown", self.curves)}
            built.curves[loss["curve"]] = [(0.0, 0.0), *(point for point in drawdown if point[0])]
        built.add_valve(f"{id}-drawdown", id, intake, diameter_mm=riser_diameter_mm, **loss)
        built.add_pump(f"{id}-pump", intake, outlet, **pump)
        built.add_pipe(
            f"{id}-riser",
            outlet,
            to_node,
            length_m=riser_length_m,
            diameter_mm=riser_diameter_mm,
            roughness=riser_roughness,
        )
        for part in "reservoirs", "junctions", "valves", "pumps", "pipes", "curves":
            setattr(self, part, getattr(built, part))

    def _add(self, table: str, id: str, columns: dict[str, Any]) -> None:
        kind, taken = ("node", node_ids(self)) if table in NODE_TABLES else ("link", link_ids(self))
        if id in taken:
            raise InputError(f"There is already a {kind} {id}. Choose another ID.")
        present = getattr(self, table)
        own = own_columns(table, present).columns.tolist()
        known = [*(column.name for column in SCHEMA[table]), *map(str, own)]
        for name in columns:
            if name not in known:
                remedy = suggestion(name, known, f"They have {', '.join(known)}.")
                raise InputError(f"The {table} have no column {name}. {remedy}")
        try:
            row = make_table(table, [{"id": id, **columns}])
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The {kind} {id} needs numbers for its quantities: {error}."
            ) from None
        row = row.assign(**{name: [columns[name]] for name in own if name in columns})
        setattr(self, table, pd.concat([present, row]) if len(present) else row)


def node_ids(net: Network) -> list[str]:
    """Junctions, then reservoirs, then tanks."""
    return [id for table in NODE_TABLES for id in getattr(net, table).index.tolist()]


def link_ids(net: Network) -> list[str]:
    """Pipes, then pumps, then valves."""
    return [id for table in LINK_TABLES for id in getattr(net, table).index.tolist()]


def operated_links(net: Network) -> set[str]:
    """Those that any control or rule acts on."""
    actions = [control.action for control in net.controls]
    actions += [action for rule in net.rules for action in (*rule.then, *rule.otherwise)]
    return {action.link for action in actions} | {control.pump for control in net.level_controls}


def unused_id(wanted: str, taken: Container[str]) -> str:
    """The wanted ID, with a number after it if it is taken."""
    id, number = wanted, 1
    while id in taken:
        number += 1
        id = f"{wanted}-{number}"
    return id
