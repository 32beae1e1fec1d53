"""What `hydrants` returns. Its details give each hydrant's flows and pressures."""

from collections.abc import Callable
from typing import Annotated

from watermain._engine.model.records import Floats
from watermain._results.columns import HourSummary, ResultTable
from watermain._studies.result import Result


class HydrantsSummary(HourSummary):
    hydrants: Annotated[int, "How many hydrants were opened."]
    mean_flow_lps: Annotated[float, "Their mean flow when wide open."]
    mean_available_lps: Annotated[float, "Their mean available flow."]
    residual_pressure_m: Annotated[float, "The pressure that had to remain."]
    failing: Annotated[int | None, "How many hydrants cannot give their required flow."]
    shortfall_lps: Annotated[float | None, "The sum of their deficits."]
    together: Annotated[bool, "Whether they were opened all at once."]
    time_s: Annotated[int, "The time studied, or the one that is worst for most hydrants."]
    hours_tried: Annotated[int, "At how many times each hydrant was tried."]


class HydrantsResult(Result[Callable[[], tuple[Floats, Floats]]]):
    summary: HydrantsSummary
    hydrants = ResultTable(
        "One row for each hydrant.",
        "id required_lps",
        flow_lps="The flow from its outlet when wide open.",
        available_lps="The most that can be drawn within the limits.",
        static_pressure_m="Its pressure while it is shut.",
        limited_by="The node or pipe that reaches its limit first.",
        limit="Which limit that is: pressure or velocity.",
        deficit_lps="The required less the available flow, if it fails.",
        passes="Whether a solve at the required flow keeps all limits.",
        at_s="The time to which the row applies.",
    )
