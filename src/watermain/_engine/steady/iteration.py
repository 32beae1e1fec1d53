"""One of Newton's iterations, with the statuses as they are, in one lane or in several."""

import math

from watermain._engine.compile import formula, in_all_lanes, in_lane, inner, where, with_lane
from watermain._engine.laws.devices import device_loss, guarded_step, throttling
from watermain._engine.laws.friction import evaluate_slots
from watermain._engine.model import records as r
from watermain._engine.model.records import Layout, Model, State, Work
from watermain._engine.steady.linear import factorise, respond
from watermain._engine.sweeps.tap import add_tap_steps, border, load_taps, measure_tap

# Every chain has this much linear resistance, 10 nanometres at 1 m³/s. It shares the flow among
# lossless valves in parallel, and keeps a chain at rest from dividing by zero.
LEAST_SLOPE = 1e-8
IMBALANCE = 1e-9

_HEAD_ERROR = 5e-5
_ISLAND_ERROR = 1.0
_ROUNDING = 4e-15  # of a head


@formula
def _is_small(excess: float, slope: float, flow_error: float, head: float) -> bool:
    """Whether an excess loss is negligible, both as a head and as the flow that it could drive."""
    return abs(excess) <= min(_HEAD_ERROR, slope * flow_error) + _ROUNDING * (abs(head) + 100)


@inner
def _evaluate_losses(model: Model, layout: Layout, state: State, work: Work) -> None:
    slots, count = work.slots, len(layout.slot_chains)
    flows, beyond = slots[r.FLOW], work.carried[len(layout.core_nodes) :]
    for slot in range(count):
        flows[slot] = work.flows[layout.slot_chains[slot]] + beyond[slot]
    load_taps(model, layout, work)
    evaluate_slots(model.settings[0].friction_law, layout.slot_laws, slots, 0, count, 0)
    for c in layout.devices:
        chain = layout.chains[c]
        link, slot = model.links[chain.link], chain.first_slot
        is_at_store = max(chain.start, chain.end) >= layout.free_count
        for lane in range(len(work.tap) if work.chains[c].mode == r.CONDUCTS else 0):
            flow = in_lane(flows[slot], lane)
            loss, slope = in_lane(slots[r.LOSS, slot], lane), in_lane(slots[r.SLOPE, slot], lane)
            if link.kind > r.CHECK_PIPE:
                loss, slope = device_loss(model.curves, link, state.links[chain.link], flow)
            per_flow = throttling(state, link, flow) * abs(flow) if is_at_store else 0.0
            slots[r.LOSS, slot] = with_lane(slots[r.LOSS, slot], lane, loss + per_flow * flow)
            slots[r.SLOPE, slot] = with_lane(slots[r.SLOPE, slot], lane, slope + 2 * per_flow)


@inner
def measure(model: Model, layout: Layout, state: State, work: Work, is_first: bool) -> bool:
    """Put each node's surplus and each chain's excess loss into STEP; are they all negligible?"""
    _evaluate_losses(model, layout, state, work)
    surplus, excesses, core = work.head_steps[r.STEP], work.flow_steps[r.STEP], work.core
    losses, slopes = work.slots[r.LOSS], work.slots[r.SLOPE]
    for node in range(len(core)):
        surplus[node] = -work.carried[node]
    for k in layout.outlets:
        surplus[layout.positions[model.outlets[k].node]] -= state.outlet_flows[k]
    is_settled, flow_error = True, model.settings[0].flow_error
    has_islands = work.progress[0].has_islands
    for c in range(len(layout.chains)):
        chain, flow = layout.chains[c], work.flows[c]
        start, end = chain.start, chain.end
        head = work.heads[start]
        drop = head - work.heads[end]
        surplus[start] -= flow
        surplus[end] += flow
        if work.chains[c].mode != r.CONDUCTS:
            excesses[c] = work.conductances[c] = 0.0
            seepage = drop * work.progress[0].island_conductance
            surplus[start] -= where(core[start].is_supplied, 0.0, seepage)
            surplus[end] += where(core[end].is_supplied, 0.0, seepage)
            continue
        slot = chain.first_slot
        excess, slope = LEAST_SLOPE * flow - drop + losses[slot], LEAST_SLOPE + slopes[slot]
        for later in range(r.PLACE(slot + 1), chain.stop_slot):
            excess += losses[later]
            slope += slopes[later]
        is_small = _is_small(excess, slope, flow_error, abs(head) + abs(drop))
        if has_islands and not core[start].is_supplied:
            is_small |= abs(excess) < _ISLAND_ERROR
        is_settled &= is_small
        # A chain at rest has no slope. Take the secant to the flow that the excess would drive.
        squared_secant = chain.resistance * where(is_first, 0.1, abs(excess))
        if not in_all_lanes(squared_secant <= slope * slope):
            slope = where(squared_secant > slope * slope, math.sqrt(squared_secant), slope)
        excesses[c], work.conductances[c] = excess, 1 / slope

    for lane in range(len(work.tap)):
        tap = work.tap[lane]
        if tap.is_open:
            measure_tap(layout, work, lane, surplus)
            if not (
                tap.is_fixed or _is_small(tap.residual, tap.slope + LEAST_SLOPE, flow_error, 1e3)
            ):
                is_settled = with_lane(is_settled, lane, False)
    for node in range(layout.free_count):
        if core[node].is_supplied:
            is_settled &= abs(surplus[node]) <= IMBALANCE
    return is_settled


@inner
def find_steps(layout: Layout, work: Work) -> None:
    """From what was measured: STEP with the taps' flows held, UNIT, and each tap's change."""
    factorise(layout, work)
    respond(layout, work, work.head_steps[r.STEP], work.flow_steps[r.STEP], False)
    border(layout, work, LEAST_SLOPE, True)


@inner
def take_steps(model: Model, layout: Layout, state: State, work: Work, share: float) -> None:
    head_steps, flow_steps = work.head_steps[r.STEP], work.flow_steps[r.STEP]
    add_tap_steps(layout, work)
    for c in layout.devices:
        link, now = model.links[layout.chains[c].link], state.links[layout.chains[c].link]
        for lane in range(len(work.tap) if link.kind == r.POWER_PUMP or link.kind == r.PBV else 0):
            step = guarded_step(
                link, now, in_lane(work.flows[c], lane), in_lane(flow_steps[c], lane)
            )
            flow_steps[c] = with_lane(flow_steps[c], lane, step)
    for lane in range(len(work.tap)):
        work.tap[lane].flow += in_lane(share, lane) * work.tap[lane].change
    for node in range(layout.free_count):
        work.heads[node] += share * head_steps[node]
    for c in range(len(layout.chains)):
        work.flows[c] += share * flow_steps[c]


@inner
def factorise_at_solution(layout: Layout, work: Work) -> None:
    """Factorise the true Jacobian, without the secants that guard Newton's steps."""
    for c in range(len(layout.chains)):
        if work.chains[c].mode == r.CONDUCTS:
            slope = LEAST_SLOPE
            for slot in range(layout.chains[c].first_slot, layout.chains[c].stop_slot):
                slope += work.slots[r.SLOPE, slot]
            work.conductances[c] = 1 / slope
    factorise(layout, work)
