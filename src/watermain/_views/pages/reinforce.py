from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from watermain._errors import counted
from watermain._studies.result import Result
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import MISSING, Display
from watermain._views.pages.sensitivity import MEANING

_EFFECTS = {
    "sensitivity": "lowers the mean sensitivity",
    "peak-sensitivity": "lowers the peak sensitivity",
    "fire-flow": "raises the mean hydrant flow",
    "shortfall": "lowers the hydrants' shortfall",
}
_COLUMNS = ["from_node", "to_node", "length_m", "gain_percent", "hydrant_gain_percent", "flags"]


def _pipe(row: Any, display: Display) -> str:
    length, diameter = (display.amount(name, row[name]) for name in ("length_m", "diameter_mm"))
    return f"{length} of {diameter} pipe from {row['from_node']} to {row['to_node']}"


def _answer(result: Result, display: Display) -> str:
    summary, laid = result.summary, result.programme
    if laid.empty:
        return f"No pipe that was tried {_EFFECTS[summary['objective']]}."
    subject = _pipe(laid.iloc[0], display)
    if len(laid) > 1:
        subject = f"{len(laid)} pipes, {display.amount('length_m', summary['length_m'])} in all,"
    answer = f"Laying {subject} {_EFFECTS[summary['objective']]} by {summary['gain_percent']:.1f}%"
    hydrant_gain = summary["hydrant_gain_percent"]
    if summary["objective"] != "fire-flow" and hydrant_gain is not None:
        verb = "raises" if hydrant_gain >= 0 else "lowers"
        answer += f" and {verb} the mean hydrant flow by {abs(hydrant_gain):.1f}%"
    return answer + ("." if summary["cost"] is None else f", at a cost of {summary['cost']:,.0f}.")


def _certainty(result: Result, display: Display) -> str:
    summary = result.summary
    limit = display.amount("length_m", summary["max_length_m"])
    pairs = f"{counted(summary['pairs'], 'candidate')} of up to {limit}"
    if summary["proven"]:
        return f"The answer is proven: each of the {pairs} was solved in full."
    effort = f"the {summary['method']} search solved {summary['evaluated']:,} in full"
    each = " Each pipe was chosen with the earlier ones in place." * (summary["pipes"] > 1)
    return f"The answer is not proven: of {pairs}, {effort}.{each}"


def _flag_table(flags: pd.DataFrame, display: Display) -> pd.DataFrame:
    names = [
        "pressure_m" if row.flag == "pressure" else f"value_{row.unit}"
        for row in flags.itertuples()
    ]
    figures = {when: list(map(display.amount, names, flags[when])) for when in ("before", "after")}
    return flags[["from_node", "to_node", "reason"]].assign(**figures)


def brief(result: Result, display: Display) -> Brief:
    summary, flags = result.summary, _flag_table(result.flags, display)
    remarks = [_certainty(result, display)]
    flows = result.nodes[["hydrant_before_lps", "hydrant_after_lps"]].dropna()
    if len(flows) >= 20 and summary["pipes"]:
        weakest = flows.nsmallest(len(flows) // 10, "hydrant_before_lps").mean()
        before, after = (display.amount("flow_lps", flow) for flow in weakest)
        remarks.append(f"The weakest tenth of the hydrants go from {before} to {after}.")
    for pipe in result.programme.itertuples():
        own = flags[(flags["from_node"] == pipe.from_node) & (flags["to_node"] == pipe.to_node)]
        for _, (reason, before, after) in own[["reason", "before", "after"]].iterrows():
            figures = after if before == MISSING else f"from {before} to {after}"
            remarks.append(f"Take care! {reason} ({figures}).")
    if result.candidates["flags"].iloc[0]:
        remarks += [
            f"The best pipe without a flag is {_pipe(row, display)}, "
            f"with a gain of {row['gain_percent']:.1f}%."
            for _, row in result.unflagged.iterrows()
        ] or ["No pipe without a flag was found."]
    if "model" in summary:
        remarks.append(f"The town is in {summary['model']}, and the report in {summary['report']}.")
    priced = ["cost"] if summary["cost"] is not None else []
    listings = [Listing("Best places for one pipe", result.candidates[_COLUMNS + priced], 50)]
    if summary["pipes"] > 1:
        columns = [*_COLUMNS[:3], "diameter_mm", *priced, "total_gain_percent", "flags"]
        listings.insert(0, Listing("The programme, in order", result.programme[columns], 50))
    if len(result.limits) > 1:
        listings.append(
            Listing(
                "Best pipe for each limit",
                result.limits[["max_length_m", *_COLUMNS[:4], "is_flagged"]],
                50,
            )
        )
    listings.append(Listing("Flags", flags, 0))
    return Brief("Reinforcement", _answer(result, display), remarks, listings)


def pictures(result: Result, display: Display) -> Iterator[Picture]:
    from watermain._views.charts import histograms
    from watermain._views.maps import Atlas

    atlas, nodes = Atlas(result._studied), result.nodes
    maps = []
    if atlas.is_drawable:
        note = "Dark is weak; new pipes are red, and the other listed places are numbered."
        local = _before_and_after(result, display, atlas, "local_{}_m_per_lps", "Local sensitivity")
        maps = [Picture("Sensitivity before and after", f"{MEANING} {note}", local)]
        if result.summary["objective"] in ("fire-flow", "shortfall"):
            flows = _before_and_after(result, display, atlas, "hydrant_{}_lps", "Hydrant flow")
            maps.insert(0, Picture("Hydrant flow before and after", note, flows))
    yield from maps
    before, after = (
        display.values("flow_lps", nodes[f"hydrant_{when}_lps"]) for when in ("before", "after")
    )
    label = display.label("flow_lps", "Flow, wide open")
    rises = {"Hydrants": 100 * (after / np.where(before > 0, before, np.nan) - 1)}
    yield Picture(
        "Hydrant flow",
        "Each hydrant is opened alone, with the ordinary demands in place.",
        [
            histograms("Before and after", label, "Hydrants", {"Before": before, "After": after}),
            histograms("Change at each hydrant", "Change (%)", "Hydrants", rises),
        ],
    )
    note = "On the left, a sample of the pipes that were solved. On the right, crosses have a flag."
    yield Picture("What each length buys", note, [_plane(result, display), _front(result, display)])


def _before_and_after(
    result: Result, display: Display, atlas: Any, column: str, words: str
) -> list[Any]:
    from watermain._views.charts import INK, colour_scale
    from watermain._views.maps import node_map

    values = {
        when: display.values(column, result.nodes[column.format(when)])
        for when in ("before", "after")
    }
    is_flow = column.endswith("}_lps")
    ceiling = np.nanquantile(np.r_[values["after"], 0], 0.98) if is_flow else np.inf
    scale = colour_scale(*(v.clip(max=ceiling) for v in values.values()), reverse=not is_flow)
    before, after = (
        node_map(atlas, when.capitalize(), v, scale, display.label(column, words))
        for when, v in values.items()
    )
    for drawn, pipes, colour in (
        (before, result.candidates, INK),
        (after, result.programme, "#e4002b"),
    ):
        start, end = (
            atlas.points[atlas.arrays.nodes_numbered(pipes[c].to_numpy())] for c in _COLUMNS[:2]
        )
        middles, is_laid = (start + end) / 2, drawn is after
        drawn.plot.segment(
            *start.T,
            *end.T,
            color=colour,
            line_width=4 if is_laid else 1.5,
            line_dash="solid" if is_laid else "dotted",
        )
        names = [f"{'New pipe ' * is_laid}{n + 1}" for n in range(len(pipes))]
        names = ["New pipe"] if names == ["New pipe 1"] else names
        tips = {
            "Pipe": names,
            "From": pipes["from_node"],
            "To": pipes["to_node"],
            "Gain (%)": pipes["gain_percent"].astype(float),
        }
        drawn.points(
            middles,
            tips,
            size=34 if is_laid else 16,
            fill_alpha=0,
            line_color=colour,
            line_width=2 if is_laid else 1,
        )
        drawn.labels(middles, names, colour, 18 if is_laid else 9)
    return [before.finished(), after.finished()]


def _plane(result: Result, display: Display) -> Any:
    from watermain._views.charts import add_colour_bar, chart, colour_scale, hover

    plane = result._details.assign(
        length=lambda table: display.values("length_m", table["length_m"])
    )
    plot = chart("Candidates", display.label("length_m"), "Difference in sensitivity ÷ peak", 380)
    scale = colour_scale(plane["gain_percent"].clip(lower=0), reverse=True)
    colour = {"field": "gain_percent", "transform": scale}
    dots = plot.scatter("length", "difference", source=plane.to_dict("list"), size=5, color=colour)
    hover(
        plot,
        dots,
        {
            "from_node": "From",
            "to_node": "To",
            "length": display.label("length_m"),
            "gain_percent": "Gain (%)",
        },
    )
    add_colour_bar(plot, scale, "Gain (%)")
    return plot


def _front(result: Result, display: Display) -> Any:
    from watermain._views.charts import BLUE, chart, hover

    front, is_priced = result.front, result.front["cost"].notna().any()
    label = "Cost" if is_priced else display.label("length_m")
    x = front["cost"].to_numpy() if is_priced else display.values("length_m", front["length_m"])
    data = front.assign(x=x, shape=np.where(front["is_flagged"], "x", "circle")).to_dict("list")
    plot = chart("Best gain of one pipe", label, "Gain (%)", 380)
    reach = result.summary["max_length_m"] / front["length_m"].iloc[-1]
    plot.step(
        [*x, x[-1] * reach],
        [*data["gain_percent"], data["gain_percent"][-1]],
        mode="after",
        color=BLUE,
        line_width=1.5,
    )
    dots = plot.scatter(
        "x", "gain_percent", source=data, marker="shape", size=8, color=BLUE, line_width=2
    )
    hover(
        plot, dots, {"from_node": "From", "to_node": "To", "x": label, "gain_percent": "Gain (%)"}
    )
    return plot
