"""What `reduce` returns. Its details are the heads of the full and of the smaller model."""

from typing import Annotated

import pandas as pd

from watermain._results.columns import Column, HourSummary, ResultTable
from watermain._studies.result import Result


class ReduceSummary(HourSummary):
    junctions: Annotated[int, "How many junctions the smaller model has."]
    junctions_before: Annotated[int, "How many the full model has."]
    pipes: Annotated[int, "How many pipes the smaller model has."]
    pipes_before: Annotated[int, "How many the full model has."]
    max_error_m: Annotated[float, Column("The greatest error in head.", "head_m")]
    max_error_node: Annotated[str, "The node that has it."]
    max_error_time_s: Annotated[int, "The time at which it has it."]
    duration_s: Annotated[int, "The length of the matched run."]
    busier_max_error_m: Annotated[
        float | None, Column("The greatest error with a fifth more demand.", "head_m")
    ]
    busier_mean_error_m: Annotated[
        float | None, Column("The mean error with a fifth more demand.", "head_m")
    ]


class ReduceResult(Result[tuple[pd.DataFrame, pd.DataFrame]]):
    summary: ReduceSummary
    mapping = ResultTable(
        "What became of each element.",
        "id",
        kind="Whether it is a node or a link.",
        new_id="The element that stands for it in the smaller model.",
        fate="Whether it was kept, merged or removed.",
    )
    nodes = ResultTable(
        "The errors at the nodes that stay.",
        "id",
        max_error_m=Column("The greatest error in head.", "head_m"),
    )
    sizes = ResultTable(
        "The sizes of model that were tried.",
        junctions="How many junctions it has.",
        pipes="How many pipes it has.",
        max_error_m=Column("Its greatest error in head.", "head_m"),
    )
