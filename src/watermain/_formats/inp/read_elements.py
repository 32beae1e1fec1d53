"""The sections that define nodes, links, patterns and curves."""

import math
from collections import defaultdict
from typing import Any

from watermain._formats.inp.lines import Line, Source, UnreadableError, choose, is_number
from watermain._formats.inp.read_settings import YES_OR_NO
from watermain._formats.inp.units import FileUnits
from watermain._network.materials import pipe_record
from watermain._network.model import Network
from watermain._network.names import unused_id
from watermain._network.physics import stub
from watermain._network.schema import ELEMENT_TABLES, NODE_TABLES, SCHEMA, VALVE_SETTINGS

Row = dict[str, Any]

_VALVE_TYPES = {name: name for name in (*VALVE_SETTINGS, "GPV", "ISO", "SOV", "CV")}
_PIPE_STATES: dict[str, Row] = {
    "OPEN": {},
    "CLOSED": {"status": "closed"},
    "CV": {"check_valve": True},
}
_CURVE_TYPES = {
    "PUMP": "PUMP",
    "EFFI": "EFFICIENCY",
    "VOLU": "VOLUME",
    "HEADL": "HEADLOSS",
    "VALVE": "VALVE",
    "GENE": "",
}
_DEFAULT_ROUGHNESS = {"hazen-williams": "130", "chezy-manning": "0.01", "constant-friction": "0.02"}


class Draft:
    """A network while it is being read: rows that later sections can still change."""

    def __init__(self, source: Source, net: Network, units: FileUnits) -> None:
        self.source, self.net, self.units = source, net, units
        self.rows: dict[str, list[Row]] = defaultdict(list)
        self.nodes: dict[str, Row] = {}
        self.links: dict[str, Row] = {}
        self.sources: dict[str, Row] = {}  # of quality, by node
        # The lines of patterns, curves, controls and rules.
        self.places: dict[tuple[str, str], int] = {}

    def define(self, table: str, line: Line, row: Row) -> None:
        id = line.words[0]
        known = self.nodes if table in NODE_TABLES else self.links
        if id in known:
            first = known[id]["line"]
            raise UnreadableError(f"has the same ID as line {first}. Rename one of the two.")
        row["id"], row["table"], row["description"] = id, table, line.comment
        known[id] = row
        self.rows[table].append(row)
        row["line"] = line.number

    def append(self, table: str, line: Line, row: Row) -> None:
        row["line"] = line.number
        self.rows[table].append(row)

    def line_of(self, part: str, key: str) -> int | None:
        """Returns where something that validation finds fault with was defined."""
        if part not in SCHEMA:
            return self.places.get((part, key))
        by_id = self.nodes if part in NODE_TABLES else self.links
        return int((by_id[key] if part in ELEMENT_TABLES else self.rows[part][int(key)])["line"])

    def link_type(self, id: str) -> str:
        row = self.links.get(id, {"table": ""})
        return str(row.get("type", row["table"].removesuffix("s")))


def read_elements(draft: Draft) -> None:
    each = draft.source.each
    each("PATTERNS", lambda line: _pattern(draft, line))
    each("CURVES", lambda line: _curve_point(draft, line))
    each("JUNCTIONS", lambda line: _junction(draft, line))
    each("RESERVOIRS", lambda line: _tank_or_reservoir(draft, line))
    each("TANKS", lambda line: _tank_or_reservoir(draft, line))
    each("PIPES", lambda line: _pipe(draft, line))
    each("PUMPS", lambda line: _pump(draft, line))
    each("VALVES", lambda line: _valve(draft, line))


def _note(line: Line) -> str:
    """Returns the comment above a pattern or a curve, unless it is the section's column heading."""
    note = line.comments_above[-1] if line.comments_above else ""
    return "" if note.split()[:1] == ["ID"] else note


def _pattern(draft: Draft, line: Line) -> None:
    id = line.words[0]
    if draft.places.setdefault(("patterns", id), line.number) == line.number and _note(line):
        draft.net.annotations.pattern_notes[id] = _note(line)
    try:
        factors = list(map(float, line.words[1:]))  # validation finds those that are not finite
    except ValueError:
        factors = [draft.source.number(line, n, "factor") for n in range(1, len(line.words))]
    draft.net.patterns.setdefault(id, []).extend(factors)


def _curve_point(draft: Draft, line: Line) -> None:
    id, number, notes = line.words[0], draft.source.number, draft.net.annotations
    if draft.places.setdefault(("curves", id), line.number) == line.number and _note(line):
        notes.curve_notes[id] = _note(line)
    draft.net.curves.setdefault(id, []).append((number(line, 1, "x"), number(line, 2, "y")))
    if line.begins(3, *_CURVE_TYPES):
        if curve_type := choose(line, 3, _CURVE_TYPES, "type of curve"):
            notes.curve_types[id] = curve_type
    elif line.word(3):
        draft.source.interpret(line.number, "What follows a curve's point was skipped")


def _junction(draft: Draft, line: Line) -> None:
    number, units = draft.source.number, draft.units
    if len(line.words) == 1:
        draft.source.interpret(line.number, "A junction without an elevation was put at 0")
    row = {
        "elevation_m": number(line, 1, "elevation", 0.0) * units.length,
        "demand_lps": number(line, 2, "demand", 0.0) * units.flow,
        "pattern": line.word(3),
    }
    draft.define("junctions", line, row)


def _tank_or_reservoir(draft: Draft, line: Line) -> None:
    number, units = draft.source.number, draft.units
    elevation = number(line, 1, "level") * units.length
    if len(line.words) <= 3:
        draft.define("reservoirs", line, {"head_m": elevation, "pattern": line.word(2)})
        return
    row: Row = {
        "elevation_m": elevation,
        "level_m": number(line, 2, "initial level") * units.length,
        "min_level_m": number(line, 3, "lowest level") * units.length,
        "max_level_m": number(line, 4, "highest level", math.nan) * units.length,
        "diameter_m": number(line, 5, "diameter", math.nan) * units.length,
        "min_volume_m3": number(line, 6, "least volume", 0.0) * units.volume,
        "volume_curve": "" if line.word(7) == "*" else line.word(7),
    }
    if row["diameter_m"] == 0:
        draft.source.interpret(line.number, "A tank of diameter 0 was read as a reservoir")
        draft.define("reservoirs", line, {"head_m": elevation + row["level_m"]})
        return
    draft.define("tanks", line, row)
    if line.word(8):
        row["overflow"] = choose(line, 8, YES_OR_NO, "overflow flag")


def _link(draft: Draft, table: str, line: Line) -> Row:
    if len(line.words) < 3:
        raise UnreadableError("lacks one of its two nodes. Add it.")
    row = {"from_node": line.words[1], "to_node": line.words[2]}
    draft.define(table, line, row)
    return row


def _pipe(draft: Draft, line: Line) -> None:
    number, units = draft.source.number, draft.units
    row = _link(draft, "pipes", line)
    if len(line.words) < 6:
        text = "A pipe without its length, diameter or roughness got EPANET's defaults"
        draft.source.interpret(line.number, text)
        roughness = _DEFAULT_ROUGHNESS.get(
            draft.net.options.headloss, "0.5" if units.is_us else "0.15"
        )
        defaults = ["330", "10", roughness] if units.is_us else ["100", "254", roughness]
        line.words += defaults[len(line.words) - 3 :]
    row["length_m"] = number(line, 3, "length") * units.length
    row["diameter_mm"] = number(line, 4, "diameter") * units.diameter
    row["roughness"] = number(line, 5, "roughness") * units.roughness
    state_place = 6 if len(line.words) == 7 and line.words[6].isalpha() else 7
    if state_place == 7:
        row["minor_loss"] = number(line, 6, "minor loss", 0.0)
    if len(line.words) > state_place:
        row.update(choose(line, state_place, _PIPE_STATES, "status"))
    if len(line.words) > 8:  # Staci's columns
        record = pipe_record("" if is_number(line.word(8)) else line.word(8), line.word(9))
        row.update(record)
        if is_number(line.word(8)) or (line.word(9) not in ("", "0") and "installed" not in record):
            text = "After a pipe's status, what is no material or year was skipped"
            draft.source.interpret(line.number, text)


def _pump(draft: Draft, line: Line) -> None:
    number = draft.source.number
    row = _link(draft, "pumps", line)
    if is_number(line.word(3)):
        _old_pump(draft, line, row)
        return
    names = {"HEAD": "curve", "POWE": "power_kw", "SPEE": "speed", "PATT": "pattern"}
    if len(line.words) > 5 and len(line.words) % 2 == 0 and is_number(line.words[-1]):
        line.words.pop()  # as EPANET does
        text = "A bare number at the end of a pump's line was skipped. Prices belong in [ENERGY]"
        draft.source.interpret(line.number, text)
    for place in range(3, len(line.words), 2):
        name = choose(line, place, names, "keyword")
        if name in ("curve", "pattern"):
            row[name] = line.word(place + 1)
        else:
            unit = draft.units.power if name == "power_kw" else 1.0
            row[name] = number(line, place + 1, line.words[place].lower()) * unit
    if "power_kw" in row and row.pop("curve", ""):
        draft.source.interpret(
            line.number, "A pump with both a power and a curve runs by its power"
        )


def _old_pump(draft: Draft, line: Line, row: Row) -> None:
    """EPANET 1 gave a power, one point, or a shut-off head and two points, on the pump's line."""
    units = draft.units
    values = [draft.source.number(line, n, "curve") for n in range(3, len(line.words))]
    draft.source.interpret(line.number, "A pump was read in the format of EPANET 1")
    if len(values) == 1:
        row["power_kw"] = values[0] * units.power
        return
    if len(values) == 2:
        points = [(values[1], values[0])]
    elif len(values) in (5, 6):
        points = [(0.0, values[0]), (values[2], values[1]), (values[4], values[3])]
    else:
        raise UnreadableError("has numbers that make no curve. Name one with HEAD.")
    row["curve"] = id = unused_id(row["id"], draft.net.curves)
    draft.net.curves[id] = points
    draft.places["curves", id] = line.number


def _valve(draft: Draft, line: Line) -> None:
    number = draft.source.number
    is_check = line.word(4).upper() == "CV"  # this and SOV are QWater's types
    row = _link(draft, "pipes" if is_check else "valves", line)
    if is_check:
        row.update(stub(draft.net.options.headloss), check_valve=True)
        draft.source.interpret(line.number, "A valve of type CV was read as a short pipe")
    row["diameter_mm"] = number(line, 3, "diameter") * draft.units.diameter
    row["minor_loss"] = number(line, 6, "minor loss", 0.0)
    if is_check:
        return
    row["type"] = "ISO"  # stands in if the type is faulty, so that one fault is one problem
    row["type"] = kind = choose(line, 4, _VALVE_TYPES, "type")
    if kind == "GPV":
        row["curve"] = line.word(5)
    elif kind == "SOV":
        row["type"] = "ISO"
        if line.begins(5, "CLOSE"):
            row["status"] = "closed"
        elif not line.begins(5, "OPEN"):
            text = "A shut-off valve (SOV) whose setting is neither OPEN nor CLOSED is open"
            draft.source.interpret(line.number, text)
    elif kind != "ISO":
        row[VALVE_SETTINGS[kind]] = number(line, 5, "setting", 0.0) * draft.units.setting(kind)
    if kind == "PCV":
        row["curve"] = line.word(7)
