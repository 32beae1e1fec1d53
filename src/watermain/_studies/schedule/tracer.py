"""Following timetables step by step, and trying other states along their way."""

import numpy as np

from watermain._engine.compile import working_time
from watermain._engine.model.records import INDEX, NONE, Floats, Indices, Records
from watermain._engine.search.schedule_runner import Traced
from watermain._engine.search.schedule_traces import PROBE
from watermain._studies.schedule.forms import Timetable
from watermain._studies.schedule.judge import ScheduleEvaluator


class Tracer:
    """It has one of the evaluator's runners to itself, and counts its work."""

    def __init__(
        self, form: Timetable, judge: ScheduleEvaluator, runner: int, watched: Indices
    ) -> None:
        self.judge, self._form, self._runner = judge, form, judge.runners[runner]
        self.watched = watched  # the consumers and pumps that have been past their limit
        self.work_s = 0.0
        self.step_s = 0.0  # by the clock, of the last run

    def watch(self, run: Traced) -> bool:
        """Watches those that were worst off in a run, and returns whether any is new."""
        new = run.steps["worst"][run.steps["worst"] != NONE]
        self.watched = np.union1d(self.watched, new)
        return bool(len(new))

    def traced(self, switches: Floats) -> Traced:
        begun = working_time()
        run = self._traced(switches, np.zeros(0, PROBE), np.zeros((0, len(switches)), INDEX))
        self.step_s = (working_time() - begun) / max(len(run.steps), 1)
        return run

    def probed(self, switches: Floats, probes: Records, settings: Indices) -> Floats:
        """Returns the rates of other states along the run, in the shape of the probes."""
        run = self._traced(switches, probes.ravel(), settings.reshape(-1, settings.shape[-1]))
        return run.probed_rates.reshape(*probes.shape, run.rates.shape[1])

    def _traced(self, switches: Floats, probes: Records, settings: Indices) -> Traced:
        row = self._form.rows(self._form.plan_of(switches)[None])[0]
        run = self._runner.traced(row, self.watched, probes, settings.astype(INDEX, "C"))
        self.work_s += self.judge.iteration_s * run.outcomes["iterations"][0]
        return run
