"""What `build` returns. Its details say which nodes no source reaches."""

from typing import Annotated

import numpy as np

from watermain._results.columns import ResultTable, Summary
from watermain._studies.result import Result

GUESS_COLUMNS = {
    "layer": "The layer or the table.",
    "field": "What was read from it.",
    "column": "The heading that it was read from.",
    "unit": "The unit that it was read in.",
    "basis": "Why it was read so.",
}


class BuildSummary(Summary):
    junctions: Annotated[int, "How many junctions the model has."]
    reservoirs: Annotated[int, "How many reservoirs it has."]
    tanks: Annotated[int, "How many tanks it has."]
    pipes: Annotated[int, "How many pipes it has."]
    pumps: Annotated[int, "How many pumps it has."]
    valves: Annotated[int, "How many valves it has."]
    pipe_length_m: Annotated[float, "The length of all pipes."]
    components: Annotated[int, "Into how many unconnected parts it falls."]
    islands: Annotated[int, "How many of those have no source."]
    mended: Annotated[int, "How many faults of the maps were mended."]
    doubts: Annotated[int, "How many were left for you to judge."]


class BuildResult(Result[np.ndarray]):
    summary: BuildSummary
    repairs = ResultTable(
        "What was mended, and what is in doubt.",
        "id x y",
        kind="The kind of fault.",
        mended="Whether it was mended.",
        other="The other element that is involved.",
        distance_m="The gap or the offset.",
        note="What was done, or what to do.",
    )
    guesses = ResultTable("How each column was read.", **GUESS_COLUMNS)
