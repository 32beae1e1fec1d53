"""What `batch` returns."""

from typing import Annotated

from watermain._results.columns import Column, ResultTable, Summary
from watermain._studies.result import Result


class BatchSummary(Summary):
    study: Annotated[str, "The study that was run."]
    runs: Annotated[int, "How many runs were made."]
    failed: Annotated[int, "How many of them ended with an error."]


class BatchResult(Result):
    summary: BatchSummary
    runs = ResultTable(
        "One row for each run.",
        others=Column("The keys of the study's own summary."),
        network="The file, or the network's number.",
        scenario="The scenario that was studied.",
        seed="The seed, if any was asked for.",
        error="Why the run failed. It is empty if it did not.",
        warnings="The run's warnings.",
        answer="The run's answer, in a sentence or two.",
        result_file="The file in the folder `results` that has the run's result.",
        network_file="The project there that has the network which it proposes.",
    )
