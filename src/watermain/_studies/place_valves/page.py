from collections.abc import Iterator
from typing import Any

import numpy as np

from watermain._errors import counted
from watermain._studies.place_valves.result import PlaceValvesResult
from watermain._studies.vulnerability.page import intact_remarks, share
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display


def brief(result: PlaceValvesResult, display: Display) -> Brief:
    summary = result.summary
    added, removed, fall = summary["added"], summary["removed"], summary["reduction_percent"]
    deeds = {"moving": min(added, removed), "adding": added - removed, "removing": removed - added}
    change = " and ".join(
        f"{deed} {counted(count, 'valve')}" for deed, count in deeds.items() if count > 0
    )
    answer = (
        f"{change.capitalize()} {'lowers' if fall >= 0 else 'raises'} the demand lost in a burst "
        f"by {abs(fall):.1f}%, from {share(summary['before'])} to {share(summary['after'])} of all "
        "demand."
    )
    if not change:
        answer = (
            f"No better layout was found. A burst costs {share(summary['after'])} of all demand."
        )
    remarks = intact_remarks(summary["intact_shortfall"])
    if summary["objective"] == "topological":
        before, after = (
            display.cell("", summary[name]) for name in ("homogeneity_before", "homogeneity")
        )
        remarks.append(
            f"The search evened out the segments: homogeneity went from {before} to {after}."
        )
    changes = result.changes.assign(vulnerability_percent=100 * result.changes["vulnerability"])
    changes = changes.drop(columns="vulnerability").dropna(axis="columns", how="all")
    curve = result.curve[["valves"]].assign(
        vulnerability_percent=100 * result.curve["vulnerability"]
    )
    listings = [
        Listing("Changes, the most useful first", changes),
        Listing("By the number of valves", curve[: len(curve) * (len(curve) > 1)], 0),
    ]
    return Brief("Valve placement", answer, remarks, listings)


def pictures(result: PlaceValvesResult, display: Display) -> Iterator[Picture]:
    from watermain._studies.valves.figures import draw_valves
    from watermain._views.charts import RED, add_legend, colour_scale
    from watermain._views.maps import Atlas

    before, after = result._details
    if (atlas := Atlas(result._studied)).is_drawable:
        scale, maps = colour_scale(100 * before.local, 100 * after.local, reverse=True), []
        for title, own, other, fate, marker in (
            ("Before", before, after, "Remove", "x"),
            ("After", after, before, "Add", "diamond"),
        ):
            drawn, segments = atlas.new_map(title), own.parts.of_links
            tips = {"Shortfall (%)": 100 * own.shortfalls[segments]}
            drawn.links(
                100 * own.local[segments],
                scale,
                "Vulnerability of the segment (%)",
                width=2.4,
                tips=tips,
            )
            stays = np.isin(own.parts.valves, other.parts.valves)
            kept = draw_valves(drawn, own.parts.valves[stays], size=5)
            changed = draw_valves(
                drawn, own.parts.valves[~stays], marker=marker, color=RED, line_width=1.6
            )
            add_legend(drawn.plot, [("Stays", kept), (fate, changed)])
            maps.append(drawn.finished())
        yield Picture("Before and after", "Dark is worst. Click a name to hide its valves.", maps)
    if len(result.curve) > 1:
        note = (
            "Each point is a layout that was found, so the best possible lies on or below the line."
        )
        yield Picture("What each valve buys", note, [_curve(result)])


def _curve(result: PlaceValvesResult) -> Any:
    from watermain._views.charts import BLUE, ORANGE, add_legend, chart, hover

    plot = chart("", "Valves", "Vulnerability (%)")
    data = {
        "x": result.curve["valves"].to_numpy(),
        "y": 100 * result.curve["vulnerability"].to_numpy(),
    }
    plot.line("x", "y", source=data, color=BLUE, line_width=2)
    found = plot.scatter("x", "y", source=data, color=BLUE, size=8)
    today = plot.scatter(
        [result.summary["valves_before"]],
        [100 * result.summary["before"]],
        color=ORANGE,
        size=11,
        marker="square",
    )
    hover(plot, found, {"x": "Valves", "y": "Vulnerability (%)"})
    add_legend(plot, [("Found", found), ("Today", today)])
    plot.y_range.start = 0
    return plot
