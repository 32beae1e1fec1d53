"""A solver that moves through time, and the ledger that it keeps."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from copy import copy

import numpy as np

from watermain._engine.extended.audit import report_warnings
from watermain._engine.extended.stepping import GO_ON, SOLVE_AGAIN, START, advance
from watermain._engine.extended.timeline import Ledger, Series
from watermain._engine.model import records as r
from watermain._engine.model.pack import STEADY_FLOW_ERROR, pack_action, pin_devices
from watermain._engine.model.pack_links import CurveShelf
from watermain._engine.model.pack_timeline import pack_ledger, pack_logic
from watermain._engine.model.records import Records
from watermain._engine.reduction.layout import describe_slots
from watermain._engine.steady.edits import Edits, apply_edits, describable, editable
from watermain._engine.steady.solver import Snapshot, copied
from watermain._errors import InputError
from watermain._network.arrays import Arrays
from watermain._network.operation import Action

SERIES = ("head_m", "pressure_m", "demand_lps", "flow_lps")

_FLOW_ERROR = 3e-6  # looser than for steady studies, which take derivatives
_MOST_STEPS = 200_000_000
_MOST_KEPT_VALUES = 500_000_000


def check_result_size(values: int, remedy: str) -> None:
    if values > _MOST_KEPT_VALUES:
        raise InputError(f"The results would fill {values * 8e-9:,.0f} GB. {remedy}")


class Run:
    def __init__(self, arrays: Arrays, duration_s: int) -> None:
        self.duration_s = duration_s
        self.solver = solver = Snapshot.unsolved(arrays)
        solver.model.settings["flow_error"] = _FLOW_ERROR
        curves = CurveShelf(arrays.net.curves, solver.model.curves)
        self.logic = pack_logic(arrays, curves)
        self.ledger = pack_ledger(arrays, solver.state, curves, duration_s)
        solver.model = solver.model._replace(curves=curves.packed())
        self.step_s = int(self.ledger.clock["hydraulic_step"][0])
        shortest_s = min(self.step_s, 10 * int(self.ledger.clock["rule_step"][0]) or self.step_s)
        if duration_s > _MOST_STEPS * shortest_s:
            raise InputError(f"The run would take over {_MOST_STEPS:,} steps. Shorten it.")
        self.first_volumes = solver.state.volumes.copy()
        self._events: list[Records] = []
        self._beginning, self._most_steps = START, solver.block_size(100_000)
        self.keep([], [], [])

    def keep(self, names: list[str], nodes: Sequence[int], links: Sequence[int]) -> None:
        """Choose the series to record, before the run begins."""
        rows = len(self.report_times)
        widths = [len(links if name == "flow_lps" else nodes) * (name in names) for name in SERIES]
        check_result_size(
            rows * sum(widths), "Keep fewer series or elements, or lengthen the report step."
        )
        tables = [np.empty((rows, width)) for width in widths]
        self.series = Series(np.array(nodes, r.INDEX), np.array(links, r.INDEX), *tables)

    @property
    def report_times(self) -> range:
        clock = self.ledger.clock[0]
        return range(int(clock["report_start"]), self.duration_s + 1, int(clock["report_step"]))

    def variants(self, edits: Edits) -> Iterator[Run]:
        """Of this run, which must not have begun. Each takes the place of the one before."""
        run, own = copy(self), self.solver.copy()
        own.model, own.layout = editable(own.model, edits), describable(own.layout)
        run.ledger = Ledger._make([*map(copied, self.ledger[:-1]), self.ledger.tape])
        run.series = Series._make([*self.series[:2], *map(np.empty_like, self.series[2:])])
        parts = [*own.state, *run.ledger[:-2]], [*self.solver.state, *self.ledger[:-2]]
        as_bytes = [[part.view(np.uint8) for part in pair] for pair in zip(*parts, strict=True)]
        for variant in range(len(edits.values)):
            for used, new in as_bytes:
                used[:] = new
            run.solver, run._events, run._beginning, own.time_s = own, [], START, 0
            if apply_edits(own.model, own.state, edits, variant):
                run.solver = own.rebuilt(own.model, own.state)
            else:
                describe_slots(own.model, own.state, own.layout)
            run.first_volumes = own.state.volumes.copy()
            yield run

    @property
    def events(self) -> Records:
        return np.concatenate([self.ledger.events[:0], *self._events])

    def advance(self, until_s: int, on_progress: Callable[[int], None] = lambda _: None) -> None:
        self.advance_unaudited(until_s, on_progress)
        report_warnings(self)

    def advance_unaudited(
        self, until_s: int, on_progress: Callable[[int], None] = lambda _: None
    ) -> None:
        """For a caller who asks for the run's doubts itself."""
        solver, clock = self.solver, self.ledger.clock[0]
        most_steps = self._most_steps
        while self._beginning != GO_ON or solver.time_s < until_s:
            try:
                outcome = advance(
                    solver.model,
                    solver.layout,
                    solver.state,
                    solver.work,
                    self.logic,
                    self.ledger,
                    self.series,
                    self._beginning,
                    until_s,
                    most_steps,
                )
            finally:  # Ctrl-C is heard as the kernel returns
                self._events.append(copied(self.ledger.events[: clock["events"]]))
                clock["events"] = 0
                solver.time_s, self._beginning = int(clock["time"]), GO_ON
            solver.check(outcome)
            on_progress(solver.time_s)

    def step_to(self, until_s: int, on_step: Callable[[int], None]) -> None:
        """Unaudited, and with a call after each hydraulic step."""
        most_steps, self._most_steps = self._most_steps, 1
        try:
            self.advance_unaudited(until_s, on_step)
        finally:
            self._most_steps = most_steps

    def steady_state(self) -> Snapshot:
        """Returns a copy of the present state, solved as finely as steady studies need."""
        state, settings = self.solver.copy(), self.solver.model.settings.copy()
        settings["flow_error"] = STEADY_FLOW_ERROR
        state.model = state.model._replace(settings=settings)
        return state.solve()

    def command(self, action: Action) -> None:
        """Operate a link now. The next advance begins by solving again."""
        link, command, setting = pack_action(self.solver.arrays, action)
        model, state = self.solver.model, self.solver.state
        now = state.links[link]
        now["command"] = now["status"] = command
        now["cause"] = r.BY_CALLER
        if not np.isnan(setting):
            now["setting"] = setting
        if not model.links["is_device"][link]:
            model.links["is_device"][link] = True
            pin_devices(model.nodes, model.links)
            self.solver = self.solver.rebuilt(model, state)
        self._beginning = SOLVE_AGAIN
