"""Isolation valves and segments on a map."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from watermain._studies.valves.places import ValveSites, place_nodes
from watermain._studies.valves.segmentation import Segmentation
from watermain._views.charts import COLOURS, INK
from watermain._views.maps import Atlas, NetworkMap

_ALONG_LINK = 0.15  # so that the valves at one junction can be told apart


def valve_points(atlas: Atlas, places: ValveSites) -> np.ndarray:
    """Returns a little way from its node, along the link's first stretch."""
    last = np.searchsorted(atlas.owners, places // 2, "right") - 1
    stretch = np.where(places % 2, last, np.searchsorted(atlas.owners, places // 2))
    start, end = (
        np.column_stack([atlas.segments[x], atlas.segments[y]])[stretch]
        for x, y in (("x0", "y0"), ("x1", "y1"))
    )
    return np.asarray(
        start + (end - start) * np.where(places % 2, 1 - _ALONG_LINK, _ALONG_LINK)[:, None]
    )


def draw_valves(
    drawn: NetworkMap, places: ValveSites, tips: Mapping[str, Any] | None = None, **style: Any
) -> Any:
    arrays = drawn.atlas.arrays
    names = {
        "Valve on": arrays.link_ids[places // 2],
        "Next to": arrays.node_ids[place_nodes(arrays)[places]],
    }
    look = {"marker": "diamond", "size": 6 if len(places) > 100 else 9, "color": INK} | style
    return drawn.points(valve_points(drawn.atlas, places), names | dict(tips or {}), **look)


def segment_colours(parts: Segmentation) -> np.ndarray:
    return distinct_colours(parts.count, parts.sides)


def distinct_colours(count: int, sides: np.ndarray) -> np.ndarray:
    """By part; the two sides of each pair differ wherever the colours suffice."""
    palette = [colour for colour in COLOURS if colour != INK]
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for first, second in np.sort(sides, axis=1).tolist():
        neighbours[second].append(first)
    chosen: list[int] = []
    for segment, earlier in enumerate(neighbours):
        taken = [chosen[other] for other in earlier if other < segment]
        turn = [(segment + n) % len(palette) for n in range(len(palette))]
        chosen.append(min(turn, key=taken.count))
    return np.array(palette, object)[chosen]


def segment_centres(atlas: Atlas, parts: Segmentation) -> np.ndarray:
    start, end = (atlas.points[nodes] for nodes in atlas.arrays.ends)
    points, owners = np.r_[atlas.points, (start + end) / 2], np.r_[parts.of_nodes, parts.of_links]
    known = ~np.isnan(points[:, 0])
    counts = np.bincount(owners[known], minlength=parts.count)
    sums = np.column_stack(
        [np.bincount(owners[known], axis, parts.count) for axis in points[known].T]
    )
    return np.asarray(sums / np.where(counts, counts, np.nan)[:, None])
