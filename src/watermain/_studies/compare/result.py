"""What `compare` returns."""

from typing import Annotated, Any

from watermain._results.columns import Column, HourSummary, ResultTable
from watermain._studies.result import Result
from watermain._studies.scenarios.result import CHANGE_COLUMNS


def _sides(*names: str) -> dict[str, Any]:
    meanings = {"before": "in a", "after": "in b", "change": "in b less that in a"}
    return {
        name.replace("_", f"_{side}_"): f"The {name.partition('_')[0]} {meaning}."
        for name in names
        for side, meaning in meanings.items()
    }


class CompareSummary(HourSummary):
    a: Annotated[str, "The name of the first variant."]
    b: Annotated[str, "The name of the second."]
    changes: Annotated[int, "How many changes turn the first into the second."]
    time_s: Annotated[int, "The time at which they are compared."]
    greatest_pressure_rise_m: Annotated[
        float | None, "The most by which a pressure is higher in b."
    ]
    greatest_pressure_fall_m: Annotated[float | None, "The most by which a pressure is lower in b."]


class CompareResult(Result):
    summary: CompareSummary
    changes = ResultTable(
        "One row for each difference in the data.",
        "id",
        **CHANGE_COLUMNS,
        before=Column("The value in a, as text.", unit="metric"),
        after=Column("The value in b, as text.", unit="metric"),
    )
    totals = ResultTable(
        "Figures for the whole network.",
        name=Column("The figure's name in the summary of solve or simulate.", holds_names=True),
        over="Whether it is for one state or for the whole run.",
        before=Column("The figure for a.", lambda table: table["name"]),
        after=Column("The figure for b.", lambda table: table["name"]),
    )
    nodes = ResultTable("Each node of either variant.", "id", **_sides("pressure_m", "demand_lps"))
    links = ResultTable("Each link of either variant.", "id", **_sides("flow_lps", "velocity_mps"))
