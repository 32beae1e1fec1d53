"""What `deposits` returns."""

from typing import Annotated, NotRequired

from watermain._results.columns import ResultTable, Summary
from watermain._studies.result import Result


class DepositsSummary(Summary):
    settling_m: Annotated[float, "The length of the mains that never reach the velocity."]
    length_m: Annotated[float, "The length of all mains."]
    velocity_mps: Annotated[float, "The daily velocity at which a main keeps itself clean."]
    reversing_m: Annotated[float, "The length of the mains whose flow turns round."]
    duration_s: Annotated[int, "The time that was followed; 0 for a steady network."]
    event: NotRequired[Annotated[str, "The change that was tried, if any. The rest comes with it."]]
    stirred_m: NotRequired[Annotated[float, "The length of the mains that it stirs up."]]
    flow_lps: NotRequired[Annotated[float, "What the hydrant draws, if the change is one."]]


class DepositsResult(Result[int | None]):  # the hydrant's node
    summary: DepositsSummary
    pipes = ResultTable(
        "Every main.",
        "id length_m diameter_mm max_velocity_mps",
        max_shear_pa="The highest stress of the water on its wall.",
        reversals_per_day="How often its flow turns round.",
        is_settling="Whether sediment settles in it.",
        event_velocity_mps="With a change: its highest velocity then.",
        event_shear_pa="Its highest shear stress then.",
        is_reversed="Whether the water then runs in a direction in which it never does today.",
        is_stirred="Whether that stress is far beyond the usual.",
    )
