from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np

from watermain._studies.place_sensors.result import PlaceSensorsResult
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display

_AIMS = {
    "calibration": "remove {} of the doubt in the heads",
    "bursts": "notice a burst along {} of the pipes",
}


def brief(result: PlaceSensorsResult, display: Display) -> Brief:
    summary = result.summary
    before, after = (
        display.amount(name, summary[name])
        for name in ("covered_before_percent", "covered_percent")
    )
    answer = (
        f"With {summary['sensors']} more, the loggers {_AIMS[summary['purpose']].format(after)}."
    )
    remarks = [f"Those that exist reach {before}."] if result._details else []
    return Brief(
        "Pressure loggers", answer, remarks, [Listing("The most telling first", result.sensors, 20)]
    )


def pictures(result: PlaceSensorsResult, display: Display) -> Iterator[Picture]:
    from watermain._views.charts import BLUE, INK, RED, add_legend, chart, colour_scale
    from watermain._views.maps import Atlas, node_map

    if (atlas := Atlas(result._studied)).is_drawable:
        shares = result.nodes["covered_percent"]
        new = atlas.arrays.nodes_numbered(result.sensors["id"].to_numpy())
        drawn = node_map(
            atlas, "Cover", shares, colour_scale([0, 100], reverse=True), "Covered (%)"
        )
        style = {"marker": "diamond", "size": 20, "line_color": "white"}
        items = [("New logger", drawn.markers(new, {}, "New logger", fill_color=RED, **style))]
        if result._details:
            items.append(
                ("Existing", drawn.markers(result._details, {}, "Logger", fill_color=INK, **style))
            )
        drawn.labels(atlas.points[new], map(str, range(1, len(new) + 1)), RED)
        add_legend(drawn.plot, items)
        note = "A source governs where the pressure follows its level most."
        yield Picture("Maps", note, [drawn.finished(), _areas(atlas, result)])
    plot = chart("", "New loggers", "Covered (%)")
    covered = [result.summary["covered_before_percent"], *result.sensors["covered_percent"]]
    plot.line(np.arange(len(covered)), covered, color=BLUE, line_width=2)
    plot.scatter(np.arange(len(covered)), covered, color=BLUE, size=7)
    plot.xaxis.ticker.update(min_interval=1, num_minor_ticks=0)
    yield Picture("What each further logger adds", "", [plot])


def _areas(atlas: Any, result: PlaceSensorsResult) -> Any:
    from watermain._views.charts import COLOURS, add_legend

    drawn, sources = atlas.new_map("Which source governs the pressure"), result.nodes["governed_by"]
    drawn.links(width=1)
    items = []
    for source, colour in zip(sources[sources != ""].value_counts().index, cycle(COLOURS)):
        nodes = np.flatnonzero(sources == source)
        items.append(
            (source, drawn.markers(nodes, {"Source": [source] * len(nodes)}, color=colour, size=5))
        )
    add_legend(drawn.plot, items[: len(COLOURS)])
    return drawn.finished()
