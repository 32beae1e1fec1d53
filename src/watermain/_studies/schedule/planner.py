"""From the limits that the user set to the best plan within them, and its trial over a week."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from watermain._engine.compile import working_time
from watermain._engine.extended.run import Run
from watermain._engine.model.records import Flags, Floats
from watermain._network.model import Network
from watermain._network.validation import checked
from watermain._studies.parallel import Workers
from watermain._studies.progress import is_interrupted
from watermain._studies.schedule.accounts import costs
from watermain._studies.schedule.forms import SwitchingLimits, Timetable, Triggers
from watermain._studies.schedule.judge import ScheduleEvaluator, lowest_heads
from watermain._studies.schedule.search import best_plan
from watermain._studies.timetable import with_repeated_timetable
from watermain._units import DAY_S

_USUAL_PRESSURE_M = 14.0
# What those who lack pressure today may lose, and what they may if no plan is found within that.
LEEWAYS_M = 0.5, 2.0
_WEEK = 7


class Found(NamedTuple):
    judge: ScheduleEvaluator
    plan: Floats
    leeway_m: float
    reasons: list[str]  # why it may not be used


@dataclass(frozen=True)
class Planner:
    today: Run
    run_s: float  # how long today's run took
    pumps: list[str]
    prices: Floats
    has_triggers: bool
    counts_energy: bool
    limits: SwitchingLimits
    min_pressure_m: float | None
    reserve: float
    must_refill: bool
    workers: Workers

    @cached_property
    def _floors(self) -> tuple[Floats, Flags]:
        given = self.min_pressure_m
        floors, is_low = lowest_heads(self.today, _USUAL_PRESSURE_M if given is None else given)
        return floors, is_low & (given is None)

    @property
    def is_low(self) -> Flags:
        """By junction, whether it lacks pressure today and is held only to about that."""
        return self._floors[1]

    def _evaluator(self, net: Network, leeway_m: float) -> ScheduleEvaluator:
        lowest = self.today.ledger.nodes["lowest"][: len(self.is_low)]
        floors = np.where(self.is_low, lowest - leeway_m, self._floors[0])
        given = checked(net), self.pumps, self.limits
        form = (
            Triggers(*given, self.prices * (not self.counts_energy))
            if self.has_triggers
            else Timetable(*given)
        )
        return ScheduleEvaluator(
            form,
            self.today,
            floors,
            self.reserve,
            self.must_refill,
            self.counts_energy,
            self.workers,
        )

    def search(self, spells: pd.DataFrame, deadline: float, random: np.random.Generator) -> Found:
        """Begins at those runs of the pumps. The deadline may be infinite."""
        net, end = self.today.solver.arrays.net, deadline - (_WEEK + 3) * self.run_s
        end = max(end, (3 * working_time() + deadline) / 4)
        usual = costs(self.today)["energy_kwh" if self.counts_energy else "cost"]
        rounds = 2 if self.is_low.any() else 1
        first: Floats | pd.DataFrame = spells
        leeway_m = LEEWAYS_M[0]
        for left in range(rounds, 0, -1):
            judge = self._evaluator(net, leeway_m)
            seconds = max(end - working_time(), 1e-9) / left if end < math.inf else None
            first = best_plan(judge, first, usual, seconds, random)
            found = Found(judge, first, leeway_m, judge.reasons(first))
            if is_interrupted() or (seconds is None and not found.reasons):
                break
            leeway_m = LEEWAYS_M[bool(found.reasons)]
        return found

    def week_faults(self, found: Found, deadline: float) -> list[str] | None:
        """Returns what breaks if the plan is repeated, or None if that cannot be tried."""
        net = self.today.solver.arrays.net
        days, rest = divmod(net.times.duration_s, DAY_S)
        if rest or days >= _WEEK or working_time() + _WEEK / days * self.run_s / 2 > deadline + 1:
            return None
        repeats = math.ceil(_WEEK / days)
        week = with_repeated_timetable(net, repeats * days * DAY_S)[0].copy()
        week.times.duration_s *= repeats
        plan = found.plan if self.has_triggers else np.tile(found.plan, (1, repeats, 1))
        return self._evaluator(week, found.leeway_m).reasons(plan, may_end_low=True)
