"""A small still map of one place. A report may hold hundreds, and they print as they are."""

import math
from typing import NamedTuple

import numpy as np

from watermain._views.display import Display
from watermain._views.maps import Atlas

WIDTH, HEIGHT = 420, 280

_MARGIN = 0.22  # of each side, for labels and surroundings
_LEAST_SPAN_M = 150.0
_CLEAR = 9  # between a valve and its node, so that its leg shows


class Sketch(NamedTuple):
    """In points from the top left corner. Each mark has a style that the report's sheet names."""

    paths: list[tuple[str, str]]
    dots: list[tuple[str, int, int]]
    labels: list[tuple[str, int, int, str]]  # with the side that the text begins or ends at
    scale: tuple[int, str]


def sketch(
    atlas: Atlas,
    display: Display,
    links: dict[str, np.ndarray],
    nodes: dict[str, np.ndarray],
    labelled: np.ndarray,
    valves: np.ndarray | None = None,
) -> Sketch | None:
    """It is framed on the first group of `links`. Groups are numbers by style, topmost first.

    Each of the `valves` is the point of its node and its own. They are numbered, and in the frame.
    """
    valves = np.zeros((0, 2, 2)) if valves is None else valves
    corners = np.column_stack([*atlas.segments.values()]).reshape(-1, 2, 2)
    focus = corners[np.isin(atlas.owners, next(iter(links.values())))].reshape(-1, 2)
    focus = np.r_[focus, valves[:, 1], atlas.points[nodes.get("hydrant", [])]]
    if not len(focus := focus[~np.isnan(focus).any(axis=1)]):
        return None
    size = np.array([WIDTH, HEIGHT])
    per_metre = (size * (1 - 2 * _MARGIN) / np.ptp(focus, axis=0).clip(_LEAST_SPAN_M / 2)).min()
    middle = (focus.min(axis=0) + focus.max(axis=0)) / 2

    def placed(points: np.ndarray) -> np.ndarray:
        return np.asarray((points - middle) * (per_metre, -per_metre) + size / 2)

    ends = placed(corners)
    is_seen = ((ends.max(axis=1) >= 0) & (ends.min(axis=1) <= size)).all(axis=1)
    paths = []
    for style, chosen in reversed([*links.items(), ("main", atlas.owners)]):
        lines = ends[is_seen & np.isin(atlas.owners, chosen)].reshape(-1, 4)
        paths.append(
            (style, "".join("M{:.1f} {:.1f}L{:.1f} {:.1f}".format(*line) for line in lines))
        )
    points = placed(atlas.points)
    is_inside = np.asarray(((points >= 0) & (points <= size)).all(axis=1))
    dots = [
        (style, *map(round, points[node]))
        for style, chosen in reversed(nodes.items())
        for node in chosen[is_inside[chosen]]
    ]
    labels = []
    for node in labelled[is_inside[labelled]]:
        x, y = map(round, points[node])
        # Each label points away from the middle, so that those of close ends part.
        dx, dy = (7 if x >= WIDTH / 2 else -7), (15 if y > HEIGHT / 2 else -7)
        labels.append((atlas.arrays.node_ids[node], x + dx, y + dy, "start" if dx > 0 else "end"))
    for number, (node, point) in enumerate(placed(valves), 1):
        if (length := np.hypot(*(point - node))) > 0:
            way = (point - node) / length
            x, y = map(round, spot := node + way * max(length, _CLEAR))
            dots.insert(0, ("shut", x, y))
            x, y = map(round, spot + 11 * np.array([way[1], -way[0]]) + (0, 4))
            labels.append((str(number), x, y, "middle"))
    return Sketch(paths, dots, labels, _scale_bar(display, per_metre))  # type: ignore[arg-type]


def _scale_bar(display: Display, per_metre: float) -> tuple[int, str]:
    most = float(display.values("length_m", WIDTH / 4 / per_metre))
    power = 10 ** math.floor(math.log10(most))
    length = max(step * power for step in (1, 2, 5) if step * power <= most)
    return round(WIDTH / 4 * length / most), f"{length:,g} {display.unit('length_m')}"
