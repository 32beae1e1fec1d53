"""What `size_pipes` returns."""

from typing import Annotated

from watermain._results.columns import Column, HourSummary, ResultTable, money
from watermain._studies.result import Result


class SizePipesSummary(HourSummary):
    cost: Annotated[float, money("What the design costs.")]
    feasible: Annotated[bool, "Whether it keeps every limit."]
    margin_m: Annotated[
        float, Column("The least pressure that any junction has to spare.", "pressure_m")
    ]
    pipes: Annotated[int, "How many pipes were sized."]
    laid_m: Annotated[float, "The length of pipe to lay."]
    states: Annotated[int, "For how many states it was designed."]
    evaluations: Annotated[int, "How many designs were solved."]


class SizePipesResult(Result[None]):
    summary: SizePipesSummary
    pipes = ResultTable(
        "The sized pipes.",
        "id diameter_mm length_m cost max_velocity_mps",
        action="Whether it is laid, kept, replaced or doubled.",
        diameter_before_mm="Its diameter in the model.",
    )
    states = ResultTable(
        "The states that the design must serve.",
        "max_velocity_mps",
        state="The time, and the fire if there is one.",
        weakest_node="The junction with the least pressure to spare.",
        pressure_m="Its pressure.",
        margin_m=Column("The pressure that it has to spare.", "pressure_m"),
        passes="Whether every limit is kept.",
    )
    nodes = ResultTable(
        "The junctions under the design.",
        "id min_pressure_m max_pressure_m",
        margin_m=Column("The least pressure that it has to spare.", "pressure_m"),
        state="The state in which it has that.",
        is_served="Whether it keeps its limits.",
    )
    front = ResultTable(
        "The cost of designs with more or less pressure.",
        "cost",
        margin_m=Column("The least pressure to spare.", "pressure_m"),
    )
