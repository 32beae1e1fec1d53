"""A programme as it would be built: a changed network, run from its start up to the hour."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from watermain._engine.model.records import Flags, Floats
from watermain._engine.steady.solver import Snapshot
from watermain._errors import SolveError
from watermain._network.model import Network
from watermain._network.validation import checked
from watermain._studies.hydrants.choice import Nodes
from watermain._studies.hydrants.flows import FireLimits
from watermain._studies.parallel import Workers
from watermain._studies.plan.fires import SAFETY_M, Fires
from watermain._studies.plan.flags import Rules
from watermain._studies.plan.works import Works
from watermain._studies.reinforce.soundness import Flag, Replay
from watermain._studies.state import states_at, steps_of
from watermain._units import DAY_S


class Verdicts(NamedTuple):
    """By hydrant, at the worst of the hours. Without a solution, a margin is minus infinity."""

    margins: Floats
    times: np.ndarray


def verdicts(
    fires: Fires,
    todays: Sequence[Snapshot],
    states: Sequence[Snapshot],
    hydrants: Nodes,
    safety_m: float,
    workers: Workers,
) -> Verdicts:
    count = len(hydrants)
    worst = Verdicts(np.full(count, np.inf), np.zeros(count, int))
    reach = np.full(count, np.inf)
    for today, state in zip(todays, states, strict=True):
        draws = fires.solved(today, state, hydrants, safety_m, workers)
        is_worse = np.nan_to_num(draws["flow_factor"]) < reach
        reach[is_worse] = np.nan_to_num(draws["flow_factor"][is_worse])
        worst.times[is_worse] = state.time_s
        np.minimum(worst.margins, np.nan_to_num(draws["margin"], nan=-np.inf), out=worst.margins)
    return worst


def over_the_day(net: Network, until_s: int) -> Network:
    """Set to run for a day, or on to the hour that is studied."""
    return replace(net, times=replace(net.times, duration_s=max(DAY_S, until_s)))


class FullCheck:
    """`todays` are the present network's states, earliest first, and `main` is one of them."""

    def __init__(
        self,
        works: Works,
        fires: Fires,
        rules: Rules,
        todays: list[Snapshot],
        main: Snapshot,
        workers: Workers,
    ) -> None:
        self.works, self.fires, self.rules, self.workers = works, fires, rules, workers
        self.todays, self.main = todays, main
        self.everywhere = np.arange(len(fires.nodes))
        self.before = verdicts(fires, todays, todays, self.everywhere, 0.0, workers)
        self.passed: Flags = self.before.margins >= 0
        self.warnings: list[str] = []
        self._replay, day = None, over_the_day(works.arrays.net, main.time_s)
        self.steps_in_day: int | None = 0
        try:
            self.steps_in_day = steps_of(day)
            if self.steps_in_day is None:
                self.warnings.append(
                    "A day of this model takes too many time steps to repeat, so the works were "
                    "judged with today's tank levels and were not replayed. Look for a tank that "
                    "fills or empties within seconds."
                )
            elif works.arrays.count("tanks"):
                self._replay = Replay(day)
        except SolveError as error:
            self.warnings.append(f"The works were not replayed over the day. {error}")

    def built(self, works: Sequence[int]) -> Built:
        return Built(self, works)

    def deficits(
        self, states: Sequence[Snapshot], hydrants: Nodes, times: np.ndarray
    ) -> tuple[Floats, Nodes]:
        """The flow that each lacks, and the node that limits it. `times` are by any hydrant."""
        available, limiting = np.zeros(len(hydrants)), self.fires.nodes[hydrants]
        for state in states:
            if (is_now := times[hydrants] == state.time_s).any():
                limits = FireLimits.of(state, self.fires.residual_m, None, True, True)
                nodes = self.fires.nodes[hydrants[is_now]]
                available[is_now], limiting[is_now] = limits.available(state, nodes, self.workers)
        return (self.fires.flows[hydrants] - np.nan_to_num(available)).clip(min=0), limiting

    def day_flags(self, net: Network) -> Iterator[Flag]:
        if self._replay:
            yield from self._replay.flags(over_the_day(net, self.main.time_s))


class Built:
    """Raises SolveError if the changed network cannot be run up to the hour."""

    def __init__(self, judge: FullCheck, works: Sequence[int]) -> None:
        self._judge, self._works = judge, works
        self.network = judge.works.network(works)
        self.arrays = checked(self.network)
        if judge.steps_in_day is None:
            self.states = [self._with_levels_of(today) for today in judge.todays]
        else:
            self.states = list(states_at(self.arrays, [today.time_s for today in judge.todays]))
        self.main = next(state for state in self.states if state.time_s == judge.main.time_s)

    def _with_levels_of(self, today: Snapshot) -> Snapshot:
        """Solved with the demands, tank levels and commands of today's network at that hour."""
        solver = Snapshot.unsolved(self.arrays)
        solver.time_s, solver.state.nodes[:] = today.time_s, today.state.nodes
        solver.state.volumes[:] = today.state.volumes
        solver.state.links[[*map(self.arrays.link, today.arrays.link_ids)]] = today.state.links
        return solver.solve(is_cold=True)

    def verdicts(self, hydrants: Nodes, safety_m: float = 0.0) -> Verdicts:
        judge = self._judge
        return verdicts(judge.fires, judge.todays, self.states, hydrants, safety_m, judge.workers)

    def deficits(self, hydrants: Nodes) -> Floats:
        return self._judge.deficits(self.states, hydrants, self._judge.before.times)[0]

    def lost(self, hydrants: Nodes, safe_margins: Floats) -> Nodes:
        """Those that passed and now fail, or have lost half of a margin that was already slim."""
        doubtful = hydrants[self._judge.passed[hydrants] & (safe_margins < 0)]
        floors = (self._judge.before.margins[doubtful] / 2).clip(max=SAFETY_M)
        return doubtful[self.verdicts(doubtful).margins < floors]

    def flags(self, *, over_day: bool = True) -> list[Flag]:
        judge, state = self._judge, self.main.state
        links = [*map(self.arrays.link, judge.works.link_ids(self._works))]
        inflows = state.nodes["delivered"][self.arrays.count("junctions") :]
        changes = judge.works.changes([self._works])
        flags = judge.rules.flags(changes, self.main.heads, inflows, state.links["flow"][links])
        return [*flags, *(judge.day_flags(self.network) if over_day else ())]
