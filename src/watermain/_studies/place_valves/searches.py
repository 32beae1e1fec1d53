"""Two searches for a layout of valves: annealing, and the published genetic algorithm."""

import math
from functools import partial

import numpy as np

from watermain._studies.place_valves.evaluation import (
    Constraints,
    LayoutEvaluator,
    PlacementProblem,
)
from watermain._studies.progress import until_interrupted
from watermain._studies.searching import Stagnation, geometric, stages
from watermain._studies.valves.places import ValveSites

_ANNEALERS = 2
_STAGES = 100
_MOVES_PER_VALVE = 30_000
_MOVES = (150_000, 8_000_000)
# Temperatures, as shares of the mean cost per valve.
_HOT, _COOL, _COLD = 0.25, 0.01, 0.002
_POLISHING_EFFORT = 12_000_000  # solves times links
_POLISHING_SHARE = 0.25  # of a time limit
_TIE_BREAK = 1e-5

_ELITE_SHARE, _MUTATION_RATE = 0.05, 0.01
_STALLED_AFTER, _MOST_GENERATIONS = 100, 1000


def first_layout(constraints: Constraints, random: np.random.Generator) -> ValveSites:
    """Today's valves as far as they go, and the rest at random."""
    return _filled_up(
        random.permutation(constraints.existing)[: constraints.movable], constraints, random
    )


def _filled_up(
    valves: ValveSites, constraints: Constraints, random: np.random.Generator
) -> ValveSites:
    free = random.permutation(np.setdiff1d(constraints.allowed, valves))
    return np.concatenate([valves, free[: constraints.movable - len(valves)]])


def anneal_layout(
    problem: PlacementProblem,
    constraints: Constraints,
    seed: int,
    time_limit_s: float | None,
    effort: float = 1.0,
) -> ValveSites:
    """Independent chains cool on the estimate, and are then polished with hydraulics."""
    if not constraints.movable:
        return np.zeros(0, np.intp)
    workers = problem.supply.workers
    links = len(problem.supply.arrays.link_ids)
    changing = min(constraints.movable, 3 * constraints.most_new)
    moves = int(effort * np.clip(_MOVES_PER_VALVE * changing, *_MOVES)) // _STAGES
    evaluators = [
        LayoutEvaluator(problem, constraints, _ANNEALERS * seed + annealer)
        for annealer in range(_ANNEALERS)
    ]
    for annealer, evaluator in enumerate(evaluators):
        evaluator.evaluate(first_layout(constraints, np.random.default_rng([seed, annealer])))
    valve_count = constraints.movable + len(constraints.fixed)

    def cool(
        start: float, end: float, steps: int, seconds: float | None, moves: int, solves: float
    ) -> None:
        for done in stages("Placing valves", steps - 1, seconds):
            temperature = geometric(start, end, done) / valve_count
            evaluators[:] = workers.map(
                partial(_stage, temperature, moves, int(solves * (done + 0.05))), evaluators
            )

    polishing_s = None if time_limit_s is None else _POLISHING_SHARE * time_limit_s
    cooling_s = None if time_limit_s is None else (1 - _POLISHING_SHARE) * time_limit_s
    solves = effort * _POLISHING_EFFORT / links + valve_count
    for evaluator in evaluators:
        evaluator.settings.change_cost = (
            _TIE_BREAK * abs(evaluator.settings.best_cost) / valve_count
        )
    with until_interrupted():
        few = moves if cooling_s is None else min(moves, 20_000)
        cool(_HOT, _COLD, _STAGES, cooling_s, few, 1e9)
        for evaluator in evaluators:
            evaluator.use_hydraulics()
            evaluator.settings.solves = 0
            evaluator.evaluate(evaluator.best)
        few = moves if polishing_s is None else min(moves, 2_000)
        cool(_COOL, _COLD / 4, _STAGES // 5, polishing_s, few, solves)
    return min(evaluators, key=lambda evaluator: evaluator.settings.best_cost).best


def _stage(
    temperature: float, moves: int, most_solves: int, evaluator: LayoutEvaluator
) -> LayoutEvaluator:
    evaluator.move(temperature * abs(evaluator.settings.best_cost), moves, most_solves)
    return evaluator


def _costs(evaluators: list[LayoutEvaluator], share: tuple[int, ValveSites]) -> list[float]:
    return [evaluators[share[0]].evaluate(layout) for layout in share[1]]


def evolve_layout(
    problem: PlacementProblem, constraints: Constraints, seed: int, time_limit_s: float | None
) -> ValveSites:
    """A gene is one valve's place. The population grows with the number of valves."""
    if not constraints.movable:
        return np.zeros(0, np.intp)
    random, workers = np.random.default_rng(seed), problem.supply.workers
    size = int(np.clip(2 * constraints.movable, 100, 400))
    elite = math.ceil(_ELITE_SHARE * size)
    evaluators = [LayoutEvaluator(problem, constraints, seed) for _ in range(_ANNEALERS)]

    def costs_of(layouts: ValveSites) -> np.ndarray:
        shares = list(enumerate(np.array_split(layouts, len(evaluators))))
        return np.concatenate(workers.map(partial(_costs, evaluators), shares))

    population = np.array(
        [
            random.choice(constraints.allowed, constraints.movable, replace=False)
            for _ in range(size)
        ]
    )
    population[0] = first_layout(constraints, random)
    costs = costs_of(population)
    stagnation = Stagnation(_STALLED_AFTER if time_limit_s is None else math.inf)
    with until_interrupted():
        for done in stages("Breeding layouts", _MOST_GENERATIONS, time_limit_s):
            if done == 1 or stagnation.follows(-costs.min()):
                break
            order = np.argsort(costs, kind="stable")
            mothers, fathers = population[
                order[random.integers(size, size=(2, 2, size - elite)).min(axis=0)]
            ]
            children = np.where(random.random(mothers.shape) < 0.5, mothers, fathers)
            is_mutated = random.random(children.shape) < _MUTATION_RATE
            children[is_mutated] = random.choice(constraints.allowed, is_mutated.sum())
            later = np.r_[costs[order[:elite]], costs_of(children)]
            population, costs = np.vstack([population[order[:elite]], children]), later
    best = np.unique(population[costs.argmin()])  # two genes may have named one place
    return _filled_up(best, constraints, random)
