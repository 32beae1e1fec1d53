from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from watermain._errors import counted
from watermain._studies.result import Result
from watermain._studies.uncertainty.study import SURE_PERCENT
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display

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
        f"In nine samples out of ten, a junction's pressure stays within a range of {usual} as a "
        f"rule, and of {widest} at most."
    )
    demand, roughness = summary["demand_spread_percent"], summary["roughness_spread_percent"]
    remarks = [
        f"Each of the {summary['samples']:,} samples has other demands and roughness, with spreads "
        f"of {demand:.3g}% and {roughness:.3g}%. One in twenty is below the low pressure, and "
        "one above the high."
    ]
    is_doubtful = hydrants["pass_percent"].between(100 - SURE_PERCENT, SURE_PERCENT, "neither")
    if len(hydrants):
        remarks.insert(0, answer)
        answer = (
            f"Of {counted(len(hydrants), 'hydrant')}, {summary['sure_to_pass']:,} pass and "
            f"{summary['sure_to_fail']:,} fail in at least {SURE_PERCENT}% of the samples. "
            f"That leaves {is_doubtful.sum():,} in doubt."
        )
    doubtful = hydrants[is_doubtful].sort_values(
        "pass_percent", key=lambda percents: (percents - 50).abs()
    )
    doubtful = doubtful.rename(
        columns={"passes": "passes_in_the_model", "error_percent": "sampling_error_percent"}
    )
    listings = [
        Listing("Hydrants most in doubt", doubtful),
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
