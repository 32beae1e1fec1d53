"""Putting the nodes in the order of the flow, so that water can cross many links in one step."""

import math

from watermain._engine.compile import inner
from watermain._engine.model.records import NONE, Floats, Model
from watermain._engine.quality.records import Waters

_STILL = 1e-9  # m³/s


@inner
def follow_flows(model: Model, waters: Waters, flows: Floats, outflows: Floats) -> float:
    """Take over a hydraulic state. Returns the longest step that its loops allow."""
    places, streams, count = waters.places, waters.streams, 0
    for node in range(len(places)):
        place = places[node]
        place.outflow, place.leaving, place.mark = outflows[node], 0.0, NONE
        waters.stream_starts[node] = count
        for link in waters.node_links[waters.link_starts[node] : waters.link_starts[node + 1]]:
            ends, flow = model.links[link], flows[link]
            if abs(flow) > _STILL and (ends.end == node) == (flow > 0):
                stream = streams[count]
                stream.link = link
                stream.source = ends.start + ends.end - node
                stream.flow = abs(flow)
                stream.is_forward, stream.closes_loop = flow > 0, False
                count += 1
            elif abs(flow) > _STILL:
                place.leaving += abs(flow)
        place.waiting = count - waters.stream_starts[node]
    waters.stream_starts[len(places)] = count
    return _sort(model, waters, flows)


@inner
def _sort(model: Model, waters: Waters, flows: Floats) -> float:
    places, order, longest = waters.places, waters.order, math.inf
    count = done = stuck = walks = 0
    for node in range(len(places)):
        if places[node].waiting == 0:
            order[count] = node
            count += 1
    while done < len(places):
        if done == count:
            while places[stuck].waiting == 0:
                stuck += 1
            walks += 1
            node, transit = _open_loop(waters, stuck, walks)
            longest = min(longest, transit)
            count = _release(waters, node, count)
            continue
        node = order[done]
        done += 1
        for link in waters.node_links[waters.link_starts[node] : waters.link_starts[node + 1]]:
            ends = model.links[link]
            if abs(flows[link]) > _STILL and (ends.start == node) == (flows[link] > 0):
                fed = ends.start + ends.end - node
                if not (walks and _closes_loop(waters, fed, link)):
                    count = _release(waters, fed, count)
    return longest


@inner
def _release(waters: Waters, node: int, count: int) -> int:
    waters.places[node].waiting -= 1
    if waters.places[node].waiting:
        return count
    waters.order[count] = node
    return count + 1


@inner
def _closes_loop(waters: Waters, node: int, link: int) -> bool:
    for stream in waters.streams[waters.stream_starts[node] : waters.stream_starts[node + 1]]:
        if stream.link == link:
            return bool(stream.closes_loop)
    return False


@inner
def _pending_stream(waters: Waters, node: int) -> int:
    for at in range(waters.stream_starts[node], waters.stream_starts[node + 1]):
        if waters.places[waters.streams[at].source].waiting and not waters.streams[at].closes_loop:
            return at
    return NONE


@inner
def _open_loop(waters: Waters, node: int, walk: int) -> tuple[int, float]:
    """Go upstream into a loop, and let its slowest link be drained before it is filled.

    That is exact while a step is no longer than the link's transit. Returns its node and that time.
    """
    while waters.places[node].mark != walk:
        waters.places[node].mark = walk
        node = waters.streams[_pending_stream(waters, node)].source
    here, best, best_node, longest = node, 0, node, -1.0
    while here != node or longest < 0:
        at = _pending_stream(waters, here)
        transit = waters.vessels[waters.streams[at].link].volume / waters.streams[at].flow
        if transit > longest:
            best, best_node, longest = at, here, transit
        here = waters.streams[at].source
    waters.streams[best].closes_loop = True
    return best_node, longest
