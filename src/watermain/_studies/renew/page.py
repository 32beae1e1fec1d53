from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np

from watermain._errors import counted, listing
from watermain._studies.renew.result import RenewResult
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display, number

_RISK = "yearly_risk_per_km"
_YEARLY = {"risk": "yearly_risk", "risk_removed": "yearly_risk_removed"}
_MOST_LISTED, _MOST_LABELS = 50, 40


def _answer(result: RenewResult, display: Display) -> str:
    summary = result.summary
    before, after = summary["risk_before"], summary["risk"]
    if not summary["jobs"]:
        return f"No job fits the budget. Bursts are expected to cost {before:,.0f} a year."
    mended = f"mends {counted(summary.get('mended', 0), 'hydrant')} and " * bool(
        summary.get("mended")
    )
    return (
        f"Renewing {display.amount('length_m', summary['length_m'])} of mains in "
        f"{counted(summary['jobs'], 'job')}, for {summary['cost']:,.0f}, {mended}lowers "
        f"the expected cost of bursts by {100 * (1 - after / (before or 1)):.1f}%: from "
        f"{before:,.0f} to {after:,.0f} a year, at today's rates."
    )


def _remarks(result: RenewResult, display: Display) -> Iterator[str]:
    summary, amount = result.summary, display.amount
    if summary["jobs"]:
        unserved = summary["yearly_unserved_before_m3"], summary["yearly_unserved_m3"]
        yield (
            f"A year has {number(summary['yearly_breaks'])} bursts in place of "
            f"{number(summary['yearly_breaks_before'])}, and they leave "
            f"{amount('unserved_m3', unserved[1])} unserved in place of "
            f"{amount('unserved_m3', unserved[0])}."
        )
        at_end = result.outlook[result.outlook["year"] == summary["years"]].set_index("budget")[
            "risk"
        ]
        if at_end[0] > 1.001 * summary["risk_before"]:
            yield (
                f"The other mains age meanwhile. In year {summary['years']}, bursts cost "
                f"{at_end[summary['budget']]:,.0f} with the works, and {at_end[0]:,.0f} without."
            )
    prices = [
        f"{summary['repair_cost']:,.0f} for a repair of {summary['duration_h']:g} h",
        f"{amount('cost_per_m3', summary['unserved_cost_per_m3'])} unserved",
    ]
    if result.mains["leakage_m3_per_day"].any():
        yield f"Leakage falls by {amount('m_m3_per_day', summary['leakage_saved_m3_per_day'])}."
        prices.append(f"{amount('cost_per_m3', summary['leak_cost_per_m3'])} leaked")
    if "mended" in summary:
        if failing := summary["failing_before"]:
            advice = (
                " At their price, no wider main pays. Raise `hydrant_cost`, or use the study plan."
            )
            mended = f"{summary['mended']:,}." if summary["mended"] else f"none.{advice}"
            yield f"Of {counted(failing, 'failing hydrant')}, the works mend {mended}"
        prices.append(f"{summary['hydrant_cost']:,.0f} a year for a failing hydrant")
    yield f"The prices are {listing(prices)}."


def brief(result: RenewResult, display: Display) -> Brief:
    jobs, outlook, mains = result.jobs, result.outlook, result.mains
    jobs = jobs.assign(pipes=[listing(own.split(", "), 3) for own in jobs["links"]])
    leakage = ["leakage_saved_m3_per_day"] * bool(mains["leakage_m3_per_day"].any())
    jobs = jobs.rename(columns=_YEARLY)
    further = ["yearly_saving"] * bool(leakage or result.summary.get("mended"))
    amounts = ["length_m", "cost", "yearly_risk_removed", *leakage, *further]
    at_end = outlook[outlook["year"] == result.summary["years"]].drop(
        columns=["year", *["yearly_saving"] * (not further)]
    )
    worst = mains.nlargest(_MOST_LISTED, "risk").rename(
        columns={"unserved_m3": "unserved_by_a_burst_m3", "year": "renewed_in_year"}
    )
    shown = ["id", "length_m", "breaks_per_year", "unserved_by_a_burst_m3", "risk", _RISK]
    listings = [
        Listing("Jobs", jobs[["job", "year", "pipes", *amounts, "payback_years"]]),
        Listing("By year", jobs.groupby("year")[amounts].sum().reset_index(), 0),
        Listing(
            f"In year {result.summary['years']}, as the mains will be by then",
            at_end.rename(columns=_YEARLY),
        ),
        Listing(
            "The pipes of each job",
            result.works.drop(columns=["roughness", "year"]).rename(columns=_YEARLY),
            0,
        ),
        Listing(
            "Mains with the greatest risk today",
            worst[[*shown, "renewed_in_year"]].rename(columns=_YEARLY),
            0,
        ),
    ]
    return Brief("Renewal", _answer(result, display), list(_remarks(result, display)), listings)


def pictures(result: RenewResult, display: Display) -> Iterator[Picture]:
    from watermain._views.maps import Atlas

    if (atlas := Atlas(result._studied)).is_drawable:
        note = "A main's risk is what its bursts are expected to cost in a year."
        yield Picture("Maps", note, [_risk_map(result, atlas, display), _job_map(result, atlas)])
    is_ageing = np.ptp(result.outlook.query("budget == 0")["risk"]) > 0
    note = (
        "Mains that stay grow older." if is_ageing else "The rates were not said to grow with age."
    )
    yield Picture("Risk over the years", note, [_outlook(result)])


def _by_link(result: RenewResult, name: str) -> np.ndarray:
    return result.mains[name].reindex(result._studied.link_ids).to_numpy(float)


def _risk_map(result: RenewResult, atlas: Any, display: Display) -> Any:
    from watermain._views.charts import colour_scale

    drawn, risks = atlas.new_map("Risk today"), display.values(_RISK, _by_link(result, _RISK))
    scale = colour_scale([0, np.nanquantile(risks, 0.98)], reverse=True)
    tips = {"Breaks per year": _by_link(result, "breaks_per_year")}
    drawn.links(risks, scale, display.label(_RISK), width=2.2, tips=tips)
    return drawn.finished()


def _job_map(result: RenewResult, atlas: Any) -> Any:
    from watermain._views.charts import COLOURS, add_legend

    drawn, years, arrays = atlas.new_map("The jobs"), _by_link(result, "year"), result._studied
    drawn.links(width=1)
    size = -(-result.summary["years"] // len(COLOURS))  # years that share a colour
    items = []
    for first, colour in zip(range(1, result.summary["years"] + 1, size), COLOURS, strict=False):
        if (is_then := (years >= first) & (years < first + size)).any():
            last = min(first + size - 1, result.summary["years"])
            label = f"Year {first}" if first == last else f"Years {first} to {last}"
            items.append((label, drawn.highlight(is_then, colour)))
    firsts = result.works.drop_duplicates("job").head(_MOST_LABELS)
    links = [*map(arrays.link, firsts["link"])]
    drawn.labels(
        sum(atlas.points[nodes[links]] for nodes in arrays.ends) / 2, map(str, firsts["job"])
    )
    if items:
        add_legend(drawn.plot, items)
    return drawn.finished()


def _outlook(result: RenewResult) -> Any:
    from watermain._views.charts import COLOURS, add_legend, chart, hover, in_thousands

    plot, items = chart("", "Year", "Expected cost of a year's bursts"), []
    for budget, colour in zip(result.outlook["budget"].unique(), cycle(COLOURS)):
        is_ours = bool(budget == result.summary["budget"])
        data = result.outlook[result.outlook["budget"] == budget].to_dict("list")
        line = plot.line("year", "risk", source=data, color=colour, line_width=2 + 2 * is_ours)
        dots = plot.scatter("year", "risk", source=data, size=8, alpha=0)
        hover(plot, dots, {"year": "Year", "spent": "Spent", "risk": "Risk"}, 1)
        items.append((f"{budget:,.0f}" + " (this)" * is_ours if budget else "Doing nothing", line))
    plot.y_range.start = 0
    in_thousands(plot.yaxis)
    add_legend(plot, items)
    return plot
