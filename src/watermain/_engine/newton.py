"""Newton's method on the folded network, in corrections to core heads and chain flows."""

from __future__ import annotations

import math

from watermain._engine.compile import inner
from watermain._engine.connectivity import classify
from watermain._engine.devices import (
    device_loss,
    guarded_step,
    linearise_outlet,
    throttling,
)
from watermain._engine.friction import evaluate_slots
from watermain._engine.linear import factorise, respond
from watermain._engine.records import (
    CHECK_PIPE,
    CONDUCTS,
    CONSUMER,
    FCV,
    FIRST_PUMP,
    FIXES_FLOW,
    FLOW,
    HOLDS_END,
    HOLDS_START,
    LOSS,
    NONE,
    SHUT,
    SLOPE,
    STEP,
    UNABLE,
    Layout,
    Model,
    Record,
    State,
    Work,
)
from watermain._engine.resorts import ask_again, last_resorts
from watermain._engine.status import (
    ALL_LINKS,
    ONE_LINK,
    REGULATORS,
    TANK_GATES,
    apply_pressure_controls,
    review,
)
from watermain._engine.tap import border, load_tap, measure_tap

# Every chain has this much linear resistance, 10 nanometres at 1 m³/s. It shares the flow among
# lossless valves in parallel, and keeps a chain at rest from dividing by zero.
LEAST_SLOPE = 1e-8

# Attempts at a solve. Those after COLD change one status at a time, each from another beginning.
WARM, COLD = range(2)

_HEAD_ERROR = 5e-5
_ISLAND_ERROR = 1.0
_IMBALANCE = 1e-9
_ISLAND_DRAIN = 100.0
_ROUNDING = 4e-15  # of a head
_MOST_ITERATIONS = 400
_EARLY_REVIEWS = 10  # later, statuses change only once the flows have settled
_MOST_ASKED = 4
_STUCK_AFTER = 25
_DAMPED_AFTER = 30
_CAREFUL_AFTER = 8  # settled solutions that statuses overturned


@inner
def converge(model: Model, layout: Layout, state: State, work: Work, attempt: int) -> bool:
    """Solve, from the heads and flows in `work`. Returns whether a solution was found."""
    progress, is_cold, is_careful = work.progress[0], attempt > WARM, attempt > COLD
    progress.is_careful = is_careful
    for c in layout.devices:
        tried = work.chains[c]
        tried.switches, tried.times_forced, tried.is_only_feed = 0, 0, False
        now = state.links[layout.chains[c].link]
        if now.status == UNABLE:
            now.status = now.command
    review(model, layout, state, work, TANK_GATES)
    changed = True
    steps_unchanged = overturned = asked = 0
    asked_after = NONE
    for iteration in range(_MOST_ITERATIONS):
        progress.iterations = iteration
        if changed:
            classify(model, layout, state, work)
            _impose_settings(model, layout, state, work)
            steps_unchanged = 0
        is_settled = _measure(model, layout, state, work, is_cold and iteration == 0)
        if is_settled and (steps_unchanged or not progress.has_islands):
            scope = ONE_LINK if is_careful or overturned >= _CAREFUL_AFTER else ALL_LINKS
            changed = review(model, layout, state, work, scope)
            changed = changed or last_resorts(model, layout, state, work)
            if not changed and asked_after != overturned and asked < _MOST_ASKED:
                changed = ask_again(layout, state)
                if changed:
                    asked, asked_after = asked + 1, overturned + 1
            if not (changed or apply_pressure_controls(model, layout, state, work)):
                return True
            changed = True
            overturned += 1
            continue
        is_damped = steps_unchanged >= _DAMPED_AFTER and steps_unchanged % 3 != 0
        _step(model, layout, state, work, 0.5 if is_damped else 1.0)
        steps_unchanged += 1
        changed = False
        is_stuck = steps_unchanged % _STUCK_AFTER == 0  # these statuses may have no solution
        if is_stuck or (is_cold <= iteration < _EARLY_REVIEWS and not is_careful):
            scope = ALL_LINKS if is_stuck or iteration % 2 else REGULATORS
            changed = review(model, layout, state, work, ONE_LINK if is_careful else scope)
    return False


@inner
def _impose_settings(model: Model, layout: Layout, state: State, work: Work) -> None:
    for c in layout.devices:
        chain, mode = layout.chains[c], work.chains[c].mode
        link, now = model.links[chain.link], state.links[chain.link]
        if mode == SHUT:
            work.flows[c] = 0.0
        elif mode == FIXES_FLOW:
            work.flows[c] = now.setting * (1.0 if link.kind == FCV else link.usual_flow)
        elif mode == HOLDS_START:
            work.heads[chain.start] = model.nodes[link.start].elevation + now.setting
        elif mode == HOLDS_END:
            work.heads[chain.end] = model.nodes[link.end].elevation + now.setting
        elif link.kind >= FIRST_PUMP and work.flows[c] == 0:
            work.flows[c] = now.setting * link.usual_flow


@inner
def _is_small(excess: float, slope: float, flow_error: float, head: float) -> bool:
    """Whether an excess loss is negligible, both as a head and as the flow that it could drive."""
    return abs(excess) <= min(_HEAD_ERROR, slope * flow_error) + _ROUNDING * (abs(head) + 100)


@inner
def _evaluate_losses(model: Model, layout: Layout, state: State, work: Work) -> None:
    slots, count = work.slots, len(layout.slot_chains)
    flows, beyond = slots[FLOW], work.carried[len(layout.core_nodes) :]
    for slot in range(count):
        flows[slot] = work.flows[layout.slot_chains[slot]] + beyond[slot]
    if work.tap[0].is_open:
        load_tap(model, layout, work)
    evaluate_slots(model.settings[0].friction_law, layout.slot_laws, slots, 0, count, 0)
    for c in layout.devices:
        chain = layout.chains[c]
        link, slot = model.links[chain.link], chain.first_slot
        if work.chains[c].mode != CONDUCTS:
            continue
        if link.kind > CHECK_PIPE:
            loss, slope = device_loss(model.curves, link, state.links[chain.link], flows[slot])
            slots[LOSS, slot], slots[SLOPE, slot] = loss, slope
        if max(chain.start, chain.end) >= layout.free_count:
            per_flow = throttling(state, link, flows[slot]) * abs(flows[slot])
            slots[LOSS, slot] += per_flow * flows[slot]
            slots[SLOPE, slot] += 2 * per_flow


@inner
def _measure(model: Model, layout: Layout, state: State, work: Work, is_first: bool) -> bool:
    """Put each node's surplus and each chain's excess loss into STEP; are they all negligible?"""
    _evaluate_losses(model, layout, state, work)
    surplus, excesses, core = work.head_steps[STEP], work.flow_steps[STEP], work.core
    losses, slopes = work.slots[LOSS], work.slots[SLOPE]
    for node in range(len(core)):
        surplus[node] = -work.carried[node]
        core[node].outlet_conductance = 0.0
    is_settled, flow_error = True, model.settings[0].flow_error
    for c in range(len(layout.chains)):
        chain, flow = layout.chains[c], work.flows[c]
        surplus[chain.start] -= flow
        surplus[chain.end] += flow
        drop = work.heads[chain.start] - work.heads[chain.end]
        if work.chains[c].mode != CONDUCTS:
            excesses[c] = work.chains[c].conductance = 0.0
            seepage = drop * work.progress[0].island_conductance
            surplus[chain.start] -= 0.0 if core[chain.start].is_supplied else seepage
            surplus[chain.end] += 0.0 if core[chain.end].is_supplied else seepage
            continue
        excess, slope = LEAST_SLOPE * flow - drop, LEAST_SLOPE
        for slot in range(chain.first_slot, chain.stop_slot):
            excess += losses[slot]
            slope += slopes[slot]
        is_small = _is_small(excess, slope, flow_error, abs(work.heads[chain.start]) + abs(drop))
        is_settled &= is_small | (
            (not core[chain.start].is_supplied) & (abs(excess) < _ISLAND_ERROR)
        )
        # A chain at rest has no slope. Take the secant to the flow that the excess would drive.
        secant = math.sqrt(chain.resistance * (0.1 if is_first else abs(excess)))
        excesses[c], work.chains[c].conductance = excess, 1 / max(slope, secant)

    for k in layout.outlets:
        outlet = model.outlets[k]
        node, most = layout.positions[outlet.node], _most_flow(outlet, state)
        if core[node].is_supplied:
            coefficient = outlet.coefficient * (most if outlet.kind == CONSUMER else 1.0)
            flow, conductance = linearise_outlet(
                outlet, coefficient, most, state.outlet_flows[k], work.heads[node]
            )
            is_settled &= abs(flow - state.outlet_flows[k]) <= _IMBALANCE
        else:  # it only has to drain the island, so that a way in would open
            conductance = _ISLAND_DRAIN * work.progress[0].island_conductance * (most > 0)
            flow = conductance * (work.heads[node] - outlet.base_head)
        state.outlet_flows[k], work.outlet_conductances[k] = flow, conductance
        surplus[node] -= flow
        core[node].outlet_conductance += conductance

    tap = work.tap[0]
    if tap.is_open:
        measure_tap(layout, work, surplus)
        is_small = _is_small(tap.residual, tap.slope + LEAST_SLOPE, flow_error, 1e3)
        is_settled &= is_small | tap.is_fixed
    for node in range(layout.free_count):
        is_settled &= (abs(surplus[node]) <= _IMBALANCE) | (not core[node].is_supplied)
    return is_settled


@inner
def _most_flow(outlet: Record, state: State) -> float:
    return max(float(state.nodes[outlet.node].demand), 0.0) if outlet.kind == CONSUMER else math.inf


@inner
def _step(model: Model, layout: Layout, state: State, work: Work, share: float) -> None:
    head_steps, flow_steps = work.head_steps[STEP], work.flow_steps[STEP]
    factorise(layout, work)
    respond(layout, work, head_steps, flow_steps, False)
    tap = work.tap[0]
    if tap.is_open and not tap.is_fixed:
        tap.flow += share * border(layout, work, tap.residual, LEAST_SLOPE, True)
    for c in layout.devices:
        link, now = model.links[layout.chains[c].link], state.links[layout.chains[c].link]
        flow_steps[c] = guarded_step(link, now, work.flows[c], flow_steps[c])
    for node in range(layout.free_count):
        work.heads[node] += share * head_steps[node]
    for c in range(len(layout.chains)):
        work.flows[c] += share * flow_steps[c]
    for k in layout.outlets:
        outlet = model.outlets[k]
        rise = share * head_steps[layout.positions[outlet.node]]
        flow = min(
            state.outlet_flows[k] + work.outlet_conductances[k] * rise, _most_flow(outlet, state)
        )
        state.outlet_flows[k] = flow if outlet.may_reverse else max(flow, 0.0)


@inner
def factorise_at_solution(layout: Layout, work: Work) -> None:
    """Factorise the true Jacobian, without the secants that guard Newton's steps."""
    for c in range(len(layout.chains)):
        if work.chains[c].mode == CONDUCTS:
            slope = LEAST_SLOPE
            for slot in range(layout.chains[c].first_slot, layout.chains[c].stop_slot):
                slope += work.slots[SLOPE, slot]
            work.chains[c].conductance = 1 / slope
    factorise(layout, work)


@inner
def troubled_link(layout: Layout, work: Work) -> int:
    """Where a failed solve was furthest from settling: a restless device, or the last big step."""
    link, most = NONE, 0.0
    for c in range(len(layout.chains)):
        switches = work.chains[c].switches
        trouble = 1e6 * switches if switches > 2 else abs(work.flow_steps[STEP, c])
        if not trouble < most:
            link, most = int(layout.slots[layout.chains[c].first_slot].link), trouble
    return link
