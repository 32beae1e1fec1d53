from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from watermain._studies.losses.result import LossesResult
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display

# The usual bands for a high-income country, by their upper ends.
_BANDS = {
    2: "little can be gained",
    4: "there is room to improve",
    8: "that is poor",
    np.inf: "that is very poor",
}


def brief(result: LossesResult, display: Display) -> Brief:
    summary, districts = result.summary, result.districts
    say = {name: display.amount(name, value) for name, value in summary.items()}
    margin = (
        ""
        if summary["real_losses_margin_m3"] is None
        else f", give or take {say['real_losses_margin_m3']}"
    )
    answer = (
        f"Real losses are {say['real_losses_m3']} in {summary['days']:g} days{margin}: "
        f"{summary['real_losses_m3'] / summary['supplied_m3']:.1%} of the water supplied."
    )
    remarks = []
    if (ili := summary["ili"]) is not None and ili > 0:
        band = next(words for top, words in _BANDS.items() if ili < top)
        margin = "" if summary["ili_margin"] is None else f" ± {summary['ili_margin']:.1f}"
        remarks.append(
            f"The leakage index is {ili:.1f}{margin}; {band}. "
            f"It is the ratio to the {say['unavoidable_m3']} that are unavoidable with "
            f"{say['length_m']} of mains at {say['pressure_m']}."
        )
    if (districts["basis"] != "length").sum() > 1 and summary["real_losses_m3"] > 0:
        metered = districts[districts["basis"] != "length"]
        worst = metered.iloc[(metered["real_losses_lps"] / metered["length_m"]).argmax()]
        flow = display.amount("flow_lps", worst["real_losses_lps"])
        remarks.append(f"For its length, {worst['district']} loses most: {flow}.")
    if len(rising := districts.query("is_rising").nlargest(5, "monthly_rise_lps")):
        rises = (
            f"{row.district}, lately to {display.amount('flow_lps', row.latest_night_flow_lps)}"
            for row in rising.itertuples()
        )
        remarks.append(f"The night flow has risen in {'; in '.join(rises)}. Look for new leaks.")
    if summary["night_use_lps"] is not None:
        remarks.append(f"Customers were taken to use {say['night_use_lps']} at night.")
    if "demand_factor" in summary:
        factor = summary["demand_factor"]
        scaled = f", and its demands are {factor:.3f} times today's" * (factor != 1)
        remarks.append(
            f"The changed model loses {say['real_losses_lps']} through its pipes{scaled}."
        )
    balance = result.balance.assign(item=lambda t: np.where(t["is_sum"], "= ", "") + t["item"])
    shown = districts.sort_values("real_losses_lps", ascending=False).replace(
        {"district": {"": "(none)"}}
    )
    shown = shown.drop(columns=["is_rising", "pressure_m", "monthly_rise_lps"]).dropna(
        axis=1, how="all"
    )
    listings = [
        Listing("The water balance", balance.drop(columns="is_sum"), 20),
        Listing("Districts", shown[: len(shown) * (len(shown) > 1 or len(result.nights) > 0)]),
    ]
    return Brief("Water losses", answer, remarks, listings)


def pictures(result: LossesResult, display: Display) -> Iterator[Picture]:
    from watermain._views.charts import colour_scale
    from watermain._views.maps import Atlas

    charts = [_balance(result, display)] * (result.summary["basis"] == "balance")
    yield Picture(
        "Where the water goes",
        "",
        charts + ([_nights(result, display)] if len(result.nights) else []),
    )
    if "pipes" in result.tables and (atlas := Atlas(result._studied)).is_drawable:
        name, drawn = "daily_m3_per_km", atlas.new_map("Leakage in the changed model")
        values = display.values(name, result.pipes[name].reindex(result._studied.link_ids))
        drawn.links(
            values,
            colour_scale([0, np.nanquantile(values, 0.98)], reverse=True),
            display.label(name, "Daily leakage"),
            width=2.2,
        )
        note = "Within a district it is only spread evenly, or like the bursts. It locates no leak."
        yield Picture("Map", note, [drawn.finished()])


def _balance(result: LossesResult, display: Display) -> Any:
    from watermain._views.charts import BLUE, GREY, INK, RED, chart, in_thousands

    parts = result.balance.loc["water supplied":].query("not is_sum or item == 'real losses'")[::-1]
    plot = chart(
        "The balance, with its margins", display.label("volume_m3"), "", y_range=list(parts["item"])
    )
    volumes, margins = (display.values(name, parts[name]) for name in ("volume_m3", "margin_m3"))
    colours = [
        RED if item == "real losses" else BLUE if item.startswith("billed") else GREY
        for item in parts["item"]
    ]
    plot.hbar(list(parts["item"]), 0.7, volumes, color=colours)
    plot.segment(
        volumes - margins,
        list(parts["item"]),
        volumes + margins,
        list(parts["item"]),
        color=INK,
        line_width=2,
    )
    in_thousands(plot.xaxis)
    return plot


def _nights(result: LossesResult, display: Display) -> Any:
    from watermain._views.charts import COLOURS, add_legend, chart

    name, items = "night_flow_lps", []
    plot = chart("Minimum night flow", "", display.label(name), x_axis_type="datetime")
    worst = result.districts.dropna(subset=name).sort_values(["is_rising", name], ascending=False)
    for district, colour in zip(worst["district"], COLOURS, strict=False):
        own = result.nights[result.nights["district"] == district]
        dates, flows = pd.to_datetime(own["date"]), display.values(name, own[name])
        plot.scatter(dates, flows, color=colour, size=3)
        items.append((district, plot.line(dates, flows, color=colour, line_width=1.5)))
    plot.y_range.start = 0
    add_legend(plot, items)
    return plot
