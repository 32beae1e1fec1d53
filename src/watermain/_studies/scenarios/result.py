"""What `scenarios` returns."""

from typing import Annotated, Any

from watermain._results.columns import Column, ResultTable, Summary
from watermain._studies.result import Result

CHANGE_COLUMNS: dict[str, Any] = {
    "action": "Whether it is set, added or removed.",
    "part": "The table or other part of the network that changes.",
    "column": "The column that is set, in a table of elements.",
}


class ScenariosSummary(Summary):
    scenarios: Annotated[int, "How many scenarios the project holds, beside its base."]


class ScenariosResult(Result):
    summary: ScenariosSummary
    scenarios = ResultTable(
        "One row for each scenario, after its parent.",
        "id",
        parent="The scenario that it builds on.",
        depth="How many steps it lies from the base.",
        changes="How many changes it makes to its parent.",
        description="What it is for.",
    )
    changes = ResultTable(
        "One row for each change.",
        "id",
        scenario="The scenario that makes the change.",
        **CHANGE_COLUMNS,
        value=Column("The new value, as text.", unit="metric"),
    )
