"""What `districts` returns."""

from typing import Annotated

from watermain._results.columns import ResultTable, money
from watermain._studies.result import Result
from watermain._studies.service.result import ServiceSummary, hydrants_table, tanks_table

_DISTRICT = "Its district; empty for a trunk main, and for what is in none."


class DistrictsSummary(ServiceSummary):
    meters: Annotated[int, "How many links of the boundaries get a meter."]
    closed: Annotated[int, "How many are shut."]
    districts: Annotated[int, "How many districts there are."]
    layout: Annotated[int, "The layout that the tables and the network show."]
    new_valves: Annotated[int, "How many of the shut links are not known to have a valve."]
    cost: Annotated[float | None, money("What the meters and valves cost, if prices are given.")]
    metered_percent: Annotated[float | None, "The share of the demand that is within districts."]
    trunk_diameter_mm: Annotated[float | None, "Mains this wide are trunk mains, if any are."]


class DistrictsResult(Result[None]):
    summary: DistrictsSummary
    boundary = ResultTable(
        "The links at which a district ends.",
        link="The link's ID.",
        node="The node next to its valve, or its meter.",
        action="Whether to meter or close it.",
        diameter_mm="Its diameter, unless it is a pump.",
        from_district="The district at its start; empty for none.",
        to_district="The same at its end.",
        max_flow_lps="The most that a meter has to measure.",
        reason="Why a link with a meter is not shut.",
        is_closed_today="Whether it is shut already.",
    )
    districts = ResultTable(
        "The districts.",
        "length_m",
        district="Its name.",
        junctions="How many it has.",
        demand_lps="Their mean demand.",
        meters="How many meters its balance needs.",
        closed="How many links of its boundary are shut.",
        sources="The reservoirs and tanks within it, whose flows or levels its balance needs too.",
        min_pressure_before_m="The lowest pressure of its consumers today.",
        min_pressure_m="The same with the districts.",
    )
    nodes = ResultTable("Every node.", "id", district=_DISTRICT)
    pipes = ResultTable("Every pipe.", "id", district="Its district, if both its ends are in that.")
    layouts = ResultTable(
        "The layouts to choose from.",
        layout="Its number.",
        kind="What sets it apart.",
        districts="How many districts it has.",
        meters="How many meters.",
        closed="How many links it shuts.",
        cost=money("What it costs, if prices are given."),
        lowest_pressure_m="The lowest pressure of those who have enough today.",
        weakened_hydrants="How many hydrants it weakens.",
        mean_age_h="The mean age of the water drawn.",
        max_age_h="The age of the oldest.",
    )
    tanks = tanks_table()
    hydrants = hydrants_table()
