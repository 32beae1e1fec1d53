"""Newton's method on the folded network, in corrections to core heads and chain flows."""

import math

from watermain._engine.compile import inner
from watermain._engine.laws.devices import (
    linearise_outlet,
)
from watermain._engine.model import records as r
from watermain._engine.model.records import Layout, Model, Record, State, Work
from watermain._engine.reduction.connectivity import classify
from watermain._engine.steady.iteration import IMBALANCE, find_steps, measure, take_steps
from watermain._engine.steady.resorts import ask_again, last_resorts
from watermain._engine.steady.status import (
    ALL_LINKS,
    ONE_LINK,
    REGULATORS,
    TANK_GATES,
    apply_pressure_controls,
    review,
)

# Attempts at a solve. Those after COLD change one status at a time, each from another beginning.
WARM, COLD = range(2)

_ISLAND_DRAIN = 100.0
_MOST_ITERATIONS = 400  # twice that when statuses change one at a time
_EARLY_REVIEWS = 10  # later, statuses change only once the flows have settled
_MOST_ASKED = 4
_STUCK_AFTER = 25
_DAMPED_AFTER = 30
_CAREFUL_AFTER = 8  # settled solutions that statuses overturned


@inner
def converge(model: Model, layout: Layout, state: State, work: Work, attempt: int) -> bool:
    """Solve, from the heads and flows in `work`. Returns whether a solution was found."""
    progress, is_cold, is_careful = work.progress[0], attempt > WARM, attempt > COLD
    is_given = progress.is_given
    progress.is_careful, progress.is_given, progress.stands = is_careful, False, False
    for c in layout.devices:
        tried = work.chains[c]
        tried.switches, tried.times_forced, tried.is_only_feed = 0, 0, False
        now = state.links[layout.chains[c].link]
        if now.status == r.UNABLE:
            now.status = now.command
    review(model, layout, state, work, TANK_GATES)
    changed = True
    steps_unchanged = overturned = asked = 0
    asked_after = r.NONE
    for iteration in range(_MOST_ITERATIONS * (1 + is_careful)):
        progress.iterations = iteration
        progress.all_iterations += 1
        if changed:
            is_given &= classify(model, layout, state, work) & (iteration == 0)
            if progress.only_checks and not is_given:
                return True
            impose_settings(model, layout, state, work)
            steps_unchanged = 0
        is_settled = is_given
        if not is_given:
            is_settled = _linearise_outlets(model, layout, state, work)
            is_settled &= measure(model, layout, state, work, is_cold and iteration == 0)
        if is_settled and (is_given or steps_unchanged > 0 or not progress.has_islands):
            scope = ONE_LINK if is_careful or overturned >= _CAREFUL_AFTER else ALL_LINKS
            changed = review(model, layout, state, work, scope)
            changed = changed or last_resorts(model, layout, state, work)
            if not changed and asked_after != overturned and asked < _MOST_ASKED:
                changed = ask_again(layout, state)
                if changed:
                    asked, asked_after = asked + 1, overturned + 1
            if not (changed or apply_pressure_controls(model, layout, state, work)):
                progress.stands = is_given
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
def impose_settings(model: Model, layout: Layout, state: State, work: Work) -> None:
    for c in layout.devices:
        chain, mode = layout.chains[c], work.chains[c].mode
        link, now = model.links[chain.link], state.links[chain.link]
        if mode == r.SHUT:
            work.flows[c] = 0.0
        elif mode == r.FIXES_FLOW:
            work.flows[c] = now.setting * (1.0 if link.kind == r.FCV else link.usual_flow)
        elif mode == r.HOLDS_START:
            work.heads[chain.start] = model.nodes[link.start].elevation + now.setting
        elif mode == r.HOLDS_END:
            work.heads[chain.end] = model.nodes[link.end].elevation + now.setting
        elif link.kind >= r.FIRST_PUMP and work.flows[c] == 0:
            work.flows[c] = now.setting * link.usual_flow


@inner
def _linearise_outlets(model: Model, layout: Layout, state: State, work: Work) -> bool:
    """Returns whether their flows agree with their heads."""
    is_settled, core = True, work.core
    for k in layout.outlets:
        core[layout.positions[model.outlets[k].node]].outlet_conductance = 0.0
    for k in layout.outlets:
        outlet = model.outlets[k]
        node, most = layout.positions[outlet.node], _most_flow(outlet, state)
        if core[node].is_supplied:
            coefficient = outlet.coefficient * (most if outlet.kind == r.CONSUMER else 1.0)
            flow, conductance = linearise_outlet(
                outlet, coefficient, most, state.outlet_flows[k], work.heads[node]
            )
            is_settled &= abs(flow - state.outlet_flows[k]) <= IMBALANCE
        else:  # it only has to drain the island, so that a way in would open
            conductance = _ISLAND_DRAIN * work.progress[0].island_conductance * (most > 0)
            flow = conductance * (work.heads[node] - outlet.base_head)
        state.outlet_flows[k], work.outlet_conductances[k] = flow, conductance
        core[node].outlet_conductance += conductance
    return is_settled


@inner
def _most_flow(outlet: Record, state: State) -> float:
    return (
        max(float(state.nodes[outlet.node].demand), 0.0) if outlet.kind == r.CONSUMER else math.inf
    )


@inner
def _step(model: Model, layout: Layout, state: State, work: Work, share: float) -> None:
    find_steps(layout, work)
    take_steps(model, layout, state, work, share)
    for k in layout.outlets:
        outlet = model.outlets[k]
        rise = share * work.head_steps[r.STEP, layout.positions[outlet.node]]
        flow = min(
            state.outlet_flows[k] + work.outlet_conductances[k] * rise, _most_flow(outlet, state)
        )
        state.outlet_flows[k] = flow if outlet.may_reverse else max(flow, 0.0)


@inner
def troubled_link(layout: Layout, work: Work) -> int:
    """Where a failed solve was furthest from settling: a restless device, or the last big step."""
    link, most = r.NONE, 0.0
    for c in range(len(layout.chains)):
        switches = work.chains[c].switches
        trouble = 1e6 * switches if switches > 2 else abs(work.flow_steps[r.STEP, c])
        if not trouble < most:
            link, most = int(layout.slots[layout.chains[c].first_slot].link), trouble
    return link
