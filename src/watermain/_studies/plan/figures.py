"""Figures of a programme of works: its maps, its sketches, and what its money buys."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from watermain._network.arrays import Arrays
from watermain._network.graph import components
from watermain._studies.plan.reasons import UNMENDABLE
from watermain._studies.result import Result
from watermain._views.charts import (
    BLUE,
    GREEN,
    INK,
    PINK,
    RED,
    add_legend,
    chart,
    hover,
    in_thousands,
)
from watermain._views.display import Display
from watermain._views.maps import Atlas, NetworkMap
from watermain._views.sketch import Sketch, sketch

_MOST_LABELS = 40


def _built(plan: Result) -> Atlas:
    assert plan.network is not None
    return Atlas(Arrays(plan.network))


def programme_maps(plan: Result, display: Display) -> list[Any]:
    """Before and after; or one map, if nothing is built."""
    if not (atlas := _built(plan)).is_drawable:
        return []
    hydrants, works, ids = plan.hydrants, plan.works, atlas.arrays.link_ids
    is_new = np.isin(ids, works["link"][works["kind"] == "new"])
    is_replaced = np.isin(ids, works["link"]) & ~is_new
    is_beyond = hydrants["outcome"].isin(UNMENDABLE)

    def marked(drawn: NetworkMap, groups: dict[str, tuple[Any, str, str]], when: str) -> list[Any]:
        keys = []
        for words, (is_chosen, colour, marker) in groups.items():
            if len(rows := hydrants[is_chosen]):
                lack = display.values("flow_lps", rows[f"deficit{when}_lps"])
                tips = {display.label("flow_lps", "Lacks"): lack}
                nodes = atlas.arrays.nodes_numbered(rows["id"].to_numpy())
                style = {"color": colour, "marker": marker, "size": 7, "line_color": None}
                keys.append(
                    (f"{words} ({len(rows):,})", drawn.markers(nodes, tips, "Hydrant", **style))
                )
        return keys

    before = atlas.new_map("Today")
    before.links(width=np.where(is_new, 0.0, 1.0))
    keys = marked(before, {"Fails": (~hydrants["passes_before"], RED, "triangle")}, "_before")
    add_legend(before.plot, keys)
    if works.empty:
        return [before.finished()]
    after = atlas.new_map("With the works")
    after.links(width=1)
    groups = {
        "Mended": (hydrants["outcome"] == "mended", GREEN, "circle"),
        "Still fails": (~hydrants["passes"] & ~is_beyond, RED, "triangle"),
        "No pipe mends it": (is_beyond, PINK, "diamond"),
    }
    keys = marked(after, groups, "")
    for words, is_chosen, colour in ("New pipe", is_new, BLUE), ("Replaced", is_replaced, INK):
        if is_chosen.any():
            after.highlight(is_chosen, colour)
            keys.append((words, after.key(colour)))
    leads = (
        works.sort_values("cost")
        .drop_duplicates("step", keep="last")
        .nsmallest(_MOST_LABELS, "step")
    )
    links = np.array([*map(atlas.arrays.link, leads["link"])])
    middles = (
        atlas.points[atlas.arrays.ends[0][links]] + atlas.points[atlas.arrays.ends[1][links]]
    ) / 2
    steps = leads["step"].astype(str)
    after.points(middles, {"Step": steps}, size=18, fill_alpha=0, line_color=BLUE, line_width=1.5)
    after.labels(middles, steps, BLUE, 10)
    add_legend(after.plot, keys)
    return [before.finished(), after.finished()]


def money_curve(plan: Result) -> Any:
    front = plan.front[["step", "cost", "mended"]]
    plot = chart("", "Money spent", "Hydrants mended")
    plot.step([0, *front["cost"]], [0, *front["mended"]], mode="after", color=BLUE, line_width=2)
    dots = plot.scatter("cost", "mended", source=front.to_dict("list"), size=8, color=BLUE)
    hover(plot, dots, {"step": "Step", "cost": "Spent", "mended": "Mended"})
    plot.x_range.start = plot.y_range.start = 0
    in_thousands(plot.xaxis)
    return plot


def adjoining(works: pd.DataFrame) -> list[pd.DataFrame]:
    """Returns the works in groups that share nodes."""
    ends, nodes = pd.factorize(np.r_[works["from_node"], works["to_node"]])
    start, end = ends.reshape(2, -1)
    return [job for _, job in works.groupby(components(len(nodes), start, end)[start], sort=False)]


class Sketcher:
    def __init__(self, plan: Result, display: Display) -> None:
        self._atlas, self._display, self._works = _built(plan), display, plan.works

    def of(self, job: pd.DataFrame, mended: pd.Series[str]) -> Sketch | None:
        """The job with its ends named, the other works, and the hydrants that its step mends."""
        arrays = self._atlas.arrays
        links = {
            style: np.array([*map(arrays.link, works["link"])])
            for style, works in (("work", job), ("other", self._works))
        }
        nodes, counts = np.unique([ends[links["work"]] for ends in arrays.ends], return_counts=True)
        dots = {"mended": arrays.nodes_numbered(mended.to_numpy()), "end": nodes}
        return sketch(self._atlas, self._display, links, dots, nodes[counts == 1])
