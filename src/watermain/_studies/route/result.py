"""What `route` returns. Its details are the scheme."""

from typing import Annotated

from watermain._results.columns import Column, ResultTable, Summary, money
from watermain._studies.result import Result
from watermain._studies.route.scheme import Scheme

_CASE = {"horizon": "The planning horizon.", "day": "The kind of day."}
_TRANSFER: dict[str, str | Column] = {
    "kind": "Whether it is a source or a transfer.",
    "from_zone": "The zone that the water leaves.",
    "to_zone": "The zone that it enters.",
    "volume_m3_per_day": "The daily volume.",
    "used_percent": "The share of the capacity that is used.",
    "pump_flow_lps": "The flow that moves this volume in the running hours.",
    "cost_per_day": money("The daily cost."),
}


class RouteSummary(Summary):
    zones: Annotated[int, "How many zones the scheme has."]
    cases: Annotated[int, "How many combinations of horizon and day were routed."]
    cases_with_deficit: Annotated[int, "In how many of them demand is not met."]
    hours: Annotated[float, "How many hours the pumps run each day."]
    horizon: Annotated[str, "The horizon of the worst case."]
    day: Annotated[str, "The kind of day of the worst case."]
    demand_m3_per_day: Annotated[float, "The demand in the worst case."]
    deficit_m3_per_day: Annotated[float, "The part of it that is not met."]
    cost_per_day: Annotated[float, money("The daily cost of the worst case.")]


class RouteResult(Result[Scheme]):
    summary: RouteSummary
    balance = ResultTable(
        "The water balance of each zone.",
        **_CASE,
        zone="The zone.",
        demand_m3_per_day="Its demand.",
        own_m3_per_day="The yield of its own sources.",
        in_m3_per_day="What it gets from other zones.",
        out_m3_per_day="What it passes to other zones.",
        deficit_m3_per_day="The demand that is not met.",
    )
    transfers = ResultTable("The cheapest routing.", "id", **_CASE, **_TRANSFER)
    options = ResultTable(
        "The totals of the cheapest routings.",
        **_CASE,
        option="The routing's number.",
        without="The source or transfer that it does without.",
        demand_m3_per_day="The demand.",
        deficit_m3_per_day="The part of it that is not met.",
        cost_per_day=money("The daily cost."),
    )
    alternatives = ResultTable(
        "The other routings.", "id", **_CASE, **_TRANSFER, option="The routing's number."
    )
