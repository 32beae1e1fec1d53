"""Trying new pipes, one at a time, each solved in full from the base state."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from watermain._engine.compile import (
    LANE_COUNT,
    allocating_kernel,
    bundle,
    bundled,
    in_lane,
    inner,
    where,
    zeros,
)
from watermain._engine.extended.operation import solve_loaded
from watermain._engine.model import records as r
from watermain._engine.model.records import Floats, Layout, Model, Record, Records, State, Work
from watermain._engine.reduction.unfold import expand_heads, is_supplied, net_inflow, start_from
from watermain._engine.steady.iteration import factorise_at_solution
from watermain._engine.steady.response import respond_to_demand
from watermain._engine.steady.solver import Snapshot
from watermain._engine.sweeps.draws import Gauges
from watermain._engine.sweeps.lockstep import (
    hand_over,
    has_lanes,
    make_lanes,
    settle_lanes,
    start_lanes,
)
from watermain._engine.sweeps.tap import close_taps, open_pipe

TRIAL = r.record(
    start=r.INDEX,
    end=r.INDEX,
    length=r.REAL,
    estimate=r.REAL,  # from screening
    gain=r.REAL,
    is_solved=r.FLAG,
    mean_sensitivity=r.REAL,  # local sensitivity over the watched junctions
    peak_sensitivity=r.REAL,
    flow=r.REAL,
    overfed_node=r.INDEX,  # the tank or reservoir that takes in most beyond its allowance
    overfed_inflow=r.REAL,
    worst_node=r.INDEX,  # the node that lies furthest outside its limits
    worst_head=r.REAL,
)


class SideEffectLimits(NamedTuple):
    """Beyond these, a new pipe has a side effect."""

    lowest_heads: Floats  # by node
    highest_heads: Floats
    inflows: Floats  # by reservoir and tank


class NewPipes:
    """Solves trials of one size of pipe, and measures the sensitivity of the watched junctions."""

    def __init__(
        self,
        solver: Snapshot,
        metre_of_pipe: Records,
        watched: NDArray[np.intp],
        bounds: SideEffectLimits,
    ) -> None:
        self._solver, self._metre = solver, metre_of_pipe
        junctions, self.local = solver.supplied_junctions, solver.local_sensitivities()
        self._watch = _Watch(
            solver.gathered(junctions, 1.0),
            solver.layout.positions[watched].astype(r.PLACE),
            self.local[watched],
            solver.by_position(junctions, junctions.astype(float), r.NONE).astype(r.INDEX),
            solver.by_position(junctions, bounds.lowest_heads[junctions], -np.inf),
            solver.by_position(junctions, bounds.highest_heads[junctions], np.inf),
            bounds.inflows,
        )

    def solve(self, trials: Records) -> None:
        """In place, from the start, end and length of each."""
        solver = self._solver
        _try_pipes(
            *solver.variant_arguments(), self._metre, self._watch, trials, solver.may_use_lanes
        )


@bundle
class _Watch(NamedTuple):
    unit_demands: Floats  # gathered, by position
    positions: r.Positions  # of the junctions that count
    base_falls: Floats  # their local sensitivities before
    nodes: r.Indices  # by position, like the next two
    lowest_heads: Floats
    highest_heads: Floats
    inflow_allowances: Floats  # by core node of fixed head


@allocating_kernel
def _try_pipes(
    model: Model,
    layout: Layout,
    base: State,
    state: State,
    work: Work,
    metre_of_pipe: Records,
    watch: _Watch,
    trials: Records,
    may_use_lanes: bool,
) -> None:
    metre, none = metre_of_pipe[0], zeros(0, r.REAL)
    if not (may_use_lanes and has_lanes(layout, base)):
        for n in range(len(trials)):
            start_from(layout, base, state, work)
            open_pipe(model, layout, work, 0, metre, trials[n])
            _solve_opened(model, layout, base, state, work, watch, trials[n : n + 1])
        return
    lanes = make_lanes(model, layout, work)
    gauges = bundled(Gauges(zeros(0, r.INDEX), none, none))
    for first in range(0, len(trials), LANE_COUNT):
        some = trials[first : first + LANE_COUNT]
        for lane in range(len(some)):
            open_pipe(model, layout, lanes, lane, metre, some[lane])
        start_lanes(layout, base, state, work, lanes)
        settle_lanes(model, layout, base, lanes, gauges)
        _measure(layout, lanes, watch, some)
        for lane in range(len(some)):
            open_pipe(model, layout, work, 0, metre, some[lane])
            hand_over(layout, base, state, lanes, lane, work)
            _solve_opened(model, layout, base, state, work, watch, some[lane : lane + 1])
        close_taps(model, layout, lanes)


@inner
def _solve_opened(
    model: Model, layout: Layout, base: State, state: State, work: Work, watch: _Watch, one: Records
) -> None:
    """It keeps the measures that it has from its lane, if that solution stands."""
    trial = one[0]
    trial.is_solved = solve_loaded(model, layout, state, work, False)
    trial.flow = work.tap[0].flow
    if trial.is_solved and _is_barred(model, base, trial):
        close_taps(model, layout, work)
        start_from(layout, base, state, work)
        trial.is_solved, trial.flow = solve_loaded(model, layout, state, work, False), 0.0
    if not trial.is_solved:
        trial.overfed_node = trial.worst_node = r.NONE
    elif not work.progress[0].stands:
        _measure(layout, work, watch, one)
    close_taps(model, layout, work)


@inner
def _is_barred(model: Model, base: State, trial: Record) -> bool:
    """Returns whether the pipe would fill a full tank or drain an empty one."""
    giver, taker = (trial.start, trial.end) if trial.flow > 0 else (trial.end, trial.start)
    is_full = base.nodes[taker].head >= model.nodes[taker].full_head
    is_empty = base.nodes[giver].head <= model.nodes[giver].empty_head
    return bool(trial.flow != 0 and (is_full or is_empty))


@inner
def _measure(layout: Layout, work: Work, watch: _Watch, trials: Records) -> None:
    """One trial for each lane."""
    _measure_sensitivity(layout, work, watch, trials)
    _find_flooded(layout, work, watch, trials)
    _find_strained(layout, work, watch, trials)


@inner
def _measure_sensitivity(layout: Layout, work: Work, watch: _Watch, trials: Records) -> None:
    factorise_at_solution(layout, work)
    respond_to_demand(layout, work, watch.unit_demands, False)
    rises, has_islands = work.head_steps[r.STEP], work.progress[0].has_islands
    for n in range(len(watch.positions) if has_islands else 0):
        if not is_supplied(layout, work, watch.positions[n]):
            rises[watch.positions[n]] = -watch.base_falls[n]  # losing a junction is no gain
    total, peak = 0.0, -math.inf
    for position in watch.positions:
        total -= rises[position]
        peak = max(peak, -rises[position])
    for lane in range(len(trials)):
        trials[lane].mean_sensitivity = in_lane(total, lane) / len(watch.positions)
        trials[lane].peak_sensitivity = in_lane(peak, lane)


@inner
def _find_flooded(layout: Layout, work: Work, watch: _Watch, trials: Records) -> None:
    for lane in range(len(trials)):
        trial, tap, worst = trials[lane], work.tap[lane], 0.0
        trial.overfed_node = r.NONE
        start, end = work.tap_ends[lane, 0].anchor, work.tap_ends[lane, 1].anchor
        for node in range(layout.free_count, len(layout.core_nodes)):
            inflow = in_lane(net_inflow(layout, work, node), lane)
            inflow += tap.flow * (int(end == node) - int(start == node))
            excess = inflow - watch.inflow_allowances[node - layout.free_count]
            if excess > worst:
                worst = excess
                trial.overfed_node = layout.core_nodes[node]
                trial.overfed_inflow = inflow


@inner
def _find_strained(layout: Layout, work: Work, watch: _Watch, trials: Records) -> None:
    expand_heads(layout, work.heads, work.slots[r.LOSS])
    worst, node, its_head, has_islands = 0.0, float(r.NONE), 0.0, work.progress[0].has_islands
    for position in range(len(work.heads)):
        if not has_islands or is_supplied(layout, work, position):
            head = work.heads[position]
            excess = max(watch.lowest_heads[position] - head, head - watch.highest_heads[position])
            node = where(excess > worst, watch.nodes[position], node)
            its_head, worst = where(excess > worst, head, its_head), max(worst, excess)
    for lane in range(len(trials)):
        trials[lane].worst_node = int(in_lane(node, lane))
        trials[lane].worst_head = in_lane(its_head, lane)
