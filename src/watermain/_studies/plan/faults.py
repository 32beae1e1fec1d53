"""What is wrong with a programme, and which of its works are to blame.

A *fault* is a flag that is not allowed, or a hydrant that passed and no longer does.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from watermain._engine.extended.operation import SOLVED
from watermain._engine.model.records import NONE
from watermain._engine.sweeps.variants import sweep
from watermain._errors import SolveError
from watermain._studies.hydrants.choice import Nodes
from watermain._studies.plan.fires import SAFETY_M
from watermain._studies.plan.judge import FullCheck
from watermain._studies.plan.trials import Trials
from watermain._studies.plan.works import Programme, replaced
from watermain._studies.progress import heartbeat
from watermain._studies.reinforce.soundness import Flag

_FRAGILE = 100  # hydrants with the slimmest margins, which every quick check covers
_SOLVES_PER_BUILD = 350  # making a changed network takes about as long


class Fault(NamedTuple):
    flag: str  # empty for a hydrant
    element: str = ""
    hydrant: int = NONE


_UNSOLVED = Fault("no-solution")


class Inspector:
    """A quick check keeps today's tank levels. A full one runs the network as it would be built."""

    def __init__(self, trials: Trials, judge: FullCheck) -> None:
        self._trials, self._judge = trials, judge
        self.solves, self._solves_per_run = 0, _SOLVES_PER_BUILD + (judge.steps_in_day or 0)
        passed = np.flatnonzero(judge.passed)
        today = trials.in_blocks([()], [passed], judge.workers).draws
        self.fragile = np.sort(passed[np.argsort(today["flow_factor"], kind="stable")[:_FRAGILE]])
        # The least safe margin, which is below zero where a hydrant only just passes today.
        self.floors = np.zeros(len(judge.passed))
        self.floors[passed] = (today["margin"] - judge.before.margins[passed] / 2).clip(max=0)
        self.floors[passed[today["margin"] >= 0]] = 0.0

    def _disallowed(self, flags: list[Flag]) -> list[Fault]:
        return [Fault(f.flag, f.element) for f in flags if f.flag not in self._judge.rules.allowed]

    def quick(self, programme: Programme, hydrants: Nodes | None = None) -> list[Fault]:
        trials, hydrants = self._trials, self.fragile if hydrants is None else hydrants
        tried = trials.in_blocks([programme], [hydrants], self._judge.workers)
        self.solves += tried.solves
        if tried.is_sound[0]:
            lost = hydrants[~(tried.draws["margin"] >= self.floors[hydrants])]
            return [Fault("", "", hydrant) for hydrant in lost.tolist()]
        changes = trials.works.changes([programme])
        found = sweep(trials.states[0], changes, keep=["heads"])
        if found.outcomes[0] != SOLVED:
            return [_UNSOLVED]
        flags = trials.rules.flags(changes, found.heads[0], found.inflows[0], found.flows)
        return self._disallowed(list(flags))

    def full(self, programme: Programme) -> tuple[list[Fault], np.ndarray]:
        """Returns its faults and, if it has no flag, the safe margin of each hydrant."""
        judge, unknown = self._judge, np.full(len(self.floors), -np.inf)
        self.solves += self._solves_per_run
        try:
            built = judge.built(programme)
        except SolveError:
            return [_UNSOLVED], unknown
        if faults := self._disallowed(built.flags()):
            return faults, unknown
        self.solves += len(unknown) * len(judge.todays)
        margins = built.verdicts(judge.everywhere, SAFETY_M).margins
        lost = built.lost(judge.everywhere, margins)
        self.fragile = np.union1d(self.fragile, lost)
        return [Fault("", "", hydrant) for hydrant in lost.tolist()], margins

    def _has_when_built(self, programme: Programme, fault: Fault) -> bool:
        self.solves += self._solves_per_run
        try:
            built = self._judge.built(programme)
        except SolveError:
            return fault == _UNSOLVED
        if fault.flag:
            return fault in self._disallowed(built.flags())
        hydrants = np.array([fault.hydrant])
        return len(built.lost(hydrants, built.verdicts(hydrants, SAFETY_M).margins)) > 0

    def _has_quickly(self, programme: Programme, fault: Fault) -> bool:
        return fault in self.quick(programme, np.array([fault.hydrant] * (not fault.flag), np.intp))

    def culprits(self, programme: Programme, fault: Fault) -> Programme:
        """Returns a least part of the programme, in the least sizes, that still has the fault."""
        has = self._has_quickly if self._has_quickly(programme, fault) else self._has_when_built
        culprits = least_part(programme, lambda part: has(part, fault))
        for work in culprits:
            while (smaller := self._trials.works.reductions(work)[0]) != NONE and has(
                reduced := replaced(culprits, work, smaller), fault
            ):
                culprits, work = reduced, smaller
        return culprits


def least_part(programme: Programme, suffices: Callable[[Programme], bool]) -> Programme:
    """Leave out halves, then quarters and so on down to single works, while the rest suffices."""
    size = len(programme)
    while size > 1:
        size, first = (size + 1) // 2, 0
        while first < len(programme):
            heartbeat()
            rest = programme[:first] + programme[first + size :]
            if rest and suffices(rest):
                programme = rest
            else:
                first += size
    return programme
