from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from watermain._errors import counted
from watermain._studies.reinforce.result import ReinforceResult
from watermain._studies.reinforce.study import DEFAULT_DIAMETER_MM
from watermain._studies.sensitivity.page import MEANING
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import MISSING, Display

_EFFECTS = {
    "sensitivity": "lowers the mean sensitivity",
    "peak-sensitivity": "lowers the peak sensitivity",
    "fire-flow": "raises the mean hydrant flow",
    "shortfall": "lowers the hydrants' shortfall",
}
_AIMS = {objective: effect.replace("s the", " the", 1) for objective, effect in _EFFECTS.items()}
_TRY_PLAN = "To mend failing hydrants, run watermain plan for a budgeted programme of works."
_COLUMNS = ["from_node", "to_node", "length_m", "gain_percent", "hydrant_gain_percent", "flags"]
_NOTICEABLE_PERCENT = 1.0  # of the mean hydrant flow, or of the shortfall
_HELPED = 1.1  # times its former flow


def _pipe(row: Any, display: Display) -> str:
    length, diameter = (display.amount(name, row[name]) for name in ("length_m", "diameter_mm"))
    return f"{length} of {diameter} pipe from {row['from_node']} to {row['to_node']}"


def _percent(value: float) -> str:
    if abs(value) < 0.005:
        return "less than 0.01%"
    return f"{abs(value):.{1 if abs(value) >= 1 else 2}f}%"


def _deed(pipes: pd.DataFrame, hydrant_gain: float | None, objective: str, display: Display) -> str:
    """Returns what is laid, and what it does."""
    subject = _pipe(pipes.iloc[0], display)
    if len(pipes) > 1:
        length = display.amount("length_m", pipes["length_m"].sum())
        subject = f"{len(pipes)} pipes, {length} in all,"
    deed = f"{subject} {_EFFECTS[objective]} by {_percent(pipes['total_gain_percent'].iloc[-1])}"
    if objective != "fire-flow" and hydrant_gain is not None:
        verb = "raises" if hydrant_gain >= 0 else "lowers"
        deed += (
            f" and {verb} the mean hydrant flow by {_percent(hydrant_gain)}"
            if round(hydrant_gain, 2)
            else " and leaves the mean hydrant flow as it is"
        )
    cost = pipes["cost"].sum(skipna=False)
    return deed + ("." if pd.isna(cost) else f", at a cost of {cost:,.0f}.")


def _answer(result: ReinforceResult, display: Display) -> str:
    summary, lead, objective = result.summary, result.lead, result.summary["objective"]
    if lead.empty:
        return f"No pipe that was tried {_EFFECTS[objective]}. {_TRY_PLAN}"
    hydrant_gain = summary["lead_hydrant_gain_percent"]
    answer = f"Laying {_deed(lead, hydrant_gain, objective, display)}"
    if lead["flags"].any():
        return f"No pipe without a flag was found to {_AIMS[objective]}. {answer} {_TRY_PLAN}"
    benefit = lead["total_gain_percent"].iloc[-1] if objective == "shortfall" else hydrant_gain
    if benefit is not None and benefit < _NOTICEABLE_PERCENT:
        verdict = "a loss" if benefit <= -_NOTICEABLE_PERCENT else "next to nothing"
        answer += f" For the hydrants as a whole, that is {verdict}. {_TRY_PLAN}"
    return answer


def _hydrant_remarks(result: ReinforceResult, display: Display) -> Iterator[str]:
    flows = result.nodes[["hydrant_before_lps", "hydrant_lead_lps"]].dropna()
    if flows.empty or result.lead.empty:
        return

    def change(pair: pd.Series[float]) -> str:
        before, after = (display.amount("flow_lps", flow) for flow in pair)
        return f"stays at {before}" if before == after else f"goes from {before} to {after}"

    was, now = (flows[column] for column in flows)
    helped = flows[(now >= _HELPED * was) & (now - was > 0.01)]
    if helped.empty:
        yield f"Of {counted(len(flows), 'hydrant')}, none gains a tenth in flow."
    else:
        most = (now - was)[helped.index].idxmax()
        yield (
            f"Of {counted(len(flows), 'hydrant')}, {len(helped):,} "
            f"gain{'s' * (len(helped) == 1)} a tenth or more in flow; "
            f"{most} {change(flows.T[most])}."
        )
    if len(flows) >= 20:
        weakest = flows.nsmallest(len(flows) // 10, "hydrant_before_lps").mean()
        yield f"The mean flow of the weakest tenth {change(weakest)}."


def _flag_remarks(result: ReinforceResult, flags: pd.DataFrame, display: Display) -> Iterator[str]:
    """About the pipes that are saved, where they have flags."""
    summary, laid, lead = result.summary, result.programme, result.lead
    if not laid["flags"].any():
        return
    is_second = not lead["flags"].any()
    if is_second:
        deed = _deed(laid, summary["hydrant_gain_percent"], summary["objective"], display)
        other = "A flagged pipe" if len(laid) == 1 else "A programme with flagged pipes"
        is_better = summary["gain_percent"] > lead["total_gain_percent"].iloc[-1]
        yield f"{other} {'scores better' if is_better else 'costs less'}: laying {deed}"
    for number, pipe in enumerate(laid.itertuples(), 1):
        own = flags[(flags["from_node"] == pipe.from_node) & (flags["to_node"] == pipe.to_node)]
        which = f"Pipe {number} of the programme" if len(laid) > 1 else "That pipe"
        reasons = [
            f"{reason} ({after if before == MISSING else f'from {before} to {after}'})."
            for reason, before, after in own[["reason", "before", "after"]].to_numpy()
        ]
        if reasons:
            yield f"{which} is flagged: {' '.join(reasons)}"
    if not is_second:
        return
    if len(laid) == 1:
        saved = f"the flagged pipe, from {laid['from_node'].iloc[0]} to {laid['to_node'].iloc[0]}"
    else:
        saved = f"all {len(laid)} pipes of the programme, flagged ones too"
    if laid["flags"].iloc[0]:
        is_single = len(laid) == 1 and summary["cost"] is None
        remedy = "add `skip_flagged`" + ("" if is_single else " `pipes=1`")
        remedy = f"To save the pipe without flags instead, {remedy}."
    else:
        remedy = f"To have only what the answer lays, delete all but the first {len(lead)}."
        # A programme is replayed only once it is chosen, so the option does not avoid those flags.
        if laid["flags"].str.contains("short-circuit|bypass|pressure|stagnant").any():
            remedy += " To plan around the flags, add `skip_flagged`."
    yield f"With `network` you get {saved}. {remedy}"


def _certainty(result: ReinforceResult, display: Display) -> str:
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


def brief(result: ReinforceResult, display: Display) -> Brief:
    summary, flags = result.summary, _flag_table(result.flags, display)
    effects, doubts = _hydrant_remarks(result, display), _flag_remarks(result, flags, display)
    is_doubted = result.lead["flags"].any()
    remarks = [*doubts, *effects] if is_doubted else [*effects, *doubts]
    remarks.append(_certainty(result, display))
    if display.is_us and (result.lead["diameter_mm"] == DEFAULT_DIAMETER_MM).any():
        remarks.append("For a pipe of the nearest stock size, add `diameter_mm='4in'`.")
    priced = ["cost"] if summary["cost"] is not None else []
    listings = [Listing("Best places for one pipe", result.candidates[_COLUMNS + priced], 50)]
    if summary["pipes"] > 1:
        columns = [*_COLUMNS[:3], "diameter_mm", *priced, "total_gain_percent", "flags"]
        listings.insert(0, Listing("The programme, in order", result.programme[columns], 50))
    if result.programme["flags"][:1].any() and not is_doubted:
        listings.insert(0, Listing("Best pipe without flags", result.unflagged[_COLUMNS + priced]))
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


def pictures(result: ReinforceResult, display: Display) -> Iterator[Picture]:
    from watermain._views.maps import Atlas

    atlas, has_flows = Atlas(result._studied), result.nodes["hydrant_lead_lps"].notna().any()
    maps = []
    if atlas.is_drawable:
        note = "Dark is weak; what the answer lays is red, and the listed places are numbered."
        local = _before_and_after(result, display, atlas, "local_{}_m_per_lps", "Local sensitivity")
        maps = [Picture("Sensitivity before and after", f"{MEANING} {note}", local)]
        if has_flows and result.summary["objective"] in ("fire-flow", "shortfall"):
            flows = _before_and_after(result, display, atlas, "hydrant_{}_lps", "Hydrant flow")
            maps.insert(0, Picture("Hydrant flow before and after", note, flows))
    yield from maps
    if has_flows:
        yield _flow_histograms(result, display)
    note = "On the left, a sample of the pipes that were solved. On the right, crosses have a flag."
    yield Picture("What each length buys", note, [_plane(result, display), _front(result, display)])


def _flow_histograms(result: ReinforceResult, display: Display) -> Picture:
    from watermain._views.charts import histograms

    flows = result.nodes[["hydrant_before_lps", "hydrant_lead_lps"]].dropna()
    before, after = (display.values("flow_lps", flows[column]) for column in flows)
    label = display.label("flow_lps", "Flow, wide open")
    rises = {"Hydrants": 100 * (after / np.where(before > 0, before, np.nan) - 1)}
    return Picture(
        "Hydrant flow",
        "Each hydrant is opened alone, with the ordinary demands in place.",
        [
            histograms("Before and after", label, "Hydrants", {"Before": before, "After": after}),
            histograms("Change at each hydrant", "Change (%)", "Hydrants", rises),
        ],
    )


def _before_and_after(
    result: ReinforceResult, display: Display, atlas: Any, column: str, words: str
) -> list[Any]:
    from watermain._views.charts import INK, colour_scale
    from watermain._views.maps import node_map

    values = {
        when: display.values(column, result.nodes[column.format(state)])
        for when, state in (("before", "before"), ("after", "lead"))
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
        (after, result.lead, "#e4002b"),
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


def _plane(result: ReinforceResult, display: Display) -> Any:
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


def _front(result: ReinforceResult, display: Display) -> Any:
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
