"""Every column of every element table, declared once."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

UNSET = math.nan
_SHORT_TABLE = 400


@dataclass(frozen=True)
class Column:
    """A column's meaning, default and range. Its unit is the end of its name."""

    name: str
    doc: str
    default: float | str | bool = UNSET
    required: bool = False
    above: float | None = None
    least: float | None = None
    choices: tuple[str, ...] = ()
    refers_to: str | None = None

    @cached_property
    def dtype(self) -> type:
        return {str: object, bool: bool}.get(type(self.default), float)


def _reference(name: str, target: str, doc: str) -> Column:
    return Column(name, doc, "", refers_to=target)


_NOTES = (
    Column("tag", "One word that classifies the element", ""),
    Column("description", "Free text", ""),
)
_NODE = (
    Column("initial_quality", "Water quality at the start, in the file's unit", 0.0, least=0),
    Column("x", "Map coordinate"),
    Column("y", "Map coordinate"),
    *_NOTES,
)
_ENDS = (
    Column("from_node", "Where positive flow enters", "", required=True, refers_to="node"),
    Column("to_node", "Where positive flow leaves", "", required=True, refers_to="node"),
)
ISOLATED_ENDS = ("", "from", "to", "both")
_ISOLATION = Column("isolation", "The ends that have an isolation valve", "", choices=ISOLATED_ENDS)
_OPEN_OR_CLOSED = Column("status", "State at the start", "open", choices=("open", "closed"))
_DIAMETER = Column("diameter_mm", "Inside diameter", required=True, above=0)
_MINOR_LOSS = Column(
    "minor_loss", "Loss coefficient of fittings, or of the open valve", 0.0, least=0
)
_BULK_REACTION = Column("bulk_reaction", "Bulk reaction rate per day, if not the network's")
_DEMAND = (
    Column("demand_lps", "Base demand; negative for an inflow", 0.0),
    _reference("pattern", "pattern", "Demand pattern, if not the network's default"),
    Column("category", "Name of the demand's category", ""),
)

# The column that holds the setting of each type of valve.
VALVE_SETTINGS = {
    "PRV": "setting_m",
    "PSV": "setting_m",
    "PBV": "setting_m",
    "FCV": "setting_lps",
    "TCV": "loss_coefficient",
    "PCV": "opening_percent",
}

SCHEMA: dict[str, tuple[Column, ...]] = {
    "junctions": (
        Column("elevation_m", "Level that pressure is measured from", required=True),
        *_DEMAND,
        Column("emitter_lps", "Outflow of an emitter at 1 m of pressure", 0.0, least=0),
        Column("required_pressure_m", "Pressure for full demand, if not the network's", least=0),
        Column("outfall_diameter_mm", "Makes it a free outflow through this opening", above=0),
        Column("zone", "Name of the district or supply zone", ""),
        *_NODE,
    ),
    "reservoirs": (
        Column("head_m", "Level of the water surface", required=True),
        _reference("pattern", "pattern", "Pattern that multiplies the head"),
        Column("capacity_m3_per_day", "The most that plans may take from it", least=0),
        Column("price_per_m3", "Price of its water", least=0),
        *_NODE,
    ),
    "tanks": (
        Column("elevation_m", "Level of the floor", required=True),
        Column("level_m", "Depth of water at the start", required=True, least=0),
        Column("min_level_m", "Depth at which outflow stops", 0.0, least=0),
        Column("max_level_m", "Depth at which the tank is full", required=True, least=0),
        Column("diameter_m", "Diameter, unless there is a volume curve", required=True, above=0),
        Column("min_volume_m3", "Volume at the lowest level; 0 for a plain cylinder", 0.0, least=0),
        _reference("volume_curve", "curve", "Volume (m³) against depth (m)"),
        Column("overflow", "Whether a full tank spills, and does not shut its inlet", False),
        Column("mixing", "Mixing model", "mixed", choices=("mixed", "2comp", "fifo", "lifo")),
        Column("mixing_fraction", "Share of the volume in the inlet zone (2comp)", 1.0, least=0),
        _BULK_REACTION,
        *_NODE,
    ),
    "pipes": (
        *_ENDS,
        Column("length_m", "Length", required=True, above=0),
        _DIAMETER,
        Column("roughness", "C, mm, n or f, by the head-loss formula", required=True, least=0),
        _MINOR_LOSS,
        _OPEN_OR_CLOSED,
        Column("check_valve", "Whether water can flow forwards only", False),
        Column("leak_area_mm2", "Area of cracks in 100 m of pipe", 0.0, least=0),
        Column("leak_growth_mm2_per_m", "Growth of that area with pressure", 0.0, least=0),
        _BULK_REACTION,
        Column("wall_reaction", "Wall reaction rate (metres, days), if not the network's"),
        _ISOLATION,
        *_NOTES,
    ),
    "pumps": (
        *_ENDS,
        _reference("curve", "curve", "Head (m) against flow (L/s)"),
        Column("power_kw", "Constant power given to the water, in place of a curve", above=0),
        Column("flow_lps", "Fixed flow, for a pump not chosen yet", above=0),
        Column("shutoff_head_m", "a in the quadratic curve a + b·q + c·q²", above=0),
        Column("linear_m_per_lps", "b in the quadratic curve", 0.0),
        Column("quadratic_m_per_lps2", "c in the quadratic curve", 0.0),
        Column("speed", "Speed relative to the curve's", 1.0, least=0),
        _reference("pattern", "pattern", "Pattern of speeds"),
        _OPEN_OR_CLOSED,
        Column("bypass", "Whether water passes freely while the pump is stopped", False),
        Column("station", "Name of the pump station", ""),
        _reference("efficiency_curve", "curve", "Efficiency (%) against flow (L/s)"),
        Column("price_per_kwh", "Price of energy, if not the network's"),
        _reference("price_pattern", "pattern", "Tariff, if not the network's"),
        _ISOLATION,
        *_NOTES,
    ),
    "valves": (
        *_ENDS,
        _DIAMETER,
        Column(
            "type", "Kind", "", required=True, choices=(*VALVE_SETTINGS, "GPV", "ISO", "FILTER")
        ),
        Column("setting_m", "Pressure held by a PRV or PSV, or dropped by a PBV"),
        Column("setting_lps", "Flow limit of an FCV", least=0),
        Column("loss_coefficient", "Loss coefficient of a TCV", least=0),
        Column("opening_percent", "Opening of a PCV", least=0),
        _reference("curve", "curve", "GPV: loss (m) against flow. PCV: capacity (%) by opening"),
        _reference("loss_curve", "curve", "PCV: loss coefficient by opening, in place of `curve`"),
        Column("linear_m_per_lps", "k in a filter's loss c·q|q| + k·q", 0.0, least=0),
        Column("quadratic_m_per_lps2", "c in a filter's loss", 0.0, least=0),
        _MINOR_LOSS,
        Column(
            "status",
            "`active` follows the setting; the others suspend it",
            "active",
            choices=("active", "open", "closed"),
        ),
        _ISOLATION,
        *_NOTES,
    ),
    "extra_demands": (
        Column("junction", "Where it is drawn", "", required=True, refers_to="junction"),
        *_DEMAND,
    ),
    "quality_sources": (
        Column("node", "Where it enters", "", required=True, refers_to="node"),
        Column("type", "Kind", "concen", choices=("concen", "mass", "setpoint", "flowpaced")),
        Column("strength", "Concentration, or mass per minute", required=True),
        _reference("pattern", "pattern", "Pattern that multiplies the strength"),
    ),
}
NODE_TABLES = ("junctions", "reservoirs", "tanks")
LINK_TABLES = ("pipes", "pumps", "valves")
ELEMENT_TABLES = NODE_TABLES + LINK_TABLES

Columns = dict[str, NDArray[Any]]


def make_columns(table: str, rows: Sequence[Mapping[str, Any]]) -> Columns:
    """Returns every column of the schema; what a row leaves out gets its default."""
    given = set().union(*rows)
    columns: Columns = {}
    for column in SCHEMA[table]:
        name, default = column.name, column.default
        if name in given:
            columns[name] = np.array([row.get(name, default) for row in rows], column.dtype)
        else:
            columns[name] = np.full(len(rows), default, column.dtype)
    has_ids = table in ELEMENT_TABLES
    ids = [row["id"] for row in rows] if has_ids else list(map(str, range(len(rows))))
    return {"id": np.array(ids, object), **columns}


def as_table(table: str, columns: Columns) -> pd.DataFrame:
    index = id_index(columns["id"]) if table in ELEMENT_TABLES else None
    return pd.DataFrame({column.name: columns[column.name] for column in SCHEMA[table]}, index)


def make_table(table: str, rows: Sequence[Mapping[str, Any]] = ()) -> pd.DataFrame:
    """An element's row holds its `id` too."""
    return as_table(table, make_columns(table, rows))


def own_columns(table: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Returns those that the user added."""
    return frame.drop(columns=[column.name for column in SCHEMA[table]], errors="ignore")


def add_pipe_records(pipes: pd.DataFrame, rows: Sequence[Mapping[str, Any]]) -> None:
    """Material and year of installation become own columns, if any of the rows has them."""
    for name, unknown in ("material", ""), ("installed", UNSET):
        if any(name in row for row in rows):
            pipes[name] = [row.get(name, unknown) for row in rows]


def id_index(ids: Iterable[str]) -> pd.Index[Any]:
    return pd.Index(list(ids), name="id", dtype=str)


def is_text(values: NDArray[Any]) -> bool:
    return values.dtype == object and pd.api.types.infer_dtype(values, skipna=False) == "string"


def stored_columns(frame: pd.DataFrame) -> Columns:
    """A table's columns as they are. For a short table, one call costs less than one for each."""
    if len(frame) < _SHORT_TABLE:
        return dict(zip(frame.columns.tolist(), frame.to_numpy(object).T, strict=True))
    return {name: np.asarray(frame[name].array) for name in frame.columns.tolist()}


def filled_column(values: NDArray[Any] | None, column: Column, length: int) -> NDArray[Any]:
    """Returns a new array, with the default wherever a user's edit left a gap."""
    if values is None or not length:
        return np.full(length, column.default, column.dtype)
    if column.dtype is object:
        if is_text(values):
            return values.copy()
        return np.array([column.default if pd.isna(v) else str(v) for v in values], object)
    return np.where(pd.isna(values), column.default, values).astype(column.dtype)
