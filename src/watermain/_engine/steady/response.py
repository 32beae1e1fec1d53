"""How heads and flows answer to a little extra demand, with the states of valves held."""

from watermain._engine.compile import in_lane, inner, kernel
from watermain._engine.model.records import SLOPE, STEP, UNIT, Floats, Layout, Work
from watermain._engine.reduction.unfold import expand_heads, gather
from watermain._engine.steady.iteration import LEAST_SLOPE, factorise_at_solution
from watermain._engine.steady.linear import respond
from watermain._engine.sweeps.tap import add_tap_steps, border, plus_in_lane


@inner
def respond_to_demand(layout: Layout, work: Work, extra: Floats, transposed: bool) -> None:
    """Leave the change in head at each position in STEP, and in each slot's flow in UNIT.

    `extra` is the gathered extra demand. The Jacobian must have been factorised.
    """
    core_count, slopes = len(layout.core_nodes), work.slots[SLOPE]
    heads, flows, beyond = work.head_steps[STEP], work.flow_steps[STEP], extra[core_count:]
    for node in range(core_count):
        heads[node] = -extra[node]
    for c in range(len(layout.chains)):
        excess = 0.0
        for slot in range(layout.chains[c].first_slot, layout.chains[c].stop_slot):
            excess += slopes[slot] * beyond[slot]
        flows[c] = excess
    respond(layout, work, heads, flows, transposed)
    for lane in range(len(work.tap)):
        tap = work.tap[lane]
        tap.residual = 0.0
        for n in range(tap.slot_count):
            step = work.tap_slots[lane, n]
            tap.residual += step.sign * in_lane(slopes[step.link], lane) * beyond[step.link]
    border(layout, work, LEAST_SLOPE, False)
    add_tap_steps(layout, work)

    slot_flows = work.head_steps[UNIT]
    for slot in range(len(layout.slots)):
        slot_flows[slot] = beyond[slot]
    for slot in range(len(layout.slot_chains)):
        slot_flows[slot] += flows[layout.slot_chains[slot]]
    for lane in range(len(work.tap)):
        for n in range(work.tap[lane].slot_count):
            step = work.tap_slots[lane, n]
            more = step.sign * work.tap[lane].change
            slot_flows[step.link] = plus_in_lane(slot_flows[step.link], lane, more)
    drops = heads[core_count:]  # each is read just before its place is overwritten
    for slot in range(len(layout.slots)):
        drops[slot] = slopes[slot] * slot_flows[slot]
    expand_heads(layout, heads, drops)


@inner
def respond_to_unit_demand(
    layout: Layout, work: Work, extra: Floats, position: int, transposed: bool
) -> None:
    """The same for a demand of one at a position. `extra` is scratch space."""
    for at in range(len(extra)):
        extra[at] = 0.0
    extra[position] = 1.0
    while position >= len(layout.core_nodes):
        position = int(layout.slot_parents[position - len(layout.core_nodes)])
        extra[position] = 1.0
    respond_to_demand(layout, work, extra, transposed)


@kernel
def linear_response(layout: Layout, work: Work, extra: Floats, transposed: bool) -> None:
    """The same from a solved state, for extra demand by position, which is gathered in place."""
    gather(layout, extra)
    factorise_at_solution(layout, work)
    respond_to_demand(layout, work, extra, transposed)
