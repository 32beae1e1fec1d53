"""Choosing packages of works that mend the most hydrants for a budget.

This is budgeted maximum coverage, in which packages share the cost of the works that they have in
common. It is solved by ruin and recreate (Schrimpf and others), with a greedy step under noise.
"""

import math
from typing import NamedTuple

import numpy as np

from watermain._engine.compile import bundle, inner, kernel
from watermain._engine.model.records import NONE, REAL, Flags, Floats, Indices, Records, record
from watermain._engine.search.chance import uniform

TOTALS = record(cost=REAL, weight=REAL, random=np.int64)

_NOISE = 0.6
_MOST_RUINED = 4
_MOST_CLEARED = 30
_RIVALS = 12
_SPENT = 0.9  # of the budget


@bundle
class IndexLists(NamedTuple):
    starts: Indices
    items: Indices


@bundle
class CoverProblem(NamedTuple):
    """Works are numbered site × sizes + size, and a larger size serves for a smaller one."""

    works: IndexLists  # by package
    hydrants: IndexLists  # by package: those that it mends
    bans: IndexLists  # works that may not all be built
    excuses: IndexLists  # by ban: works that lift it if all are built
    costs: Floats  # by site and size
    weights: Floats  # by hydrant
    # The share of each allowance that is used up, which may add up to 1 at most.
    work_strains: Floats  # by site, size and allowance
    package_strains: Floats  # by package and allowance: beyond those of its works
    burdens: Floats  # by package: all that it uses up


@bundle
class CoverState(NamedTuple):
    """Scratch space, which starts as zeros but for the random state."""

    is_chosen: Flags  # by package
    was_chosen: Flags
    is_barred: Flags
    uses: Indices  # by site and size
    paid: Floats  # by site
    covers: Indices  # by hydrant
    strains: Floats  # by allowance
    totals: Records


@inner
def _size(choice: CoverState, site: int) -> int:
    size: int = choice.uses.shape[1] - 1
    while size != NONE and not choice.uses[site, size]:
        size -= 1
    return size


@inner
def _toggle(problem: CoverProblem, choice: CoverState, package: int) -> None:
    step = -1 if choice.is_chosen[package] else 1
    choice.is_chosen[package] = step > 0
    for n in range(len(choice.strains)):
        choice.strains[n] += step * problem.package_strains[package, n]
    for at in range(problem.works.starts[package], problem.works.starts[package + 1]):
        site, size = divmod(problem.works.items[at], choice.uses.shape[1])
        was = _size(choice, site)
        choice.uses[site, size] += step
        size = _size(choice, site)
        for n in range(len(choice.strains) if size != was else 0):
            choice.strains[n] -= 0.0 if was == NONE else problem.work_strains[site, was, n]
            choice.strains[n] += 0.0 if size == NONE else problem.work_strains[site, size, n]
        cost = 0.0 if size == NONE else problem.costs[site, size]
        choice.totals[0].cost += cost - choice.paid[site]
        choice.paid[site] = cost
    for at in range(problem.hydrants.starts[package], problem.hydrants.starts[package + 1]):
        hydrant = problem.hydrants.items[at]
        choice.covers[hydrant] += step
        if choice.covers[hydrant] == (step > 0):
            choice.totals[0].weight += step * problem.weights[hydrant]


@inner
def _is_built(choice: CoverState, lists: IndexLists, number: int) -> bool:
    for at in range(lists.starts[number], lists.starts[number + 1]):
        site, size = divmod(lists.items[at], choice.uses.shape[1])
        if _size(choice, site) < size:
            return False
    return bool(lists.starts[number] < lists.starts[number + 1])


@inner
def _is_banned(problem: CoverProblem, choice: CoverState) -> bool:
    for strain in choice.strains:
        if strain > 1:
            return True
    for ban in range(len(problem.bans.starts) - 1):
        if _is_built(choice, problem.bans, ban) and not _is_built(choice, problem.excuses, ban):
            return True
    return False


@inner
def _weight_with(problem: CoverProblem, choice: CoverState, package: int, covers: int) -> float:
    """Of the package's hydrants that so many chosen packages mend."""
    weight = 0.0
    for at in range(problem.hydrants.starts[package], problem.hydrants.starts[package + 1]):
        hydrant = problem.hydrants.items[at]
        weight += problem.weights[hydrant] * (choice.covers[hydrant] == covers)
    return weight


@inner
def _added_cost(problem: CoverProblem, choice: CoverState, package: int) -> float:
    cost = 0.0
    for at in range(problem.works.starts[package], problem.works.starts[package + 1]):
        site, size = divmod(problem.works.items[at], problem.costs.shape[1])
        cost += max(problem.costs[site, size] - choice.paid[site], 0.0)
    return cost


@inner
def _fits(problem: CoverProblem, choice: CoverState, package: int) -> bool:
    """Returns whether it can join the chosen ones. If not, it is barred."""
    _toggle(problem, choice, package)
    choice.is_barred[package] = _is_banned(problem, choice)
    _toggle(problem, choice, package)
    return not choice.is_barred[package]


@inner
def _best_addition(
    problem: CoverProblem, choice: CoverState, budget: float, noise: float, toll: float
) -> int:
    """The most weight for its cost, which includes a toll on the allowances that it uses up."""
    best, highest = NONE, 0.0
    for package in range(len(choice.is_chosen)):
        if choice.is_chosen[package] or choice.is_barred[package]:
            continue
        cost, weight = _added_cost(problem, choice, package), 0.0
        if choice.totals[0].cost + cost <= budget:
            weight = _weight_with(problem, choice, package, 0)
        choice.is_barred[package] = weight == 0
        cost += toll * problem.burdens[package] + 1e-9
        score = weight / cost * (1 - noise * uniform(choice.totals[0]))
        if score > highest and _fits(problem, choice, package):
            best, highest = package, score
    return best


@inner
def _recreate(problem: CoverProblem, choice: CoverState, budget: float, noise: float) -> None:
    toll = choice.totals[0].cost * uniform(choice.totals[0]) ** 3
    for package in range(len(choice.is_barred)):
        choice.is_barred[package] = False
    while True:
        added = _best_addition(problem, choice, budget, noise, toll)
        if added == NONE:
            break
        _toggle(problem, choice, added)
        choice.is_barred[added] = True
        for package in range(len(choice.is_chosen)):
            if choice.is_chosen[package] and not _weight_with(problem, choice, package, 1):
                _toggle(problem, choice, package)
                if _is_banned(problem, choice):
                    _toggle(problem, choice, package)


@inner
def _sites_used(choice: CoverState) -> int:
    used = 0
    for paid in choice.paid:
        used += paid > 0
    return used


@inner
def _ruin(problem: CoverProblem, choice: CoverState) -> None:
    """Give up one site, and with it every package that needs it."""
    used = _sites_used(choice)
    site, left = NONE, int(uniform(choice.totals[0]) * used)
    while used and left >= 0:
        site += 1
        left -= choice.paid[site] > 0
    for package in range(len(choice.is_chosen)):
        for at in range(problem.works.starts[package], problem.works.starts[package + 1]):
            if not choice.is_chosen[package]:
                break
            if problem.works.items[at] // problem.costs.shape[1] == site:
                _toggle(problem, choice, package)


@inner
def _force(problem: CoverProblem, choice: CoverState, budget: float) -> None:
    """Make room for one package that the greedy step might never take: the best of a few."""
    totals, forced, most = choice.totals[0], NONE, -math.inf
    worth = totals.weight / (totals.cost + 1e-9) / 2
    for _ in range(_RIVALS):
        package = int(uniform(totals) * len(choice.is_chosen))
        profit = _weight_with(problem, choice, package, 0) - worth * _added_cost(
            problem, choice, package
        )
        if profit > most and not choice.is_chosen[package]:
            forced, most = package, profit
    if forced == NONE:
        return
    for _ in range(_MOST_CLEARED):
        _toggle(problem, choice, forced)
        if totals.cost <= budget and not _is_banned(problem, choice):
            return
        _toggle(problem, choice, forced)
        _ruin(problem, choice)


@kernel
def choose_packages(
    problem: CoverProblem, choice: CoverState, budget: float, rounds: int, best: Flags
) -> tuple[float, float]:
    """Improve on the packages in `best`, in place. Returns their weight and their cost."""
    count, unit, totals = len(best), math.inf, choice.totals[0]
    for weight in problem.weights:
        unit = min(unit, weight) if weight > 0 else unit
    for package in range(count):
        if best[package]:
            _toggle(problem, choice, package)
            if choice.totals[0].cost > budget or _is_banned(problem, choice):
                _toggle(problem, choice, package)
    most, least_cost, last_weight, last_cost = -1.0, math.inf, -math.inf, math.inf
    for step in range(rounds):
        for package in range(count):
            choice.was_chosen[package] = choice.is_chosen[package]
        for _ in range(1 + int(uniform(totals) * _MOST_RUINED) if step else 0):
            _ruin(problem, choice)
        if step % 2:
            _force(problem, choice, budget)
        _recreate(problem, choice, budget, _NOISE * uniform(totals) * (step > 0))
        cost, weight = totals.cost, totals.weight
        is_allowed = not _is_banned(problem, choice)  # ruin may have taken away an excuse
        gain = (weight - most) / unit
        if is_allowed and (gain > 1e-6 or (gain > -1e-6 and cost < least_cost * (1 - 1e-9))):
            most, least_cost = weight, cost
            for package in range(count):
                best[package] = choice.is_chosen[package]
        # A loss is sometimes borne, ever more rarely, to leave a local optimum: of hydrants where
        # money is short, and else of money.
        sum_borne = cost / (1 + 4 * _sites_used(choice))
        leeway = -math.log(uniform(totals) + 1e-12) * (1 - step / rounds)
        gain = (weight - last_weight) / unit + leeway * (cost > _SPENT * budget)
        if is_allowed and (
            gain > 1e-6 or (gain > -1e-6 and cost <= last_cost + leeway * sum_borne)
        ):
            last_weight, last_cost = weight, cost
        else:
            for package in range(count):
                if choice.is_chosen[package] != choice.was_chosen[package]:
                    _toggle(problem, choice, package)
    return most, least_cost
