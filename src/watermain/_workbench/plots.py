"""The small figures beside the map, as Bokeh's JSON."""

from typing import Any

import numpy as np
from bokeh.embed import json_item

from watermain._errors import InputError
from watermain._network.arrays import Arrays
from watermain._studies.simulate.profile import check_route, profile
from watermain._studies.system_curve.station import pump_heads
from watermain._units import HOUR_S
from watermain._views.charts import BLUE, chart, profile_plot, time_plot
from watermain._views.display import Display
from watermain._workbench.editing.series import axes, curve_kinds
from watermain._workbench.fields import Field


def _small(plot: Any, height: int = 190) -> Any:
    plot.update(height=height, toolbar_location=None, title=None)
    return json_item(plot)


def element_plot(field: Field, id: str, display: Display) -> Any:
    unit = "s" if field.times[-1] < 1800 else "h"
    plot = time_plot("", display, field.name, field.table[[id]], field.words, unit)
    plot.legend.visible = False
    return _small(plot)


def pattern_plot(arrays: Arrays, id: str) -> Any:
    factors, times = arrays.net.patterns[id], arrays.net.times
    hours = np.arange(len(factors) + 1) * times.pattern_step_s / HOUR_S
    plot = chart("", "Time in the pattern (h)", "Factor")
    plot.quad(hours[:-1], hours[1:], factors, 0, color=BLUE, fill_alpha=0.35, line_width=0.5)
    return _small(plot, 220)


def curve_plot(arrays: Arrays, id: str, display: Display) -> Any:
    """A pump's is drawn as the solver takes it, which for one or three points is a smooth one."""
    names, points = axes(arrays, "curve", id), np.array(arrays.net.curves[id])
    plot, line = chart("", display.label(names[0]), display.label(names[1])), points.T
    users = np.flatnonzero(arrays.pumps["curve"] == id)
    if curve_kinds(arrays)[id] == "PUMP" and len(users) and points[-1, 0] > 0:
        flows = np.linspace(0, points[-1, 0] * (2 if len(points) == 1 else 1), 40)
        at_full_speed = arrays.tables | {
            "pumps": arrays.pumps | {"speed": np.ones(arrays.count("pumps"))}
        }
        pump = arrays.span["pumps"].start + users[0]
        line = np.array([flows, pump_heads(Arrays(arrays.net, at_full_speed), pump, flows)])
    plot.line(*map(display.values, names, line), color=BLUE, line_width=2)
    plot.scatter(*map(display.values, names, points.T), color=BLUE, size=7)
    return _small(plot, 220)


def route_profile(
    arrays: Arrays, stops: list[str], heads: Field | None, time_s: float, display: Display
) -> dict[str, Any]:
    """The ground, and the head at that time and over the whole run, and the nodes on the way."""
    series = heads.table.to_numpy() if heads else np.full((1, len(arrays.node_ids)), np.nan)
    table = profile(
        arrays, check_route(arrays, stops), np.fmin.reduce(series), np.fmax.reduce(series)
    )
    if not np.isfinite(table["distance_m"]).all():
        raise InputError("No link leads there. Choose another node.")
    now = heads.row(time_s)[table["id"]].to_numpy() if heads else np.nan
    plot = profile_plot(table.assign(head_m=now), display)
    plot.legend.update(ncols=4)
    return {"plot": _small(plot, 215), "nodes": table["id"].tolist()}
