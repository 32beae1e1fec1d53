"""What `size_tank` returns."""

from typing import Annotated

from watermain._results.columns import ResultTable, Summary, series
from watermain._studies.result import Result


class SizeTankSummary(Summary):
    tank: Annotated[str, "The tank's ID."]
    volume_m3: Annotated[float, "The volume that it needs."]
    balancing_m3: Annotated[float, "The part for the day's swings of demand."]
    fire_m3: Annotated[float, "The part for a fire."]
    emergency_m3: Annotated[float, "The part for an emergency."]
    present_m3: Annotated[float, "The volume that it has today."]
    present_operating_m3: Annotated[float, "The part of that above the lowest operating level."]
    diameter_m: Annotated[float | None, "The diameter that gives the needed volume."]
    min_level_m: Annotated[float, "The lowest level at which all consumers keep their pressure."]
    min_head_m: Annotated[float, "The lowest head at which they do."]
    governing_node: Annotated[str | None, "The consumer who sets that head."]
    governing_time_s: Annotated[int | None, "The time at which that consumer does."]
    duration_s: Annotated[int, "The length of the simulated run."]


class SizeTankResult(Result[None]):
    summary: SizeTankSummary
    volumes = ResultTable(
        "The parts of the needed volume.", item="What the part is for.", volume_m3="Its volume."
    )
    stored_m3 = series("The stored volume above its least, over two runs.", "sized tanks")
