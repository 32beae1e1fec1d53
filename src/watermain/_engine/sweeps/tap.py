"""One extra link, a new pipe or an open hydrant, added without folding the network again.

The tap's flow runs from a core node (an *anchor*) out along slots to where the tap starts, through
the tap, and back along slots to a second anchor, or out to the air. That adds one unknown and one
equation, which are solved by bordering: a second substitution with the same factors.

Each lane has a tap of its own.
"""

import math

from watermain._engine.compile import formula, in_lane, inner, with_lane
from watermain._engine.laws.friction import evaluate_slots
from watermain._engine.model import records as r
from watermain._engine.model.records import Floats, Layout, Model, Record, Work
from watermain._engine.steady.linear import respond_to_pushed

_CAUTIOUS_RESISTANCE = 200.0  # sizes the first step of a lossless hydrant


@inner
def open_pipe(
    model: Model, layout: Layout, work: Work, lane: int, metre: Record, pipe: Record
) -> None:
    """The pipe has a `start`, an `end` and a `length`."""
    _route(model, layout, work, lane, layout.positions[pipe.start], layout.positions[pipe.end])
    law = work.tap_laws
    law[r.FRICTION, lane], law[r.MINOR, lane] = metre.friction * pipe.length, 0.0
    law[r.ROUGHNESS, lane], law[r.REYNOLDS, lane] = (
        metre.relative_roughness,
        metre.reynolds_per_flow,
    )
    work.tap[lane].resistance += metre.resistance * pipe.length


@inner
def open_hydrant(
    model: Model, layout: Layout, work: Work, lane: int, node: int, resistance: float
) -> None:
    _route(model, layout, work, lane, layout.positions[node], r.NONE)
    law = work.tap_laws
    law[r.FRICTION, lane], law[r.MINOR, lane] = 0.0, resistance
    law[r.ROUGHNESS, lane], law[r.REYNOLDS, lane] = 0.0, 1.0
    work.tap[lane].resistance += max(resistance, _CAUTIOUS_RESISTANCE)


@inner
def _route(model: Model, layout: Layout, work: Work, lane: int, source: int, target: int) -> None:
    """Climb from both ends towards the core, until they meet or arrive."""
    tap, core_count = work.tap[lane], len(layout.core_nodes)
    tap.is_open, tap.flow, tap.outside_head, tap.resistance = True, 0.0, 0.0, 0.0
    tap.is_fixed, tap.first_limit, tap.stop_limit = False, 0, 0
    tap.is_settled, tap.last_excess, tap.binding = False, 0.0, r.NONE
    start, end = work.tap_ends[lane, 0], work.tap_ends[lane, 1]
    start.chain = end.chain = r.NONE
    count = 0
    while source != target and max(source, target) >= core_count:
        side = 0 if source > target else 1
        slot, step = max(source, target) - core_count, work.tap_slots[lane, count]
        step.link, step.sign = slot, 1 - 2 * side
        count += 1
        tap.resistance += model.links[layout.slots[slot].link].resistance
        if slot < len(layout.slot_chains):
            work.tap_ends[lane, side].chain = layout.slot_chains[slot]
        if side == 0:
            source = int(layout.slot_parents[slot])
        else:
            target = int(layout.slot_parents[slot])
    tap.slot_count = count
    start.anchor, end.anchor = (r.NONE, r.NONE) if source == target else (source, target)
    if touches_island(work, lane):
        work.progress[0].is_classified = False


@inner
def touches_island(work: Work, lane: int) -> bool:
    start, end = work.tap_ends[lane, 0].anchor, work.tap_ends[lane, 1].anchor
    is_dry = start != r.NONE and not work.core[start].is_supplied
    return bool(is_dry or (end != r.NONE and not work.core[end].is_supplied))


@inner
def close_taps(model: Model, layout: Layout, work: Work) -> None:
    """Take them away, and put the trees that they ran through back as they were."""
    for tap in work.tap:
        tap.flow = 0.0
    load_taps(model, layout, work)
    for tap in work.tap:
        tap.is_open, tap.is_fixed, tap.slot_count = False, False, 0
    if work.progress[0].counts_on_tap:
        work.progress[0].is_classified = False


@formula
def plus_in_lane(value: float, lane: int, more: float) -> float:
    total: float = with_lane(value, lane, in_lane(value, lane) + more)
    return total


@inner
def load_taps(model: Model, layout: Layout, work: Work) -> None:
    """Add each tap's flow along its route, and work out the losses that no chain will."""
    law, slots, own = model.settings[0].friction_law, work.slots, len(layout.slots)
    for lane in range(len(work.tap)):
        tap = work.tap[lane]
        for n in range(tap.slot_count):
            step = work.tap_slots[lane, n]
            slot, flow = step.link, step.sign * tap.flow
            if slot < len(layout.slot_chains):
                slots[r.FLOW, slot] = plus_in_lane(slots[r.FLOW, slot], lane, flow)
            else:
                flow += work.carried[len(layout.core_nodes) + slot]
                slots[r.FLOW, slot] = with_lane(slots[r.FLOW, slot], lane, flow)
                evaluate_slots(law, layout.slot_laws, slots, slot, slot + 1, slot)
        slots[r.FLOW, own + lane] = tap.flow
        if tap.is_open:
            evaluate_slots(law, work.tap_laws, slots, own + lane, own + lane + 1, lane)


@inner
def measure_tap(layout: Layout, work: Work, lane: int, surplus: Floats) -> None:
    """The tap's excess loss and its slopes; its flow is also booked at the anchors."""
    tap, ends, own = work.tap[lane], work.tap_ends, len(layout.slots) + lane
    tap.residual = in_lane(work.slots[r.LOSS, own], lane) + tap.outside_head
    tap.slope = in_lane(work.slots[r.SLOPE, own], lane)
    ends[lane, 0].coupling = ends[lane, 1].coupling = 0.0
    for n in range(tap.slot_count):
        step = work.tap_slots[lane, n]
        slope = in_lane(work.slots[r.SLOPE, step.link], lane)
        tap.residual += step.sign * in_lane(work.slots[r.LOSS, step.link], lane)
        tap.slope += slope
        if step.link < len(layout.slot_chains):
            ends[lane, 0 if step.sign > 0 else 1].coupling += step.sign * slope
    for side in range(2):
        anchor = ends[lane, side].anchor
        if anchor != r.NONE:
            tap.residual -= (1 - 2 * side) * in_lane(work.heads[anchor], lane)
            surplus[anchor] = plus_in_lane(surplus[anchor], lane, (2 * side - 1) * tap.flow)


@inner
def _excess_loss(work: Work, lane: int, row: int) -> float:
    """Returns what this row's changes of head and flow add to the tap's excess loss."""
    excess = 0.0
    for side in range(2):
        end = work.tap_ends[lane, side]
        if end.chain != r.NONE:
            excess += end.coupling * in_lane(work.flow_steps[row, end.chain], lane)
        if end.anchor != r.NONE:
            excess -= (1 - 2 * side) * in_lane(work.head_steps[row, end.anchor], lane)
    return excess


@inner
def border(layout: Layout, work: Work, least_slope: float, is_newton: bool) -> None:
    """Find the response to more flow in the taps (UNIT), and the change that each one needs.

    A tap's residual then includes what STEP adds to it.
    """
    heads, flows, is_any_free = work.head_steps[r.UNIT], work.flow_steps[r.UNIT], False
    for tap in work.tap:
        tap.change = 0.0
        is_any_free |= tap.is_open and not tap.is_fixed
    if not is_any_free:
        return
    for node in range(len(layout.core_nodes)):
        heads[node] = 0.0
    for c in range(len(layout.chains)):
        flows[c] = 0.0
    for lane in range(len(work.tap)):
        for side in range(2 if work.tap[lane].is_open else 0):
            end = work.tap_ends[lane, side]
            if end.chain != r.NONE:
                chain = layout.chains[end.chain]
                pushed_back = end.coupling * in_lane(work.conductances[end.chain], lane)
                flows[end.chain] = plus_in_lane(flows[end.chain], lane, end.coupling)
                heads[chain.start] = plus_in_lane(heads[chain.start], lane, pushed_back)
                heads[chain.end] = plus_in_lane(heads[chain.end], lane, -pushed_back)
            if end.anchor != r.NONE:
                heads[end.anchor] = plus_in_lane(heads[end.anchor], lane, 2.0 * side - 1)
    respond_to_pushed(layout, work, heads, flows, False)
    for lane in range(len(work.tap)):
        tap = work.tap[lane]
        if tap.is_open and not tap.is_fixed:
            tap.residual += _excess_loss(work, lane, r.STEP)
            tap.whole_slope = max(tap.slope + _excess_loss(work, lane, r.UNIT), least_slope)
            tap.change = guarded_change(tap) if is_newton else -tap.residual / tap.whole_slope


@inner
def guarded_change(tap: Record) -> float:
    """A tap at rest has no slope. Take the secant to the flow that its residual would drive."""
    secant = math.sqrt(tap.resistance * abs(tap.residual))
    change: float = -tap.residual / max(tap.whole_slope, secant)
    return change


@inner
def add_tap_steps(layout: Layout, work: Work) -> None:
    """Complete the STEP response with the share of the taps' changes."""
    heads, flows = work.head_steps, work.flow_steps
    changes, has_changed = work.heads[0], False
    for lane in range(len(work.tap)):
        changes = with_lane(changes, lane, work.tap[lane].change)
        has_changed |= work.tap[lane].change != 0
    if has_changed:
        for node in range(len(layout.core_nodes)):
            heads[r.STEP, node] += changes * heads[r.UNIT, node]
        for c in range(len(layout.chains)):
            flows[r.STEP, c] += changes * flows[r.UNIT, c]
