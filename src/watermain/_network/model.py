"""The network: tables of elements, and what governs them."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any, Literal

import pandas as pd

import watermain
from watermain._errors import InputError, suggestion
from watermain._network.history import BASE, Change, Origin, Scenario
from watermain._network.names import link_ids, node_ids, unused_id
from watermain._network.operation import Control, LevelControl, Rule
from watermain._network.options import Energy, Options, Quality, Times
from watermain._network.scenarios import discard, resolve, store
from watermain._network.schema import LINK_TABLES, NODE_TABLES, SCHEMA, make_table, own_columns

Points = list[tuple[float, float]]

WELL_TAG, HYDRANT_TAG = "well", "hydrant"
ASSUMED = "Assumed: "  # begins the description of an element whose data are placeholders


@dataclass(slots=True)
class Annotations:
    """What a model's author added for people and for EPANET's own screens."""

    labels: list[tuple[float, float, str, str]] = field(default_factory=list)  # x, y, text, anchor
    backdrop: list[str] = field(default_factory=list)
    report: list[str] = field(default_factory=list)
    pattern_notes: dict[str, str] = field(default_factory=dict)
    curve_notes: dict[str, str] = field(default_factory=dict)
    curve_types: dict[str, str] = field(default_factory=dict)  # of curves that nothing uses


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
    """A water network in metric units. Edit its tables in place; each study checks them.

    `junctions`, `reservoirs`, `tanks`, `pipes`, `pumps` and `valves` are tables indexed by ID.
    `extra_demands` holds a junction's further demand categories, and `quality_sources` the sources
    of a chemical. `patterns` has the multipliers, `curves` the points, and `vertices` each link's
    bends, all by ID. `controls`, `rules` and `level_controls` operate the links. `options`,
    `times`, `energy` and `quality` hold the settings of EPANET's sections of those names. `title`
    is free text, and `annotations` has map labels and notes. `crs` names the coordinate system,
    such as EPSG:32633. `scenarios` has the stored variants by name. `warnings` says what the reader
    had to interpret or skip, and every study repeats it.
    """

    title: str = ""
    crs: str = ""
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
        """Returns a copy that shares nothing changeable with this network."""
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
        """Returns the scenario of that `name`, as a network of its own."""
        return resolve(self, name)

    def add_scenario(
        self,
        name: str,
        changed: Network | Iterable[Change] = (),
        *,
        parent: str = BASE,
        description: str = "",
    ) -> None:
        """Stores a scenario under a `name`, in place of any that has this name.

        `changed` is a changed copy of the `parent` scenario, or a list of changes to it. The
        `description` is free text.
        """
        store(self, name, changed, parent, description)

    def remove_scenario(self, name: str) -> None:
        """Removes the scenario of that `name`, unless another builds on it."""
        discard(self, name)

    def add_junction(self, id: str, **columns: Any) -> None:
        """Adds a junction with that `id`. The keywords are `columns` of the table junctions."""
        self._add("junctions", id, columns)

    def add_reservoir(self, id: str, **columns: Any) -> None:
        """Adds a reservoir with that `id`. The keywords are `columns` of the table reservoirs."""
        self._add("reservoirs", id, columns)

    def add_tank(self, id: str, **columns: Any) -> None:
        """Adds a tank with that `id`. The keywords are `columns` of the table tanks."""
        self._add("tanks", id, columns)

    def add_pipe(self, id: str, from_node: str, to_node: str, **columns: Any) -> None:
        """Adds the pipe `id`, from `from_node` to `to_node`, with values for its `columns`."""
        self._add("pipes", id, {"from_node": from_node, "to_node": to_node, **columns})

    def add_pump(self, id: str, from_node: str, to_node: str, **columns: Any) -> None:
        """Adds the pump `id`, from `from_node` to `to_node`, with values for its `columns`."""
        self._add("pumps", id, {"from_node": from_node, "to_node": to_node, **columns})

    def add_valve(self, id: str, from_node: str, to_node: str, **columns: Any) -> None:
        """Adds the valve `id`, from `from_node` to `to_node`, with values for its `columns`."""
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
        """Adds a well at `x` and `y`, whose submersible pump delivers to `to_node`.

        `rest_level_m` is the elevation of the water at rest, and `pump_level_m` that of the pump.
        `drawdown` is in metres per L/s, or a list of (flow, drawdown). The rising main has
        `riser_length_m`, `riser_diameter_mm` and `riser_roughness`. The remaining keywords are the
        columns of the `pump`.

        The well is made of the reservoir `id` and of ID-drawdown, ID-intake, ID-pump, ID-outlet and
        ID-riser. The head at the intake is the water level in the well, and its pressure is the
        pump's submergence.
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


def operated_links(net: Network) -> set[str]:
    """Returns those that any control or rule acts on."""
    actions = [control.action for control in net.controls]
    actions += [action for rule in net.rules for action in (*rule.then, *rule.otherwise)]
    return {action.link for action in actions} | {control.pump for control in net.level_controls}
