"""How much of each tight allowance a set of works uses up.

Works that are sound one by one can be unsound together: each sends a little more water into a tank,
or takes a little head from a hydrant that only just passes. Once such a fault has been met, its
allowance is shared out like a second budget.
"""

import numpy as np

from watermain._engine.model.records import Floats
from watermain._engine.sweeps.variants import sweep
from watermain._studies.parallel import Workers, cut
from watermain._studies.plan.faults import Fault, Inspector
from watermain._studies.plan.trials import SOLVES_AT_REST, Trials
from watermain._studies.plan.works import Programme

_MOST_ALLOWANCES = 12
_HOPELESS = 1e3


class Strains:
    """A strain is 0 in today's network, and 1 where the fault begins."""

    def __init__(self, trials: Trials, inspector: Inspector, workers: Workers) -> None:
        self._trials, self._floors, self._workers = trials, inspector.floors, workers
        self._faults: list[Fault] = []
        self._known: dict[Programme, Floats] = {}
        self.solves = 0

    @property
    def count(self) -> int:
        return len(self._faults)

    def watch(self, fault: Fault) -> None:
        is_gradual = fault.flag in ("", "short-circuit", "pressure")
        if is_gradual and fault not in self._faults and self.count < _MOST_ALLOWANCES:
            self._faults.append(fault)
            self._known.clear()

    def of(self, programmes: list[Programme]) -> Floats:
        """By programme and allowance."""
        if not self._faults:
            return np.zeros((len(programmes), 0))
        fresh = [p for p in dict.fromkeys([(), *programmes]) if p not in self._known]
        size = self._trials.states[0].block_size(2000) // (self.count + SOLVES_AT_REST) + 1
        blocks = [fresh[block] for block in cut(len(fresh), size)]
        trials, faults, floors = self._trials, self._faults, self._floors
        found = self._workers.map(lambda block: _slacks(trials, faults, floors, block), blocks)
        for block, slacks in zip(blocks, found, strict=True):
            self._known.update(zip(block, slacks, strict=True))
        self.solves += len(fresh) * (SOLVES_AT_REST + sum(not fault.flag for fault in faults))
        strains = 1 - np.array([self._known[p] for p in programmes]) / self._known[()].clip(1e-9)
        return np.asarray(np.nan_to_num(strains, nan=_HOPELESS).clip(-_HOPELESS, _HOPELESS))


def _slacks(
    trials: Trials, faults: list[Fault], floors: Floats, programmes: list[Programme]
) -> Floats:
    """Returns how far each programme is from each fault."""
    slacks = np.zeros((len(programmes), len(faults)))
    is_flag = np.array([bool(fault.flag) for fault in faults])
    if is_flag.any():
        found = sweep(trials.states[0], trials.works.changes(programmes), keep=["heads"])
        for n in np.flatnonzero(is_flag):
            slacks[:, n] = trials.rules.slacks(faults[n].flag, faults[n].element, found)
    if not is_flag.all():
        hydrants = np.array([fault.hydrant for fault in faults if not fault.flag])
        margins = trials.run(programmes, [hydrants] * len(programmes)).draws["margin"]
        slacks[:, ~is_flag] = margins.reshape(len(programmes), -1) - floors[hydrants]
    return slacks
