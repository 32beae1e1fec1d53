"""What the next round of the search tries: hydrants to mend, and variations on good packages."""

import math
from itertools import islice

import numpy as np

from watermain._engine.model.records import NONE
from watermain._studies.hydrants.choice import Nodes
from watermain._studies.plan.packages import Market, Outcome, Package, Task
from watermain._studies.plan.pool import Pool
from watermain._studies.plan.survey import Survey
from watermain._studies.plan.trials import Trials
from watermain._studies.plan.works import Programme, replaced

_TASKS = (48, 128)  # in the first round, and in each later one
_TASKS_PER_HYDRANT = 4
_VARIATIONS = 400
_PARENTS = 24
_PER_PARENT = 40
_WORKS_VARIED = 4
_SPENT = 0.8  # of the budget
_BEARS_ON = 0.02  # of a hydrant's need
_MOST_GROWTH = 4.0  # of a variation's cost, in what mends one hydrant


class Leads:
    """It learns which hydrants and sites are worth trying again."""

    def __init__(
        self, trials: Trials, survey: Survey, pool: Pool, budget: float, random: np.random.Generator
    ) -> None:
        self._trials, self._survey, self._pool = trials, survey, pool
        self._budget, self._random = budget, random
        self._works, self._weights = works, weights = trials.works, trials.fires.weights
        self._tries, self._failures, self._worths = np.zeros((3, len(weights)))
        self._spoils = np.zeros(len(works.sites))
        self._varied: set[Programme] = set()
        sites = range(0, works.costs.size, works.size_count)
        self._appeal = 1 + survey.appeal(sites, weights[survey.hydrants] / weights.mean())
        self._usual_worth = 0.0  # the weight that the best programme mends for a unit of money
        self.is_short = False  # of money, so that dear hydrants are not worth the search

    def follow(self, weight: float, cost: float) -> None:
        """Take note of the best programme."""
        self._usual_worth = weight / cost if cost else 0.0
        self.is_short = cost > _SPENT * self._budget

    def market(self) -> Market:
        return Market(
            self._trials,
            self._survey,
            self._pool.costs,
            self._appeal,
            (1 + self._spoils) ** 2,
            self._usual_worth / 4 * self.is_short,
            self._budget,
            frozenset(self._pool.packages),
        )

    def learn(self, outcome: Outcome) -> None:
        np.add.at(self._failures, outcome.unmended, 1)
        np.add.at(self._spoils, outcome.spoilers, 1)
        for hydrant, worth in outcome.worths:
            self._worths[hydrant] = max(self._worths[hydrant], worth)

    def tasks(self, best: Programme, mended: Nodes) -> list[Task]:
        """Hydrants to mend from nothing, from a good package, or from part of the best choice."""
        random, hydrants = self._random, self._survey.hydrants
        count = min(_TASKS[bool(self._tries.any())], _TASKS_PER_HYDRANT * len(hydrants))
        if math.isinf(self._budget):
            count = max(count, (len(hydrants) - len(mended)) // 3)
        untried = np.setdiff1d(hydrants[self._tries[hydrants] == 0], mended)
        fresh = random.permutation(untried)[: count // (1 + self._tries.any())]
        tasks = [Task(hydrant) for hydrant in fresh.tolist()]
        for package in self._good_packages((count - len(tasks)) * 2 // 3):
            if len(misses := package.near_misses):
                hydrant = misses[int(len(misses) * random.random() ** 2)]
                tasks.append(Task(int(hydrant), self._part_of(package.works)))
        odds = self._weights[hydrants] / (1 + self._failures[hydrants]) ** 2
        if self.is_short and self._usual_worth:
            odds *= (self._worths[hydrants] / self._usual_worth).clip(0.05, 1)
        else:
            odds[np.isin(hydrants, mended)] /= 10
        for hydrant in random.choice(hydrants, count - len(tasks), p=odds / odds.sum()).tolist():
            related = self._survey.bearing_on(hydrant, best, _BEARS_ON)
            tasks.append(Task(hydrant, self._part_of(tuple(related))))
        np.add.at(self._tries, [task.hydrant for task in tasks], 1)
        return list(dict.fromkeys(tasks))

    def _part_of(self, programme: Programme) -> Programme:
        kept = self._random.random(len(programme)) < self._random.choice((1, 1, 0.8, 0.5))
        return tuple(work for work, is_kept in zip(programme, kept, strict=True) if is_kept)

    def _good_packages(self, count: int) -> list[Package]:
        """Drawn from the best at each site, so that one family of them does not crowd out all."""
        if not self._usual_worth:
            return []

        def profit(package: Package) -> float:
            cost = self._works.cost(package.works)
            return float(self._weights[package.mended].sum() - self._usual_worth / 2 * cost)

        ranked = sorted(self._pool.packages.values(), key=profit, reverse=True)
        leaders, taken = [], set[int]()
        for package in ranked:
            if not taken.issuperset(sites := [*map(self._works.site_of, package.works)]):
                leaders.append(package)
                taken.update(sites)
        # Leaders that share a site also share their chances.
        uses = np.bincount([self._works.site_of(w) for p in leaders for w in p.works])
        crowds = [max(uses[self._works.site_of(w)] for w in p.works) for p in leaders]
        odds = np.array([*map(profit, leaders)]).clip(min=1e-9) ** 1.5 / crowds
        return [leaders[n] for n in self._random.choice(len(leaders), count, p=odds / odds.sum())]

    def variations(self) -> list[tuple[Package, Programme]]:
        """Packages with one work moved, resized or dropped, or joined with another package."""
        works, random = self._works, self._random
        if not (good := self._good_packages(_PARENTS)):
            return []
        chosen = [self._pool.packages[programme] for programme in self._pool.chosen]
        growth = _MOST_GROWTH * self._weights.mean() / self._usual_worth
        cases: dict[Programme, Package] = {}
        for parent in (p for p in (*chosen, *good) if len(p.mended) > 1):
            moves = [
                (work, other)
                for work in random.permutation(parent.works)[:_WORKS_VARIED].tolist()
                for other in (NONE, *works.neighbours(work))
                if other == NONE or works.cost([other]) - works.cost([work]) <= growth
            ]
            moves = [moves[n] for n in random.permutation(len(moves))]
            tried = (works.merged(replaced(parent.works, *move)) for move in moves)
            varied = [*islice((p for p in tried if p and p not in self._varied), _PER_PARENT)]
            allies = (p for p in good if np.isin(p.mended, parent.near_misses).any())
            varied += [works.merged(parent.works, ally.works) for ally in islice(allies, 4)]
            cases |= dict.fromkeys(varied, parent)
        fresh = [p for p in cases if p not in self._varied and p not in self._pool.packages]
        fresh = [p for p in fresh if works.cost(p) <= self._budget]
        fresh = [fresh[n] for n in random.permutation(len(fresh))[:_VARIATIONS]]
        self._varied.update(fresh)
        return [(cases[programme], programme) for programme in fresh]
