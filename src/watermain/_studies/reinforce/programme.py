"""Choosing pipes one after another, each with the earlier ones in place."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from watermain._engine.model.records import Records
from watermain._engine.steady.solver import Snapshot
from watermain._studies.parallel import Workers
from watermain._studies.progress import is_interrupted, until_interrupted
from watermain._studies.reinforce.candidates import Candidates
from watermain._studies.reinforce.genetic import genetic_search
from watermain._studies.reinforce.objectives import Aim, make_objective
from watermain._studies.reinforce.search import PipeSearch
from watermain._studies.reinforce.selection import front, join, ranked
from watermain._studies.reinforce.site import Site
from watermain._studies.time_limit import TimeLimit

_NEGLIGIBLE_GAIN_PERCENT = 0.01
_AS_GOOD = 0.97  # a cheaper diameter that gains this share of the best is preferred
_WORTH_DIGGING = 0.5  # under a budget, the share of the best affordable gain that a pipe must bring
_RETRIED = 12  # places of each search that stay in play when time is short


@dataclass(frozen=True)
class Choice:
    search: PipeSearch
    trial: Any
    cost_per_m: float

    @property
    def cost(self) -> float:
        return float(self.cost_per_m * self.trial["length"])


@dataclass
class Planner:
    site: Site
    aim: Aim
    costs: dict[float, float]  # per metre, by diameter; NaN if unknown
    method: str
    top: int
    skip_flagged: bool
    seed: int
    time_limit: TimeLimit
    workers: Workers
    _leaders: list[Records] = field(default_factory=list)  # of the latest searches
    _hurry_deadline: float | None = None

    def eligible(self, search: PipeSearch) -> Records:
        return search.archive.unflagged() if self.skip_flagged else search.archive.trials

    def searches(self, solver: Snapshot, budget: float) -> list[PipeSearch]:
        """Returns one for each diameter of which any pipe is affordable, as far as time allows."""
        found = []
        for diameter, cost in self.costs.items():
            if not self._may_go_on():
                break
            affordable = math.inf if math.isinf(budget) else budget / cost
            limits = sorted({min(limit, affordable) for limit in self.site.limits_m})
            candidates = self.site.candidates(solver, limits[-1])
            if candidates.count and (search := self._search(solver, diameter, candidates, limits)):
                found.append(search)
        return found

    def _may_go_on(self) -> bool:
        deadline = self._hurry_deadline
        return not is_interrupted() and (deadline is None or self.time_limit.is_before(deadline))

    def _search(
        self, solver: Snapshot, diameter: float, candidates: Candidates, limits: list[float]
    ) -> PipeSearch | None:
        """The search that is stopped is salvaged. Later ones only retry the leaders so far."""
        time_limit, site, search = self.time_limit, self.site, None

        def begin() -> PipeSearch:
            objective = make_objective(solver, self.aim, diameter, self.workers)
            return PipeSearch(objective, candidates, limits, site.points, site.radius_m)

        if self._hurry_deadline is not None:
            with time_limit.until(self._hurry_deadline):
                search = begin()
                search.retry(join(*self._leaders))
            return search
        with time_limit.until(time_limit.search_deadline):
            search = begin()
            self._run(search)
        if time_limit.is_stopped:
            self._hurry_deadline = deadline = time_limit.hurry_deadline()
            with time_limit.until(deadline):
                search = search or begin()
            if search is None:
                return None
            search.salvage(time_limit, deadline)
        if search is not None:
            self._leaders = [search.places(self.eligible(search), _RETRIED), *self._leaders[:1]]
        return search

    def _run(self, search: PipeSearch) -> None:
        if self.method == "exhaustive":
            search.exhaustive()
        elif self.method == "difference":
            search.difference(self.top)
        elif self.method == "genetic":
            genetic_search(search, self.seed)
        else:
            search.screened(self.top)

    def choose(self, searches: list[PipeSearch], by_value: bool) -> Choice | None:
        """Returns the best pipe, or with `by_value` the best for its cost among the good ones."""
        options = []
        for search in searches:
            trials, cost = self.eligible(search), self.costs[search.objective.diameter_mm]
            leaders = trials[front(trials)] if by_value else ranked(trials)[:1]
            options += [Choice(search, trial, cost) for trial in leaders]
        if not options:
            return None
        highest = max(options, key=lambda option: option.trial["gain"])
        enough = (_WORTH_DIGGING if by_value else _AS_GOOD) * highest.trial["gain"]
        good = [option for option in options if option.trial["gain"] >= enough > 0]
        if not good or np.isnan(highest.cost):
            return highest
        return max(good, key=lambda option: (option.trial["gain"] if by_value else 1) / option.cost)

    def plan(
        self, solver: Snapshot, first: list[PipeSearch], count: int, budget: float, by_value: bool
    ) -> list[Choice]:
        chosen: list[Choice] = []
        searches = first
        while (choice := self.choose(searches, by_value)) and choice.trial[
            "gain"
        ] > _NEGLIGIBLE_GAIN_PERCENT:
            chosen.append(choice)
            if len(chosen) == count or not self._may_go_on():
                break
            budget -= choice.cost if math.isfinite(budget) else 0
            solver = choice.search.objective.with_pipe(choice.trial)
            searches = []
            with until_interrupted():
                searches = self.searches(solver, budget)
        return chosen
