"""Choosing pipes one after another, each with the earlier ones in place."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from watermain._engine.records import Records
from watermain._engine.solver import Solver
from watermain._studies.parallel import Workers
from watermain._studies.progress import is_interrupted, until_interrupted
from watermain._studies.reinforce.genetic import genetic_search
from watermain._studies.reinforce.objectives import Aim, make_objective
from watermain._studies.reinforce.search import Search
from watermain._studies.reinforce.selection import front, ranked
from watermain._studies.reinforce.site import Site

METHODS = ("screened", "exhaustive", "difference", "genetic")

_NEGLIGIBLE_GAIN_PERCENT = 0.01
_AS_GOOD = 0.97  # a cheaper diameter that gains this share of the best is preferred
_WORTH_DIGGING = 0.5  # under a budget, the share of the best affordable gain that a pipe must bring


@dataclass(frozen=True)
class Choice:
    search: Search
    trial: Any
    cost_per_m: float

    @property
    def cost(self) -> float:
        return float(self.cost_per_m * self.trial["length"])


@dataclass(frozen=True)
class Planner:
    site: Site
    aim: Aim
    costs: dict[float, float]  # per metre, by diameter; NaN if unknown
    method: str
    top: int
    skip_flagged: bool
    seed: int
    time_limit_s: float | None
    workers: Workers

    def eligible(self, search: Search) -> Records:
        return search.archive.unflagged() if self.skip_flagged else search.archive.trials

    def searches(self, solver: Solver, budget: float) -> Iterator[Search]:
        """One for each diameter of which any pipe is affordable."""
        for diameter, cost in self.costs.items():
            affordable = math.inf if math.isinf(budget) else budget / cost
            limits = sorted({min(limit, affordable) for limit in self.site.limits_m})
            candidates = self.site.candidates(solver, limits[-1])
            if not candidates.count:
                continue
            objective = make_objective(solver, self.aim, diameter, self.workers)
            search = Search(objective, candidates, limits, self.site.points, self.site.radius_m)
            with until_interrupted():
                self._run(search)
            if is_interrupted():
                search.salvage()
                yield search
                return
            yield search

    def _run(self, search: Search) -> None:
        if self.method == "exhaustive":
            search.exhaustive()
        elif self.method == "difference":
            search.difference(self.top)
        elif self.method == "genetic":
            genetic_search(search, self.seed, self.time_limit_s)
        else:
            search.screened(self.top)

    def choose(self, searches: list[Search], by_value: bool) -> Choice | None:
        """The best pipe, or with `by_value` the best for its cost among the good ones."""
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
        self, solver: Solver, first: list[Search], count: int, budget: float, by_value: bool
    ) -> list[Choice]:
        chosen: list[Choice] = []
        searches = first
        while (choice := self.choose(searches, by_value)) and choice.trial[
            "gain"
        ] > _NEGLIGIBLE_GAIN_PERCENT:
            chosen.append(choice)
            if len(chosen) == count or is_interrupted():
                break
            budget -= choice.cost if math.isfinite(budget) else 0
            solver = choice.search.objective.with_pipe(choice.trial)
            searches = []
            with until_interrupted():
                searches = list(self.searches(solver, budget))
        return chosen
