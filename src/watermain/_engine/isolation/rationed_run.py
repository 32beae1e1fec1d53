"""A run under pressure-driven demand, out of which links can be taken for a while."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from watermain._engine.extended.operation import SOLVED
from watermain._engine.extended.run import Run
from watermain._engine.extended.stepping import GO_ON, SOLVE_AGAIN, START
from watermain._engine.extended.timeline import Ledger
from watermain._engine.isolation.outages import (
    Guide,
    Tolls,
    advance_rationed,
    run_each,
    sum_of_commands,
)
from watermain._engine.isolation.removals import SUPPLY_FLOW_ERROR, Removals
from watermain._engine.model.pack import STEADY_FLOW_ERROR
from watermain._engine.model.records import INDEX, Floats, State
from watermain._engine.steady.solver import Snapshot, copied
from watermain._network.arrays import Arrays

_NOBODY = np.zeros(0, INDEX)
_NO_GUIDE = Guide(_NOBODY, _NOBODY, np.zeros((0, 0)), np.zeros((0, 0)))
_MOST_GUIDE_STEPS = 300


class RationedRun:
    """It is solved at all times, and raises SolveError where it cannot be."""

    def __init__(self, arrays: Arrays) -> None:
        run = Run(arrays, 0)
        self.arrays, self.step_s = arrays, run.step_s
        self.model, self.state = run.solver.model, run.solver.state
        self._solver, self._logic, self._series = run.solver, run.logic, run.series
        self._ledger = run.ledger
        self.model.settings["flow_error"] = SUPPLY_FLOW_ERROR
        self.state.nodes["is_pressure_driven"] = False
        self.empty_at = np.full(len(self.state.volumes), np.nan)  # by tank, the first time
        self._advance(START, 0, 1)

    @property
    def time_s(self) -> int:
        return int(self._ledger.clock["time"][0])

    def branch(self) -> RationedRun:
        """Returns a run that goes on from here by itself."""
        other = copy(self)
        other.state = State(*map(copied, self.state))
        other._ledger = Ledger._make([*map(copied, self._ledger[:-1]), self._ledger.tape])
        other.empty_at = np.full(len(self.empty_at), np.nan)
        return other

    def do_without(self, links: NDArray[np.integer]) -> None:
        """From now on. Any others are back in service."""
        self.state.links["is_removed"] = False
        self.state.links["is_removed"][links] = True
        self._advance(SOLVE_AGAIN, self.time_s, 1)

    def advance(self, until_s: int, on_progress: Callable[[], None]) -> None:
        while self.time_s < until_s:
            self._advance(GO_ON, until_s, self._solver.block_size(10_000))
            on_progress()

    def steps(self, until_s: int) -> Iterator[int]:
        """Yields the time now, and then after each hydraulic step."""
        yield self.time_s
        while self.time_s < until_s:
            self._advance(GO_ON, until_s, 1)
            yield self.time_s

    def _advance(self, beginning: int, until_s: int, most_steps: int) -> None:
        parts = self.model, self.state, self._logic, self._ledger, self._series, _NO_GUIDE
        outcome = advance_rationed(
            *parts, beginning, until_s, most_steps, _NOBODY, np.zeros(0), self.empty_at
        )
        if outcome != SOLVED:
            raise replace(self._solver, time_s=self.time_s).failure(outcome)

    @property
    def unserved(self) -> Floats:
        """By junction, the flow that it lacks now."""
        now = self.state.nodes[: self.arrays.count("junctions")]
        return np.where(now["demand"] > 0, now["demand"] - now["delivered"], 0.0).clip(min=0)

    @property
    def pressures(self) -> Floats:
        """By node; NaN where no source reaches."""
        now = self.state.nodes
        return np.where(now["is_supplied"], now["head"] - self.arrays.elevations, np.nan)

    @property
    def levels(self) -> Floats:
        """By tank."""
        return self.pressures[self.arrays.span["tanks"]]

    def steady_state(self) -> Snapshot:
        """Returns a copy of the present state, solved as finely as steady studies need."""
        settings = self.model.settings.copy()
        settings["flow_error"] = STEADY_FLOW_ERROR
        model, state = self.model._replace(settings=settings), self.branch().state
        solver = self._solver.rebuilt(model, state)
        solver.time_s = self.time_s
        return solver.solve()

    def outages(self, duration_s: int) -> Outages:
        """Returns a way to try outages that begin now."""
        run, rows = self.branch(), []
        for time in islice(run.steps(self.time_s + duration_s), _MOST_GUIDE_STEPS):
            heads = run.pressures + self.arrays.elevations
            flows = run.state.links["flow"].copy()
            rows.append((time, sum_of_commands(self.model, run.state), flows, heads))
        times, commands, all_flows, all_heads = zip(*rows, strict=True)
        numbers = np.array([times, commands], INDEX)
        guide = Guide(numbers[0], numbers[1], np.array(all_flows), np.array(all_heads))
        return Outages(self.branch(), duration_s, guide)


@dataclass(frozen=True)
class Outages:
    """Outages of one length from one moment of a run. Threads share it."""

    run: RationedRun
    duration_s: int
    guide: Guide

    @property
    def effort(self) -> float:
        """Returns the work of one outage, in the units of `Snapshot.effort`."""
        return self.run._solver.effort * len(self.guide.times)

    def block_size(self, most: int) -> int:
        return int(np.clip(self.run._solver.block_size(10**6) // len(self.guide.times), 1, most))

    def sweep(self, removals: Removals, watched: NDArray[np.integer] = _NOBODY) -> Tolls:
        count, run, own = len(removals.counts), self.run, self.run.branch()
        tolls = Tolls(
            np.zeros(count, INDEX),
            np.zeros(count),
            np.zeros(count),
            np.zeros((count, len(watched))),
            np.full((count, len(run.empty_at)), np.nan),
        )
        runs = run.state, own.state, run._logic, run._ledger, own._ledger, run._series
        cases = *removals.packed(), self.duration_s, watched.astype(INDEX)
        run_each(run.model, *runs, self.guide, *cases, tolls)
        return tolls
