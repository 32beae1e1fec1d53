"""What `place_sensors` returns. Its details are the junctions that had a logger."""

from typing import Annotated

from watermain._results.columns import HourSummary, ResultTable
from watermain._studies.result import Result


class PlaceSensorsSummary(HourSummary):
    purpose: Annotated[str, "What the loggers are for."]
    sensors: Annotated[int, "How many were added."]
    covered_before_percent: Annotated[
        float,
        "The share of the doubt in heads, or of the bursts, that existing loggers cover.",
    ]
    covered_percent: Annotated[float, "The same with the new loggers."]


class PlaceSensorsResult(Result[list[int]]):
    summary: PlaceSensorsSummary
    sensors = ResultTable(
        "The new loggers in their order.",
        "id",
        covered_percent="The share that is covered with this logger and those before it.",
    )
    nodes = ResultTable(
        "What the loggers tell of each junction.",
        "id",
        covered_percent="The share of its doubt, or of its bursts, that they cover.",
        governed_by="The tank or reservoir whose level moves its head most.",
        sway_percent="The share of a change in that level that its head follows.",
    )
