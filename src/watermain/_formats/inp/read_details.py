"""The sections that add to elements defined elsewhere, and those about the drawing."""

import math
from collections.abc import Iterator
from functools import partial

from watermain._errors import suggestion
from watermain._formats.inp.lines import Line, UnreadableError, choose, is_number, named
from watermain._formats.inp.read_elements import Draft, Row
from watermain._network.operation import STATUSES
from watermain._network.schema import VALVE_SETTINGS

# These tags mark a valve that isolates, and the ends of a link that have one. A colon and the
# user's own tag may follow.
ISOLATION_TAG = "ISO"
END_TAGS = {"ISO-FROM": "from", "ISO-TO": "to", "ISO-BOTH": "both"}

_MOST_SUGGESTIONS = 20
_SOURCE_TYPES = named(("concen", "mass", "setpoint", "flowpaced"))
_MIXING = {"MIX": "mixed", "2COMP": "2comp", "FIFO": "fifo", "LIFO": "lifo"}


def read_details(draft: Draft) -> None:
    for section, read in (
        ("DEMANDS", _demand),
        ("STATUS", _status),
        ("EMITTERS", _emitter),
        ("LEAKAGE", _leak),
        ("ENERGY", _pump_energy),
        ("QUALITY", _initial_quality),
        ("SOURCES", _quality_source),
        ("REACTIONS", _reaction),
        ("MIXING", _mixing),
        ("TAGS", _tag),
        ("COORDINATES", _coordinates),
        ("VERTICES", _vertex),
        ("LABELS", _label),
    ):
        draft.source.each(section, partial(read, draft))
    draft.source.each("ROUGHNESS", draft.source.skip)  # as EPANET does
    notes, sections = draft.net.annotations, draft.source.sections
    notes.backdrop = [_text(line) for line in sections["BACKDROP"]]
    notes.report = [_text(line) for line in sections["REPORT"]]


def _text(line: Line) -> str:
    return " ".join(f'"{word}"' if " " in word else word for word in line.words)


def _find(draft: Draft, kind: str, id: str) -> Row:
    known = draft.nodes if kind in ("node", "junction", "tank") else draft.links
    if id in known and (kind in ("node", "link") or known[id]["table"] == f"{kind}s"):
        return known[id]
    remedy = f"Define that {kind} or remove the line."
    if id not in known and len(draft.source.problems) < _MOST_SUGGESTIONS:
        remedy = suggestion(id, known, remedy)
    raise UnreadableError(f"names {id}, which is not a {kind} of this network. {remedy}")


def _range(draft: Draft, kind: str, ids: list[str]) -> Iterator[Row]:
    """Yields the element with one ID, or all those from a first ID to a last."""
    if len(ids) < 2:
        yield _find(draft, kind, ids[0] if ids else "nothing")
        return
    first, last = ids[:2]
    numeric = first.isdecimal() and last.isdecimal()
    for id, row in (draft.nodes if kind in ("node", "tank") else draft.links).items():
        if numeric:
            inside = id.isdecimal() and int(first) <= int(id) <= int(last)
        else:
            inside = first <= id <= last
        if inside and (kind in ("node", "link") or row["table"] == f"{kind}s"):
            yield row


def _is_storage(draft: Draft, line: Line) -> bool:
    """EPANET passes over a demand or an emitter at a tank or reservoir."""
    stored = _find(draft, "node", line.words[0])["table"] != "junctions"
    if stored:
        draft.source.skip(line)
    return bool(stored)


def _demand(draft: Draft, line: Line) -> None:
    junction = draft.nodes.get(line.words[0])
    if junction is None and line.begins(0, "MULT"):
        draft.net.options.demand_multiplier = draft.source.number(line, 1, "factor")
        draft.source.interpret(line.number, "MULTIPLY was read as the demand multiplier")
        return
    if junction is None or junction["table"] != "junctions":
        _is_storage(draft, line)
        return
    demand = {
        "junction": line.words[0],
        "demand_lps": draft.source.number(line, 1, "demand") * draft.units.flow,
        "pattern": line.word(2),
        "category": line.comment,
    }
    if "category" in junction:
        draft.append("extra_demands", line, demand)
    else:
        junction.update(demand)  # the first line replaces the demand in [JUNCTIONS]


def _status(draft: Draft, line: Line) -> None:
    last = max(1, len(line.words) - 1)
    for link in _range(draft, "link", line.words[:last]):
        kind = draft.link_type(link["id"])
        if not is_number(line.word(last)):
            status = choose(line, last, named(STATUSES), "status")
            link["status"] = "open" if status == "active" and kind in ("pipe", "pump") else status
            if kind == "pump" and status == "open":
                link["speed"] = 1.0
            continue
        value = draft.source.number(line, last, "setting")
        if kind in VALVE_SETTINGS:
            link.update(
                {VALVE_SETTINGS[kind]: value * draft.units.setting(kind), "status": "active"}
            )
        elif kind == "pump":
            link.update({"speed": value, "status": "open"} if value else {"status": "closed"})
        else:
            draft.source.skip(line)


def _emitter(draft: Draft, line: Line) -> None:
    if not _is_storage(draft, line):
        coefficient = draft.source.number(line, 1, "coefficient")
        draft.nodes[line.words[0]]["emitter_lps"] = coefficient * draft.units.emitter


def _leak(draft: Draft, line: Line) -> None:
    pipe, number = _find(draft, "pipe", line.words[0]), draft.source.number
    pipe["leak_area_mm2"] = number(line, 1, "leak area") * draft.units.leak
    pipe["leak_growth_mm2_per_m"] = number(line, 2, "leak expansion", 0.0) * draft.units.leak


def _pump_energy(draft: Draft, line: Line) -> None:
    if line.begins(0, "PUMP"):
        pump = _find(draft, "pump", line.word(1))
        names = {"EFFI": "efficiency_curve", "PRICE": "price_per_kwh", "PATT": "price_pattern"}
        name = choose(line, 2, names, "keyword")
        if name != "price_per_kwh":
            pump[name] = line.word(3)
        elif price := draft.source.number(line, 3, "price"):  # 0 stands for the network's price
            pump[name] = price


def _initial_quality(draft: Draft, line: Line) -> None:
    last = max(1, len(line.words) - 1)
    if last == 1 and line.words[0] not in draft.nodes:
        draft.source.interpret(line.number, "The quality of an unknown node was skipped")
        return
    quality = draft.source.number(line, last, "quality")
    for node in _range(draft, "node", line.words[:last]):
        node["initial_quality"] = quality


def _quality_source(draft: Draft, line: Line) -> None:
    row: Row = {"node": line.words[0]}
    place = 1
    if not is_number(line.word(1)):
        row["type"], place = choose(line, 1, _SOURCE_TYPES, "type of source"), 2
    row["strength"] = draft.source.number(line, place, "strength")
    row["pattern"] = "" if line.word(place + 1) == "*" else line.word(place + 1)
    if (earlier := draft.sources.get(row["node"])) is not None:
        draft.source.interpret(line.number, "A node's second source replaced its first")
        earlier.update({"type": "concen"} | row)
    else:
        draft.append("quality_sources", line, draft.sources.setdefault(row["node"], row))


def _reaction(draft: Draft, line: Line) -> None:
    if not line.begins(0, "BULK", "WALL", "TANK"):
        return
    last = max(2, len(line.words) - 1)
    rate = draft.source.number(line, last, "rate")
    kind, known = ("tank", draft.nodes) if line.begins(0, "TANK") else ("pipe", draft.links)
    if last == 2 and known.get(line.word(1), {}).get("table") != f"{kind}s":
        draft.source.interpret(line.number, f"The reaction rate of an unknown {kind} was skipped")
        return
    for row in _range(draft, kind, line.words[1:last]):
        if line.begins(0, "WALL"):
            row["wall_reaction"] = rate * draft.units.wall_reaction
        else:
            row["bulk_reaction"] = rate


def _mixing(draft: Draft, line: Line) -> None:
    tank = _find(draft, "node", line.words[0])
    tank["mixing"] = choose(line, 1, _MIXING, "mixing model")
    if tank["mixing"] == "2comp":
        tank["mixing_fraction"] = draft.source.number(line, 2, "fraction", 1.0) or 1.0


def _tag(draft: Draft, line: Line) -> None:
    row = (draft.nodes if line.begins(0, "NODE") else draft.links).get(line.word(1))
    if row is None or not line.begins(0, "NODE", "LINK"):
        draft.source.interpret(line.number, "The tag of an unknown element was skipped")
        return
    row["tag"] = " ".join(line.words[2:])
    mark, _, rest = row["tag"].partition(":")
    if mark in END_TAGS and "from_node" in row:
        row.update(isolation=END_TAGS[mark], tag=rest)
        mark, _, rest = rest.partition(":")
    if mark == ISOLATION_TAG and row.get("loss_coefficient") == row.get("minor_loss", -1):
        del row["loss_coefficient"]
        row.update(type="ISO", tag=rest)


def _point(draft: Draft, line: Line, place: int, is_known: bool) -> tuple[float, float] | None:
    """A fault in the drawing does not stop a model from running, here or in EPANET."""
    try:
        x = float(line.words[place].replace(",", "."))
        y = float(line.words[place + 1].replace(",", "."))
        if is_known and math.isfinite(x + y):
            return x, y
    except (IndexError, ValueError):
        pass
    draft.source.interpret(line.number, "A faulty point, or one of an unknown element, was skipped")
    return None


def _coordinates(draft: Draft, line: Line) -> None:
    if point := _point(draft, line, 1, line.words[0] in draft.nodes):
        node = draft.nodes[line.words[0]]
        node["x"], node["y"] = point


def _vertex(draft: Draft, line: Line) -> None:
    if point := _point(draft, line, 1, line.words[0] in draft.links):
        draft.net.vertices.setdefault(line.words[0], []).append(point)


def _label(draft: Draft, line: Line) -> None:
    if point := _point(draft, line, 0, True):
        draft.net.annotations.labels.append((*point, line.word(2), line.word(3)))
