"""What `shutdown` returns. Its details are the sites of all valves."""

from typing import Annotated

from watermain._results.columns import HourSummary, ResultTable
from watermain._studies.result import Result
from watermain._studies.segments.result import SITE_COLUMNS
from watermain._studies.valves.places import ValveSites


class ShutdownSummary(HourSummary):
    link: Annotated[str, "The link to work on."]
    lost_demand_lps: Annotated[float, "The demand that is not met during the shutdown."]
    intact_shortfall_lps: Annotated[float, "The demand that is not met even without it."]
    demand_lps: Annotated[float, "The demand of all consumers."]
    valves: Annotated[int, "How many valves must be closed."]
    length_m: Annotated[float, "The length of pipe between them."]
    dry_nodes: Annotated[int, "How many junctions get no water."]
    low_pressure_nodes: Annotated[int, "How many more fall below the required pressure."]
    time_s: Annotated[int, "The time studied."]


class ShutdownResult(Result[ValveSites]):
    summary: ShutdownSummary
    valves = ResultTable("The valves to close.", "x y", **SITE_COLUMNS)
    nodes = ResultTable(
        "The junctions that are affected.",
        "id demand_lps pressure_m",
        state="Whether it is isolated, cut off beyond the valves, or at low pressure.",
        delivered_lps="The demand that is still met.",
        pressure_before_m="Its pressure before the shutdown.",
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
