"""Packages: sets of works that mend a hydrant together, though none may do so alone.

From one solve of a hydrant's fire, estimates suggest a few steps: a new link, a wider main, or
every replacement that the need calls for. Each step is solved in full, and the one that promises
the cheapest finish is taken. What passes is trimmed to the least that still does.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from watermain._engine.model.records import INDEX, NONE, Floats, Singles
from watermain._engine.search.gains import FIRE, WorkOptions, best_works, cheapest_cover
from watermain._studies.hydrants.choice import Nodes
from watermain._studies.parallel import Shared
from watermain._studies.plan.survey import Survey
from watermain._studies.plan.trials import Trials, Tried
from watermain._studies.plan.works import Programme, replaced

_MOST_STEPS = 9
_FREE_STEPS = 3  # after these, only replacements finish the job
_LINKS_TRIED = 4
_MAINS_TRIED = 2
_SITES_PER_EFFORT = 3  # that are estimated in a unit of `Snapshot.effort`
_EFFORT_PER_PACKAGE = 1e7  # for finding the hydrants that it mends
_KEPT = 2  # of the packages found for one hydrant
_SHARED_PRICE = 0.1  # of a work that is wanted for other hydrants anyway
_WORTH_SOLVING = 0.5  # of a hydrant's need, by the survey's generous bound


class Task(NamedTuple):
    hydrant: int
    start: Programme = ()
    spare_m: float = 0.0  # the margin to reach


class Package(NamedTuple):
    works: Programme
    mended: Nodes  # those with the slimmest margin first
    near_misses: Nodes  # hydrants that it helps, nearest to passing first


@dataclass
class Outcome:
    packages: list[Package] = field(default_factory=list)
    unmended: list[int] = field(default_factory=list)
    flagged: list[int] = field(default_factory=list)  # hydrants that only flagged works mended
    spoilers: list[int] = field(default_factory=list)  # sites that brought a flag
    worths: list[tuple[int, float]] = field(default_factory=list)  # weight for cost, by hydrant
    solves: int = 0


@dataclass
class _Climb:
    task: Task
    steps: list[Programme]
    found: dict[Programme, float] = field(default_factory=dict)  # with their prices
    reached: Programme = ()
    met_flag: bool = False


@dataclass(frozen=True)
class Market(Shared):
    """What the packages of one round may use."""

    trials: Trials
    survey: Survey
    costs: Floats  # by site and size; infinite where a work is banned
    appeal: Floats  # by site: how many hydrants might share its cost
    surcharges: Floats  # by site, for the flags that it has brought
    least_worth: float  # weight for cost, below which a package would never be chosen
    budget: float
    known: frozenset[Programme]


class Packer:
    """Works on one block of tasks, with prices that are shaken by its own random numbers."""

    def __init__(self, market: Market, seed: int, *, is_plain: bool = False) -> None:
        self._market, self._works = market, market.trials.works
        works, random = self._works, np.random.default_rng(seed)
        prices = np.ones(len(works.sites))
        if not is_plain:
            noise = random.lognormal(0, random.uniform(0, 0.5), len(prices))
            prices = noise * market.appeal ** -random.uniform(0, 1)
        self._offer = WorkOptions(
            works.sites, works.resistances, market.costs, prices * market.surcharges
        )
        self._fire = np.zeros(1, FIRE)
        self._fire["exponent"], self._fire["optimism"] = works.exponent, random.uniform(0, 1) ** 2
        self._sizes = np.full(len(works.sites), NONE, INDEX)
        self._mains = np.arange(len(works.pipes), dtype=INDEX)
        self._scratch = np.zeros((_LINKS_TRIED + 1, 2 * works.size_count + 1))
        self._spoilers: list[int] = []
        self._solves_per_scan = int(len(works.sites) / _SITES_PER_EFFORT / market.trials.effort)
        self.solves = 0

    def packages(self, tasks: list[Task]) -> Outcome:
        climbs = self._climbed(tasks)
        found = [
            (climb.task, programme)
            for climb in climbs
            for programme in sorted(climb.found, key=climb.found.__getitem__)[:_KEPT]
        ]
        worths = [(task.hydrant, self._most_worth(task, programme)) for task, programme in found]
        found = [
            (task, programme)
            for (task, programme), (_, worth) in zip(found, worths, strict=True)
            if worth >= self._market.least_worth and programme not in self._market.known
        ]
        # Trimmed to one hydrant, a package that grew from another may lose that one's hydrants.
        grown = [programme for task, programme in found if task.start in self._market.known]
        trimmed = dict.fromkeys([*self._trimmed(found), *grown])
        fresh = [programme for programme in trimmed if programme not in self._market.known]
        unmended = [climb for climb in climbs if not climb.found]
        return Outcome(
            self._described(fresh),
            [climb.task.hydrant for climb in unmended],
            [climb.task.hydrant for climb in unmended if climb.met_flag],
            self._spoilers,
            worths,
            self.solves,
        )

    def _most_worth(self, task: Task, programme: Programme) -> float:
        """The weight that the works added to the task's start might mend, for their cost."""
        added = tuple(set(programme).difference(task.start))
        hydrants = self._market.survey.within_reach(added, _WORTH_SOLVING)
        weights = self._market.trials.fires.weights
        cost = self._works.cost(programme) - self._works.cost(task.start)
        return float(max(weights[hydrants].sum(), weights[task.hydrant]) / max(cost, 1e-9))

    def variations(self, cases: list[tuple[Package, Programme]]) -> Outcome:
        """Of variations on packages, those that cost less or mend a hydrant more."""
        # One that loses a quarter of the hydrants and gains none of the nearest is given up.
        probes = [
            np.r_[parent.mended[len(parent.mended) // 4], parent.near_misses[:3]]
            for parent, _ in cases
        ]
        tried = self._run([programme for _, programme in cases], probes)
        promising = []
        for (parent, programme), margins in zip(cases, tried.each("margin"), strict=True):
            is_cheaper = self._works.cost(programme) < self._works.cost(parent.works)
            if (margins[1:] >= 0).any() or (is_cheaper and margins[0] >= 0):
                promising.append(programme)
        return self.as_given(promising)

    def as_given(self, programmes: list[Programme]) -> Outcome:
        return Outcome(self._described(programmes), solves=self.solves)

    def finished(self, task: Task) -> Programme | None:
        """The cheapest programme found that keeps the task's start and mends its hydrant."""
        found = self._climbed([task])[0].found
        return min(found, key=found.__getitem__, default=None)

    def suggestions(self, tasks: list[Task]) -> list[int]:
        """Returns the single works that would bring each task's hydrant nearest for their cost."""
        tried, works = self._solve_each([(task, task.start) for task in tasks], keep=True), []
        for task, margin, heads, falls in zip(
            tasks, tried.draws["margin"], tried.heads, tried.falls, strict=True
        ):
            if -math.inf < margin < 0:
                self._stand_at(task.start, -margin)
                works += self._singles(heads, falls)
        return works

    def _described(self, programmes: list[Programme]) -> list[Package]:
        """With the hydrants that each mends on its own."""
        most = int(_EFFORT_PER_PACKAGE / self._market.trials.effort) + 1
        nearby = [self._market.survey.likeliest(p, _WORTH_SOLVING, most) for p in programmes]
        tried, packages = self._run(programmes, nearby), []
        for programme, hydrants, margins, is_sound in zip(
            programmes, nearby, tried.each("margin"), tried.is_sound, strict=True
        ):
            order = np.argsort(-margins, kind="stable")
            if is_sound and (margins >= 0).any():
                misses = hydrants[order][margins[order] < 0]
                packages.append(
                    Package(programme, hydrants[order][margins[order] >= 0][::-1], misses)
                )
        return packages

    def _run(self, programmes: list[Programme], hydrants: list[Nodes], keep: bool = False) -> Tried:
        tried = self._market.trials.run(programmes, hydrants, keep)
        self.solves += tried.solves
        return tried

    def _solve_each(self, cases: list[tuple[Task, Programme]], keep: bool = False) -> Tried:
        """One draw for each, whose margin is measured from the one that its task asks for."""
        hydrants = np.array([task.hydrant for task, _ in cases], np.intp)[:, None]
        tried = self._run([programme for _, programme in cases], list(hydrants), keep)
        tried.draws["margin"] -= [task.spare_m for task, _ in cases]
        return tried

    def _price(self, programme: Programme) -> float:
        works, prices = self._works, self._offer.prices
        return sum(works.costs.item(w) * prices.item(works.site_of(w)) for w in programme)

    def _climbed(self, tasks: list[Task]) -> list[_Climb]:
        climbs = [_Climb(task, [task.start]) for task in tasks]
        for depth in range(_MOST_STEPS):
            cases = [(climb.task, step) for climb in climbs for step in climb.steps]
            if not cases:
                break
            tried, first = self._solve_each(cases, keep=True), 0
            for climb in climbs:
                rows = range(first, first := first + len(climb.steps))
                self._advance(climb, tried, rows, depth)
        return climbs

    def _advance(self, climb: _Climb, tried: Tried, rows: range, depth: int) -> None:
        margins, options = tried.draws["margin"], []
        for row, programme in zip(rows, climb.steps, strict=True):
            if depth and not tried.is_sound[row]:
                added = set(programme).difference(climb.reached)
                self._spoilers += map(self._works.site_of, added) if len(added) == 1 else ()
            if margins[row] >= 0 and tried.is_sound[row]:
                climb.found[programme] = self._price(programme)
            elif margins[row] >= 0:
                climb.met_flag = True
            elif math.isfinite(margins[row]) and (tried.is_sound[row] or not depth):
                self._stand_at(programme, -margins[row])
                cover, price = self._cover(programme, tried.heads[row], tried.falls[row])
                options.append((self._price(programme) + price, row, programme, cover))
        climb.steps = []
        if not options or min(options)[0] > min(climb.found.values(), default=math.inf):
            return
        _, row, programme, cover = min(options)
        climb.reached, additions = programme, [cover] * bool(cover)
        if depth < _FREE_STEPS:
            self._stand_at(programme, -margins[row])
            additions += [[work] for work in self._singles(tried.heads[row], tried.falls[row])]
        steps = dict.fromkeys(self._works.merged(programme, added) for added in additions)
        climb.steps = [step for step in steps if self._works.cost(step) <= self._market.budget]

    def _stand_at(self, programme: Programme, need_m: float) -> None:
        sites, sizes = np.divmod(np.array(programme, int), self._works.size_count)
        self._sizes[:] = NONE
        self._sizes[sites] = sizes
        money = min(self._market.budget - self._works.cost(programme), 1e300)
        self._fire["head_deficit"], self._fire["budget"] = need_m, money

    def _cover(
        self, programme: Programme, heads: Singles, falls: Singles
    ) -> tuple[list[int], float]:
        """Returns the wider pipes that should meet the need, and the price of meeting all of it."""
        links = [self._works.site_of(w) for w in programme if self._works.is_new(w)]
        sites = np.append(self._mains, np.array(links, INDEX))
        if len(self._scratch) <= len(sites):
            self._scratch = np.zeros((2 * len(sites) + 1, self._scratch.shape[1]))
        works = np.empty(len(sites), INDEX)
        count, price, gain = cheapest_cover(
            self._offer, self._sizes, sites, heads, falls, self._fire, self._scratch, works
        )
        shortage = max(self._fire["head_deficit"][0] / gain, 1) if gain else math.inf
        return works[:count].tolist(), price * shortage if gain else math.inf

    def _singles(self, heads: Singles, falls: Singles) -> list[int]:
        mains, singles = len(self._mains), []
        self.solves += self._solves_per_scan
        for first, stop, count in (0, mains, _MAINS_TRIED), (mains, len(self._sizes), _LINKS_TRIED):
            works = np.empty(count, INDEX)
            count = best_works(
                self._offer,
                self._sizes,
                first,
                stop,
                heads,
                falls,
                self._fire,
                self._scratch,
                works,
            )
            singles += works[:count].tolist()
        return singles

    def _trimmed(self, cases: list[tuple[Task, Programme]]) -> list[Programme]:
        """Returns each with works left out or made smaller until its hydrant would fail."""
        programmes = [programme for _, programme in cases]
        # A reduction that failed once is not tried again, since less is built each time.
        failed: list[set[tuple[int, int]]] = [set() for _ in cases]
        left = list(range(len(cases)))
        while left:
            moves = [
                (n, work, other)
                for n in left
                for work in programmes[n]
                for other in self._works.reductions(work)
                if (work, other) not in failed[n]
            ]
            tried = self._solve_each(
                [(cases[n][0], replaced(programmes[n], work, other)) for n, work, other in moves]
            )
            possible: dict[int, list[tuple[float, int, int]]] = {}
            holds = (tried.draws["margin"] >= 0) & tried.is_sound
            for (n, work, other), is_possible in zip(moves, holds, strict=True):
                if is_possible:
                    saving = self._price((work,)) - self._price((other,) * (other != NONE))
                    saving *= _SHARED_PRICE if work in cases[n][0].start else 1
                    possible.setdefault(n, []).append((-saving, work, other))
                else:
                    failed[n].add((work, other))
            self._reduce(cases, programmes, possible)
            left = list(possible)
        return programmes

    def _reduce(
        self,
        cases: list[tuple[Task, Programme]],
        programmes: list[Programme],
        possible: dict[int, list[tuple[float, int, int]]],
    ) -> None:
        """Make the reduction that saves most, and of the next ones as many as hold together."""
        ladders = []
        for n, moves in possible.items():
            stages = [programmes[n]]
            for _, work, other in sorted(moves):
                if work in stages[-1]:
                    stages.append(replaced(stages[-1], work, other))
            programmes[n] = stages[1]
            rungs = {
                min(2**power, len(stages) - 1) for power in range(len(stages).bit_length() + 1)
            }
            ladders += [(n, stages[rung]) for rung in sorted(rungs - {1})]
        tried = self._solve_each([(cases[n][0], stage) for n, stage in ladders])
        holds = (tried.draws["margin"] >= 0) & tried.is_sound
        for (n, stage), is_possible in zip(ladders, holds, strict=True):
            if is_possible:
                programmes[n] = stage
