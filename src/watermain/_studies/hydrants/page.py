from collections.abc import Iterator
from typing import Any

import numpy as np

from watermain._errors import counted
from watermain._studies.hydrants.result import HydrantsResult
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display
from watermain._views.hour import worst_hours_sentence


def brief(result: HydrantsResult, display: Display) -> Brief:
    summary, table = result.summary, result.hydrants
    say = {name: display.amount(name, value) for name, value in summary.items()}
    count = counted(summary["hydrants"], "hydrant")
    how = "together" if summary["together"] else "one at a time"
    opening = f"Opened {how}, {count} give a mean of"
    answer = (
        f"{'The hydrant gives a flow of' if summary['hydrants'] == 1 else opening} "
        f"{say['mean_flow_lps']} wide open, and of "
        f"{say['mean_available_lps']} while {say['residual_pressure_m']} of pressure is kept."
    )
    columns, remarks = ["id", "flow_lps", "available_lps", "limited_by"], []
    ranking = table.sort_values(["available_lps", "flow_lps"])
    if summary["failing"] is not None:
        judged = counted(int(table["passes"].notna().sum()), "hydrant")
        remarks = [answer]
        answer = f"{summary['failing']:,} of {judged} fail, by {say['shortfall_lps']} in all."
        if not summary["failing"]:
            answer = f"Of {judged}, none fails."
        columns += ["required_lps", "passes"]
        ranking = ranking.sort_values("deficit_lps", ascending=False, kind="stable")
    if result._hour is None:
        columns.append("at_s")
        remarks.append(worst_hours_sentence(result, display))
    return Brief("Fire flow", answer, remarks, [Listing("Weakest hydrants", ranking[columns])])


def pictures(result: HydrantsResult, display: Display) -> Iterator[Picture]:
    from watermain._views.charts import RED, chart, curve_picker, histograms

    table = result.hydrants
    drawn, tapped = _map(result, display)
    flows, pressures = result._details()
    plot = chart(
        "Pressure against flow, opened alone",
        display.label("flow_lps"),
        display.label("pressure_m"),
        440,
    )
    plot.x_range.start = plot.y_range.start = 0
    plot.hspan(
        [float(display.values("pressure_m", result.summary["residual_pressure_m"]))],
        color=RED,
        line_dash="dashed",
    )
    curves = display.values("flow_lps", 1000 * flows), display.values("pressure_m", pressures)
    weakest = int(
        np.nan_to_num(table["flow_lps"].where(table["flow_lps"] > 0), nan=np.inf).argmin()
    )
    picker = curve_picker(plot, "Hydrant", table["id"].tolist(), *curves, weakest, tapped)
    note = (
        "Click a hydrant, or type its ID, for its curve. The dashed line is the residual pressure."
    )
    yield Picture("Hydrants", note, [*drawn, picker])
    samples = {"Wide open": table["flow_lps"], "Available": table["available_lps"]}
    samples = {name: display.values("flow_lps", values) for name, values in samples.items()}
    yield Picture(
        "Distribution", "", [histograms("", display.label("flow_lps"), "Hydrants", samples)]
    )


def _map(result: HydrantsResult, display: Display) -> tuple[list[Any], Any]:
    """Returns the map, if there can be one, and the data of the hydrants on it."""
    from bokeh.models import TapTool

    from watermain._views.charts import BLUE, GREY, RED, add_colour_bar, add_legend, colour_scale
    from watermain._views.maps import Atlas

    if not (atlas := Atlas(result._studied)).is_drawable:
        return [], None
    table, is_judged = result.hydrants, result.summary["failing"] is not None
    drawn = atlas.new_map("Pass or fail" if is_judged else "Available flow")
    drawn.links(width=1)
    tips = {
        display.label(name): display.values(name, table[name])
        for name in ("available_lps", "flow_lps")
    }
    tips["Limited by"] = table["limited_by"].to_numpy(object)
    size = 5 if len(table) > 300 else 9
    dots = drawn.markers(
        atlas.arrays.nodes_numbered(table["id"].to_numpy()),
        tips,
        "Hydrant",
        size=size,
        line_color=None,
    )
    if is_judged:
        verdicts = np.where(table["passes"].isna(), 2, table["deficit_lps"] > 0)
        looks = {
            "Passes": (BLUE, "circle"),
            "Fails": (RED, "triangle"),
            "Not judged": (GREY, "circle"),
        }
        colours, shapes = np.array(list(looks.values()))[verdicts].T
        dots.data_source.data.update(
            colour=colours.tolist(), shape=shapes.tolist(), size=size + 2 * (verdicts == 1)
        )
        dots.glyph.update(fill_color="colour", marker="shape", size="size")
        keys = [(name, drawn.key(*look)) for name, look in looks.items()]
        add_legend(drawn.plot, [key for n, key in enumerate(keys) if n in verdicts])
    else:
        available = next(iter(tips.values()))
        scale = colour_scale(available.clip(max=np.nanquantile(np.r_[available, 0], 0.98)))
        dots.glyph.fill_color = {"field": "tip0", "transform": scale}
        add_colour_bar(drawn.plot, scale, display.label("available_lps"))
    dots.nonselection_glyph = None
    dots.selection_glyph = dots.glyph.clone(size=13, line_color="black")
    drawn.plot.add_tools(TapTool(renderers=[dots], visible=False))
    return [drawn.finished()], dots.data_source
