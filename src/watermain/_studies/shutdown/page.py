from collections.abc import Iterator

import numpy as np
import pandas as pd

from watermain._errors import counted
from watermain._studies.shutdown.result import ShutdownResult
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display


def brief(result: ShutdownResult, display: Display) -> Brief:
    summary = result.summary
    say = {name: display.amount(name, value) for name, value in summary.items()}
    answer = (
        f"To work on {summary['link']}, close {counted(summary['valves'], 'valve')}. "
        f"That leaves {say['lost_demand_lps']} of {say['demand_lps']} unserved."
    )
    remarks = [
        f"{say['length_m']} of pipe is isolated. Junctions without water: {say['dry_nodes']}; "
        f"with low pressure: {say['low_pressure_nodes']}."
    ]
    if summary["intact_shortfall_lps"] > 1e-4:
        remarks.append(f"{say['intact_shortfall_lps']} goes unserved even before the shutdown.")
    valves = pd.DataFrame(
        {
            "valve": np.arange(len(result.valves)) + 1,
            "on_link": result.valves["link"],
            "next_to": result.valves["node"],
        }
    )
    listings = [
        Listing("Close these valves", valves, 100),
        Listing("If a valve is stuck", _fallbacks(result), 100),
        Listing("Junctions affected", result.nodes.drop(columns="pressure_before_m"), 5),
    ]
    return Brief("Shutdown", answer, remarks, listings)


def _fallbacks(result: ShutdownResult) -> pd.DataFrame:
    rows = []
    for number, (_, group) in enumerate(
        result.if_stuck.groupby(["stuck_link", "stuck_node"], sort=False), 1
    ):
        steps = [
            f"{link} at {node}"
            for link, node in zip(group["link"], group["node"], strict=True)
            if link
        ]
        steps += [
            f"the source {sources}" for sources in group["sources_to_shut"].iloc[:1] if sources
        ]
        rows.append((number, "; ".join(steps) or "nothing more", group["lost_demand_lps"].iloc[0]))
    return pd.DataFrame(rows, columns=["valve", "close_in_its_place", "unserved_lps"])


def pictures(result: ShutdownResult, display: Display) -> Iterator[Picture]:
    from watermain._studies.valves.figures import draw_valves, valve_points
    from watermain._studies.valves.places import read_places
    from watermain._views.charts import BLUE, GREY, INK, ORANGE, PINK, RED, add_legend
    from watermain._views.maps import Atlas

    arrays = result._studied
    if not (atlas := Atlas(arrays)).is_drawable:
        return
    states = result.links["state"].reindex(arrays.link_ids).to_numpy(object)
    colours = np.select([states == "isolated", states == "cut off"], [RED, ORANGE], GREY).astype(
        object
    )
    to_close = read_places(arrays, result.valves)
    fallbacks = read_places(arrays, result.if_stuck.query("link != ''"))
    low = result.nodes.query("state == 'low pressure'")
    pressures = {display.label("pressure_m"): display.values("pressure_m", low["pressure_m"])}
    link = arrays.link(result.summary["link"])
    work = atlas.points[[arrays.ends[0][link], arrays.ends[1][link]]].mean(axis=0, keepdims=True)
    figures = []
    for title, is_close_up in ("Around the work", True), ("The whole network", False):
        drawn = atlas.new_map(title, is_linked=False)
        tips = {"State": np.where(pd.isna(states), "in service", states)}
        drawn.links(colours=colours, width=2.4, tips=tips)
        keys = {"Isolated": drawn.key(RED), "Cut off": drawn.key(ORANGE)}
        if len(low):
            nodes = arrays.nodes_numbered(low["id"].to_numpy())
            keys["Low pressure"] = drawn.markers(nodes, pressures, color=PINK, size=6)
        tips = {"Work on": np.array([result.summary["link"]])}
        keys["Work"] = drawn.points(work, tips, marker="star", size=18, color=INK)
        if is_close_up:
            others = np.setdiff1d(result._details, to_close)
            keys["Other valve"] = draw_valves(drawn, others, color="#6b7a86", size=8)
            hollow = {"size": 13, "fill_color": "white", "line_color": BLUE, "line_width": 2}
            keys["If one is stuck"] = draw_valves(drawn, fallbacks, None, **hollow)
            numbers = map(str, range(1, len(to_close) + 1))
            drawn.labels(valve_points(atlas, to_close), numbers, BLUE)
            inside = atlas.points[np.array(arrays.ends)[:, states == "isolated"].ravel()]
            drawn.zoom_to(np.r_[inside, valve_points(atlas, to_close)])
        keys["Close"] = draw_valves(drawn, to_close, size=15, color=BLUE)
        add_legend(drawn.plot, list(keys.items()))
        figures.append(drawn.finished())
    yield Picture("Map", "The numbers are those of the table.", figures)
