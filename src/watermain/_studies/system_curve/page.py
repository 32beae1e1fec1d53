from collections.abc import Iterable, Iterator
from itertools import cycle
from typing import Any

import pandas as pd

from watermain._studies.result import Result
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display

NOTE = (
    "The upper envelope has the least demand, full tanks and a low suction side; the lower one "
    "the reverse."
)


def envelope_hours(say: dict[str, str]) -> str:
    if say["upper_at_s"] == say["lower_at_s"]:
        return f"Demand is {say['upper_demand_lps']} at all hours."
    return (
        f"The upper envelope has the least demand, {say['upper_demand_lps']} at "
        f"{say['upper_at_s']}, and the lower one the peak, {say['lower_demand_lps']} at "
        f"{say['lower_at_s']}."
    )


def brief(result: Result, display: Display) -> Brief:
    say = {name: display.amount(name, value) for name, value in result.summary.items()}
    answer = f"{say['pump']} delivers from {say['min_flow_lps']} to {say['max_flow_lps']}."
    remark = (
        f"With no flow it faces from {say['lower_static_head_m']} to {say['upper_static_head_m']}."
    )
    listings = [
        Listing("Duty points on the two envelopes", result.pumps),
        Listing("Head needed", result.curves, 0),
    ]
    return Brief("System curve", answer, [remark, envelope_hours(say)], listings)


def pictures(result: Result, display: Display) -> Iterator[Picture]:
    curves = [
        (str(name), rows["flow_lps"], rows["head_m"])
        for name, rows in result.pump_curves.groupby("pumps", sort=False)
    ]
    yield Picture("Curves", NOTE, [curve_chart(result.curves, curves, result.pumps, display)])


def curve_chart(
    system: pd.DataFrame,
    curves: Iterable[tuple[str, Any, Any]],
    duties: pd.DataFrame,
    display: Display,
) -> Any:
    from watermain._views.charts import COLOURS, GREY, INK, add_legend, chart, hover

    def placed(flows: Any, heads: Any) -> dict[str, Any]:
        return {"x": display.values("flow_lps", flows), "y": display.values("head_m", heads)}

    labels = {"x": display.label("flow_lps"), "y": display.label("head_m")}
    plot = chart("", labels["x"], labels["y"], height=480)
    upper, lower = (
        placed(system["flow_lps"], system[f"{name}_head_m"]) for name in ("upper", "lower")
    )
    plot.varea(upper["x"], lower["y"], upper["y"], color=GREY, alpha=0.3)
    keys = [
        (name, plot.line("x", "y", source=data, color=INK, line_width=2, line_dash=dash))
        for name, data, dash in (
            ("Upper envelope", upper, "solid"),
            ("Lower envelope", lower, "dashed"),
        )
    ]
    for (name, flows, heads), colour in zip(curves, cycle(c for c in COLOURS if c != INK)):
        keys.append(
            (name, plot.line("x", "y", source=placed(flows, heads), color=colour, line_width=2))
        )
    for name in "upper", "lower":
        data = placed(duties[f"{name}_flow_lps"], duties[f"{name}_head_m"]) | {
            "id": duties.iloc[:, 0].tolist()
        }
        hover(
            plot,
            plot.scatter("x", "y", source=data, size=8, fill_color="white", line_color=INK),
            {"id": "Pump", **labels},
        )
    plot.y_range.start = min(0, pd.Series(lower["y"]).min())
    add_legend(plot, keys)
    return plot
