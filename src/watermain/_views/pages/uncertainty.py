from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from watermain._errors import counted
from watermain._studies.result import Result
from watermain._studies.uncertainty.study import SURE_PERCENT
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display

_ENOUGH_SAMPLES = 500
_SHOWN_AS = {
    "pressure_m": "model_pressure_m",
    "p05_m": "low_pressure_m",
    "p95_m": "high_pressure_m",
    "p05_error_m": "sampling_error_of_low_pressure_m",
}


def _nodes(result: Result) -> pd.DataFrame:
    table: pd.DataFrame = result.nodes.drop(columns="p50_m").rename(columns=_SHOWN_AS)
    return table.assign(pressure_range_m=table["high_pressure_m"] - table["low_pressure_m"])


def brief(result: Result, display: Display) -> Brief:
    summary, nodes, hydrants = result.summary, _nodes(result), result.hydrants
    usual, widest = (
        display.amount("pressure_m", nodes["pressure_range_m"].agg(how))
        for how in ("median", "max")
    )
    answer = (
        f"Nine samples in ten lie within a range of {usual} at the median junction, and of "
        f"{widest} at the least sure."
    )
    demand, roughness = summary["demand_spread_percent"], summary["roughness_spread_percent"]
    remarks = [
        f"The {summary['samples']:,} samples vary demands with a standard deviation of "
        f"{demand:.3g}%, and roughness with one of {roughness:.3g}%. Low and high pressures are "
        "the 5th and 95th percentiles. Sampling errors are for 95% confidence."
    ]
    if summary["samples"] < _ENOUGH_SAMPLES:
        remarks.append(f"So few samples give a rough answer. Take {_ENOUGH_SAMPLES} or more.")
    is_doubtful = hydrants["pass_percent"].between(100 - SURE_PERCENT, SURE_PERCENT, "neither")
    if len(hydrants):
        remarks.insert(0, answer)
        remarks.append(f"A verdict is sure if {SURE_PERCENT}% of the samples agree on it.")
        answer = (
            f"Of {counted(len(hydrants), 'node')} judged as hydrants, {summary['sure_to_pass']:,} "
            f"are sure to pass, {summary['sure_to_fail']:,} sure to fail, and "
            f"{is_doubtful.sum():,} in doubt."
        )
    failing = hydrants[hydrants["pass_percent"] <= 100 - SURE_PERCENT]
    doubtful = hydrants[is_doubtful].sort_values(
        "pass_percent", key=lambda percents: (percents - 50).abs()
    )
    doubtful = doubtful.rename(
        columns={"passes": "passes_in_the_model", "error_percent": "sampling_error_percent"}
    )
    listings = [
        Listing("Hydrants most in doubt", doubtful),
        Listing("Hydrants that are sure to fail", failing[["id", "pass_percent", "required_lps"]]),
        Listing(
            "Widest ranges of pressure", nodes.sort_values("pressure_range_m", ascending=False), 5
        ),
    ]
    return Brief("Uncertainty", answer, remarks, listings)


def pictures(result: Result, display: Display) -> Iterator[Picture]:
    from watermain._views.charts import add_colour_bar, colour_scale
    from watermain._views.maps import Atlas, node_map

    nodes, hydrants = _nodes(result), result.hydrants
    if not (atlas := Atlas(result._studied)).is_drawable or nodes.empty:
        return
    shown = {display.label(name): display.values(name, nodes[name]) for name in nodes.columns[1:]}
    label = display.label("pressure_range_m")
    ranges = shown.pop(label)
    maps = [
        node_map(
            atlas,
            "Range of pressure",
            ranges,
            colour_scale(ranges, reverse=True),
            label,
            tips=shown,
        )
    ]
    if len(hydrants):
        maps.insert(0, drawn := atlas.new_map("Chance of passing"))
        drawn.links(width=1)
        label, scale = "Passes (% of samples)", colour_scale(np.linspace(0, 100, 101))
        drawn.markers(
            atlas.arrays.nodes_numbered(hydrants["id"].to_numpy()),
            {label: hydrants["pass_percent"]},
            "Hydrant",
            size=5 if len(hydrants) > 300 else 9,
            color={"field": "tip0", "transform": scale},
            line_color=None,
        )
        add_colour_bar(drawn.plot, scale, label)
    yield Picture("Maps", "The range holds nine samples in ten.", [one.finished() for one in maps])
