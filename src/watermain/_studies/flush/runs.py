"""The valves and the flow with which one way is scoured."""

import math
from typing import NamedTuple

import numpy as np

from watermain._engine.model.records import Flags, Floats
from watermain._studies.flush.streets import Streets, Way
from watermain._studies.flush.trials import NO_WATER, Outcome, Trials
from watermain._studies.service.day import Day
from watermain._studies.shear import Shear
from watermain._units import DAY_S

NO_VALVE = "no valve stops the water that comes another way"
MANY_VALVES = "it would take too many valves"
UNCLEAN = "it would draw through mains that are not clean"

_SAFETY = 1.01  # on the velocity, for another solver's rounding
_WORTH_A_VALVE = 0.15  # of the hydrant's flow, that joins from the side
_LEAST_SHARE = 0.2  # of the scouring flow; a hydrant draws no less
_MOSTLY = 0.5
_MOST_TRIALS = 8  # beside one for each valve
_FURTHER_VALVES = 3  # that it is worth to spare mains that were given up

Targets = dict[int, int]  # by pipe, the sign of the flow that is to scour it


class Run(NamedTuple):
    hydrant: int
    flow: float
    shut: frozenset[int]  # links
    scoured: list[int]
    passage_s: float  # for the water from their start to the hydrant
    outcome: Outcome


class Failure(NamedTuple):
    reason: str
    blocker: int | None = None  # a dirty main, without which it might do


class Scourer:
    """`is_dirty` are the mains that a run could still scour, and no run may stir the spared ones.

    One that its daily flow scours is not wanted: it gets no run of its own.
    """

    def __init__(self, trials: Trials, streets: Streets, usual: Day) -> None:
        self.trials, self.streets, self.shear = trials, streets, Shear(usual.peak, usual.most_flows)
        fast, pipes = trials.limits.velocity_mps * trials.areas, slice(streets.pipe_count)
        self.is_dirty = np.abs(trials.flows[pipes]) < fast
        # A model that was not made to run for a day is not believed on that.
        has_a_day = trials.arrays.net.times.duration_s >= DAY_S
        self.is_wanted = self.is_dirty & ~(has_a_day & (usual.most_flows[pipes] >= fast))
        self.is_spared = self.is_wanted.copy()
        self._needs = _SAFETY * trials.limits.velocity_mps * trials.areas
        self.enough = self._needs / math.sqrt(_SAFETY)
        self._volumes = trials.areas * trials.arrays.pipes["length_m"]

    def cleanest(self, way: Way, pipes: list[int]) -> Run | Failure:
        """Returns a run that also spares the mains that were given up, if there is one."""
        if isinstance(run := self._scour(way, pipes, self.is_spared), Run):
            is_left = self.is_dirty & self.is_wanted
            is_stirred = self.shear.is_stirred(run.outcome.flows) & is_left
            is_stirred[run.scoured] = False
            if is_stirred.any() and isinstance(other := self._scour(way, pipes, is_left), Run):
                return other if len(other.shut) <= len(run.shut) + _FURTHER_VALVES else run
        return run

    def _scour(self, way: Way, pipes: list[int], is_spared: Flags) -> Run | Failure:
        """Valves are shut one at a time, where water joins from the side or stirs a dirty main.

        A dirty main that no valve can spare must be scoured in the same run.
        """
        streets, hydrant, shut, blocker = self.streets, way.nodes[-1], list[int](), None
        targets = {link: streets.sign(link, node) for link, node in way.steps if link in pipes}
        lacking = self._lacking(targets, self.trials.flows).clip(max=self._needs[pipes])
        flow = max(lacking.max(), _LEAST_SHARE * self._needs[pipes].max())
        reason = NO_VALVE
        for _ in range(_MOST_TRIALS + self.trials.limits.max_valves):
            found = self.trials.outcome(shut, hydrant, flow := math.ceil(1e4 * flow) / 1e4)
            if found.fault:
                reason = NO_VALVE if found.fault == NO_WATER else found.fault
                break
            is_slow = not self._are_fast(targets, found)
            valve = self._side_valve(way, found, flow) if is_slow else None
            if (
                valve is None
                and (stirred := self._most_stirred(way, targets, found, is_spared)) is not None
            ):
                blocker = stirred if blocker is None else blocker
                if (valve := streets.valve_that_stops(stirred, found.flows, way)) is None:
                    if self.trials.shares_drawn(found, hydrant, flow)[stirred] <= _MOSTLY:
                        break
                    targets[stirred] = int(np.sign(found.flows[stirred]))
                    continue
            if valve is not None and len(shut) == self.trials.limits.max_valves:
                reason = MANY_VALVES
                break
            if valve is not None:
                shut.append(valve)
                continue
            if not is_slow:
                return self._run(way, self._fewest(way, targets, shut, flow, is_spared), flow)
            lacking = self._lacking(targets, found.flows)
            along = (self._needs[list(targets)] - lacking)[lacking > 0]
            if along.min() < _LEAST_SHARE**2 * flow:
                break
            flow += (lacking[lacking > 0] / (along / flow).clip(max=1)).max()
        return Failure(reason) if blocker is None else Failure(UNCLEAN, blocker)

    def _lacking(self, targets: Targets, flows: Floats) -> Floats:
        pipes = list(targets)
        return np.asarray(self._needs[pipes] - np.array([*targets.values()]) * flows[pipes])

    def _are_fast(self, targets: Targets, found: Outcome) -> bool:
        spare = (self._needs - self.enough)[list(targets)]
        return bool((self._lacking(targets, found.flows) <= spare).all())

    def _side_valve(self, way: Way, found: Outcome, flow: float) -> int | None:
        streets, own = self.streets, set(way.links)
        inflows = [
            (streets.sign(link, node) * found.flows[link], link)
            for node in way.nodes[1:]
            for link, _ in streets.meeting[node]
            if link not in own
        ]
        if sum(max(inflow, 0) for inflow, _ in inflows) < _WORTH_A_VALVE * flow:
            return None
        valves = (
            streets.valve_that_stops(link, found.flows, way)
            for inflow, link in sorted(inflows, reverse=True)
            if inflow > _WORTH_A_VALVE**2 * flow
        )
        return next((valve for valve in valves if valve is not None), None)

    def _most_stirred(
        self, way: Way, targets: Targets, found: Outcome, is_spared: Flags
    ) -> int | None:
        is_stirred = self.shear.is_stirred(found.flows) & is_spared
        is_stirred[[link for link in (*way.links, *targets) if link < len(is_stirred)]] = False
        if not is_stirred.any():
            return None
        return int((is_stirred * np.abs(found.flows[: len(is_stirred)])).argmax())

    def _fewest(
        self, way: Way, targets: Targets, shut: list[int], flow: float, is_spared: Flags
    ) -> set[int]:
        """A later valve may have made an earlier one needless."""
        kept = set(shut)
        for valve in shut[:-1]:
            found = self.trials.outcome(kept - {valve}, way.nodes[-1], flow)
            is_fast = not found.fault and self._are_fast(targets, found)
            if is_fast and self._most_stirred(way, targets, found, is_spared) is None:
                kept.remove(valve)
        return kept

    def _run(self, way: Way, shut: set[int], flow: float) -> Run:
        found = self.trials.outcome(shut, way.nodes[-1], flow)
        own = [link for link in way.links if link < self.streets.pipe_count]
        return self.run_of(way.nodes[-1], flow, frozenset(shut), found, own)

    def run_of(
        self, hydrant: int, flow: float, shut: frozenset[int], found: Outcome, way: list[int]
    ) -> Run:
        """It also scours dirty mains beside its way, if it draws most of their water."""
        flows = np.abs(found.flows[: len(self.enough)])
        is_scoured = self.is_dirty & (flows >= self.enough)
        if len(others := np.setdiff1d(np.flatnonzero(is_scoured), way)):
            others = others[self.trials.shares_drawn(found, hydrant, flow)[others] > _MOSTLY]
        beside = others.tolist()
        passages = self._volumes / flows.clip(min=_LEAST_SHARE * self.enough)
        beside_s = max(self._volumes[beside].sum() / flow, passages[beside].max(initial=0))
        scoured = beside + [pipe for pipe in way if is_scoured[pipe]]
        return Run(hydrant, flow, shut, scoured, beside_s + passages[way].sum(), found)

    def note(self, run: Run) -> None:
        self.is_dirty[run.scoured] = self.is_spared[run.scoured] = False
