"""The published genetic search, in the plane of pipe length against sensitivity difference.

An individual is a point of that plane and stands for the nearest candidate. When the population
stalls, everything within a radius of its best point is evaluated, and the search starts afresh.
"""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from watermain._engine.model.records import Floats
from watermain._engine.sweeps.pipe_sweep import TRIAL
from watermain._studies.progress import heartbeat
from watermain._studies.reinforce.candidates import new_trials
from watermain._studies.reinforce.objectives import FireObjective
from watermain._studies.reinforce.search import PipeSearch
from watermain._studies.reinforce.selection import best, length_classes
from watermain._studies.searching import Stagnation

_MOST_PAIRS = 2_000_000  # beyond this, each class of length keeps its largest differences only
_POPULATION = 80
_ELITE = 4
_MUTATION_RATE = 0.3
_STALLED_AFTER = 6  # generations without a better individual
_FRUITLESS_RESTARTS = 8
_RADIUS = 0.05
_MOST_IN_RADIUS = 1_000


class _Plane:
    """The candidates as points in the unit square, with the gains known so far."""

    def __init__(self, search: PipeSearch) -> None:
        self._search, limit = search, max(search.limits_m)
        share, parts = _MOST_PAIRS / search.candidates.count, []
        for block in search.candidates.blocks(200_000):
            heartbeat()
            search.pairs += len(pairs := block())
            differences = search.differences(pairs)
            if share < 1:
                classes = length_classes(pairs, limit)
                sizes = np.bincount(classes)
                kept = [
                    best(differences, int(share * n) + 50, classes == c)
                    for c, n in enumerate(sizes)
                ]
                places = np.concatenate([np.zeros(0, np.intp), *kept])
                pairs, differences = pairs[places], differences[places]
            parts.append(
                [pairs["start"].copy(), pairs["end"].copy(), pairs["length"].copy(), differences]
            )
        self._starts, self._ends, self._lengths, differences = map(
            np.concatenate, zip(*parts, strict=True)
        )
        self.points = np.column_stack(
            [self._lengths / limit, differences / differences.max(initial=1e-12)]
        )
        self.tree: Any = KDTree(self.points, balanced_tree=False)
        self._gains = np.full(len(self.points), np.nan)

    def gains(self, places: np.ndarray) -> Floats:
        fresh = np.unique(places[np.isnan(self._gains[places])])
        trials = new_trials(self._starts[fresh], self._ends[fresh], self._lengths[fresh])
        objective = self._search.objective
        trials = objective.workers.sweep(objective.judged, objective.blocks(trials), "", TRIAL)
        self._search.archive.add(trials)
        self._gains[fresh] = np.nan_to_num(trials["gain"], nan=-np.inf)
        return np.asarray(self._gains[places])


def genetic_search(search: PipeSearch, seed: int) -> None:
    plane, random = _Plane(search), np.random.default_rng(seed)
    most_in_radius = _MOST_IN_RADIUS // (20 if isinstance(search.objective, FireObjective) else 1)
    stagnation = Stagnation(_FRUITLESS_RESTARTS, least_gain=1e-6)
    while len(plane.points):
        centre = _evolve(plane, random)
        while True:
            distances, near = plane.tree.query(
                plane.points[centre], most_in_radius, distance_upper_bound=_RADIUS
            )
            near = np.r_[centre, near[np.isfinite(distances)]]
            if (leader := near[plane.gains(near).argmax()]) == centre:
                break
            centre = leader
        if stagnation.follows(plane.gains(np.array([centre]))[0]):
            return


def _evolve(plane: _Plane, random: np.random.Generator) -> int:
    """Returns one run from a random population until it stalls. Returns its best candidate."""
    population = random.random((_POPULATION, 2))
    stagnation = Stagnation(_STALLED_AFTER)
    while True:
        places = plane.tree.query(population)[1]
        gains = plane.gains(places)
        if stagnation.follows(gains.max()):
            return int(places[gains.argmax()])
        rivals = random.integers(_POPULATION, size=(2, 2, _POPULATION - _ELITE))
        mothers, fathers = plane.points[
            places[np.where(gains[rivals[0]] >= gains[rivals[1]], *rivals)]
        ]
        children = mothers + random.uniform(-0.25, 1.25, mothers.shape) * (fathers - mothers)
        is_mutated = random.random(children.shape) < _MUTATION_RATE
        children += is_mutated * random.normal(0, 0.15, children.shape)
        population = np.vstack(
            [plane.points[places[np.argsort(-gains)[:_ELITE]]], children.clip(0, 1)]
        )
