"""What `solve` returns."""

from typing import Annotated

from watermain._results.columns import HourSummary, ResultTable
from watermain._studies.result import Result


class SolveSummary(HourSummary):
    time_s: Annotated[int, "The time studied."]
    demand_lps: Annotated[float, "The demand of all consumers."]
    delivered_lps: Annotated[float, "How much of it they get."]
    leakage_lps: Annotated[float, "The flow from all leaks and emitters."]
    min_pressure_m: Annotated[float | None, "The lowest pressure at a junction."]
    min_pressure_node: Annotated[str | None, "The junction that has it."]
    max_pressure_m: Annotated[float | None, "The highest pressure at a junction."]
    cut_off_nodes: Annotated[int, "How many nodes no source reaches."]


class SolveResult(Result):
    summary: SolveSummary
    nodes = ResultTable(
        "One row for each node. One that is cut off has no head.",
        "id pressure_m",
        head_m="The hydraulic head.",
        demand_lps="All that leaves the node, leakage included. It is negative at a source.",
        leakage_lps="The flow from its leaks and its emitter.",
        shortfall_lps="The demand that is not met.",
    )
    links = ResultTable(
        "One row for each pipe, pump and valve.",
        "id",
        flow_lps="The flow, which is positive from its from_node to its to_node.",
        velocity_mps="The mean velocity.",
        headloss_m="The fall in head along the flow. It is negative across a running pump.",
        status="Whether it is open, closed or active, which means that it regulates.",
    )
