"""Staci's project files (.spr): XML in which every source, pipe, pump and valve is an edge."""

import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser

import numpy as np

from watermain._errors import InputError, Problem, listing
from watermain._formats.files import file_error
from watermain._formats.text import UTF8, decode, known_encoding
from watermain._network import physics
from watermain._network.arrays import Arrays
from watermain._network.materials import pipe_record
from watermain._network.model import Network, Points
from watermain._network.origin import set_encoding
from watermain._network.schema import SCHEMA, add_pipe_records, as_table, make_columns
from watermain._network.validation import find_faults

Row = dict[str, Any]

_FORMULAS = {"DW": "colebrook-white", "HW": "hazen-williams"}
_VISCOSITY_M2_PER_S = 1e-6
_M3_PER_H_LPS = 1 / 3.6
_WATER_KG_PER_M3 = 1000.0
_FULL_LEVEL_M = 1000.0  # a pool has no brim; Staci's own export writes this one


class _FaultyError(Exception):
    """What is wrong with one node or edge."""


class _WithoutDoctype(TreeBuilder):
    """Staci writes no document type, and the entities of one could swell without bound."""

    def doctype(self, *_: object) -> NoReturn:
        raise ParseError("it declares a document type")


def parse_spr(data: bytes, source: str, encoding: str | None = None) -> Network:
    """Returns the steady model in the file. `source` names the file in messages."""
    parser = XMLParser(target=_WithoutDoctype())
    xml, encoding = decode(data, source, encoding or _declared_encoding(data))
    try:
        parser.feed(xml.strip())
        root = parser.close()
    except (ParseError, ValueError, LookupError) as error:
        text = f"This is not the XML of a Staci file: {error}. Save it from Staci again."
        raise file_error(source, text) from None
    if root.tag != "staci" or root.find("nodes/node") is None:
        text = "This is not a Staci network: it defines no nodes. Check that it is the right file."
        raise file_error(source, text)
    reading = _Reading(root)
    net, rows = reading.net, reading.rows
    arrays = Arrays(net, {table: make_columns(table, rows[table]) for table in SCHEMA})
    # An element that could not be read would only be missed a second time.
    if texts := reading.faults or [fault.text for fault in find_faults(arrays)]:
        raise InputError(Problem(text, source) for text in texts)
    for table, columns in arrays.tables.items():
        if arrays.count(table):
            setattr(net, table, as_table(table, columns))
    add_pipe_records(net.pipes, rows["pipes"])
    net.warnings = [f"{text}: {listing(ids)}." for text, ids in reading.remarks.items()]
    set_encoding(net, encoding)
    return net


def _declared_encoding(data: bytes) -> str | None:
    """Unicode needs no declaration, and editors leave one of it standing in any code page."""
    from bs4.dammit import EncodingDetector

    with suppress(InputError):
        name = known_encoding(EncodingDetector.find_declared_encoding(data) or UTF8)
        return None if name.startswith("utf") else name
    return None


def _text(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def _as_number(text: str, name: str) -> float:
    try:
        value = float(text.replace(",", "."))  # Staci's editor follows the computer's language
    except ValueError:
        value = math.nan
    if not abs(value) < 1e40:
        raise _FaultyError(f"has {f'`{text}`' if text else 'nothing'} for <{name}>. Give a number.")
    return value


def _number(element: Element, name: str, default: float | None = None) -> float:
    text = _text(element, name)
    return default if default is not None and not text else _as_number(text, name)


def _points(element: Element) -> Points:
    xs, ys = (
        [_as_number(_text(found, "."), name) for found in element.iterfind(f"curve/points/{name}")]
        for name in ("point_x", "point_y")
    )
    if len(xs) != len(ys):
        raise _FaultyError("has a curve with unlike numbers of x and y values. Complete it.")
    return sorted(zip(xs, ys, strict=True))


def _diameter_m(edge: Element) -> float:
    """Of the reference area, for which Staci takes 1 m² if it is missing."""
    area = _number(edge, "aref", 0.0)
    return math.sqrt(4 / math.pi * (area if area >= 1e-6 else 1.0))


class _Reading:
    def __init__(self, root: Element) -> None:
        self.net = Network()
        self.rows: dict[str, list[Row]] = defaultdict(list)
        self.faults: list[str] = []
        self.remarks: dict[str, list[str]] = defaultdict(list)
        self.nodes: dict[str, Row] = {}
        self.sources: dict[str, str] = {}  # the edge that takes the place of a node
        self.density = _WATER_KG_PER_M3
        self.each(root, "node", self.node)
        self.each(root, "edge", self.edge)
        self.net.options.viscosity_m2_per_s = _VISCOSITY_M2_PER_S
        self.net.options.specific_gravity = self.density / _WATER_KG_PER_M3
        self.friction(_text(root, "settings/friction_model").upper() or "DW")
        self.rows["junctions"] = [row for id, row in self.nodes.items() if id not in self.sources]
        for row in self.rows["check_valves"]:
            self.rows["pipes"].append(physics.stub(self.net.options.headloss) | row)
        for row in (*self.rows["pipes"], *self.rows["pumps"], *self.rows["valves"]):
            row.update({e: self.sources.get(row[e], row[e]) for e in ("from_node", "to_node")})

    def each(self, root: Element, kind: str, read: Callable[[str, Element], None]) -> None:
        for number, element in enumerate(root.iterfind(f"{kind}s/{kind}"), 1):
            id = _text(element, "id")
            try:
                if not id:
                    raise _FaultyError("has no <id>. Give it one.")
                read(id, element)
            except _FaultyError as error:
                self.faults.append(f"The {kind} {id or f'in place {number}'} {error}")

    def node(self, id: str, node: Element) -> None:
        if _text(node, "endnode").lower() == "true":
            return  # only the loose end of a source's symbol
        if id in self.nodes:
            raise _FaultyError("is defined twice. Rename one of the two.")
        density = _number(node, "density", self.density)
        if density <= 0 or (self.nodes and density != self.density):
            raise _FaultyError(f"has the density {density:g}. Give all nodes that of the water.")
        self.density = density
        self.nodes[id] = {
            "id": id,
            "elevation_m": _number(node, "height"),
            "demand_lps": _number(node, "demand", 0.0) * _M3_PER_H_LPS,
            "x": _number(node, "xcoord", math.nan),
            "y": _number(node, "ycoord", math.nan),
            "description": "" if (name := _text(node, "name")) == id else name,
        }
        if any(factor for _, factor in _points(node)):
            self.remarks["Staci's series of demand factors were skipped"].append(id)

    def edge(self, id: str, edge: Element) -> None:
        if (spec := edge.find("edge_spec/*")) is None:
            raise _FaultyError("has no <edge_spec>. Give it a kind in Staci.")
        row: Row = {"id": id, "description": "" if (name := _text(edge, "name")) == id else name}
        ends = {"from_node": _text(edge, "node_from"), "to_node": _text(edge, "node_to")}
        if spec.tag in ("press", "pool"):
            self.source(row, list(ends.values()), edge, spec)
        elif spec.tag == "pipe":
            self.rows["pipes"].append(row | ends | self.pipe(edge, spec))
        elif spec.tag == "pump":
            self.rows["pumps"].append(row | ends | self.pump(id, spec))
        elif spec.tag == "valve":
            self.rows["valves"].append(row | ends | self.valve(id, edge, spec))
        elif spec.tag == "checkvalve":
            self.rows["check_valves"].append(row | ends | {"check_valve": True})
            self.remarks["Check valves were read as short pipes"].append(id)
        else:
            raise _FaultyError(f"is of the kind {spec.tag}, which is no full pipe. Remove it.")

    def source(self, row: Row, ends: list[str], edge: Element, spec: Element) -> None:
        """It sets the head of one node, and takes that node's place, as in Staci's own export."""
        at = next((end for end in ends if end in self.nodes), None)
        if at is None:
            raise _FaultyError("stands at no node of the network. Connect it.")
        if at in self.sources:
            raise _FaultyError(f"and {self.sources[at]} both set the head at {at}. Remove one.")
        node, self.sources[at] = self.nodes[at], row["id"]
        row |= {"x": node["x"], "y": node["y"]}
        if node["demand_lps"]:
            self.remarks["A demand drawn straight from a source was skipped"].append(at)
        if spec.tag == "press":
            head = _number(spec, "pressure") / (self.density * physics.GRAVITY)
            self.rows["reservoirs"].append(row | {"head_m": node["elevation_m"] + head})
            return
        row |= {
            "elevation_m": _number(spec, "bottom_level"),
            "level_m": _number(spec, "water_level"),
            "max_level_m": _FULL_LEVEL_M,
            "diameter_m": _diameter_m(edge),
        }
        self.rows["tanks"].append(row)
        text = "Staci's pools have no highest level. Set max_level_m before a run over time"
        self.remarks[text].append(row["id"])

    def pipe(self, edge: Element, spec: Element) -> Row:
        material, year = (_text(edge, f".//{name}") for name in ("material", "year"))
        return {
            "length_m": _number(spec, "length"),
            "diameter_mm": 1000 * _number(spec, "diameter"),
            "roughness": _number(spec, "roughness"),
            **pipe_record(material, year),
        }

    def pump(self, id: str, spec: Element) -> Row:
        """Staci runs a pump on the parabola that fits its points best."""
        points = [(flow * _M3_PER_H_LPS, head) for flow, head in _points(spec)]
        if len({flow for flow, _ in points}) < 3:
            raise _FaultyError("is a pump with fewer than three points. Add to its curve.")
        flows, heads = np.transpose(points)
        bend, slope, shutoff = np.polyfit(flows, heads, 2).round(12).tolist()
        if bend < 0 or (bend == 0 and slope < 0):
            names = "shutoff_head_m", "linear_m_per_lps", "quadratic_m_per_lps2"
            return dict(zip(names, (shutoff, slope, bend), strict=True))
        # It would rise again somewhere, so only the part between the points is kept.
        flows = np.linspace(flows[0], flows[-1], 20)
        heads = np.polyval([bend, slope, shutoff], flows)
        self.net.curves[id] = list(zip(flows.tolist(), heads.tolist(), strict=True))
        return {"curve": id}

    def valve(self, id: str, edge: Element, spec: Element) -> Row:
        """Its curve gives, by position, the metres of loss for each (kg/s)² of flow."""
        points, diameter_m = _points(spec) or [(0.0, 0.0)], _diameter_m(edge)
        positions, losses = np.transpose(points)
        loss = max(0.0, float(np.interp(_number(spec, "position", 0.0), positions, losses)))
        if loss:
            self.remarks["These valves keep the loss of their position in the file"].append(id)
        minor_loss = loss * self.density**2 / physics.velocity_head(diameter_m)
        return {"type": "ISO", "diameter_mm": 1000 * diameter_m, "minor_loss": minor_loss}

    def friction(self, model: str) -> None:
        """A negative roughness is a constant friction factor, whatever the file's model."""
        pipes = self.rows["pipes"]
        constant = [row["id"] for row in pipes if row["roughness"] <= 0]
        rough = [row["id"] for row in pipes if row["roughness"] > 0]
        if constant and rough:
            fewer = constant if len(constant) < len(rough) else rough
            self.faults.append(
                "A network has one law of friction, but some pipes have a roughness and others a "
                f"constant (negative) factor. Change {listing(fewer)}."
            )
        elif not rough:
            self.net.options.headloss = "constant-friction"
        elif model in _FORMULAS:
            self.net.options.headloss = _FORMULAS[model]
        else:
            self.faults.append(f"The friction model {model} is unknown. Choose DW or HW.")
        for row in pipes:
            row["roughness"] = abs(row["roughness"])
