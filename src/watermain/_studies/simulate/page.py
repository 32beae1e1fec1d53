from collections.abc import Iterator
from typing import Any

import pandas as pd

from watermain._studies.result import Result
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display

_MOST_LINES = 8
_SETTINGS = dict.fromkeys(("PRV", "PSV", "PBV"), "pressure_m") | {"FCV": "flow_lps"}
_BALANCE = {
    "supplied_m3": "Supplied by reservoirs and inflows",
    "consumed_m3": "Consumed",
    "leaked_m3": "Lost through emitters, leaks and outfalls",
    "spilled_m3": "Spilled by tanks",
    "returned_m3": "Returned to reservoirs",
    "stored_m3": "Added to tanks",
}


def brief(result: Result, display: Display) -> Brief:
    summary = result.summary
    say = {name: display.amount(name, value) for name, value in summary.items()}
    hours = f"{summary['duration_s'] / 3600:.4g} h"
    answer = f"In {hours} the network delivers {say['consumed_m3']}"
    if summary["energy_kwh"]:
        answer += f", and its pumps use {say['energy_kwh']}"
        answer += f" at a cost of {summary['energy_cost']:,.2f}" if summary["energy_cost"] else ""
    remarks = [f"The mass balance closes to {abs(summary['balance_error_percent']):.3f}%."]
    if not summary["duration_s"]:
        answer = "The run has no duration, so only the start was solved. Give `duration_s`"
        remarks = []
    if summary["min_pressure_node"] is not None:
        remarks.insert(
            0, f"The lowest pressure is {say['min_pressure_m']}, at {say['min_pressure_node']}."
        )
    if summary["unserved_m3"] > 1e-6 * summary["consumed_m3"] + 1e-6:
        remarks.append(f"{say['unserved_m3']} of demand goes unserved.")
    levels = ["id", "first_level_m", "last_level_m", "min_level_m", "max_level_m"]
    balance = pd.DataFrame(
        {"item": _BALANCE.values(), "volume_m3": [summary[name] for name in _BALANCE]}
    )
    listings = [
        Listing("Tank levels", result.tanks[[*levels, "empty_h", "spilled_m3"]]),
        Listing("Tank operation", result.tanks.drop(columns=levels[1:]), 0),
        Listing("Pumps", result.pumps.drop(columns="station")),
        Listing("Pump stations", result.stations),
        Listing("Wells", result.wells),
        Listing("Mass balance", balance, 0),
        Listing("Events", _events(result, display), 0),
    ]
    return Brief("Operation over time", answer + ".", remarks, listings)


def _events(result: Result, display: Display) -> pd.DataFrame:
    """What a setting measures depends on the kind of valve."""
    events = result.tables["events"]
    names = events["kind"].map(_SETTINGS).fillna("setting")
    return events.assign(setting=list(map(display.amount, names, events["setting"])))


def pictures(result: Result, display: Display) -> Iterator[Picture]:
    from watermain._views.charts import profile_plot

    note = f"Each plot shows up to {_MOST_LINES} elements. Click a name to hide its line."
    yield Picture("Over time", note, list(_time_plots(result, display)))
    note = "Pipes show velocity and junctions pressure: each one's extreme over the whole run."
    yield Picture("Envelopes", note, list(_envelopes(result, display)))
    if len(result.profile) > 1:
        first, last = result.profile["id"].iloc[[0, -1]]
        note = f"From {first} to {last}. Pressure is the height of the head above the ground."
        yield Picture("Pressure profile", note, [profile_plot(result.profile, display)])


def _time_plots(result: Result, display: Display) -> Iterator[Any]:
    from watermain._views.charts import time_plot

    arrays, tanks = result._studied, result.tanks
    junctions = result.nodes.iloc[arrays.span["junctions"]]
    swings = tanks["max_level_m"] - tanks["min_level_m"]
    for title, table, ids, name, sign in (
        ("Tank levels", "pressure_m", swings.sort_values(ascending=False).index, "level_m", 1),
        (
            "Pump flows",
            "flow_lps",
            result.pumps["volume_m3"].sort_values(ascending=False).index,
            "flow_lps",
            1,
        ),
        (
            "Lowest pressures",
            "pressure_m",
            junctions["min_pressure_m"].nsmallest(3).index,
            "pressure_m",
            1,
        ),
        (
            "Outflow of sources and tanks",
            "demand_lps",
            arrays.node_ids[len(junctions) :],
            "outflow_lps",
            -1,
        ),
    ):
        series = result.tables.get(table, pd.DataFrame())
        shown = [id for id in ids if id in series.columns][:_MOST_LINES]
        if shown and len(series) > 1:
            yield time_plot(title, display, name, sign * series[shown])


def _envelopes(result: Result, display: Display) -> Iterator[Any]:
    from bokeh.palettes import Oranges256

    from watermain._views.charts import colour_scale
    from watermain._views.maps import Atlas

    if not (atlas := Atlas(result._studied)).is_drawable:
        return
    for title, velocity, pressure in (
        ("Highest velocity, lowest pressure", "max_velocity_mps", "min_pressure_m"),
        ("Lowest velocity, highest pressure", "min_velocity_mps", "max_pressure_m"),
    ):
        drawn = atlas.new_map(title)
        drawn.plot.height += 60
        velocities = display.values(velocity, result.links[velocity])
        warm = colour_scale(velocities)
        warm.palette = Oranges256[200::-1]
        drawn.links(velocities, warm, display.label(velocity), width=2.5)
        pressures = display.values(pressure, result.nodes[pressure])
        drawn.nodes(
            pressures,
            colour_scale(pressures[atlas.arrays.span["junctions"]]),
            display.label(pressure),
            size=3.5,
        )
        yield drawn.finished()
