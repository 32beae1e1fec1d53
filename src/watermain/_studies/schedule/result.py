"""What `schedule` returns. Its details are today's runs and levels, and the prices of energy."""

from typing import Annotated

import numpy as np
import pandas as pd

from watermain._results.columns import ResultTable, Summary, money, series
from watermain._studies.result import Result
from watermain._studies.simulate.result import SimulateResult


class ScheduleSummary(Summary):
    cost_before: Annotated[float, money("The cost of today's operation.")]
    energy_cost_before: Annotated[float, money("The part of it that is for energy.")]
    water_cost_before: Annotated[float, money("The part of it that is for water.")]
    energy_before_kwh: Annotated[float, "The energy of today's operation."]
    stored_before_m3: Annotated[float, "How much more water it leaves in the tanks than it found."]
    cost: Annotated[float, money("The cost of the plan.")]
    energy_cost: Annotated[float, money("The part of it that is for energy.")]
    water_cost: Annotated[float, money("The part of it that is for water.")]
    energy_kwh: Annotated[float, "The energy of the plan."]
    stored_m3: Annotated[float, "How much more water it leaves in the tanks than it found."]
    saving_percent: Annotated[float | None, "How much less the plan needs of what is minimised."]
    net_saving_percent: Annotated[float | None, "The same, with the stored water valued."]
    feasible: Annotated[bool, "Whether the plan keeps every limit."]
    repeats_for_a_week: Annotated[bool | None, "Whether it does so if repeated, where it can be."]
    objective: Annotated[str, "What was minimised."]
    form: Annotated[str, "Whether pumps switch at times, or at tank levels."]
    at_s: Annotated[int, "The time at which the plan begins."]
    duration_s: Annotated[int, "How long it lasts."]


class ScheduleResult(Result[tuple[pd.DataFrame, pd.DataFrame, np.ndarray]]):
    summary: ScheduleSummary
    schedule = ResultTable(
        "One row for each run of a pump.",
        "id",
        start_s="When it starts, from the plan's beginning.",
        stop_s="When it stops.",
        start_clock_s="The time of day at which it starts.",
        stop_clock_s="The time of day at which it stops.",
    )
    triggers = ResultTable(
        "The tank levels that switch each pump, if that is the form.",
        "id",
        tank="The tank whose level switches it.",
        from_clock_s="The time of day from which these levels hold.",
        to_clock_s="The time of day until which they hold.",
        start_level_m="The level at which the pump starts.",
        stop_level_m="The level at which it stops.",
    )
    pumps = ResultTable("One row for each pump.", **vars(SimulateResult)["pumps"].columns)
    tanks = ResultTable("One row for each tank.", **vars(SimulateResult)["tanks"].columns)
    sources = ResultTable(
        "The water drawn from each reservoir.", "id cost", volume_m3="The volume drawn."
    )
    level_m = series("The tanks' levels under the plan.", "tanks")
