from collections.abc import Iterator
from typing import Any

import numpy as np

from watermain._errors import counted
from watermain._studies.result import Result
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display


def brief(result: Result, display: Display) -> Brief:
    summary, work = result.summary, result.pipes.query("action != 'keep'")
    laid, margin = display.amount("length_m", summary["laid_m"]), summary["margin_m"]
    answer = f"The cheapest design found lays {laid} of pipe, at a cost of {summary['cost']:,.0f}."
    if not summary["feasible"]:
        answer = "No design was found that keeps the limits. This is the nearest."
    remarks = [
        f"The least pressure margin in {counted(summary['states'], 'state')} is "
        f"{display.amount('pressure_m', margin)}. The search took {summary['evaluations']:,} "
        "solves, and proves nothing."
    ]
    bill = work.groupby(["action", "diameter_mm"], as_index=False).agg(
        pipes=("id", "size"), length_m=("length_m", "sum"), cost=("cost", "sum")
    )
    states, front = (
        table.rename(columns={"margin_m": "pressure_margin_m"})
        for table in (result.states, result.front)
    )
    listings = [Listing("To be laid", bill, 30), Listing("States", states)]
    listings += [Listing("What other pressures cost", front)] * (len(front) > 1)
    work_first = result.pipes.sort_values("action", key=lambda a: a == "keep", kind="stable")
    listings.append(Listing("Pipes", work_first, 0))
    return Brief("Pipe sizes", answer, remarks, listings)


def pictures(result: Result, display: Display) -> Iterator[Picture]:
    from watermain._views.charts import BLUE, RED, chart, hover, in_thousands

    yield Picture("The design", "Grey pipes stay as they are.", _maps(result, display))
    if len(front := result.front) > 1:
        label = display.label("pressure_m", "Least pressure margin")
        data = {"margin": display.values("pressure_m", front["margin_m"]), "cost": front["cost"]}
        plot = chart("", label, "Cost")
        in_thousands(plot.yaxis)
        plot.vspan([0], color=RED, line_dash="dashed")
        plot.line("margin", "cost", source=data, color=BLUE, line_width=2)
        dots = plot.scatter("margin", "cost", source=data, color=BLUE, size=8)
        hover(plot, dots, {"margin": label, "cost": "Cost"})
        note = "Left of the dashed line, the pressure is less than was asked for."
        yield Picture("What other pressures cost", note, [plot])


def _maps(result: Result, display: Display) -> list[Any]:
    from watermain._views.charts import colour_scale
    from watermain._views.maps import Atlas, node_map

    if not (atlas := Atlas(result._studied)).is_drawable:
        return []
    work = result.pipes.query("action != 'keep'").reindex(atlas.arrays.link_ids)
    diameters = display.values("diameter_mm", work["diameter_mm"])
    drawn = atlas.new_map("Diameters")
    drawn.links(
        diameters,
        colour_scale(diameters, reverse=True),
        display.label("diameter_mm"),
        width=1.2 + 4 * np.nan_to_num(diameters / np.nanmax(diameters, initial=1e-9)),
        tips={"Action": work["action"].fillna("keep")},
    )
    margins = display.values("pressure_m", result.nodes["margin_m"])
    label, tips = display.label("pressure_m", "Margin"), {"State": result.nodes["state"]}
    by_node = node_map(
        atlas, "Pressure margin", margins, colour_scale(margins), label, tips=tips, size=6
    )
    return [drawn.finished(), by_node.finished()]
