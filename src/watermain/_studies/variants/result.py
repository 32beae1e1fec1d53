"""What `Solver.sweep` returns."""

from typing import Annotated

from watermain._results.columns import Column, HourSummary, ResultTable
from watermain._studies.result import Result


class SweepSummary(HourSummary):
    variants: Annotated[int, "How many variants there are."]
    failed: Annotated[int, "How many are unsound or have no solution."]


def _by_variant(meaning: str, elements: str) -> ResultTable:
    return ResultTable(
        f"{meaning} There is a row for each variant and time.",
        others=Column(f"One for each of the kept {elements}."),
    )


class SweepResult(Result):
    summary: SweepSummary
    head_m = _by_variant("The heads.", "nodes")
    pressure_m = _by_variant("The pressure heads.", "nodes")
    demand_lps = _by_variant("The flows that leave the nodes.", "nodes")
    flow_lps = _by_variant("The flows in the links.", "links")
    failures = ResultTable(
        "The variants without values.", variant="The variant's label.", reason="Why it has none."
    )
