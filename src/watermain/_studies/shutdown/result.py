"""What `shutdown` returns."""

from typing import Annotated, NamedTuple, NotRequired

import pandas as pd

from watermain._results.columns import HourSummary, ResultTable, series
from watermain._studies.result import Result
from watermain._studies.segments.result import SITE_COLUMNS
from watermain._studies.valves.places import ValveSites

_NODE_COLUMNS = {
    "delivered_lps": "The demand that is still met at first.",
    "pressure_before_m": "Its pressure before the shutdown.",
    "unserved_m3": "With a duration: the volume that it does not get.",
    "short_from_h": "After how long it first lacks the required pressure.",
    "dry_from_h": "After how long it first gets no water.",
    "dry_h": "For how long it gets none.",
    "min_pressure_m": "Its lowest pressure while a source reaches it.",
}


class Drawn(NamedTuple):
    valves: ValveSites  # all of them
    works: ValveSites
    has_hydrants: bool  # listed or tagged
    intact_levels: pd.DataFrame | None
    sources: str  # within the closed valves


class ShutdownSummary(HourSummary):
    link: Annotated[str, "The link to work on; several are parted by commas."]
    lost_demand_lps: Annotated[float, "The demand that is not met once the valves are closed."]
    intact_shortfall_lps: Annotated[float, "The demand that is not met even without it."]
    demand_lps: Annotated[float, "The demand of all consumers."]
    valves: Annotated[int, "How many valves must be closed."]
    length_m: Annotated[float, "The length of pipe between them."]
    dry_nodes: Annotated[int, "How many junctions get no water."]
    low_pressure_nodes: Annotated[int, "How many more fall below the required pressure."]
    time_s: Annotated[int, "The time studied."]
    hydrants_lost: Annotated[int, "How many hydrants cannot be used meanwhile."]
    critical_customers: Annotated[int, "How many critical customers are affected."]
    duration_h: NotRequired[Annotated[float, "How long the outage lasts. The rest comes with it."]]
    unserved_m3: NotRequired[Annotated[float, "The volume that is not delivered during it."]]
    intact_unserved_m3: NotRequired[Annotated[float, "The same in those hours without a burst."]]
    demand_m3: NotRequired[Annotated[float, "The demand of all consumers in those hours."]]
    crew_has_h: NotRequired[
        Annotated[float | None, "After how long more consumers lack water than at first, if ever."]
    ]
    followed_h: NotRequired[Annotated[float, "For how long the valves stayed shut to find that."]]
    refilled_h: NotRequired[
        Annotated[float | None, "How long after the repair the last tank has refilled, if it does."]
    ]
    unserved_later_m3: NotRequired[Annotated[float, "What more is lost while the tanks refill."]]


class ShutdownResult(Result[Drawn]):
    summary: ShutdownSummary
    valves = ResultTable("The valves to close.", "x y", **SITE_COLUMNS)
    nodes = ResultTable(
        "The junctions that are affected.",
        "id demand_lps pressure_m",
        state="Whether it is isolated, cut off or at low pressure; or is dry or low only later.",
        **_NODE_COLUMNS,
    )
    links = ResultTable(
        "The links without water.",
        "id",
        state="Whether it is isolated, or cut off beyond the valves.",
    )
    if_stuck = ResultTable(
        "The valves to close in place of one that is stuck.",
        stuck_link="The link that the stuck valve is on.",
        stuck_node="The node next to it.",
        **SITE_COLUMNS,
        lost_demand_lps="The demand that is then not met.",
        sources_to_shut="The reservoirs and tanks that then lie within the closed valves.",
    )
    hydrants = ResultTable(
        "The hydrants that fail meanwhile, and would pass without the shutdown.",
        "id",
        lost_from_h="After how long.",
        reason="Whether it has no water, low pressure, or too little flow for the required one.",
    )
    critical = ResultTable(
        "The critical customers.",
        "id demand_lps pressure_m",
        name="The customer's name.",
        state="As for the junctions, or served.",
        **_NODE_COLUMNS,
    )
    tanks = ResultTable(
        "With a duration: the tanks.",
        "id",
        empty_h="After how long it runs empty, if it does during the outage.",
        intact_empty_h="The same without the shutdown.",
        level_before_m="Its level at the start of the outage.",
        min_level_m="Its lowest level during the outage.",
        refilled_h="How long after the repair it is back at its first or its usual level.",
    )
    course = ResultTable(
        "With a duration: each step of the outage and the refilling.",
        "demand_lps",
        after_h="The time since the valves were closed.",
        unserved_lps="The demand that is not met.",
        intact_unserved_lps="The same without the shutdown.",
    )
    level_m = series("With a duration: the tanks' levels.", "tanks")
