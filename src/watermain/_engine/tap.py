"""One extra link, a new pipe or an open hydrant, added without folding the network again.

The tap's flow runs from a core node (an *anchor*) out along slots to where the tap starts, through
the tap, and back along slots to a second anchor, or out to the air. That adds one unknown and one
equation, which are solved by bordering: a second substitution with the same factors.
"""

from __future__ import annotations

import math

from watermain._engine.compile import inner
from watermain._engine.friction import evaluate_slots
from watermain._engine.linear import respond
from watermain._engine.records import (
    FLOW,
    FRICTION,
    LOSS,
    MINOR,
    NONE,
    REYNOLDS,
    ROUGHNESS,
    SLOPE,
    STEP,
    UNIT,
    Floats,
    Layout,
    Model,
    Record,
    Work,
)

_CAUTIOUS_RESISTANCE = 200.0  # sizes the first step of a lossless hydrant


@inner
def open_pipe(
    model: Model, layout: Layout, work: Work, metre: Record, start: int, end: int, length: float
) -> None:
    _route(model, layout, work, layout.positions[start], layout.positions[end])
    law = work.tap_law
    law[FRICTION, 0], law[MINOR, 0] = metre.friction * length, 0.0
    law[ROUGHNESS, 0], law[REYNOLDS, 0] = metre.relative_roughness, metre.reynolds_per_flow
    work.tap[0].resistance += metre.resistance * length


@inner
def open_hydrant(model: Model, layout: Layout, work: Work, node: int, resistance: float) -> None:
    _route(model, layout, work, layout.positions[node], NONE)
    law = work.tap_law
    law[FRICTION, 0], law[MINOR, 0], law[ROUGHNESS, 0], law[REYNOLDS, 0] = 0.0, resistance, 0.0, 1.0
    work.tap[0].resistance += max(resistance, _CAUTIOUS_RESISTANCE)


@inner
def _route(model: Model, layout: Layout, work: Work, source: int, target: int) -> None:
    """Climb from both ends towards the core, until they meet or arrive."""
    tap, ends, core_count = work.tap[0], work.tap_ends, len(layout.core_nodes)
    tap.is_open, tap.flow, tap.outside_head, tap.resistance = True, 0.0, 0.0, 0.0
    tap.is_fixed = False
    ends[0].chain = ends[1].chain = NONE
    count = 0
    while source != target and max(source, target) >= core_count:
        side = 0 if source > target else 1
        slot = max(source, target) - core_count
        work.tap_slots[count].link, work.tap_slots[count].sign = slot, 1 - 2 * side
        count += 1
        tap.resistance += model.links[layout.slots[slot].link].resistance
        if slot < len(layout.slot_chains):
            ends[side].chain = layout.slot_chains[slot]
        if side == 0:
            source = layout.slot_parents[slot]
        else:
            target = layout.slot_parents[slot]
    tap.slot_count = count
    ends[0].anchor, ends[1].anchor = (NONE, NONE) if source == target else (source, target)
    work.progress[0].is_classified = False


@inner
def close_tap(model: Model, layout: Layout, work: Work) -> None:
    """Take the tap away, and put the trees that it ran through back as they were."""
    tap = work.tap[0]
    if tap.is_open:
        tap.flow = 0.0
        load_tap(model, layout, work)
        tap.is_open, tap.is_fixed, tap.slot_count = False, False, 0
        work.progress[0].is_classified = False


@inner
def load_tap(model: Model, layout: Layout, work: Work) -> None:
    """Add the tap's flow along its route, and work out the losses that no chain will."""
    tap, law, slots = work.tap[0], model.settings[0].friction_law, work.slots
    for step in work.tap_slots[: tap.slot_count]:
        slot = step.link
        if slot < len(layout.slot_chains):
            slots[FLOW, slot] += step.sign * tap.flow
        else:
            slots[FLOW, slot] = work.carried[len(layout.core_nodes) + slot] + step.sign * tap.flow
            evaluate_slots(law, layout.slot_laws, slots, slot, slot + 1, slot)
    own = len(layout.slots)
    slots[FLOW, own] = tap.flow
    evaluate_slots(law, work.tap_law, slots, own, own + 1, 0)


@inner
def measure_tap(layout: Layout, work: Work, surplus: Floats) -> None:
    """The tap's excess loss and its slopes; its flow is also booked at the anchors."""
    tap, ends, own = work.tap[0], work.tap_ends, len(layout.slots)
    tap.residual = work.slots[LOSS, own] + tap.outside_head
    tap.slope = work.slots[SLOPE, own]
    ends[0].coupling = ends[1].coupling = 0.0
    for step in work.tap_slots[: tap.slot_count]:
        slope = work.slots[SLOPE, step.link]
        tap.residual += step.sign * work.slots[LOSS, step.link]
        tap.slope += slope
        if step.link < len(layout.slot_chains):
            ends[0 if step.sign > 0 else 1].coupling += step.sign * slope
    for side in range(2):
        if ends[side].anchor != NONE:
            tap.residual -= (1 - 2 * side) * work.heads[ends[side].anchor]
            surplus[ends[side].anchor] -= (1 - 2 * side) * tap.flow


@inner
def _excess_loss(work: Work, heads: Floats, flows: Floats) -> float:
    """What these changes of head and flow add to the tap's excess loss."""
    excess = 0.0
    for side in range(2):
        end = work.tap_ends[side]
        if end.chain != NONE:
            excess += end.coupling * flows[end.chain]
        if end.anchor != NONE:
            excess -= (1 - 2 * side) * heads[end.anchor]
    return excess


@inner
def border(
    layout: Layout, work: Work, residual: float, least_slope: float, is_newton: bool
) -> float:
    """Complete the STEP response with the tap's share, and return the change in its flow."""
    tap, heads, flows = work.tap[0], work.head_steps, work.flow_steps
    for node in range(len(layout.core_nodes)):
        heads[UNIT, node] = 0.0
    for c in range(len(layout.chains)):
        flows[UNIT, c] = 0.0
    for side in range(2):
        end = work.tap_ends[side]
        if end.chain != NONE:
            flows[UNIT, end.chain] += end.coupling
        if end.anchor != NONE:
            heads[UNIT, end.anchor] -= 1 - 2 * side
    respond(layout, work, heads[UNIT], flows[UNIT], False)

    excess = residual + _excess_loss(work, heads[STEP], flows[STEP])
    slope = max(tap.slope + _excess_loss(work, heads[UNIT], flows[UNIT]), least_slope)
    if is_newton:
        slope = max(slope, math.sqrt(tap.resistance * abs(excess)))
    change: float = -excess / slope
    for node in range(len(layout.core_nodes)):
        heads[STEP, node] += change * heads[UNIT, node]
    for c in range(len(layout.chains)):
        flows[STEP, c] += change * flows[UNIT, c]
    return change
