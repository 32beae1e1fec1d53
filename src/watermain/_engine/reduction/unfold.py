"""Moving between a state, which is by node and link, and the folded work space."""

import math

from watermain._engine.compile import inner, kernel, shared
from watermain._engine.laws.friction import evaluate_slots
from watermain._engine.model import records as r
from watermain._engine.model.records import Floats, Layout, Model, State, Work


@kernel
def gather(layout: Layout, by_position: Floats) -> None:
    """Add to each position what lies beyond it."""
    beyond = by_position[len(layout.core_nodes) :]
    for slot in range(len(layout.slots) - 1, -1, -1):
        by_position[layout.slot_parents[slot]] += beyond[slot]


@shared
def load(model: Model, layout: Layout, state: State, work: Work) -> None:
    """Take over the state's demands and fixed heads."""
    carried, core_count = work.carried, len(layout.core_nodes)
    # The best guess for a chain's new flow leaves the flow in its tightest link as it was.
    for c in range(len(layout.chains)):
        work.flows[c] += carried[layout.chains[c].tightest]
    for position in range(len(carried)):
        carried[position] = 0.0
    for node in range(model.settings[0].junctions):
        now = state.nodes[node]
        if layout.positions[node] != r.NONE:
            is_outlet = now.is_pressure_driven and now.demand > 0
            carried[layout.positions[node]] = now.drawn + (0.0 if is_outlet else now.demand)
    settle_trees(model, layout, work)
    for c in range(len(layout.chains)):
        work.flows[c] -= carried[layout.chains[c].tightest]
    for position in range(layout.free_count, core_count):
        work.heads[position] = state.nodes[layout.core_nodes[position]].head


@inner
def settle_trees(model: Model, layout: Layout, work: Work) -> None:
    """Gather the demands. That gives the trees their flows and losses, and they need no more."""
    gather(layout, work.carried)
    evaluate_trees(model, layout, work)


@inner
def evaluate_trees(model: Model, layout: Layout, work: Work) -> None:
    first, stop = len(layout.slot_chains), len(layout.slots)
    for slot in range(first, stop):
        work.slots[r.FLOW, slot] = work.carried[len(layout.core_nodes) + slot]
    evaluate_slots(model.settings[0].friction_law, layout.slot_laws, work.slots, first, stop, first)


@shared
def start_from(layout: Layout, solved: State, state: State, work: Work) -> None:
    """Begin the next solve at another state's heads, flows and statuses."""
    for position in range(layout.free_count):
        head = solved.nodes[layout.core_nodes[position]].head
        work.heads[position] = 0.0 if math.isnan(head) else head
    for c in range(len(layout.chains)):
        last = layout.slots[layout.chains[c].stop_slot - 1]
        work.flows[c] = last.sign * solved.links[last.link].flow
    copy_statuses(layout, solved, state)


@inner
def copy_statuses(layout: Layout, solved: State, state: State) -> None:
    for c in layout.devices:
        link = layout.chains[c].link
        was, now = solved.links[link], state.links[link]
        now.command, now.setting = was.command, was.setting
        now.status, now.is_blocked = was.status, was.is_blocked
    for k in layout.outlets:
        state.outlet_flows[k] = solved.outlet_flows[k]


@inner
def restore(base: State, state: State) -> None:
    for node in range(len(base.nodes)):
        state.nodes[node] = base.nodes[node]
    for link in range(len(base.links)):
        state.links[link] = base.links[link]
    for outlet in range(len(base.outlet_flows)):
        state.outlet_flows[outlet] = base.outlet_flows[outlet]
    for tank in range(len(base.volumes)):
        state.volumes[tank] = base.volumes[tank]


@shared
def expand_heads(layout: Layout, by_position: Floats, drops: Floats) -> None:
    """From the core's values, find all others by taking off each slot's drop."""
    beyond = by_position[len(layout.core_nodes) :]
    for chain in layout.chains:
        value = by_position[chain.start]  # in a register, it need not wait for memory
        for slot in range(chain.first_slot, chain.stop_slot):
            value -= drops[slot]
            beyond[slot] = value
    for slot in range(len(layout.slot_chains), len(layout.slots)):
        beyond[slot] = by_position[layout.slot_parents[slot]] - drops[slot]


@inner
def is_supplied(layout: Layout, work: Work, position: int) -> bool:
    if position == r.NONE or not work.progress[0].has_islands:
        return position != r.NONE
    while position >= len(layout.core_nodes):
        position = int(layout.slot_parents[position - len(layout.core_nodes)])
    supplied: bool = work.core[position].is_supplied
    return supplied


@shared
def store(model: Model, layout: Layout, state: State, work: Work) -> None:
    """Write the solution into the state."""
    expand_heads(layout, work.heads, work.slots[r.LOSS])
    junctions, has_islands = model.settings[0].junctions, work.progress[0].has_islands
    supplied = work.head_steps[r.UNIT]
    if has_islands:
        for position in range(len(work.core)):
            supplied[position] = work.core[position].is_supplied
        for slot in range(len(layout.slots)):
            supplied[len(work.core) + slot] = supplied[layout.slot_parents[slot]]
    for node in range(len(state.nodes)):
        now, position = state.nodes[node], layout.positions[node]
        now.is_supplied = position != r.NONE and (not has_islands or supplied[position] != 0)
        now.head = math.nan if position == r.NONE else work.heads[position]
        now.delivered = now.demand if now.is_supplied else 0.0
        now.leakage = 0.0
    if len(layout.slots) < len(state.links):
        for now in state.links:
            now.flow = 0.0
    for slot in range(len(layout.slots)):
        placed = layout.slots[slot]
        flow = placed.sign * work.slots[r.FLOW, slot]
        if has_islands and not supplied[layout.slot_parents[slot]]:
            flow = 0.0
        state.links[placed.link].flow = flow
    for k in layout.outlets:
        now = state.nodes[model.outlets[k].node]
        if now.is_supplied and model.outlets[k].kind != r.CONSUMER:
            now.leakage += state.outlet_flows[k]
        elif now.is_supplied and now.demand > 0:
            now.delivered = state.outlet_flows[k]
    for node in range(junctions, len(state.nodes)):
        state.nodes[node].delivered = net_inflow(layout, work, layout.positions[node])


@inner
def net_inflow(layout: Layout, work: Work, core_node: int) -> float:
    """Into a tank or reservoir, not counting the tap."""
    inflow: float = -work.carried[core_node]
    for at in range(layout.meeting_starts[core_node], layout.meeting_starts[core_node + 1]):
        c = layout.meetings[at]
        chain = layout.chains[c]
        inflow += work.flows[c] * (int(chain.end == core_node) - int(chain.start == core_node))
    return inflow
