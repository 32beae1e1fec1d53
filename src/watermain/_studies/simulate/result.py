"""What `simulate` returns."""

from typing import Annotated, Any

import pandas as pd

from watermain._results.columns import Column, HourSummary, ResultTable, money, series
from watermain._studies.result import Result

_PUMPING: dict[str, Any] = {
    "volume_m3": "The water that it pumped.",
    "running_h": "How long it ran.",
    "starts": "How often it started.",
    "energy_kwh": "The energy that it used.",
    "energy_kwh_per_m3": "That energy for each unit of water.",
}


def _setting_names(events: pd.DataFrame) -> list[str]:
    names = dict.fromkeys(("PRV", "PSV", "PBV"), "pressure_m") | {"FCV": "flow_lps"}
    return [names.get(kind, "") for kind in events["kind"]]


class SimulateSummary(HourSummary):
    duration_s: Annotated[int, "How far the run came."]
    completed: Annotated[bool, "Whether it came to its end."]
    steps: Annotated[int, "The number of hydraulic time steps."]
    energy_kwh: Annotated[float, "The energy that all pumps used."]
    energy_cost: Annotated[float, money("Its cost, with the demand charge.")]
    demand_charge: Annotated[float, money("The charge for the peak power.")]
    peak_kw: Annotated[float, "The highest power of all pumps together."]
    min_pressure_m: Annotated[float | None, "The lowest pressure at any junction and time."]
    min_pressure_node: Annotated[str | None, "The junction that had it."]
    unserved_m3: Annotated[float, "The demand that was not met."]
    supplied_m3: Annotated[float, "The water that came from reservoirs and inflows."]
    consumed_m3: Annotated[float, "The water that consumers drew."]
    leaked_m3: Annotated[float, "The water that left through leaks and emitters."]
    spilled_m3: Annotated[float, "The water that overflowed from tanks."]
    returned_m3: Annotated[float, "The water that flowed into reservoirs."]
    stored_m3: Annotated[float, "The rise in the tanks' contents."]
    balance_error_percent: Annotated[float, "The share of the water that these do not explain."]


class SimulateResult(Result):
    summary: SimulateSummary
    tanks = ResultTable(
        "One row for each tank.",
        "id",
        first_level_m="Its level at the start.",
        last_level_m="Its level at the end.",
        min_level_m="Its lowest level.",
        max_level_m="Its highest level.",
        filling_h="How long it filled.",
        draining_h="How long it drained.",
        overflowing_h="How long it overflowed.",
        empty_h="How long it stood empty.",
        in_m3="The water that flowed in.",
        out_m3="The water that flowed out.",
        spilled_m3="The water that overflowed.",
    )
    pumps = ResultTable("One row for each pump.", "id cost", station="Its station.", **_PUMPING)
    stations = ResultTable("The totals of each pump station.", "id cost", **_PUMPING)
    wells = ResultTable(
        "One row for each well.",
        "id",
        volume_m3="The water that it gave.",
        min_level_m="The elevation of its lowest water level.",
        max_drawdown_m="How far that lies below its rest level.",
        min_submergence_m="The least depth of water over its pump.",
    )
    events = ResultTable(
        "Each change of a link's status or setting, and each full or empty tank.",
        "id",
        time_s="When it happened, from the model's start.",
        kind="The type of the element.",
        event="The new status, or full or empty.",
        setting=Column("A pump's relative speed, or a valve's setting.", _setting_names),
        cause="The control, rule or state that brought it about.",
    )
    nodes = ResultTable("One row for each node.", "id min_pressure_m max_pressure_m")
    links = ResultTable(
        "One row for each link.", "id max_velocity_mps", min_velocity_mps="The lowest velocity."
    )
    profile = ResultTable(
        "The nodes along the `route`, or from a source to the lowest pressure.",
        "id distance_m elevation_m min_head_m max_head_m",
    )
    head_m = series("The hydraulic head at each report time.", "nodes")
    pressure_m = series("The pressure head at each report time.", "nodes")
    demand_lps = series("The outflow at each report time.", "nodes")
    flow_lps = series("The flow at each report time.", "links")
