"""Each edit takes the shown model, and returns a changed copy and words for what it did."""

from itertools import count
from typing import Any

import numpy as np

from watermain._errors import InputError, one_of
from watermain._formats.numbers import parse_numbers
from watermain._network.arrays import Arrays
from watermain._network.changes import apply
from watermain._network.geometry import coordinates
from watermain._network.history import Change
from watermain._network.materials import UNKNOWN
from watermain._network.model import ASSUMED, Network
from watermain._network.schema import LINK_TABLES, NODE_TABLES, SCHEMA
from watermain._studies.valves.places import own_valves, with_valves
from watermain._views.display import Display
from watermain._workbench.frame import Frame

Edit = tuple[Network, str]

_NEW_TANK = {"level_m": 3.0, "max_level_m": 6.0, "diameter_m": 10.0}


def table_of(arrays: Arrays, kind: str, id: str) -> str:
    is_node = one_of(kind, ("node", "link"), "kind of element") == "node"
    number = arrays.node(id) if is_node else arrays.link(id)
    return next(
        t for t in (NODE_TABLES if is_node else LINK_TABLES) if number < arrays.span[t].stop
    )


def set_value(arrays: Arrays, display: Display, kind: str, id: str, column: str, text: str) -> Edit:
    """A number is in the units that are shown."""
    table, net = table_of(arrays, kind, id), arrays.net.copy()
    one_of(column, map(str, getattr(net, table).columns), "column")
    declared = {c.name: np.dtype(c.dtype) for c in SCHEMA[table]}
    held = declared.get(column, getattr(net, table)[column].dtype).kind
    value: Any = text.strip()
    if held == "b":
        value = text == "yes"
    elif held in "fiu" and value:
        value = float(parse_numbers([value])[0] / display.values(column, 1.0))
        if np.isnan(value):
            raise InputError(f"{text!r} is no number. Give one, such as 12.5.")
        value = int(value) if held in "iu" and value.is_integer() else value
    elif isinstance(getattr(net, table).at[id, column], bytes):
        raise InputError(f"The column {column} holds a file's bytes. Edit it in a GIS.")
    try:
        apply(net, [Change("set", table, id, column, None if value == "" else value)])
    except ValueError:
        raise InputError(f"{text!r} does not fit the column {column}. Correct it.") from None
    return net, f"change {column} of {id}"


def _fresh(prefix: str, taken: dict[str, int]) -> str:
    return next(id for n in count(1) if (id := f"{prefix}{n}") not in taken)


def add_node(arrays: Arrays, frame: Frame, table: str, point: list[float]) -> Edit:
    """It takes the elevation of the nearest node, and says so."""
    (x, y), net = frame.native(np.array([point], float))[0], arrays.net.copy()
    distances = np.nan_to_num(np.hypot(*(coordinates(arrays) - (x, y)).T), nan=np.inf)
    level = float(arrays.elevations[distances.argmin()]) if len(distances) else 0.0
    id = _fresh("New" + one_of(table, NODE_TABLES, "kind of node")[0].upper(), arrays.node_number)
    if table == "reservoirs":
        net.add_reservoir(id, head_m=level, x=x, y=y, description=f"{ASSUMED}head")
    elif table == "tanks":
        words = f"{ASSUMED}elevation, size"
        net.add_tank(id, elevation_m=level, x=x, y=y, description=words, **_NEW_TANK)
    else:
        net.add_junction(id, elevation_m=level, x=x, y=y, description=f"{ASSUMED}elevation")
    return net, f"add {id}"


def add_pipe(arrays: Arrays, frame: Frame, start: str, end: str | None, bends: list[Any]) -> Edit:
    """Without an end, the last bend becomes a new junction."""
    if end is None:
        arrays = Arrays(add_node(arrays, frame, "junctions", bends[-1])[0])
        end, bends = arrays.junctions["id"][-1], bends[:-1]
    net, pipes, id = arrays.net.copy(), arrays.pipes, _fresh("NewP", arrays.link_number)
    first, last = coordinates(arrays)[[arrays.node(start), arrays.node(end)]]
    inner = frame.native(np.array(bends, float)) if bends else np.zeros((0, 2))
    net.add_pipe(
        id,
        start,
        end,
        length_m=max(round(frame.length_m(np.vstack([first, inner, last])), 2), 0.1),
        diameter_mm=np.quantile(np.r_[pipes["diameter_mm"], 100], 0.5, method="lower"),
        roughness=np.median(pipes["roughness"])
        if len(pipes["id"])
        else UNKNOWN.roughness(net.options.headloss),
    )
    if bends:
        net.vertices[id] = [(x, y) for x, y in inner.tolist()]
    return net, f"add {id}"


def delete(arrays: Arrays, kind: str, id: str) -> Edit:
    """A node takes its links and its demands with it."""
    table, net, links = table_of(arrays, kind, id), arrays.net.copy(), [id]
    if kind == "node":
        links = arrays.link_ids[(np.array(arrays.ends) == arrays.node(id)).any(axis=0)].tolist()
        setattr(net, table, getattr(net, table).drop(id))
        net.extra_demands = net.extra_demands[net.extra_demands["junction"] != id]
        net.quality_sources = net.quality_sources[net.quality_sources["node"] != id]
    for name in LINK_TABLES:
        setattr(net, name, getattr(net, name).drop(links, errors="ignore"))
    net.vertices = {link: bends for link, bends in net.vertices.items() if link not in links}
    return net, f"delete {id}"


def move_valve(arrays: Arrays, old: int | None, new: int | None) -> Edit:
    """Without an old place it is a new valve, and without a new one it is removed."""
    places = [place for place in own_valves(arrays).tolist() if place != old]
    if new is not None:
        if new in places or not 0 <= new < 2 * len(arrays.link_ids):
            raise InputError("That place has a valve already. Choose another.")
        places.append(new)
    verb = "place" if old is None else "remove" if new is None else "move"
    return with_valves(arrays, np.array(places, int)), f"{verb} a valve"
