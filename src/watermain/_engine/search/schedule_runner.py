"""One thread's copy of a run, on which plans for the pumps are tried."""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from watermain._engine.extended.run import Run
from watermain._engine.model.records import INDEX, Floats, Indices, Records
from watermain._engine.search.schedules import FAULTS, SCORE, Trial, run_schedules


class ScheduleProblem(NamedTuple):
    """What plans are judged by, and where their numbers go. The fields are those of a `Trial`."""

    terms: Records
    nodes: Records
    pumps: Records
    controls: Indices
    conditions: Indices


class Violation(NamedTuple):
    kind: int
    element: int  # the node or link with most of it
    amount: float  # there


class ScheduleRunner:
    """The run must not have begun, and is left as it is."""

    def __init__(self, run: Run, brief: ScheduleProblem) -> None:
        solver = run.solver
        self._solver_parts = deepcopy((solver.model, solver.layout, solver.state, solver.work))
        self._run_parts = deepcopy((run.logic, run.ledger, run.series))
        self._trial = Trial(
            *deepcopy(brief),
            first_state=solver.state_copy(),
            first_ledger=deepcopy(run.ledger),
            faults=np.zeros(FAULTS),
            culprits=np.zeros(FAULTS, INDEX),
            worst=np.zeros(FAULTS),
        )

    def outcomes(self, plans: Floats) -> Records:
        """By plan. A run without a solution counts as a large fault."""
        outcomes = np.zeros(len(plans), SCORE)
        run_schedules(*self._solver_parts, *self._run_parts, self._trial, plans, outcomes)
        return outcomes

    def violations(self, plan: Floats) -> list[Violation]:
        """Returns what one plan breaks, the worst first."""
        self.outcomes(plan[None])
        trial = self._trial
        return [
            Violation(kind, int(trial.culprits[kind]), float(trial.worst[kind]))
            for kind in np.argsort(-trial.faults, kind="stable").tolist()
            if trial.faults[kind] > 0
        ]
