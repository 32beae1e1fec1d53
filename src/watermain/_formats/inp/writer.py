"""From a network to the text of an .inp file."""

import math
from collections.abc import Iterator
from types import SimpleNamespace

from watermain._errors import listing, one_of
from watermain._formats.inp.caveats import add_caveats
from watermain._formats.inp.code_pages import clipped, unwritable
from watermain._formats.inp.equivalents import Translation, translate_standard_parts
from watermain._formats.inp.extensions import translate_extensions
from watermain._formats.inp.lines import DISABLED_LINE, OWN_COMMENT
from watermain._formats.inp.portable_operation import translate_operation
from watermain._formats.inp.portable_settings import translate_settings
from watermain._formats.inp.units import FLOW_UNITS_LPS, PRESSURE_UNITS_M, FileUnits, curve_uses
from watermain._formats.inp.write_operation import control_lines, rule_lines
from watermain._formats.inp.write_settings import (
    Lines,
    comment_line,
    energy_lines,
    line,
    option_lines,
    reaction_lines,
    report_lines,
    time_lines,
)
from watermain._formats.text import UTF8, extends_ascii
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.schema import LINK_TABLES, NODE_TABLES, VALVE_SETTINGS
from watermain._network.validation import checked

_FACTORS_PER_LINE = 6
_LONGEST_COMMENT = 700  # EPANET reads 1,024 bytes of a line, and the rest as a new one


def encode_inp(net: Network, encoding: str) -> tuple[bytes, list[str]]:
    """The file and its warnings. It is in UTF-8 if EPANET or a letter would suffer otherwise."""
    encoding = encoding if extends_ascii(encoding) else UTF8
    text, warnings = format_inp(net, encoding)
    if encoding == UTF8 or text.isascii():
        return text.encode(), warnings
    if lacking := unwritable(text, encoding):
        text, warnings = format_inp(net)
        note = f"The file was written in UTF-8, since {encoding} cannot hold {listing(lacking)}."
        return text.encode(), [*warnings, note]
    note = f"The file was written in {encoding}. For WNTR, use `convert --out-encoding utf-8`."
    return text.encode(encoding), [*warnings, note]


def format_inp(net: Network, encoding: str = UTF8) -> tuple[str, list[str]]:
    """Returns the file's text, and a warning for each thing that it only approximates."""
    translation = Translation(checked(net), encoding)
    one_of(net.options.flow_units, FLOW_UNITS_LPS, "flow unit")
    one_of(net.options.pressure_units, PRESSURE_UNITS_M, "pressure unit")
    translate_settings(translation)
    translate_operation(translation)
    translate_extensions(translation)
    translate_standard_parts(translation)
    add_caveats(translation)
    text = []
    for name, heading, lines in _Sections(Arrays(translation.net)).all():
        if name != "TITLE":
            lines = [_with_short_comment(entry, encoding) for entry in lines]
        if name == "OPTIONS":
            lines += [f";{OWN_COMMENT} {comment}" for comment in translation.own_comments]
        if lines:  # an empty section of EPANET 2.3 would stop older programs
            text += [
                f"[{name}]",
                *([";" + line(*heading.split())[1:]] if heading else []),
                *lines,
                "",
            ]
    return "\n".join([*text, "[END]", ""]), translation.warnings


def _with_short_comment(text: str, encoding: str) -> str:
    start = text.find(";", len(DISABLED_LINE) * text.startswith(DISABLED_LINE)) + 1
    return text[:start] + clipped(text[start:], _LONGEST_COMMENT, encoding) if start else text


class _Sections:
    def __init__(self, arrays: Arrays) -> None:
        self.arrays, self.net, self.units = arrays, arrays.net, FileUnits(arrays.net)
        self.rows = {
            table: [
                SimpleNamespace(**dict(zip(columns, values, strict=True)))
                for values in zip(*(column.tolist() for column in columns.values()), strict=True)
            ]
            for table, columns in arrays.tables.items()
        }
        self.nodes = [row for table in NODE_TABLES for row in self.rows[table]]
        self.links = [row for table in LINK_TABLES for row in self.rows[table]]

    def all(self) -> Iterator[tuple[str, str, list[str]]]:
        arrays, net, units = self.arrays, self.net, self.units
        link = "ID Node1 Node2"
        for name, heading, lines in (
            ("TITLE", "", self.title()),
            ("JUNCTIONS", "ID Elevation Demand Pattern", self.junctions()),
            ("RESERVOIRS", "ID Head Pattern", self.reservoirs()),
            ("TANKS", "ID Elevation Level MinLevel MaxLevel Diameter MinVolume", self.tanks()),
            ("PIPES", f"{link} Length Diameter Roughness MinorLoss Status", self.pipes()),
            ("PUMPS", f"{link} Parameters", self.pumps()),
            ("VALVES", f"{link} Diameter Type Setting MinorLoss", self.valves()),
            ("TAGS", "", self.tags()),
            ("DEMANDS", "Junction Demand Pattern", self.demands()),
            ("STATUS", "", self.statuses()),
            ("PATTERNS", "ID Multipliers", self.patterns()),
            ("CURVES", "ID X Y", self.curves()),
            ("CONTROLS", "", control_lines(arrays, units)),
            ("RULES", "", rule_lines(arrays, units)),
            ("ENERGY", "", energy_lines(net, self.rows["pumps"])),
            ("EMITTERS", "Junction Coefficient", self.emitters()),
            ("LEAKAGE", "Pipe Area Expansion", self.leaks()),
            ("QUALITY", "", self.initial_qualities()),
            ("SOURCES", "Node Type Strength Pattern", self.quality_sources()),
            ("REACTIONS", "", reaction_lines(net, units, self.rows["pipes"], self.rows["tanks"])),
            ("MIXING", "", self.mixing()),
            ("TIMES", "", time_lines(net)),
            ("REPORT", "", report_lines(arrays)),
            ("OPTIONS", "", option_lines(net, units)),
            ("COORDINATES", "Node X Y", self.coordinates()),
            ("VERTICES", "Link X Y", self.vertices()),
            ("LABELS", "", self.labels()),
            ("BACKDROP", "", map(line, net.annotations.backdrop)),
        ):
            yield name, heading, list(lines)

    def title(self) -> Lines:
        for text in self.net.title.splitlines():
            # A line that begins with a bracket would open a section.
            yield f"- {text}" if text.lstrip(' \t"').startswith(("[", ";")) else text

    def junctions(self) -> Lines:
        for row in self.rows["junctions"]:
            elevation = row.elevation_m / self.units.length
            demand = row.demand_lps / self.units.flow
            yield line(row.id, elevation, demand, row.pattern, comment=row.description)

    def reservoirs(self) -> Lines:
        for row in self.rows["reservoirs"]:
            yield line(row.id, row.head_m / self.units.length, row.pattern, comment=row.description)

    def tanks(self) -> Lines:
        for row in self.rows["tanks"]:
            sizes = (row.elevation_m, row.level_m, row.min_level_m, row.max_level_m, row.diameter_m)
            yield line(
                row.id,
                *(size / self.units.length for size in sizes),
                row.min_volume_m3 / self.units.volume,
                *((row.volume_curve or "*", "YES") if row.overflow else (row.volume_curve,)),
                comment=row.description,
            )

    def pipes(self) -> Lines:
        units = self.units
        for row in self.rows["pipes"]:
            yield _link_line(
                row,
                row.length_m / units.length,
                row.diameter_mm / units.diameter,
                row.roughness / units.roughness,
                row.minor_loss,
                "CV" if row.check_valve else row.status.capitalize(),
            )

    def pumps(self) -> Lines:
        for row in self.rows["pumps"]:
            yield _link_line(
                row,
                *(("HEAD", row.curve) if row.curve else ("POWER", row.power_kw / self.units.power)),
                *(("SPEED", row.speed) if row.speed != 1 else ()),
                *(("PATTERN", row.pattern) if row.pattern else ()),
            )

    def valves(self) -> Lines:
        for row in self.rows["valves"]:
            setting = row.curve
            if row.type != "GPV":
                setting = getattr(row, VALVE_SETTINGS[row.type]) / self.units.setting(row.type)
            diameter = row.diameter_mm / self.units.diameter
            curve = row.curve if row.type == "PCV" else ""
            yield _link_line(row, diameter, row.type, setting, row.minor_loss, curve)

    def tags(self) -> Lines:
        for kind, rows in ("NODE", self.nodes), ("LINK", self.links):
            for row in rows:
                if row.tag:
                    yield line(kind, row.id, f'"{row.tag}"' if " " in row.tag else row.tag)

    def demands(self) -> Lines:
        extra: dict[str, list[SimpleNamespace]] = {}
        for row in self.rows["extra_demands"]:
            extra.setdefault(row.junction, []).append(row)
        for junction in self.rows["junctions"]:
            if junction.category or junction.id in extra:
                for row in junction, *extra.get(junction.id, ()):
                    demand = row.demand_lps / self.units.flow
                    yield line(junction.id, demand, row.pattern, comment=row.category)

    def statuses(self) -> Lines:
        for table, usual in ("pumps", "open"), ("valves", "active"):
            yield from (line(r.id, r.status.upper()) for r in self.rows[table] if r.status != usual)

    def patterns(self) -> Lines:
        for id, factors in self.net.patterns.items():
            if note := self.net.annotations.pattern_notes.get(id):
                yield comment_line(note)
            for start in range(0, len(factors), _FACTORS_PER_LINE):
                yield line(id, *factors[start : start + _FACTORS_PER_LINE])

    def curves(self) -> Lines:
        notes = self.net.annotations
        used = {id: curve_type for id, curve_type, _, _ in curve_uses(self.arrays)}
        for id, points in self.net.curves.items():
            if note := notes.curve_notes.get(id):
                yield comment_line(note)
            declared = "" if id in used else notes.curve_types.get(id, "")
            x_unit, y_unit = self.units.curve(used.get(id, declared))
            for number, (x, y) in enumerate(points):
                yield line(id, x / x_unit, y / y_unit, "" if number else declared)

    def emitters(self) -> Lines:
        for row in self.rows["junctions"]:
            if row.emitter_lps:
                yield line(row.id, row.emitter_lps / self.units.emitter)

    def leaks(self) -> Lines:
        for row in self.rows["pipes"]:
            if row.leak_area_mm2 or row.leak_growth_mm2_per_m:
                unit = self.units.leak
                yield line(row.id, row.leak_area_mm2 / unit, row.leak_growth_mm2_per_m / unit)

    def initial_qualities(self) -> Lines:
        return (line(row.id, row.initial_quality) for row in self.nodes if row.initial_quality)

    def quality_sources(self) -> Lines:
        for row in self.rows["quality_sources"]:
            yield line(row.node, row.type.upper(), row.strength, row.pattern)

    def mixing(self) -> Lines:
        for row in self.rows["tanks"]:
            if row.mixing != "mixed":
                fraction = row.mixing_fraction if row.mixing == "2comp" else ""
                yield line(row.id, row.mixing.upper(), fraction)

    def coordinates(self) -> Lines:
        return (line(row.id, row.x, row.y) for row in self.nodes if not math.isnan(row.x + row.y))

    def vertices(self) -> Lines:
        for row in self.links:
            yield from (line(row.id, x, y) for x, y in self.net.vertices.get(row.id, ()))

    def labels(self) -> Lines:
        for x, y, text, anchor in self.net.annotations.labels:
            plain = " ".join(text.replace('"', "'").replace(";", ",").split())
            yield line(x, y, f'"{plain}"', anchor)


def _link_line(row: SimpleNamespace, *values: str | float) -> str:
    return line(row.id, row.from_node, row.to_node, *values, comment=row.description)
