"""What `info` returns."""

from typing import Annotated

from watermain._results.columns import ResultTable, Summary
from watermain._studies.result import Result


class Counts(Summary):
    junctions: Annotated[int, "The number of junctions."]
    reservoirs: Annotated[int, "The number of reservoirs."]
    tanks: Annotated[int, "The number of tanks."]
    pipes: Annotated[int, "The number of pipes."]
    pumps: Annotated[int, "The number of pumps."]
    valves: Annotated[int, "The number of valves."]
    pipe_length_m: Annotated[float, "The length of all pipes."]
    components: Annotated[int, "The number of parts that no link joins."]


class InfoSummary(Counts):
    base_demand_lps: Annotated[float, "The sum of all base demands."]
    loops: Annotated[int, "The number of independent loops."]
    controls: Annotated[int, "The number of simple controls."]
    rules: Annotated[int, "The number of rule-based controls."]
    duration_s: Annotated[int, "The duration of the model's run."]
    headloss: Annotated[str, "The head loss formula."]
    flow_units: Annotated[str, "EPANET's name for the file's unit of flow."]


class InfoResult(Result):
    summary: InfoSummary
    diameters = ResultTable(
        "One row for each size of pipe.", "diameter_mm length_m", pipes="How many pipes have it."
    )
