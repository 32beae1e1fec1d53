"""Folding a network to its core, once, so that each solve works on a far smaller one.

Dead-end trees carry known flows, and the links of a series *chain* share one unknown flow. What
remains are the *core* nodes and the chains between them. Each link gets a *slot*, pointing away
from the core; each node gets a *position*. Core node c has position c, and the node at the far end
of slot s has position (core count + s). A slot's parent is the position at its near end and always
comes before it, so one pass forwards spreads heads and one pass backwards gathers demands.
"""

from watermain._engine.compile import allocating_kernel, bundled, inner, kernel, zeros
from watermain._engine.laws.devices import valve_resistance
from watermain._engine.model import records as r
from watermain._engine.model.records import Indices, Layout, Model, Record, Records, State, Work

_UNREACHED, _PEELED = -1, -2


@allocating_kernel
def reduce_network(model: Model, state: State) -> tuple[Layout, Work]:
    """The layout for this state's closed links and rationed nodes, and scratch space for it."""
    node_count, link_count = len(model.nodes), len(model.links)
    starts, incident = zeros(node_count + 2, r.PLACE), zeros(2 * link_count, r.PLACE)
    degrees, queue = zeros(node_count, r.INDEX), zeros(node_count, r.INDEX)
    stems, positions = zeros(node_count, r.INDEX), zeros(node_count, r.INDEX)
    is_placed = zeros(link_count, r.INDEX)
    _list_incident_links(model, state, starts, incident)
    slot_count = _find_reached(model, starts, incident, degrees, queue)
    peeled = _peel_trees(model, state, starts, incident, degrees, queue, stems, is_placed)

    core_nodes = zeros(node_count, r.PLACE)
    core_count, free_count, chain_count = _choose_core(model, state, degrees, core_nodes, positions)
    chains, slots = zeros(chain_count, r.CHAIN), zeros(slot_count, r.SLOT)
    parents, slot_chains = zeros(slot_count, r.PLACE), zeros(slot_count - peeled, r.PLACE)
    core_nodes = core_nodes[:core_count]
    _walk_chains(model, starts, incident, is_placed, core_nodes, positions, chains, slots, parents)
    for n in range(peeled):
        node, slot = queue[peeled - 1 - n], slot_count - peeled + n
        inner_node = _other_end(model.links[stems[node]], node)
        _place(model, stems[node], inner_node, positions[inner_node], slot, slots, parents)
        positions[node] = core_count + slot

    laws, devices = zeros((4, slot_count), r.REAL), zeros(chain_count, r.INDEX)
    device_count = _list_devices(model, chains, slots, slot_chains, devices)
    outlets = zeros(len(model.outlets), r.INDEX)
    outlet_count = _list_outlets(model, state, positions, outlets)
    meeting_starts, meetings = zeros(core_count + 2, r.PLACE), zeros(2 * chain_count, r.PLACE)
    _list_meetings(chains, meeting_starts, meetings)

    column_starts, rows = zeros(free_count + 2, r.PLACE), zeros(0, r.PLACE)
    _trace_fill(free_count, chains, meeting_starts, meetings, column_starts, rows, stems, queue)
    _accumulate(column_starts)
    rows = zeros(column_starts[free_count + 1], r.PLACE)
    _trace_fill(free_count, chains, meeting_starts, meetings, column_starts, rows, stems, queue)
    for chain in chains:
        chain.start_entry = _entry(chain.start, chain.end, free_count, column_starts, rows)
        chain.end_entry = _entry(chain.end, chain.start, free_count, column_starts, rows)
        chain.shared_entry = min(chain.start_entry, chain.end_entry)

    layout = bundled(
        Layout(
            free_count,
            core_nodes,
            chains,
            slots,
            parents,
            slot_chains,
            laws,
            positions,
            devices[:device_count],
            outlets[:outlet_count],
            meeting_starts,
            meetings,
            column_starts,
            rows,
        )
    )
    describe_slots(model, state, layout)
    position_count = core_count + slot_count
    work = Work(
        zeros(1, r.PROGRESS),
        zeros(core_count, r.CORE_WORK),
        zeros(chain_count, r.CHAIN_WORK),
        zeros(position_count, r.REAL),
        zeros(position_count, r.REAL),
        zeros(chain_count, r.REAL),
        zeros((3, slot_count + 1), r.REAL),
        zeros((2, position_count), r.REAL),
        zeros((2, chain_count), r.REAL),
        zeros(chain_count, r.REAL),
        zeros(2 * len(rows) + free_count + 1, r.REAL),
        zeros(free_count, r.REAL),
        zeros((2, free_count), r.REAL),
        zeros(len(model.outlets), r.REAL),
        queue,
        zeros(1, r.TAP),
        zeros((1, 2), r.TAP_END),
        zeros((1, slot_count + 1), r.SLOT),
        zeros((4, 1), r.REAL),
    )
    return layout, bundled(work)


@inner
def _other_end(link: Record, end: int) -> int:
    other: int = link.start - end + link.end
    return other


@inner
def _accumulate(starts: r.Positions) -> None:
    """Counts stand two places late, so that filling the lists moves each start into its place."""
    for n in range(1, len(starts)):
        starts[n] += starts[n - 1]


@inner
def _append(starts: r.Positions, lists: r.Positions, owner: int, item: int) -> None:
    lists[starts[owner + 1]] = item
    starts[owner + 1] += 1


@inner
def _is_present(link: Record, now: Record) -> bool:
    return not now.is_removed and (link.is_device or now.command != r.CLOSED)


@inner
def _list_incident_links(
    model: Model, state: State, starts: r.Positions, incident: r.Positions
) -> None:
    for k in range(len(model.links)):
        if _is_present(model.links[k], state.links[k]):
            starts[model.links[k].start + 2] += 1
            starts[model.links[k].end + 2] += 1
    _accumulate(starts)
    for k in range(len(model.links)):
        if _is_present(model.links[k], state.links[k]):
            _append(starts, incident, model.links[k].start, k)
            _append(starts, incident, model.links[k].end, k)


@inner
def _find_reached(
    model: Model, starts: r.Positions, incident: r.Positions, degrees: Indices, queue: Indices
) -> int:
    """Give each node that a source can reach its degree. Returns how many links they have."""
    count = link_ends = 0
    for node in range(len(degrees)):
        degrees[node] = _UNREACHED
        if node >= model.settings[0].junctions:
            degrees[node], queue[count] = 0, node
            count += 1
    done = 0
    while done < count:
        node = queue[done]
        done += 1
        degrees[node] = starts[node + 1] - starts[node]
        link_ends += degrees[node]
        for at in range(starts[node], starts[node + 1]):
            other = _other_end(model.links[incident[at]], node)
            if degrees[other] == _UNREACHED:
                degrees[other], queue[count] = 0, other
                count += 1
    return link_ends // 2


@inner
def _is_pinned(model: Model, state: State, node: int) -> bool:
    pinned: bool = model.nodes[node].pinned or state.nodes[node].is_pressure_driven
    return pinned


@inner
def _peel_trees(
    model: Model,
    state: State,
    starts: r.Positions,
    incident: r.Positions,
    degrees: Indices,
    order: Indices,
    stems: Indices,
    is_placed: Indices,
) -> int:
    """Take off leaves until none is left, noting their order and the link that held each."""
    count = 0
    for leaf in range(len(degrees)):
        node = leaf
        while degrees[node] == 1 and not _is_pinned(model, state, node):
            stem = _unplaced_link(starts, incident, is_placed, node)
            stems[node], order[count], degrees[node] = stem, node, _PEELED
            count += 1
            node = _other_end(model.links[stem], node)
            degrees[node] -= 1
    return count


@inner
def _unplaced_link(
    starts: r.Positions, incident: r.Positions, is_placed: Indices, node: int
) -> int:
    """Claim a link at this node that has no slot yet."""
    for at in range(starts[node], starts[node + 1]):
        if not is_placed[incident[at]]:
            is_placed[incident[at]] = 1
            return int(incident[at])
    return r.NONE


@inner
def _choose_core(
    model: Model, state: State, degrees: Indices, core_nodes: r.Positions, positions: Indices
) -> tuple[int, int, int]:
    """Number the core in the order of elimination. Returns its nodes, free nodes and chains."""
    count = free_count = chain_ends = 0
    for node in model.elimination_order:
        positions[node] = r.NONE
        if degrees[node] >= 0 and (degrees[node] != 2 or _is_pinned(model, state, node)):
            core_nodes[count], positions[node] = node, count
            count += 1
            free_count += node < model.settings[0].junctions
            chain_ends += degrees[node]
    return count, free_count, chain_ends // 2


@inner
def _place(
    model: Model, link: int, near: int, parent: int, slot: int, slots: Records, parents: r.Positions
) -> None:
    slots[slot].link = link
    slots[slot].sign = 1 if model.links[link].start == near else -1
    parents[slot] = parent


@inner
def _walk_chains(
    model: Model,
    starts: r.Positions,
    incident: r.Positions,
    is_placed: Indices,
    core_nodes: r.Positions,
    positions: Indices,
    chains: Records,
    slots: Records,
    parents: r.Positions,
) -> None:
    count = slot = 0
    for core_node in core_nodes:
        for _ in range(starts[core_node], starts[core_node + 1]):
            link = _unplaced_link(starts, incident, is_placed, core_node)
            if link == r.NONE:
                break
            chain = chains[count]
            count += 1
            # A device's chain runs the way the device does.
            node = model.links[link].start if model.links[link].is_device else core_node
            chain.start, chain.first_slot = positions[node], slot
            while True:
                _place(model, link, node, positions[node], slot, slots, parents)
                node = _other_end(model.links[link], node)
                slot += 1
                if positions[node] != r.NONE:
                    break
                positions[node] = len(core_nodes) + slot - 1
                link = _unplaced_link(starts, incident, is_placed, node)
            chain.end, chain.stop_slot = positions[node], slot


@inner
def _list_devices(
    model: Model, chains: Records, slots: Records, slot_chains: r.Positions, devices: Indices
) -> int:
    count = 0
    for c in range(len(chains)):
        chain = chains[c]
        for slot in range(chain.first_slot, chain.stop_slot):
            slot_chains[slot] = c
        chain.link = r.NONE
        if model.links[slots[chain.first_slot].link].is_device:
            chain.link, devices[count] = slots[chain.first_slot].link, c
            count += 1
    return count


@kernel
def describe_slots(model: Model, state: State, layout: Layout) -> None:
    """Take over the links' laws, which may change without the network being folded again."""
    slots, laws = layout.slots, layout.slot_laws
    for slot in range(len(slots)):
        link = model.links[slots[slot].link]
        laws[r.FRICTION, slot], laws[r.MINOR, slot] = link.friction, link.quadratic
        if link.kind > r.CHECK_PIPE:
            laws[r.MINOR, slot] = valve_resistance(
                model.curves, link, state.links[slots[slot].link]
            )
        laws[r.ROUGHNESS, slot] = link.relative_roughness
        laws[r.REYNOLDS, slot] = link.reynolds_per_flow
    for chain in layout.chains:
        total, highest, tightest = 0.0, -1.0, 0
        for slot in range(chain.first_slot, chain.stop_slot):
            resistance = model.links[slots[slot].link].resistance
            total += resistance
            if resistance > highest:
                highest, tightest = resistance, slot
        chain.resistance, chain.tightest = total, len(layout.core_nodes) + tightest


@inner
def _list_outlets(model: Model, state: State, positions: Indices, outlets: Indices) -> int:
    count = 0
    for k in range(len(model.outlets)):
        node = model.outlets[k].node
        is_live = model.outlets[k].kind != r.CONSUMER or state.nodes[node].is_pressure_driven
        if is_live and positions[node] != r.NONE:
            outlets[count] = k
            count += 1
    return count


@inner
def _list_meetings(chains: Records, starts: r.Positions, meetings: r.Positions) -> None:
    for chain in chains:
        starts[chain.start + 2] += 1
        starts[chain.end + 2] += 1
    _accumulate(starts)
    for c in range(len(chains)):
        _append(starts, meetings, chains[c].start, c)
        _append(starts, meetings, chains[c].end, c)


@inner
def _trace_fill(
    free_count: int,
    chains: Records,
    meeting_starts: r.Positions,
    meetings: r.Positions,
    column_starts: r.Positions,
    rows: r.Positions,
    tree_parents: Indices,
    seen_in_row: Indices,
) -> None:
    """Find the factor's entries along its elimination tree: list them, or with no room, count."""
    for row in range(free_count):
        tree_parents[row], seen_in_row[row] = r.NONE, row
        for at in range(meeting_starts[row], meeting_starts[row + 1]):
            column = _other_end(chains[meetings[at]], row)
            while column < row and seen_in_row[column] != row:
                seen_in_row[column] = row
                if len(rows):
                    _append(column_starts, rows, column, row)
                else:
                    column_starts[column + 2] += 1
                if tree_parents[column] == r.NONE:
                    tree_parents[column] = row
                column = tree_parents[column]


@inner
def _entry(
    here: int, there: int, free_count: int, column_starts: r.Positions, rows: r.Positions
) -> int:
    """Returns the place in `Work.factor` for water that goes from one core node to another."""
    if here == there or here >= free_count:
        return 2 * len(rows) + free_count
    if there >= free_count:
        return 2 * len(rows) + here
    entry = 0
    while rows[column_starts[min(here, there)] + entry] != max(here, there):
        entry += 1
    return entry + int(column_starts[min(here, there)]) + (0 if here < there else len(rows))
