"""The search: find packages, choose among them, learn from the choice's faults, and go round."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from watermain._engine.records import NONE, Floats
from watermain._studies.hydrants.choice import Nodes
from watermain._studies.parallel import cut
from watermain._studies.plan.faults import Fault, Inspector
from watermain._studies.plan.judge import Judge
from watermain._studies.plan.packages import Market, Outcome, Packer, Task
from watermain._studies.plan.pool import Pool
from watermain._studies.plan.strains import Strains
from watermain._studies.plan.survey import Survey
from watermain._studies.plan.trials import Trials
from watermain._studies.plan.works import Programme, replaced
from watermain._studies.progress import progress_listener

_EFFORT = 3.2e9  # in the units of `Solver.effort`
_OVERHEAD = 1000  # of a solve, in the same units
_LEAST_ROUNDS = 3
_STALLED_AFTER = 10  # rounds without a better programme
_TASKS = (48, 192)  # in the first round, and in each later one
_BLOCK = 8
_CHOICES = 4  # in a round, each with the faults of the one before banned
_BEARS_ON = 0.02  # of a hydrant's need


class Best(NamedTuple):
    """A programme that a full check has found without fault."""

    programme: Programme
    weight: float
    cost: float
    mended: Nodes


class Search:
    """`best` is sound at all times, so the search may be ended at any report of progress."""

    def __init__(self, trials: Trials, judge: Judge, budget: float, seed: int) -> None:
        self.trials, self.judge, self.budget = trials, judge, budget
        self.works, self.workers, self.weights = trials.works, judge.workers, trials.fires.weights
        self.failing = np.flatnonzero(~judge.passed)
        self.best = Best((), 0.0, 0.0, self.failing[:0])
        self.inspector, self.pool = Inspector(trials, judge), Pool(trials.works, self.weights)
        self.survey = Survey(trials, self.failing, judge.before.margins[self.failing], self.workers)
        self.flagged: set[int] = set()  # hydrants that some programme with a fault would mend
        self.is_proven = False
        self._random = np.random.default_rng(seed)
        self._tries, self._failures = np.zeros((2, len(self.weights)))
        self._strains = Strains(trials, self.inspector, self.workers)
        self._spoils, self._worths = np.zeros(len(self.works.sites)), np.zeros(len(self.weights))
        self._seen: set[Programme] = {()}
        self._solves = 0

    @property
    def solves(self) -> int:
        return self._solves + self.inspector.solves + self._strains.solves

    @property
    def affordable_solves(self) -> float:
        return _EFFORT / (self.trials.states[0].effort + _OVERHEAD)

    def run(self, *, may_run_long: bool) -> None:
        """Until it stalls or has spent its effort, which is counted in solves and so repeats."""
        stalled, rounds, report = 0, 0, progress_listener.get()
        while stalled < _STALLED_AFTER and (
            may_run_long or rounds < _LEAST_ROUNDS or self.solves < self.affordable_solves
        ):
            before = self.best
            self._find_packages(self._tasks(_TASKS[rounds > 0]), is_plain=not rounds)
            self._choose()
            is_better = self.best.weight > before.weight or self.best.cost < 0.999 * before.cost
            stalled, rounds = 0 if is_better else stalled + 1, rounds + 1
            report("Searching", min(self.solves / self.affordable_solves, 1), 1)
            import os
            if os.environ.get("DBG"): print(rounds, self.solves, len(self.pool.packages), len(self.pool._bans), self.best.weight, round(self.best.cost), len(self.best.programme), __import__("time").process_time().__round__(1), flush=True)

    def margins(self, programmes: list[Programme], hydrants: list[Nodes]) -> list[Floats]:
        """Safe margins with today's tank levels. A programme with a flag has none."""
        return self._tried(programmes, hydrants, "margin", -np.inf)

    def reaches(self, programmes: list[Programme], hydrants: list[Nodes]) -> list[Floats]:
        """Likewise, roughly the share of its required flow that each hydrant gives."""
        return self._tried(programmes, hydrants, "reach", 0.0)

    def _tried(
        self, programmes: list[Programme], hydrants: list[Nodes], column: str, worst: float
    ) -> list[Floats]:
        tried = self.trials.spread(programmes, hydrants, self.workers)
        self._solves += tried.solves
        return [
            np.where(is_sound & ~np.isnan(values), values, worst)
            for values, is_sound in zip(tried.each(column), tried.is_sound, strict=True)
        ]

    def checked(self, programme: Programme) -> tuple[Best | None, list[Fault]]:
        faults, margins = self.inspector.full(programme)
        if faults:
            return None, faults
        mended = self.failing[margins[self.failing] >= 0]
        weight = round(float(self.weights[mended].sum()), 9)
        return Best(programme, weight, self.works.cost(programme), mended), []

    def _seed(self) -> int:
        return int(self._random.integers(2**60))

    @property
    def _usual_worth(self) -> float:
        """The weight that a unit of the budget mends; zero while there is money for everything."""
        return self.best.weight / self.budget * (self.best.cost > self.budget / 2)

    def market(self) -> Market:
        works, hydrants = self.works, self.survey.hydrants
        sites = range(0, works.costs.size, works.size_count)
        if not hasattr(self, "_appeal"):
            self._appeal = 1 + self.survey.appeal(sites, self.weights[hydrants] / self.weights.mean())
        known = frozenset(self.pool.packages)
        return Market(self.trials, self.survey, self.pool.costs, self._appeal, (1 + self._spoils) ** 2, self._usual_worth / 4, self.budget, known)

    def _tasks(self, count: int) -> list[Task]:
        """Hydrants to mend from nothing, from part of the best programme, or from a package."""
        random, hydrants, tasks = self._random, self.survey.hydrants, []
        if math.isinf(self.budget):
            count = max(count, (len(hydrants) - len(self.best.mended)) // 4)
        untried = np.setdiff1d(hydrants[self._tries[hydrants] == 0], self.best.mended)
        tasks += [Task(h) for h in random.permutation(untried)[: count // (1 + (count > _TASKS[0]))]]
        packages = [p for p in self.pool.packages.values() if len(p.near_misses)]
        if packages:
            worth = np.array([self.weights[p.mended].sum() / self.works.cost(p.works) for p in packages])
            sizes = np.array([self.works.cost(p.works) for p in packages])
            odds = worth**2 * sizes + 1e-30
            for n in random.choice(len(packages), (count - len(tasks)) // 2, p=odds / odds.sum()):
                misses = packages[n].near_misses
                nearest = int(len(misses) * random.random() ** 3)
                tasks.append(Task(misses[nearest], self._part_of(packages[n].works)))
        odds = self.weights[hydrants] / (1 + self._failures[hydrants]) ** 2
        if self._usual_worth:
            odds *= (self._worths[hydrants] / self._usual_worth).clip(0.05, 1)
        for hydrant in random.choice(hydrants, count - len(tasks), p=odds / odds.sum()):
            related = self.survey.bearing_on(hydrant, self.best.programme, _BEARS_ON)
            tasks.append(Task(hydrant, self._part_of(tuple(related))))
        return list(dict.fromkeys(Task(int(task.hydrant), task.start) for task in tasks))

    def _part_of(self, programme: Programme) -> Programme:
        kept = self._random.random(len(programme)) < self._random.choice((1, 1, 0.8, 0.5))
        return tuple(work for work, is_kept in zip(programme, kept, strict=True) if is_kept)

    def _find_packages(self, tasks: list[Task], *, is_plain: bool) -> None:
        market = self.market()

        def found(block: tuple[list[Task], int]) -> Outcome:
            return Packer(market, block[1], is_plain=is_plain).packages(block[0])

        size = min(_BLOCK, self.trials.states[0].block_size(10**6) // 100 + 1)
        blocks = [(tasks[block], self._seed()) for block in cut(len(tasks), size)]
        np.add.at(self._tries, [task.hydrant for task in tasks], 1)
        for outcome in self.workers.map(found, blocks):
            self.pool.add(outcome.packages)
            np.add.at(self._failures, outcome.unmended, 1)
            self.flagged.update(outcome.flagged)
            np.add.at(self._spoils, outcome.spoilers, 1)
            for hydrant, worth in outcome.worths:
                self._worths[hydrant] = max(self._worths[hydrant], worth)
            self._solves += outcome.solves

    def _choose(self) -> None:
        for left in reversed(range(_CHOICES)):
            chosen = self.pool.choose(self.budget, self._strains, self._seed() % 2**40, self.workers)
            if chosen in self._seen:
                return
            self._seen.add(chosen)
            if self._consider(chosen, may_give_up=left > 0):
                return

    def _consider(self, programme: Programme, *, may_give_up: bool) -> bool:
        """Keep it if it is the best yet, less any works with a fault. Returns whether it had none."""
        chosen = programme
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
        mended = self.failing[self.margins([programme], [self.failing])[0] >= 0]
        if is_as_chosen:
            claimed = np.concatenate([self.pool.packages[p].mended for p in self.pool.chosen])
            self.pool.disclaim(np.setdiff1d(claimed, mended))
            self._explain(programme, np.intersect1d(np.setdiff1d(mended, claimed), self.survey.hydrants))
        weight, cost = self.weights[mended].sum(), self.works.cost(programme)
        if (round(weight, 9), -cost) <= (self.best.weight, -self.best.cost):
            return []
        found, faults = self.checked(programme)
        if found is not None:
            if is_as_chosen:
                self.pool.disclaim(np.setdiff1d(mended, found.mended))
            # A hydrant that passes only as a tank or a pump happens to stand is no achievement.
            mended = np.intersect1d(mended, found.mended)
            found = found._replace(mended=mended, weight=round(float(self.weights[mended].sum()), 9))
            self.best = max(self.best, found, key=lambda one: (one.weight, -one.cost))
        return faults

    def _explain(self, programme: Programme, hydrants: Nodes) -> None:
        """Add packages for hydrants that several of the chosen ones mend between them."""
        tasks = [
            Task(h, tuple(self.survey.bearing_on(h, programme, _BEARS_ON / 10)))
            for h in self._random.permutation(hydrants)[: 2 * _BLOCK].tolist()
        ]
        self._find_packages(tasks, is_plain=True)

    def _without(self, programme: Programme, fault: Fault) -> Programme:
        """Ban what causes the fault, unless a further work puts it right; and leave it out."""
        works, culprits = self.works, self.inspector.culprits(programme, fault)
        sites = set(map(works.site_of, culprits))
        involved = [p for p in self.pool.chosen if sites.intersection(map(works.site_of, p))]
        self.flagged.update(h for p in involved for h in self.pool.packages[p].mended.tolist())
        remedy = None
        if not (fault.flag or self.pool.is_banned(culprits)):
            remedy = self._remedy(culprits, fault.hydrant)
        import os
        if os.environ.get("DBG"): print("   fault", fault, culprits, remedy)
        self._strains.watch(fault)
        self.pool.ban(culprits, remedy or ())
        if remedy:
            packer, cure = Packer(self.market(), 0), tuple(set(remedy) - set(culprits))
            cured = [works.merged(p, cure) for p in involved]
            self.pool.add(packer.described([p for p in cured if works.cost(p) <= self.budget]))
            self._solves += packer.solves
        guilty = [work for work in programme if works.site_of(work) in sites]
        return replaced(programme, max(guilty, key=works.costs.item), NONE)

    def _remedy(self, culprits: Programme, hydrant: int) -> Programme | None:
        """The culprits, with works that give the hydrant back what they and the tanks take."""
        hydrants = np.array([hydrant])
        quick = self.margins([culprits], [hydrants])[0][0]
        full = self.judge.built(culprits).verdicts(hydrants).margins[0]
        if not math.isfinite(quick - full):
            return None
        packer = Packer(self.market(), 0, is_plain=True)
        # Twice the loss, since the rest of a programme takes a little too.
        remedy = packer.finished(Task(hydrant, culprits, max(quick, 0) + 2 * abs(min(quick, full))))
        self._solves += packer.solves
        return remedy if remedy != culprits else None
