"""Where the isolation valves are. A place is 2·link at a link's start, 2·link + 1 at its end."""

import os
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from watermain._errors import InputError, Problem, counted, listing
from watermain._formats.tables import Table
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.own_units import in_own_units
from watermain._network.schema import ISOLATED_ENDS, LINK_TABLES
from watermain._studies.valves.choosing import chosen_valves, hint
from watermain._studies.valves.options import ValveSource

ValveSites = NDArray[np.intp]

RULES = ("N", "N-1")

_REACH_M = 10.0
_TAGS = ("iso", "isolation")
_HEADINGS = {"link": ("pipe", "link_id", "pipe_id"), "node": ("junction", "node_id")}


def place_nodes(arrays: Arrays) -> ValveSites:
    """Returns the node next to each place."""
    return np.column_stack(arrays.ends).ravel()


def valve_links(arrays: Arrays) -> ValveSites:
    """The links that are isolation valves themselves. Such a valve's place is the link's start."""
    is_tagged = np.array(
        [tag.lower().partition(":")[0] in _TAGS for tag in arrays.valves["tag"].tolist()], bool
    )
    rows = np.flatnonzero((arrays.valves["type"] == "ISO") | is_tagged)
    return rows + int(arrays.span["valves"].start)


def own_valves(arrays: Arrays) -> ValveSites:
    ends = arrays.of_links("isolation")
    has_valve = np.column_stack([(ends == end) | (ends == "both") for end in ("from", "to")])
    has_valve[valve_links(arrays), 0] = True
    return np.flatnonzero(has_valve)


def find_valves(
    arrays: Arrays, source: ValveSource | None, *, may_be_none: bool = False
) -> tuple[ValveSites, list[str]]:
    """The model's own, or in their place those of a table, a rule or a choice; and any warning.

    Chosen links get the tag of an isolation valve in `arrays`, so that the study treats them so.
    """
    if isinstance(source, str) and (rule := source.upper().replace("−", "-")) in RULES:
        spared = "but its widest " if rule == "N-1" else ""
        return _by_rule(arrays, rule), [
            f"Valves were assumed on every pipe {spared}where three or more links meet."
        ]
    if isinstance(source, str) and (is_chosen := chosen_valves(arrays, source)) is not None:
        return _adopt(arrays, np.flatnonzero(is_chosen) + arrays.span["valves"].start)
    if source is not None:
        return read_places(arrays, source), []
    if len(valves := own_valves(arrays)):
        return valves, []
    none, offer = "The network has no isolation valves.", hint(arrays)
    if may_be_none:
        return valves, [f"{none} {offer}"] if offer else []
    raise InputError(
        f"{none} {offer}{' ' * bool(offer)}`valves` takes valve links (type:TYPE, tag:TAG or "
        "name:ID,ID*) or a table of link,node. Or assume valves at each junction with `valves='N'` "
        "or `valves='N-1'`."
    )


def own_or_assumed_valves(
    arrays: Arrays, source: ValveSource | None
) -> tuple[ValveSites, list[str]]:
    """The same, but a model without any is taken to have them by the rule N-1."""
    return find_valves(arrays, "N-1" if source is None and not len(own_valves(arrays)) else source)


def _adopt(arrays: Arrays, links: ValveSites) -> tuple[ValveSites, list[str]]:
    left_out = np.setdiff1d(own_valves(arrays), 2 * links)
    tags = arrays.valves["tag"]
    for row in np.setdiff1d(links, valve_links(arrays)) - arrays.span["valves"].start:
        tags[row] = f"ISO:{tags[row]}" if tags[row] else "ISO"
    text = f"The choice leaves out {counted(len(left_out), 'isolation valve')} of the model's own."
    return 2 * links, [text] if len(left_out) else []


def _by_rule(arrays: Arrays, rule: str) -> ValveSites:
    nodes = place_nodes(arrays)
    is_crossing = np.bincount(nodes, minlength=len(arrays.node_ids)) >= 3
    places = np.arange(2 * arrays.count("pipes"))
    places = places[is_crossing[nodes[places]] & (nodes[places] < arrays.count("junctions"))]
    if rule == "N":
        return places
    widest_first = places[np.argsort(-arrays.pipes["diameter_mm"][places // 2], kind="stable")]
    return np.setdiff1d(places, widest_first[np.unique(nodes[widest_first], return_index=True)[1]])


def read_places(
    arrays: Arrays, source: ValveSource, *, node_is_optional: bool = False
) -> ValveSites:
    """From points, or a table of link,node. Where the node may be left out, it means both ends."""
    from watermain._formats.gis.layers import is_layer

    if is_layer(source):
        return _places_at_points(arrays, source)
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        source = pd.DataFrame(list(source), columns=list(_HEADINGS))
    if isinstance(source, pd.DataFrame) and source.empty:
        return np.zeros(0, np.intp)
    table = Table(source, {"link": _HEADINGS["link"]} if node_is_optional else _HEADINGS, _HEADINGS)
    links = table.read("link", arrays.link)
    named = table.read("node", str) if "node" in table else [""] * len(links)
    ids, places, problems = arrays.node_ids[place_nodes(arrays)], [], []
    for line, link, node in zip(table.lines, links, named, strict=True):
        ends = [2 * link, 2 * link + 1]
        found = [place for place in ends if ids[place] == node or (node_is_optional and not node)]
        places += found
        if not found:
            text = f"Link {arrays.link_ids[link]} joins {' and '.join(ids[ends])}"
            text += f", not {node}." if node else "."
            problems.append(Problem(f"{text} Name one of the two.", table.path, line))
    if problems:
        raise InputError(problems)
    return np.unique(places)


def _places_at_points(arrays: Arrays, source: Any) -> ValveSites:
    """Each point goes to the nearest link, and there to the nearer end."""
    import shapely

    from watermain._formats.gis.layers import POINTS, read_layer
    from watermain._formats.gis.projection import Plane

    layer, plane = read_layer(source, (POINTS,), "valves"), Plane.of_network(arrays)
    points, lines = shapely.centroid(plane.flatten(layer)), plane.links(arrays)
    near, links = shapely.STRtree(lines).query_nearest(points, _REACH_M, all_matches=False)
    if len(near) < len(layer):
        stray = listing(layer.attributes.index.delete(near))
        reach = in_own_units(arrays.net, _REACH_M, "length", ".3g")
        raise layer.error(f"No pipe is within {reach} of the points {stray}. Move or delete them.")
    along = shapely.line_locate_point(lines[links], points[near])
    is_at_end = (along > shapely.length(lines[links]) / 2) & ~np.isin(links, valve_links(arrays))
    return np.unique(2 * links + is_at_end)


def place_table(arrays: Arrays, places: ValveSites, **columns: object) -> pd.DataFrame:
    nodes = place_nodes(arrays)[places]
    return pd.DataFrame(
        {"link": arrays.link_ids[places // 2], "node": arrays.node_ids[nodes], **columns}
    )


def with_valves(arrays: Arrays, places: ValveSites) -> Network:
    """A copy of the network with just these valves. A valve link that is given up stays, open."""
    net, own = arrays.net.copy(), valve_links(arrays)
    has_valve = np.zeros((len(arrays.link_ids), 2), int)
    has_valve.ravel()[places] = 1
    given_up = own[has_valve[own, 0] == 0] - arrays.span["valves"].start
    has_valve[own, 0] = 0
    ends = np.array(ISOLATED_ENDS, object)[has_valve[:, 0] + 2 * has_valve[:, 1]]
    for table in LINK_TABLES:
        getattr(net, table)["isolation"] = ends[arrays.span[table]]
    columns = {name: arrays.valves[name].copy() for name in ("type", "loss_coefficient", "tag")}
    for row in given_up:
        if columns["type"][row] == "ISO":
            columns["type"][row] = "TCV"
            columns["loss_coefficient"][row] = arrays.valves["minor_loss"][row]
        if columns["tag"][row].lower().partition(":")[0] in _TAGS:
            columns["tag"][row] = columns["tag"][row].partition(":")[2]
    net.valves = net.valves.assign(**columns)
    return net
