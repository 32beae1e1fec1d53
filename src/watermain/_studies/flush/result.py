"""What `flush` returns."""

from typing import Annotated

from watermain._results.columns import HourSummary, ResultTable
from watermain._studies.result import Result

ENDS_BEFORE = "the programme ends before it"

_RUN = "The number of the run, in the order of the work."
_SITE = {"link": "The link that the valve is on.", "node": "The node next to it."}


class FlushSummary(HourSummary):
    scoured_m: Annotated[float, "The length of the mains that the runs scour."]
    water_m3: Annotated[float, "The water that the hydrants let out."]
    length_m: Annotated[float, "The length of all mains."]
    runs: Annotated[int, "How many runs there are."]
    valve_operations: Annotated[int, "How often a valve is closed or reopened."]
    duration_h: Annotated[float, "For how long hydrants are open in all."]
    velocity_mps: Annotated[float, "The velocity that scours."]
    residual_pressure_m: Annotated[float, "The pressure that consumers keep."]


class FlushResult(Result[None]):
    summary: FlushSummary
    runs = ResultTable(
        "The runs.",
        run=_RUN,
        hydrant="The junction whose hydrant is opened.",
        flow_lps="What it draws.",
        duration_s="For how long.",
        water_m3="The product of the two.",
        scoured_m="The length of the mains that it scours.",
        closed_valves="How many valves are shut during it.",
        min_pressure_m="The lowest of the hydrant and of those who have the residual today.",
        lowest_node="Where that is.",
        tanks="Those of which it takes over half the water.",
        stirred_m="The length of the unscoured mains that it stirs up, and so may discolour.",
    )
    closures = ResultTable("All valves that are shut during each run.", run=_RUN, **_SITE)
    operations = ResultTable(
        "What is done to the valves around each run. One that the next run needs stays shut.",
        run=_RUN,
        action="Whether it is closed before the run, or reopened after it.",
        **_SITE,
    )
    scoured = ResultTable(
        "The mains of each run, in the direction of the water.",
        "length_m diameter_mm",
        run=_RUN,
        link="The main's ID.",
        velocity_mps="Its velocity during the run.",
    )
    pipes = ResultTable(
        "Every main.",
        "id length_m diameter_mm",
        run="The run that scours it, if any.",
        reason="Why none does.",
    )
