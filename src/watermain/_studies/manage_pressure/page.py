from collections.abc import Iterator
from typing import Any

import numpy as np

from watermain._errors import counted
from watermain._studies.manage_pressure.result import ManagePressureResult
from watermain._studies.service.effects import service_remarks
from watermain._units import DAY_S
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display

_SETTINGS = {
    "pressure_before_m": "set_pressure_today_m",
    "pressure_m": "set_pressure_m",
    "node": "next_to",
}


def brief(result: ManagePressureResult, display: Display) -> Brief:
    summary, valves = result.summary, result.valves
    say = {name: display.amount(name, value) for name, value in summary.items()}
    old = valves.query("kind == 'existing'")
    changed = int(
        ((old["pressure_m"] < old["pressure_before_m"]) | old["low_pressure_m"].notna()).sum()
    )
    works = [f"lowering {counted(changed, 'PRV')}"] * bool(changed)
    works += [f"adding {counted(summary['new_valves'], 'new PRV')}"] * bool(summary["new_valves"])
    answer = f"No lower setting keeps {say['min_pressure_m']} for all, so nothing can be saved."
    remarks = list[str]()
    if works:
        words = " and ".join(works)
        saving = f"{summary['saved_percent']:.1f}%, or {say['saved_m3_per_day']}"
        answer = f"{words[0].upper()}{words[1:]} cuts leakage by {saving}."
        today = summary["leakage_before_m3"] * DAY_S / summary["duration_s"]
        basis = (
            "is only assumed" if summary["is_leakage_assumed"] else "is the model's, or as given"
        )
        remarks += [
            f"Today's leakage of {display.amount('v_m3_per_day', today)} {basis}.",
            *_money(result),
        ]
    if "night_from_s" in summary:
        remarks.append(
            f"Settings are low from {say['night_from_s']} to {say['night_until_s']} by the clock."
        )
    if summary["control"] == "flow":
        remarks.append(
            "Between its low and its high flow, a setting rises with the square of the flow."
        )
    remarks += service_remarks(summary, display) if works else ()
    shown = valves.drop(columns="kind").assign(link=valves["link"].where(valves["kind"] == "new"))
    shown = shown.dropna(axis=1, how="all").rename(columns=_SETTINGS | {"link": "new_in_pipe"})
    listings = [
        Listing("Valves", shown),
        Listing(
            "What each measure adds",
            result.steps.dropna(axis=1, how="all")[: len(result.steps) * (len(result.steps) > 1)],
        ),
        Listing("The critical node of each zone", result.zones),
        Listing(
            "Hydrants that are weakened",
            result.hydrants.query("is_weakened").drop(columns="is_weakened"),
            0,
        ),
        Listing("Tanks", result.tanks, 0),
    ]
    return Brief("Pressure management", answer, remarks, listings)


def _money(result: ManagePressureResult) -> Iterator[str]:
    summary = result.summary
    if (worth := summary["yearly_saving"]) is None:
        yield "Give `water_cost_per_m3` to see what that is worth."
        return
    yield f"That is worth {worth:,.0f} a year."
    if (years := summary["payback_years"]) is not None:
        yield (
            f"The new PRVs cost {summary['cost']:,.0f}. What they add to the saving pays for "
            f"them in {years:.1f} years."
        )
    elif summary["new_valves"]:
        yield "Give `valve_cost` for the payback."


def pictures(result: ManagePressureResult, display: Display) -> Iterator[Picture]:
    from watermain._views.charts import BLUE, INK, RED, add_legend, colour_scale
    from watermain._views.maps import Atlas, node_map

    arrays, nodes, figures = result._studied, result.nodes, []
    if not (atlas := Atlas(arrays)).is_drawable:
        return
    for title, name, is_reversed in (
        ("The fall of the highest pressure", "pressure_fall_m", True),
        ("The lowest pressure that is left", "min_pressure_m", False),
    ):
        values = display.values(name, nodes[name])
        scale = colour_scale([0, np.nanquantile(np.r_[values, 1], 0.98)], reverse=is_reversed)
        drawn, keys = node_map(atlas, title, values, scale, display.label(name), size=3), []
        for words, ids, marker, colour in (
            ("PRV", result.valves.query("kind == 'existing'")["node"], "diamond", INK),
            ("New PRV", result.valves.query("kind == 'new'")["node"], "diamond", BLUE),
            ("Critical node", result.zones["critical_node"], "circle", RED),
        ):
            if len(places := arrays.nodes_numbered(ids.to_numpy(object))):
                look: dict[str, Any] = {
                    "marker": marker,
                    "size": 16 if marker == "diamond" else 11,
                    "color": colour,
                }
                keys.append((words, drawn.markers(places, {}, line_color="white", **look)))
        if keys:
            add_legend(drawn.plot, keys)
        figures.append(drawn.finished())
    yield Picture("Maps", "", figures)
