"""What `surge` returns. Its details are the nodes of events, devices and extremes."""

from typing import Annotated

from watermain._results.columns import Column, HourSummary, ResultTable, series
from watermain._studies.result import Result


class SurgeSummary(HourSummary):
    max_pressure_m: Annotated[float, "The highest pressure at any junction."]
    max_pressure_node: Annotated[str, "The junction that has it."]
    min_pressure_m: Annotated[float, "The lowest pressure at any junction."]
    min_pressure_node: Annotated[str, "The junction that has it."]
    separates: Annotated[bool, "Whether the water column separates anywhere."]
    needed_class: Annotated[
        float | None, Column("The highest pressure class that a pipe needs.", "class_bar")
    ]
    events: Annotated[list[str], "The events, in words."]
    duration_s: Annotated[float, "How long the waves were followed."]
    step_s: Annotated[float, "The time step."]
    reaches: Annotated[int, "Into how many reaches the pipes were cut."]
    max_speed_change_percent: Annotated[
        float, "The most that a wave speed was changed to fit the step."
    ]
    rigid_percent: Annotated[
        float, "The share of pipe length that is too short for a wave, and moves as one column."
    ]


class SurgeResult(Result[list[str]]):
    summary: SurgeSummary
    nodes = ResultTable(
        "The envelope at each node.",
        "id max_head_m min_head_m max_pressure_m min_pressure_m",
        initial_head_m="The head before the events.",
        max_time_s="The time of the highest head.",
        min_time_s="The time of the lowest head.",
        cavity_m3="The largest cavity of vapour or air.",
    )
    pipes = ResultTable(
        "The envelope along each pipe.",
        "id max_pressure_m min_pressure_m",
        needed_class=Column("The pressure class that it needs.", "class_bar"),
        rated_pressure_m="The pressure that its own class allows.",
        cavity_m3="The largest vapour cavity.",
        wave_speed_mps="Its wave speed.",
        speed_change_percent="How much that was changed to fit the step.",
        reaches="Into how many reaches it was cut.",
        treatment="How it was computed, such as with waves or as a rigid column.",
    )
    devices = ResultTable(
        "What each protective device did.",
        "id min_pressure_m max_pressure_m",
        device="The kind of device.",
        volume_m3="The volume that it needs, or that passed it.",
    )
    profile = ResultTable(
        "The envelope along a route.",
        "id distance_m elevation_m min_head_m max_head_m",
        initial_head_m="The head before the events.",
    )
    head_m = series("The heads over time.", "kept nodes")
