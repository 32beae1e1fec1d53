"""Plots with axes, and the look that all figures share."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from bokeh.core.properties import value
from bokeh.layouts import column
from bokeh.models import (
    AutocompleteInput,
    ColorBar,
    ColumnDataSource,
    CustomJS,
    HoverTool,
    Legend,
    LegendItem,
    LinearColorMapper,
    NumeralTickFormatter,
    PlainText,
    Title,
)
from bokeh.palettes import Viridis256, interp_palette
from bokeh.plotting import figure

from watermain._units import HOUR_S
from watermain._views.display import Display

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PINK, SKY = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
)
INK, GREY = "#1d2730", "#b8c2ca"
COLOURS = (BLUE, ORANGE, GREEN, RED, PINK, SKY, INK, "#8c6d31")
RAMP = Viridis256[:240]  # the palest yellows vanish on white
_LEGEND_CHARACTERS = 72  # across the narrowest figure; a key takes the room of seven


def blank(title: str, height: int, **options: Any) -> Any:
    plot = figure(
        height=height,
        sizing_mode="stretch_width",
        tools="pan,wheel_zoom,box_zoom,reset,save",
        toolbar_location="above",
        outline_line_color="#e3e8ec",
        **options,
    )
    # Bokeh would set a title between dollar signs as a formula.
    plot.title = Title(text=PlainText(title), text_font_size="14px", text_color=INK)
    plot.toolbar.logo = None
    plot.toolbar.autohide = True
    return plot


def chart(title: str, x_label: str, y_label: str, height: int = 330, **options: Any) -> Any:
    plot = blank(title, height, x_axis_label=x_label, y_axis_label=y_label, **options)
    plot.axis.axis_label_text_font_style = "normal"
    plot.grid.grid_line_color = "#eef1f4"
    return plot


def in_thousands(axis: Any) -> None:
    axis.formatter = NumeralTickFormatter(format="0,0.[00]")


def hover(plot: Any, renderer: Any, fields: Mapping[str, str], limit: int = 3) -> None:
    """`fields` gives the label of each column of the renderer's data."""
    data = renderer.data_source.data
    tips = [
        (
            label,
            f"@{{{name}}}" + ("{0,0.[000]}" if np.asarray(data[name]).dtype.kind == "f" else ""),
        )
        for name, label in fields.items()
    ]
    tool = HoverTool(renderers=[renderer], tooltips=tips, visible=False)
    if "limit" in tool.properties():
        tool.limit = limit
    plot.add_tools(tool)


def colour_scale(*samples: Any, reverse: bool = False) -> Any:
    """Returns one scale for several sets of values."""
    values = np.concatenate([np.asarray(sample, float) for sample in samples])
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    palette = RAMP[::-1] if reverse else RAMP
    return LinearColorMapper(palette, low=low, high=max(high, low + 1e-9), nan_color=GREY)


def change_scale(changes: Any) -> Any:
    """Falls are red, rises are blue, and no change is pale."""
    reach = max(float(np.nanmax(np.abs(changes), initial=0)), 1e-3)
    palette = interp_palette(("#a63603", ORANGE, "#dde2e6", SKY, "#08306b"), 255)
    return LinearColorMapper(palette, low=-reach, high=reach, nan_color=INK)


def add_colour_bar(plot: Any, scale: Any, label: str) -> None:
    bar = ColorBar(
        color_mapper=scale, title=label, height=10, title_text_font_style="normal", padding=4
    )
    plot.add_layout(bar, "below")


def add_legend(plot: Any, items: Sequence[tuple[str, Any]]) -> None:
    entries = [LegendItem(label=value(label), renderers=[renderer]) for label, renderer in items]
    longest = max((len(label) for label, _ in items), default=0)
    count = int(np.clip(_LEGEND_CHARACTERS // (longest + 7), 1, 4))
    legend = Legend(
        items=entries, ncols=count, border_line_color=None, click_policy="hide", padding=2
    )
    legend.update(label_text_font_size="12px", location="left", spacing=10)
    plot.add_layout(legend, "below")


def histograms(title: str, x_label: str, y_label: str, samples: Mapping[str, Any]) -> Any:
    """Overlaid, on shared bins. A few far outliers go into the last bin, and the axis says so."""
    known = {name: np.asarray(values)[np.isfinite(values)] for name, values in samples.items()}
    everything = np.concatenate(list(known.values()))
    plot, items = chart(title, x_label, y_label), []
    if not len(everything):
        plot.line([], [])  # else Bokeh logs that the plot is empty
        return plot
    top, usual_top = everything.max(), np.quantile(everything, 0.99, method="higher")
    if top > 1.5 * usual_top > 0:
        top, plot.xaxis.axis_label = usual_top, f"{x_label}; the last bar holds all above it"
    edges = np.histogram_bin_edges(everything.clip(max=top), 40)
    for (name, values), colour in zip(known.items(), (ORANGE, BLUE)[-len(known) :], strict=True):
        counts = np.histogram(values.clip(max=top), edges)[0]
        source = ColumnDataSource({"low": edges[:-1], "high": edges[1:], "count": counts})
        bars = plot.quad("low", "high", "count", 0, source=source, color=colour, fill_alpha=0.5)
        hover(plot, bars, {"low": "From", "high": "To", "count": name})
        items.append((name, bars))
    plot.y_range.start = 0
    if len(items) > 1:
        add_legend(plot, items)
    return plot


def time_plot(
    title: str, display: Display, name: str, series: pd.DataFrame, words: str = "", unit: str = "h"
) -> Any:
    """Returns one line for each column. Flows change in steps, and are drawn so."""
    plot, items = chart(title, f"Time from the start ({unit})", display.label(name, words)), []
    times = series.index.to_numpy() / {"h": HOUR_S, "s": 1}[unit]
    for id, colour in zip(series.columns, cycle(COLOURS)):
        source = ColumnDataSource({"x": times, "y": display.values(name, series[id])})
        style = {"source": source, "color": colour, "line_width": 2}
        line = (
            plot.step("x", "y", mode="after", **style)
            if name.endswith("_lps")
            else plot.line("x", "y", **style)
        )
        points = plot.scatter("x", "y", source=source, size=8, alpha=0)
        hover(plot, points, {"x": f"Time ({unit})", "y": display.label(name, str(id))}, 1)
        items.append((str(id), line))
    add_legend(plot, items)
    return plot


def profile_plot(profile: pd.DataFrame, display: Display) -> Any:
    """Returns the band of heads along a route, over the ground."""
    names = list(profile.columns[1:])
    data = {"id": profile["id"].tolist(), **{n: display.values(n, profile[n]) for n in names}}
    plot = chart("", display.label("distance_m"), display.label("level_m", "Level"))
    plot.varea("distance_m", "min_head_m", "max_head_m", source=data, color=SKY, alpha=0.25)
    lines = {
        "max_head_m": ("Highest head", SKY),
        "initial_head_m": ("Before the event", INK),
        "head_m": ("At this time", INK),
        "min_head_m": ("Lowest head", BLUE),
        "elevation_m": ("Ground", "#8c6d31"),
    }
    items = [
        (words, plot.line("distance_m", name, source=data, color=colour, line_width=2))
        for name, (words, colour) in lines.items()
        if name in data
    ]
    at_nodes = pd.DataFrame(data).query("id != ''").to_dict("list")
    dots = plot.scatter("distance_m", "min_head_m", source=at_nodes, color=BLUE, size=4)
    hover(plot, dots, {"id": "Node", **{name: display.label(name) for name in names}}, 1)
    add_legend(plot, items)
    return plot


_SHOW_CURVE = """
const row = field.completions.indexOf(id)
if (row >= 0) {
  const part = name => all.data[name].slice(row * points, (row + 1) * points)
  shown.data = {x: part("x"), y: part("y")}
  field.value = id
}
"""


def curve_picker(
    plot: Any, title: str, ids: Sequence[str], xs: Any, ys: Any, first: int, tapped: Any
) -> Any:
    """One curve of many: the one whose ID is typed, or whose point in `tapped` is clicked."""
    shown = ColumnDataSource({"x": xs[first], "y": ys[first]})
    plot.line("x", "y", source=shown, color=BLUE, line_width=2)
    hover(
        plot,
        plot.scatter("x", "y", source=shown, color=BLUE, size=7),
        {"x": plot.xaxis[0].axis_label, "y": plot.yaxis[0].axis_label},
    )
    flat = ColumnDataSource(
        {"x": xs.ravel().astype(np.float32), "y": ys.ravel().astype(np.float32)}
    )
    shared = {"all": flat, "shown": shown, "points": xs.shape[1]}
    field = picker(title, ids, ids[first], shared, _SHOW_CURVE, tapped)
    return column(field, plot, sizing_mode="stretch_width")


def picker(
    title: str, ids: Sequence[str], first: str, shared: dict[str, Any], code: str, tapped: Any
) -> Any:
    """A field for an ID. The `code` runs with that `id`, or with that of a point in `tapped`."""
    field = AutocompleteInput(title=title, value=first, completions=list(ids), min_characters=1)
    field.update(search_strategy="includes", case_sensitive=False, max_completions=12)
    shared = shared | {"field": field}
    field.js_on_change("value", CustomJS(args=shared, code="const id = field.value" + code))
    if tapped is not None:
        picked = "const id = tapped.data.id[tapped.selected.indices[0]]"
        tapped.selected.js_on_change(
            "indices", CustomJS(args=shared | {"tapped": tapped}, code=picked + code)
        )
    return field
