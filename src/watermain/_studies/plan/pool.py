"""The packages found so far, the combinations that are banned, and the best choice among them."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from watermain._engine.model.records import INDEX, Floats
from watermain._engine.search.covering import (
    TOTALS,
    CoverProblem,
    CoverState,
    IndexLists,
    choose_packages,
)
from watermain._studies.hydrants.choice import Nodes
from watermain._studies.parallel import Workers
from watermain._studies.plan.packages import Package
from watermain._studies.plan.strains import Strains
from watermain._studies.plan.works import Programme, Works

_ISLANDS = 2
_EFFORT = 1e8  # rounds times the size of the pool
_STRAIN_SCALES = (0.8, 1.1)
_ROUNDS = (20, 1500)


class Pool:
    def __init__(self, works: Works, weights: Floats) -> None:
        self._works, self._weights = works, weights
        self.packages: dict[Programme, Package] = {}
        self.chosen: list[Programme] = []
        self._bans: dict[Programme, Programme] = {}
        self.costs = works.costs.copy()

    def add(self, packages: list[Package]) -> None:
        for package in packages:
            self.packages.setdefault(package.works, package)

    def ban(self, works: Programme, excuse: Programme = ()) -> None:
        """No choice may hold all these works, in their sizes or larger, but with the excuse."""
        self._bans[works] = excuse
        if len(works) == 1 and not excuse:
            site, size = divmod(works[0], self._works.size_count)
            self.costs = self.costs.copy()
            self.costs[site, size:] = np.inf

    def is_banned(self, works: Programme) -> bool:
        return works in self._bans

    def disclaim(self, hydrants: Nodes) -> None:
        """The chosen packages do not mend these hydrants when they are built together."""
        for works in self.chosen:
            package = self.packages[works]
            self.packages[works] = package._replace(
                mended=np.setdiff1d(package.mended, hydrants, True)
            )

    def choose(self, budget: float, strains: Strains, seed: int, workers: Workers) -> Programme:
        """One island goes on from the last choice, and the others start from nothing."""
        if not self.packages:
            return ()
        packages, count = list(self.packages.values()), self._works.size_count
        everything = chain(*self.packages, *self._bans, *self._bans.values())
        sites = np.unique(np.fromiter(everything, int) // count)

        def renumbered(programmes: Sequence[Programme]) -> IndexLists:
            starts, works = _lists(programmes)
            own = np.searchsorted(sites, works // count) * count + works % count
            return IndexLists(starts, own.astype(INDEX))

        members = renumbered(list(self.packages))
        singles, first = np.unique(np.fromiter(chain(*self.packages), int), return_index=True)
        of_works = np.zeros((len(sites) * count, strains.count))
        of_works[members.items[first]] = strains.of([(work,) for work in singles.tolist()])
        of_packages = strains.of(list(self.packages))
        of_members = np.add.reduceat(of_works[members.items], members.starts[:-1])
        # Strains only roughly add up, so each choice takes the allowances a little differently.
        scale = np.random.default_rng(seed).uniform(*_STRAIN_SCALES)
        problem = CoverProblem(
            members,
            _lists([package.mended for package in packages]),
            renumbered(list(self._bans)),
            renumbered(list(self._bans.values())),
            self._works.costs[sites],
            self._weights,
            scale * of_works.reshape(len(sites), count, strains.count),
            scale * (of_packages - of_members),
            of_packages.clip(min=0).sum(axis=1),
        )
        size = len(problem.works.items) * 4 + len(problem.hydrants.items) + 1
        rounds, last = int(np.clip(_EFFORT / size / 4, *_ROUNDS)), set(self.chosen)
        was_chosen = np.array([works in last for works in self.packages], bool)

        def island(number: int) -> tuple[float, float, np.ndarray]:
            totals = np.zeros(1, TOTALS)
            totals["random"] = seed * _ISLANDS + number
            choice = CoverState(
                np.zeros(len(was_chosen), bool),
                np.zeros(len(was_chosen), bool),
                np.zeros(len(was_chosen), bool),
                np.zeros(problem.costs.shape, INDEX),
                np.zeros(len(problem.costs)),
                np.zeros(len(problem.weights), INDEX),
                np.zeros(strains.count),
                totals,
            )
            best = was_chosen & (number == 0)
            weight, cost = choose_packages(problem, choice, budget, rounds, best)
            return round(weight, 6), -cost, best

        best = max(workers.map(island, range(_ISLANDS)), key=lambda found: found[:2])[2]
        self.chosen = [packages[n].works for n in np.flatnonzero(best)]
        return self._works.merged(*self.chosen)


def _lists(lists: Sequence[Sequence[int] | Nodes]) -> IndexLists:
    items = np.concatenate([np.zeros(0), *lists]).astype(INDEX)
    return IndexLists(np.cumsum([0, *map(len, lists)], dtype=INDEX), items)
