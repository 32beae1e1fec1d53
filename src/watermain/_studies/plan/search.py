"""The search: find packages, choose among them, learn from the choice's faults, and go round."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from watermain._engine.model.records import NONE, Floats
from watermain._errors import SolveError
from watermain._studies.hydrants.choice import Nodes
from watermain._studies.parallel import cut
from watermain._studies.plan.faults import Fault, Inspector
from watermain._studies.plan.judge import FullCheck
from watermain._studies.plan.leads import Leads
from watermain._studies.plan.packages import Outcome, Packer, Task
from watermain._studies.plan.pool import Pool
from watermain._studies.plan.strains import Strains
from watermain._studies.plan.survey import Survey
from watermain._studies.plan.trials import Trials
from watermain._studies.plan.works import Programme, replaced
from watermain._studies.progress import progress_listener

Case = TypeVar("Case")

_EFFORT = 2e9  # in the units of `Snapshot.effort`
_OVERTIME = 5
_STALLED_AFTER = 8  # rounds without a better programme
_TASKS_IN_BLOCK = 8
_BLOCKS_AT_ONCE = 16
_SHARE_OF_ONE_JOB = 0.2  # of the effort, after which the rest of its cases are dropped
_CHOICES = 4  # in a round, each with the faults of the one before banned
_EXPLAINED = 16  # hydrants, after each choice
_UNDERCUT = (0.7, 0.99)  # of the best programme's cost
_TOUCHED = 0.002  # of a hydrant's need


class Best(NamedTuple):
    """A programme that a full check has found without fault."""

    programme: Programme
    weight: float
    cost: float
    mended: Nodes


class ProgrammeSearch:
    """`best` is sound at all times, so the search may be ended at any report of progress."""

    def __init__(self, trials: Trials, judge: FullCheck, budget: float, seed: int) -> None:
        self.trials, self.judge, self.budget = trials, judge, budget
        self.works, self.workers, self.weights = trials.works, judge.workers, trials.fires.weights
        self.failing = np.flatnonzero(~judge.passed)
        self.best = Best((), 0.0, 0.0, self.failing[:0])
        self.flagged: set[int] = set()  # hydrants that some programme with a fault would mend
        self.is_proven = self._has_stalled = False
        self._random = np.random.default_rng(seed)
        self.inspector, self.pool = Inspector(trials, judge), Pool(trials.works, self.weights)
        self.survey = Survey(trials, self.failing, judge.before.margins[self.failing], self.workers)
        self.leads = Leads(trials, self.survey, self.pool, budget, self._random)
        self._strains = Strains(trials, self.inspector, self.workers)
        self._seen: set[Programme] = {()}
        self._solves = 0

    @property
    def solves(self) -> int:
        return self._solves + self.inspector.solves + self._strains.solves

    @property
    def affordable_solves(self) -> float:
        return _EFFORT / self.trials.effort

    def run(self, *, may_run_long: bool) -> None:
        """Until it stalls or has spent its effort, which is counted in solves and so repeats."""
        stalled, rounds, report = 0, 0, progress_listener.get()
        while stalled < _STALLED_AFTER and (
            may_run_long or not rounds or self.solves < self._most_solves(stalled)
        ):
            before = self.best
            tasks = self.leads.tasks(before.programme, before.mended)
            self._add_packages(Packer.packages, tasks, _TASKS_IN_BLOCK, is_plain=not rounds)
            self._add_packages(Packer.variations, self.leads.variations(), 4 * _TASKS_IN_BLOCK)
            if not self.leads.is_short:
                self._undercut()
            self._choose()
            self.leads.follow(self.best.weight, self.best.cost)
            is_better = self.best.weight > before.weight or self.best.cost < 0.999 * before.cost
            stalled, rounds = 0 if is_better else stalled + 1, rounds + 1
            report("Searching", min(self.solves / self._most_solves(stalled), 1), 1)
        self._has_stalled = stalled >= _STALLED_AFTER

    def _most_solves(self, stalled: int) -> float:
        """In a city a round takes long, so it gets more while it gains and has money to spare."""
        is_promising = stalled < 2 and self._has_money_to_spare
        return self.affordable_solves * (_OVERTIME if is_promising else 1)

    @property
    def _has_money_to_spare(self) -> bool:
        return self.best.cost < self.budget / 2 and len(self.best.mended) < len(self.failing)

    @property
    def was_cut_short(self) -> bool:
        """By its effort or its time, and not by the money."""
        return self._has_money_to_spare and not (self._has_stalled or self.is_proven)

    def margins(self, programmes: list[Programme], hydrants: list[Nodes]) -> list[Floats]:
        """Safe margins with today's tank levels. A programme with a flag has none."""
        return self._tried(programmes, hydrants, "margin", -np.inf)

    def reaches(self, programmes: list[Programme], hydrants: list[Nodes]) -> list[Floats]:
        """Likewise, roughly the share of its required flow that each hydrant gives."""
        return self._tried(programmes, hydrants, "flow_factor", 0.0)

    def _tried(
        self, programmes: list[Programme], hydrants: list[Nodes], column: str, worst: float
    ) -> list[Floats]:
        tried = self.trials.in_blocks(programmes, hydrants, self.workers)
        self._solves += tried.solves
        return [
            np.where(is_sound & ~np.isnan(values), values, worst)
            for values, is_sound in zip(tried.each(column), tried.is_sound, strict=True)
        ]

    def _mended_by(self, programme: Programme) -> Nodes:
        return self.failing[self.margins([programme], [self.failing])[0] >= 0]

    def _weight(self, hydrants: Nodes) -> float:
        return round(float(self.weights[hydrants].sum()), 9)

    def checked(
        self, programme: Programme, mended: Nodes | None = None
    ) -> tuple[Best | None, list[Fault]]:
        """A hydrant that passes only as a tank or a pump happens to stand does not count."""
        faults, margins = self.inspector.full(programme)
        if faults:
            return None, faults
        mended = self._mended_by(programme) if mended is None else mended
        mended = mended[margins[mended] >= 0]
        return Best(programme, self._weight(mended), self.works.cost(programme), mended), []

    def _seed(self) -> int:
        return int(self._random.integers(2**40))

    def _add_packages(
        self,
        job: Callable[[Packer, list[Case]], Outcome],
        cases: Sequence[Case],
        most_in_block: int,
        *,
        is_plain: bool = True,
    ) -> None:
        market = self.leads.market()

        def found(block: tuple[list[Case], int]) -> Outcome:
            return job(Packer(market, block[1], is_plain=is_plain), block[0])

        size = min(most_in_block, self.trials.states[0].block_size(10**6) // 50 + 1)
        blocks = [(list(cases[block]), self._seed()) for block in cut(len(cases), size)]
        until = self._solves + _SHARE_OF_ONE_JOB * self.affordable_solves
        for batch in cut(len(blocks), _BLOCKS_AT_ONCE):
            for outcome in self.workers.map(found, blocks[batch]):
                self.pool.add(outcome.packages)
                self.leads.learn(outcome)
                self.flagged.update(outcome.flagged)
                self._solves += outcome.solves
            if self._solves > until:
                break

    def _undercut(self) -> None:
        """With money to spare, choose for less than the best costs, and mend what that leaves."""
        if not self.best.weight:
            return
        kept, money = self.pool.chosen, self.best.cost * self._random.uniform(*_UNDERCUT)
        cheaper = self.pool.choose(money, self._strains, self._seed(), self.workers)
        self.pool.chosen = kept
        left = np.setdiff1d(self.best.mended, self._mended_by(cheaper))
        self._explain(cheaper, left, is_plain=False)

    def _choose(self) -> None:
        for left in reversed(range(_CHOICES)):
            chosen = self.pool.choose(self.budget, self._strains, self._seed(), self.workers)
            if chosen in self._seen:
                return
            self._seen.add(chosen)
            if self._consider(chosen, may_give_up=left > 0):
                return

    def _consider(self, chosen: Programme, *, may_give_up: bool) -> bool:
        """Keep it if it is the best yet, less any faulty works. Returns whether it had none."""
        programme = chosen
        while programme:
            if not (faults := self.inspector.quick(programme)):
                if may_give_up and programme is not chosen:
                    return False
                faults = self._try_for_best(programme, is_as_chosen=programme is chosen)
            if not faults:
                break
            programme = self._without(programme, faults[0])
        return programme is chosen

    def _try_for_best(self, programme: Programme, *, is_as_chosen: bool) -> list[Fault]:
        mended = self._mended_by(programme)
        if is_as_chosen:
            claimed = np.concatenate([self.pool.packages[p].mended for p in self.pool.chosen])
            self.pool.disclaim(np.setdiff1d(claimed, mended))
            self._explain(programme, np.setdiff1d(mended, claimed))
        rank = self._weight(mended), -self.works.cost(programme)
        if rank <= (self.best.weight, -self.best.cost):
            return []
        found, faults = self.checked(programme, mended)
        if found is not None:
            if is_as_chosen:
                self.pool.disclaim(np.setdiff1d(mended, found.mended))
            self.best = max(self.best, found, key=lambda one: (one.weight, -one.cost))
        return faults

    def _explain(self, programme: Programme, hydrants: Nodes, *, is_plain: bool = True) -> None:
        """Add packages for these hydrants that build on the programme's works."""
        hydrants = self._random.permutation(np.intersect1d(hydrants, self.survey.hydrants))
        tasks = [
            Task(hydrant, tuple(self.survey.bearing_on(hydrant, programme, _TOUCHED)))
            for hydrant in hydrants[:_EXPLAINED].tolist()
        ]
        self._add_packages(Packer.packages, tasks, _TASKS_IN_BLOCK // 2, is_plain=is_plain)

    def _without(self, programme: Programme, fault: Fault) -> Programme:
        """Ban what causes the fault, unless a further work puts it right; and leave it out."""
        works, culprits = self.works, self.inspector.culprits(programme, fault)
        sites = set(map(works.site_of, culprits))
        involved = [p for p in self.pool.chosen if sites.intersection(map(works.site_of, p))]
        self.flagged.update(h for p in involved for h in self.pool.packages[p].mended.tolist())
        remedy = None
        if not (fault.flag or self.pool.is_banned(culprits)):
            remedy = self._remedy(culprits, fault.hydrant)
        self._strains.watch(fault)
        self.pool.ban(culprits, remedy or ())
        if remedy:
            cured = [works.merged(p, set(remedy) - set(culprits)) for p in involved]
            cured = [p for p in cured if works.cost(p) <= self.budget]
            self._add_packages(Packer.as_given, cured, _TASKS_IN_BLOCK)
        guilty = [work for work in programme if works.site_of(work) in sites]
        return replaced(programme, max(guilty, key=works.costs.item), NONE)

    def _remedy(self, culprits: Programme, hydrant: int) -> Programme | None:
        """The culprits, with works that give the hydrant back what they and the tanks take."""
        hydrants = np.array([hydrant])
        quick = self.margins([culprits], [hydrants])[0][0]
        try:
            full = self.judge.built(culprits).verdicts(hydrants).margins[0]
        except SolveError:
            return None
        if not (math.isfinite(quick) and math.isfinite(full)):
            return None
        # Twice the loss, since the rest of a programme takes a little too.
        task = Task(hydrant, culprits, max(quick, 0) + 2 * abs(min(quick, full)))
        remedy = Packer(self.leads.market(), 0, is_plain=True).finished(task)
        return remedy if remedy != culprits else None
