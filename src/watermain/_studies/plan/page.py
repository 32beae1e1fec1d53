from collections.abc import Iterator

import pandas as pd

from watermain._errors import counted, listing
from watermain._studies.plan import reasons
from watermain._studies.result import Result
from watermain._studies.uncertainty.options import DEMAND_SPREAD
from watermain._studies.uncertainty.study import SURE_PERCENT
from watermain._views.brief import Brief, Listing, Picture, Sheet, SheetList
from watermain._views.display import Display
from watermain._views.hour import worst_hours_sentence

_WHY = {
    reasons.BUDGET: "beyond the budget",
    reasons.FLAGGED: "mended only by works that have a flag or make another hydrant fail",
    reasons.NOT_FOUND: "for which the search found no works",
    reasons.SMALL_SIZES: "needing larger mains than the catalogue has",
    reasons.TOO_HIGH: "on ground too high for any pipe to mend",
    reasons.WEAK_SOURCE: "fed by a source, pump or valve too weak for any pipe to mend",
    reasons.CUT_OFF: "cut off from every source",
}
_TERMINAL_WORKS = 60
_SHEETS = SheetList(
    "The works",
    "A step counts on the earlier ones being built. On each sketch the work is blue, other works "
    "are dark, and the hydrants that its step mends are green.",
)


def brief(plan: Result, display: Display) -> Brief:
    remarks = [_what_is_built(plan, display), _by_year(plan), _weighted(plan), _what_remains(plan)]
    remarks.append(_criterion(plan, display))
    remarks += [_sureness(plan), _over_the_day(plan, display), _certainty(plan, display)]
    remarks += [f"Take care! {flag.reason}." for flag in plan.flags.head(10).itertuples()]
    if plan._hour is None:
        remarks.append(worst_hours_sentence(plan, display))
    left = plan.hydrants[~plan.hydrants["passes"]].sort_values("deficit_lps", kind="stable")
    left = left[["id", "outcome", "required_lps", "deficit_lps", "limited_by"]]
    left = left.rename(columns={"limited_by": "pressure_gives_out_at"})
    listings = [
        Listing("The programme, in order", _programme(plan), _TERMINAL_WORKS),
        Listing("Years", _years(plan), _TERMINAL_WORKS),
        Listing("Hydrants that are mended", _mended(plan), 0),
        Listing("Price list", _prices(plan, display), 0),
        Listing("Tank levels over a day", plan.tanks, 0),
        Listing("Hydrants that still fail, nearest to passing first", left, 0),
    ]
    remarks = list(filter(None, remarks))
    return Brief("Programme of works", _answer(plan), remarks, listings, _SHEETS)


def _answer(plan: Result) -> str:
    summary = plan.summary
    failing = counted(summary["failing_before"], "failing hydrant")
    if not summary["failing_before"]:
        return (
            f"Nothing needs to be built: of {counted(summary['hydrants'], 'hydrant')}, none fails."
        )
    if not summary["works"]:
        return f"No works were found that help the {failing}."
    building = f"Build {counted(summary['works'], 'work')} for {summary['cost']:,.0f}"
    if not summary["mended"]:
        return f"The budget mends none of the {failing}. To bring them nearer: {building.lower()}."
    count = (
        "all" if summary["mended"] == summary["failing_before"] > 1 else f"{summary['mended']:,} of"
    )
    return f"{building} to mend {count} the {failing}."


def _what_is_built(plan: Result, display: Display) -> str:
    summary, parts = plan.summary, []
    for kind, words in ("new", "lay {} of new pipe"), ("replace", "replace {} of main"):
        if length := plan.works["length_m"][plan.works["kind"] == kind].sum():
            parts.append(words.format(display.amount("length_m", length)))
    if not parts:
        return ""
    text = f"The works {' and '.join(parts)}"
    text += f", within a budget of {summary['budget']:,.0f}." if summary["budget"] else "."
    enough = plan.front["cost"][plan.front["mended"] == summary["mended"]].iloc[0]
    if summary["mended"] and (rest := summary["cost"] - enough) > 0.5:
        text += f" The last {rest:,.0f} mends no more hydrants, but brings others nearer."
    before, after = (display.amount(k, summary[k]) for k in ("deficit_before_lps", "deficit_lps"))
    return f"{text} The flow that hydrants lack falls from {before} to {after} in all."


def _by_year(plan: Result) -> str:
    if not (count := plan.summary["years"]):
        return ""
    costs = listing((f"{cost:,.0f}" for cost in _years(plan)["cost"]), 12)
    most = plan.summary["yearly_budget"]
    return f"At up to {most:,.0f} a year, they take {counted(count, 'year')}: {costs}."


def _weighted(plan: Result) -> str:
    """Returns what becomes of the failing hydrants that count for more than most."""
    hydrants, years = plan.hydrants, plan.front.set_index("step")["year"]
    heavy = hydrants[hydrants["weight"] > hydrants["weight"].mode().min()]
    fates = []
    for row in heavy[~heavy["passes_before"]].sort_values("weight", ascending=False).itertuples():
        fate = f"is mended in step {row.step}" if row.passes else "still fails"
        year = f", year {years[row.step]}" if row.passes and plan.summary["years"] else ""
        fates.append(f"{row.id} (weight {row.weight:g}) {fate}{year}")
    return f"Of the hydrants that count for more, {listing(fates, 6)}." * bool(fates)


def _what_remains(plan: Result) -> str:
    summary, counts = plan.summary, plan.hydrants["outcome"].value_counts()
    parts = [f"{counts[name]:,} {words}" for name, words in _WHY.items() if name in counts]
    text = f"Still failing: {'; '.join(parts)}. " * bool(parts)
    limits = plan.hydrants["limited_by"][~plan.hydrants["passes"]].value_counts()
    if len(limits) and limits.iloc[0] > max(2, limits.sum() / 4):
        text += f"For {limits.iloc[0]:,} of them, the pressure gives out at {limits.index[0]}. "
    if lost := summary["newly_failing"]:
        return f"{text}Take care! {counted(lost, 'hydrant')} that passed would fail."
    return text + "No hydrant that passes today fails afterwards." * bool(summary["works"])


def _sureness(plan: Result) -> str:
    if not len(percents := plan.hydrants["pass_percent"].dropna()):
        return ""
    text = (
        f"If demands are uncertain by {DEMAND_SPREAD:.0%} and losses by a fifth, "
        f"{(percents >= SURE_PERCENT).sum():,} of the {len(percents):,} mended hydrants still pass "
        f"in at least {SURE_PERCENT}% of samples, and the least sure in {percents.min():.0f}%."
    )
    return text + " For a margin, plan for a higher flow." * bool(percents.min() < SURE_PERCENT)


def _criterion(plan: Result, display: Display) -> str:
    flows = plan.hydrants["required_lps"]
    flow = (
        display.amount("flow_lps", flows.iloc[0]) if flows.nunique() == 1 else "its required flow"
    )
    kept = display.amount("pressure_m", plan.summary["residual_pressure_m"])
    return (
        f"Nodes judged as hydrants: {len(flows):,}. One passes if it gives {flow} "
        f"and keeps {kept}, and no consumer anywhere is drawn below that pressure."
    )


def _over_the_day(plan: Result, display: Display) -> str:
    summary, tanks, parts = plan.summary, plan.tanks, []

    def change(words: str, before: str, after: str) -> str:
        was, now = (display.amount(after, summary[key]) for key in (before, after))
        return f"{words} stays at {now}" if was == now else f"{words} goes from {was} to {now}"

    if len(tanks):
        falls = tanks["min_level_before_m"] - tanks["min_level_m"]
        fall = display.amount("level_m", falls.max())
        parts.append(
            f"the lowest level of the tank {falls.idxmax()} falls by {fall}, the most of any tank"
            if falls.max() >= 0.01
            else "no tank falls noticeably lower than today"
        )
    if summary["energy_before_kwh"] or summary["energy_kwh"]:
        parts.append(change("pumping energy", "energy_before_kwh", "energy_kwh"))
    text = f"Over a day, {' and '.join(parts)}. " * bool(parts)
    if summary["mean_age_h"] is not None:
        when = f"After {summary['age_days']} days, the" if summary["age_days"] else "The"
        text += change(f"{when} mean age of the water drawn", "mean_age_before_h", "mean_age_h")
        # Water that is nearly as old as the run has not shown its true age.
        if summary["max_age_h"] < 0.8 * 24 * (summary["age_days"] or float("inf")):
            text += change(", and the greatest", "max_age_before_h", "max_age_h")
        text += "."
    return text.strip()


def _certainty(plan: Result, display: Display) -> str:
    summary = plan.summary
    if not summary["failing_before"]:
        return ""
    text = (
        "Every programme within the limits was tried."
        if summary["proven"]
        else "This is the best that the search found; a better programme may exist."
    )
    if summary["route"] == "straight" and (plan.works["kind"] == "new").any():
        text += " New pipes are priced as straight lines, so check their routes."
    return text


def _programme(plan: Result) -> pd.DataFrame:
    works = plan.works
    totals = works["step"].map(plan.front.set_index("step")["mended"]).astype("Int64")
    table: pd.DataFrame = works.assign(
        mended_so_far=totals.mask(works["step"].duplicated(keep="last"))
    )
    columns = [
        "step",
        *["year"] * bool(plan.summary["years"]),
        "kind",
        "link",
        "from_node",
        "to_node",
    ]
    columns += ["diameter_mm", "length_m", "cost", "mended_so_far"]
    return table[columns + ["flags"] * (not plan.flags.empty)]


def _mended(plan: Result) -> pd.DataFrame:
    mended: pd.DataFrame = plan.hydrants.query("outcome == 'mended'").sort_values(
        "step", kind="stable"
    )
    return mended[
        ["id", "step", *["weight"] * (plan.hydrants["weight"].nunique() > 1), "required_lps"]
    ].assign(
        available_today_lps=mended["required_lps"] - mended["deficit_before_lps"],
        lowest_pressure_after_m=mended["lowest_pressure_m"],
        chance_of_passing_percent=mended["pass_percent"],
    )


def _prices(plan: Result, display: Display) -> pd.DataFrame:
    prices, unit = plan.prices, display.unit("length_m")
    metres = 1 / display.values("length_m", 1.0)
    table: pd.DataFrame = prices[["diameter_mm", "roughness"]].assign(
        **{
            f"laying per {unit}": prices["cost_per_m"] * metres,
            f"replacing per {unit}": prices["replace_cost_per_m"] * metres,
            "each work": prices["fixed_cost"],
            "each valve": prices["valve_cost"],
        }
    )
    return table


def _years(plan: Result) -> pd.DataFrame:
    totals: pd.DataFrame = plan.front.dropna(subset="year").drop_duplicates("year", keep="last")
    own = totals[["works", "cost", "mended"]]
    return (own - own.shift(fill_value=0)).assign(year=totals["year"])[["year", *own]]


def pictures(plan: Result, display: Display) -> Iterator[Picture]:
    from watermain._studies.plan.figures import money_curve, programme_maps

    note = "Numbers are the steps of the programme." * bool(len(plan.works))
    yield Picture("Hydrants before and after", note, programme_maps(plan, display))
    if len(plan.works):
        note = "The steps in order. Another budget may favour other works, so plan again for it."
        yield Picture("What each sum buys", note, [money_curve(plan)])


def sheets(plan: Result, display: Display) -> Iterator[Sheet]:
    """Yields one for each work; works of a step that adjoin are dug as one, and share a sheet."""
    from watermain._studies.plan.figures import Sketcher, adjoining

    sketcher = Sketcher(plan, display)
    for step, works in plan.works.groupby("step"):
        jobs, mended = adjoining(works), plan.hydrants["id"][plan.hydrants["step"].isin([step])]
        for number, job in enumerate(jobs, 1):
            part = f", part {number} of {len(jobs)}" * (len(jobs) > 1)
            facts = _facts(job, display)
            words = f"{counted(len(mended), 'hydrant')}{' with the other parts' * bool(part)}"
            words += f": {listing(mended, 12)}"
            facts.append(("Mends", words if len(mended) else "none, but brings hydrants nearer"))
            columns = ["link", "kind", "from_node", "to_node", "length_m", "old_diameter_mm"]
            table = job[[*columns, "diameter_mm", "cost"]].dropna(axis=1, how="all")
            drawn = sketcher.of(job, mended)
            yield Sheet(
                f"Step {step}{part}: {_doing(job)}",
                facts,
                table[: len(job) * (len(job) > 1)],
                drawn,
            )


def _doing(job: pd.DataFrame) -> str:
    parts = [
        f"{verb}{'s' * (len(ids) > 1)} {listing(ids, 3)}"
        for verb, kind in (("lay the new pipe", "new"), ("replace the main", "replace"))
        if len(ids := job["link"][job["kind"] == kind])
    ]
    return ", and ".join(parts)


def _facts(job: pd.DataFrame, display: Display) -> list[tuple[str, str]]:
    sizes = job.groupby("diameter_mm")["length_m"].sum()
    pipe = [
        f"{display.amount('length_m', length)} of {display.amount('diameter_mm', diameter)}"
        for diameter, length in sizes.items()
    ]
    roughness = listing(f"{value:g}" for value in job["roughness"].unique())
    old = job.dropna(subset="old_diameter_mm").drop_duplicates(["old_diameter_mm", "old_roughness"])
    replaced = (
        f"{display.amount('diameter_mm', row.old_diameter_mm)} with a roughness of "
        f"{row.old_roughness:g}"
        for row in old.itertuples()
    )
    facts = {
        "Between": " and ".join(job[["from_node", "to_node"]].iloc[0]) if len(job) == 1 else "",
        "Year": f"{job['year'].iloc[0]:.0f}" if job["year"].notna().all() else "",
        "Cost": f"{job['cost'].sum():,.0f}",
        "Pipe": f"{listing(pipe)}, with a roughness of {roughness}",
        "In place of": listing(replaced, 3),
        "Isolation valves": f"{job['valves'].sum()}" if job["valves"].any() else "",
        "Crosses": ", ".join(filter(None, job["crosses"])),
        "Flags": ", ".join(filter(None, job["flags"].unique())),
    }
    return [(name, value) for name, value in facts.items() if value]
