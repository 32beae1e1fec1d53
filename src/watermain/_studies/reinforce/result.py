"""What `reinforce` returns. Its details are the trials, by length and sensitivity difference."""

from typing import Annotated

import pandas as pd

from watermain._results.columns import Column, HourSummary, ResultTable, money
from watermain._studies.result import Result


def _measured_like(flags: pd.DataFrame) -> pd.Series:
    is_pressure = flags["flag"] == "pressure"
    return ("level_" + flags["unit"].astype(str)).mask(is_pressure, "pressure_m")


FLAG_COLUMNS: dict[str, str | Column] = {
    "flag": "The kind of doubt.",
    "element": "The node or link at which it shows.",
    "before": Column("The value there today.", _measured_like),
    "after": Column("The value with the works.", _measured_like),
    "unit": "The unit of those two values.",
    "reason": "The doubt, as a sentence.",
}
_GAIN = "The pipe's gain in the objective."
_TOTAL = "The gain in the objective from this pipe and those before it."
_BEST = {"gain_percent": _GAIN, "is_flagged": "Whether the pipe has a flag."}
_PIPE = {
    "gain_percent": _GAIN,
    "hydrant_gain_percent": "Its gain in the hydrants' mean flow.",
    "sensitivity_gain_percent": "Its gain in the mean local sensitivity.",
    "flow_lps": "The flow that it would carry without a fire.",
    "flags": "The reasons to doubt it.",
}
_NODE = {
    name.format(stage): f"{meaning} {words}."
    for stage, words in (
        ("before", "today"),
        ("after", "with the winner"),
        ("lead", "with the lead"),
    )
    for name, meaning in (
        ("local_{}_m_per_lps", "The local sensitivity"),
        ("hydrant_{}_lps", "The flow of the open hydrant"),
        ("pressure_{}_m", "The pressure head"),
    )
}


class ReinforceSummary(HourSummary):
    gain_percent: Annotated[float, "The gain in the objective from the winning pipe or programme."]
    hydrant_gain_percent: Annotated[float | None, "The winner's gain in the hydrants' mean flow."]
    lead_hydrant_gain_percent: Annotated[float | None, "The same for the pipes of the table lead."]
    unflagged_gain_percent: Annotated[
        float | None, "The gain in the objective from the best pipe without flags."
    ]
    pairs: Annotated[int, "How many pairs of nodes a new pipe could join."]
    evaluated: Annotated[int, "How many of those were solved."]
    failed: Annotated[int, "How many could not be solved."]
    proven: Annotated[bool, "Whether every pair was solved, so that no better pipe exists."]
    method: Annotated[str, "The method of the search."]
    objective: Annotated[str, "What was improved."]
    max_length_m: Annotated[float, "The length limit of a new pipe."]
    pipes: Annotated[int, "How many new pipes are proposed."]
    length_m: Annotated[float, "Their total length."]
    cost: Annotated[float | None, money("What they cost, if there is a catalogue.")]
    timed_out: Annotated[bool, "Whether the time limit ended the search."]
    time_s: Annotated[int, "The time studied."]


class ReinforceResult(Result[pd.DataFrame]):
    summary: ReinforceSummary
    candidates = ResultTable(
        "The best pipes at different places.",
        "from_node to_node length_m diameter_mm roughness cost",
        **_PIPE,
    )
    unflagged = ResultTable(
        "The best pipe without flags.",
        "from_node to_node length_m diameter_mm roughness cost",
        **_PIPE,
    )
    programme = ResultTable(
        "The winning pipes in their order, which the result's network has.",
        "from_node to_node length_m diameter_mm roughness cost",
        **_PIPE,
        total_gain_percent=_TOTAL,
    )
    lead = ResultTable(
        "The pipes before the first flag, or else the best one without a flag.",
        "from_node to_node length_m diameter_mm roughness cost",
        **_PIPE,
        total_gain_percent=_TOTAL,
    )
    flags = ResultTable("The reasons to doubt a listed pipe.", "from_node to_node", **FLAG_COLUMNS)
    front = ResultTable(
        "The best gain that each length of pipe buys.", "from_node to_node length_m cost", **_BEST
    )
    limits = ResultTable(
        "The best pipe for each length limit.",
        "from_node to_node length_m cost",
        **_BEST,
        max_length_m="The length limit.",
    )
    nodes = ResultTable(
        "The junctions today, with the winning pipes, and with those of the table lead.",
        "id",
        **_NODE,
    )
