"""What a search for valves may change, and the cost of each layout that it tries."""

from dataclasses import dataclass

import numpy as np

from watermain._engine.isolation import placement as p
from watermain._engine.isolation.pack_cut_offs import SegmentLosses
from watermain._engine.isolation.placement import Placement
from watermain._engine.model import records as r
from watermain._engine.model.records import INDEX, NONE, Floats
from watermain._studies.parallel import Shared
from watermain._studies.progress import until_deadline
from watermain._studies.time_limit import TimeLimit, halfway_to
from watermain._studies.valves.places import ValveSites, place_nodes
from watermain._studies.valves.supply import Supply

_KNOWN_LOSSES = 2**18 - 5  # a prime
_CROSSING_PREFERENCE = 5
_SMALL_NETWORK_LINKS = 80  # up to here, hydraulics judge every move
_UNLIMITED = 2**30

_LEAST_S = 2.0


@dataclass(frozen=True)
class Constraints:
    """The valves that must stay, and the sites to which the others may go."""

    fixed: ValveSites
    existing: ValveSites  # today's valves that may be moved
    allowed: ValveSites  # for the movable ones
    movable: int
    most_new: int  # valves at places that have none today


class PlacementProblem(Shared):
    """The network's segment losses and weights, which all searches on it share."""

    def __init__(
        self, supply: Supply, pipe_weights: Floats, is_topological: bool, limit: TimeLimit
    ) -> None:
        self.supply, self.is_topological = supply, is_topological
        self.losses, arrays = SegmentLosses(supply.solver), supply.arrays
        if not is_topological:
            # Without the time for this, the search goes by the demand that is cut off.
            with until_deadline(halfway_to(limit.final_deadline()) + _LEAST_S):
                unserved = supply.losses(list(self.losses.links[:, None]))["unserved"]
                lost = np.nan_to_num(unserved, nan=supply.demand) - supply.intact_unserved
                self.losses.correct(lost)
        node_count = len(arrays.node_ids)
        self.elements = np.zeros(node_count + len(arrays.link_ids), p.ELEMENT)
        weights = arrays.pipes["length_m"] if is_topological else pipe_weights / supply.demand
        self.elements["weight"][node_count:][: len(weights)] = weights
        self.elements["source"] = NONE
        sources = np.arange(arrays.count("junctions"), node_count)
        self.elements["source"][sources] = sources
        self.elements["key"] = np.random.default_rng(0).integers(1, 2**62, len(self.elements))


class LayoutEvaluator:
    """One thread's layout of valves. Its cost is the objective, less any intact shortfall."""

    def __init__(self, problem: PlacementProblem, constraints: Constraints, seed: int) -> None:
        self._problem, self._fixed = problem, constraints.fixed
        supply, nodes = problem.supply, place_nodes(problem.supply.arrays)
        places = np.zeros(len(nodes), p.VALVE_SITE)
        places["node"] = nodes
        places["is_allowed"][constraints.allowed] = places["is_existing"][constraints.existing] = (
            True
        )
        degrees = np.bincount(nodes, minlength=len(supply.arrays.node_ids))
        is_promising = (degrees >= 3) | (
            np.arange(len(degrees)) >= supply.arrays.count("junctions")
        )
        annealer = np.zeros(1, p.ANNEALER)
        settings = annealer[0]
        settings.random = np.random.default_rng(seed).integers(2**62)
        settings.is_topological, settings.trusts_estimates = problem.is_topological, True
        settings.intact_loss = supply.intact_unserved
        settings.total_loss = supply.demand - supply.intact_unserved
        settings.most_new_valves = constraints.most_new
        settings.total_weight = problem.elements["weight"].sum()
        count = len(problem.elements)
        self._placement = Placement(
            annealer,
            places,
            np.cumsum([0, *degrees], dtype=INDEX),
            np.argsort(nodes, kind="stable").astype(INDEX),
            np.repeat(
                constraints.allowed,
                np.where(is_promising[nodes[constraints.allowed]], _CROSSING_PREFERENCE, 1),
            ).astype(INDEX),
            constraints.existing.astype(INDEX),
            np.zeros(0, INDEX),
            np.zeros(0, INDEX),
            problem.elements.copy(),
            np.zeros(count, p.SEGMENT),
            np.zeros(3, p.NEW_SEGMENT),
            np.zeros(count, INDEX),
            np.zeros(3 * count, INDEX),
            np.zeros(_KNOWN_LOSSES, p.CACHED_LOSS),
            np.zeros(2, INDEX),
            np.zeros(1),
        )
        self._scratch = problem.losses.scratch()
        if len(supply.arrays.link_ids) <= _SMALL_NETWORK_LINKS:
            self.use_hydraulics()
            settings.trusts_estimates = False

    @property
    def settings(self) -> r.Record:
        return self._placement.annealer[0]

    def evaluate(self, valves: ValveSites) -> float:
        """Start from these movable valves, forgetting the best so far, and return their cost."""
        self._placement = self._placement._replace(
            valves=valves.astype(INDEX), best_valves=valves.astype(INDEX)
        )
        has_valve = self._placement.places["has_valve"]
        has_valve[:] = False
        has_valve[self._fixed] = has_valve[valves] = True
        self.settings.best_cost = np.inf
        self.move(0.0, 0)
        return float(self.settings.cost)

    def move(self, temperature: float, moves: int, most_solves: int = _UNLIMITED) -> None:
        losses = self._problem.losses
        losses.move_valves(self._placement, self._scratch, temperature, moves, most_solves)

    def use_hydraulics(self) -> None:
        self.settings.uses_hydraulics = not self._problem.is_topological

    @property
    def best(self) -> ValveSites:
        return self._placement.best_valves.astype(np.intp)
