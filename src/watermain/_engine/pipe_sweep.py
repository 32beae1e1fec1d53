"""Trying new pipes, one at a time, each solved in full from the base state."""

from __future__ import annotations

import math
from typing import NamedTuple

from watermain._engine.compile import bundle, inner, kernel
from watermain._engine.newton import factorise_at_solution
from watermain._engine.operation import solve_loaded
from watermain._engine.records import (
    FLAG,
    INDEX,
    LOSS,
    NONE,
    REAL,
    STEP,
    Floats,
    Layout,
    Model,
    Places,
    Record,
    Records,
    State,
    Work,
    record,
)
from watermain._engine.response import respond_to_demand
from watermain._engine.tap import close_tap, open_pipe
from watermain._engine.unfold import is_supplied, net_inflow, spread, start_from

TRIAL = record(
    start=INDEX,
    end=INDEX,
    length=REAL,
    estimate=REAL,  # from screening
    gain=REAL,
    is_solved=FLAG,
    mean_fall=REAL,  # local sensitivity over the watched junctions
    peak_fall=REAL,
    flow=REAL,
    flooded=INDEX,  # the tank or reservoir that takes in most beyond its allowance
    flooded_inflow=REAL,
    strained=INDEX,  # the position that lies furthest outside its limits
    strained_head=REAL,
)


@bundle
class Watch(NamedTuple):
    """What is measured on each trial."""

    unit_demands: Floats  # gathered, by position
    positions: Places  # of the junctions that count
    base_falls: Floats  # their local sensitivities before
    lowest_heads: Floats  # by position
    highest_heads: Floats
    inflow_allowances: Floats  # by core node of fixed head


@kernel
def try_pipes(
    model: Model,
    layout: Layout,
    base: State,
    state: State,
    work: Work,
    metre_of_pipe: Records,
    watch: Watch,
    trials: Records,
) -> None:
    for trial in trials:
        start_from(layout, base, state, work)
        open_pipe(model, layout, work, metre_of_pipe[0], trial.start, trial.end, trial.length)
        for _ in range(2):
            trial.is_solved = solve_loaded(model, layout, state, work, False)
            trial.flow = work.tap[0].flow
            if not (trial.is_solved and _is_barred(model, base, trial)):
                break
            close_tap(model, layout, work)
            start_from(layout, base, state, work)
        if trial.is_solved:
            _measure_sensitivity(layout, work, watch, trial)
            _measure_side_effects(layout, work, watch, trial)
        close_tap(model, layout, work)


@inner
def _is_barred(model: Model, base: State, trial: Record) -> bool:
    """Whether the pipe would fill a full tank or drain an empty one."""
    giver, taker = (trial.start, trial.end) if trial.flow > 0 else (trial.end, trial.start)
    is_full = base.nodes[taker].head >= model.nodes[taker].full_head
    is_empty = base.nodes[giver].head <= model.nodes[giver].empty_head
    return bool(trial.flow != 0 and (is_full or is_empty))


@inner
def _measure_sensitivity(layout: Layout, work: Work, watch: Watch, trial: Record) -> None:
    factorise_at_solution(layout, work)
    respond_to_demand(layout, work, watch.unit_demands, False)
    rises, has_islands = work.head_steps[STEP], work.progress[0].has_islands
    for n in range(len(watch.positions) if has_islands else 0):
        if not is_supplied(layout, work, watch.positions[n]):
            rises[watch.positions[n]] = -watch.base_falls[n]  # losing a junction is no gain
    total, peak = 0.0, -math.inf
    for position in watch.positions:
        total -= rises[position]
        peak = max(peak, -rises[position])
    trial.mean_fall, trial.peak_fall = total / len(watch.positions), peak


@inner
def _measure_side_effects(layout: Layout, work: Work, watch: Watch, trial: Record) -> None:
    trial.flooded = trial.strained = NONE
    worst = 0.0
    for node in range(layout.free_count, len(layout.core_nodes)):
        inflow = net_inflow(layout, work, node)
        if work.tap[0].is_open:
            ends = work.tap_ends
            inflow += trial.flow * (int(ends[1].anchor == node) - int(ends[0].anchor == node))
        excess = inflow - watch.inflow_allowances[node - layout.free_count]
        if excess > worst:
            worst, trial.flooded, trial.flooded_inflow = excess, layout.core_nodes[node], inflow
    spread(layout, work.heads, work.slots[LOSS])
    worst = 0.0
    for position in range(len(work.heads)):
        head = work.heads[position]
        excess = max(watch.lowest_heads[position] - head, head - watch.highest_heads[position])
        if excess > worst and is_supplied(layout, work, position):
            worst, trial.strained, trial.strained_head = excess, position, head
