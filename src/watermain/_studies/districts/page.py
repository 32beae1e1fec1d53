from collections.abc import Iterator

import numpy as np
import pandas as pd

from watermain._errors import counted
from watermain._studies.districts.result import DistrictsResult
from watermain._studies.service.effects import service_remarks
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display


def brief(result: DistrictsResult, display: Display) -> Brief:
    summary, boundary = result.summary, result.boundary
    cost = "" if summary["cost"] is None else f", for {summary['cost']:,.0f}"
    answer = (
        f"{counted(summary['districts'], 'district')} can be had with "
        f"{counted(summary['meters'], 'meter')} and "
        f"{counted(summary['closed'], 'closed valve')}{cost}."
    )
    remarks = [f"This is layout {summary['layout']}; `layout` chooses another."]
    if summary["metered_percent"] is not None:
        remarks[0] += f" Its districts hold {summary['metered_percent']:.0f}% of the demand."
    if summary["trunk_diameter_mm"]:
        size = display.amount("diameter_mm", summary["trunk_diameter_mm"])
        remarks[0] += f" Trunk mains, of {size} or more, stay open."
    if summary["new_valves"]:
        remarks.append(
            "No valves are known, so each shut pipe gets a new one. `valve_cost` prices it."
        )
    remarks += service_remarks(summary, display)
    sides = boundary[["from_district", "to_district"]].replace("", "outside")
    places = boundary.rename(columns={"node": "next_to"}).assign(
        between=[" and ".join(row) for row in sides.to_numpy()]
    )
    shown = ["link", "next_to", "between", "diameter_mm"]
    listings = [
        Listing("Layouts", result.layouts.drop(columns="districts").dropna(axis=1, how="all")),
        Listing("Districts", result.districts.drop(columns=["junctions", "min_pressure_before_m"])),
        Listing("Meters", places.query("action == 'meter'")[[*shown, "max_flow_lps", "reason"]], 0),
        Listing(
            "Valves to close", places.query("action == 'close'")[[*shown, "is_closed_today"]], 0
        ),
        Listing(
            "Hydrants that are weakened",
            result.hydrants.query("is_weakened").drop(columns="is_weakened"),
            0,
        ),
        Listing("Tanks", result.tanks, 0),
    ]
    return Brief("Districts", answer, remarks, listings)


def pictures(result: DistrictsResult, display: Display) -> Iterator[Picture]:
    from watermain._studies.valves.figures import distinct_colours, draw_valves
    from watermain._studies.valves.places import read_places
    from watermain._views.charts import GREY, INK, add_legend
    from watermain._views.maps import Atlas

    arrays, boundary = result._studied, result.boundary
    if not (atlas := Atlas(arrays)).is_drawable:
        return
    names = pd.Index(result.districts["district"])
    sides = np.column_stack(
        [names.get_indexer(boundary[f"{end}_district"]) for end in ("from", "to")]
    )
    colours = np.append(distinct_colours(len(names), sides[sides.min(axis=1) >= 0]), GREY)
    of_links = result.pipes["district"].reindex(arrays.link_ids, fill_value="")
    drawn = atlas.new_map("The districts")
    drawn.links(
        colours=colours[names.get_indexer(of_links)], width=2.2, tips={"District": of_links}
    )
    looks = {
        "meter": {
            "marker": "circle",
            "size": 10,
            "fill_color": "white",
            "line_color": INK,
            "line_width": 2.5,
        },
        "close": {"marker": "x", "size": 9, "line_width": 2.5},
    }
    keys = [
        (
            words,
            draw_valves(
                drawn,
                read_places(arrays, boundary[boundary["action"] == action]),
                None,
                **looks[action],
            ),
        )
        for action, words in (("close", "Closed valve"), ("meter", "Meter"))
    ]
    middles = pd.DataFrame(atlas.points).groupby(result.nodes["district"].to_numpy()).median()
    drawn.labels(middles.reindex(names).to_numpy(), names, offset=0)
    add_legend(drawn.plot, keys)
    yield Picture("Map", "Grey mains are in no district, or cross a boundary.", [drawn.finished()])
