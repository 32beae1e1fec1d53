"""Taking links out of service without folding the network again, which would cost most.

A chain that loses a link is shut, and each of its two stumps is fed from its own end. This settles
the usual case. It leaves to `shutdowns.py` any that touches a device or rations a new consumer.
"""

import math
from typing import NamedTuple

from watermain._engine.compile import bundle, inner, kernel
from watermain._engine.model import records as r
from watermain._engine.model.records import Flags, Floats, Indices, Layout, Model, State, Work
from watermain._engine.reduction.unfold import expand_heads, net_inflow, settle_trees, start_from
from watermain._engine.steady.newton import WARM, converge


@bundle
class Severing(NamedTuple):
    slots: Indices  # by link; NONE where the layout lacks it
    # By position:
    demands: Floats
    fixed_demands: Floats  # those that are not rationed
    satisfied_heads: Floats  # of their consumers
    # Scratch:
    is_wet: Flags  # by position
    cuts: Indices  # by chain, its first and last lost slot


@kernel
def sever_each(
    model: Model,
    layout: Layout,
    base: State,
    state: State,
    work: Work,
    severing: Severing,
    starts: Indices,
    links: Indices,
    unserved: Floats,
    inflows: Floats,
) -> None:
    """The layout's demand that goes unserved without each list of links, or NaN if unsettled.

    `inflows` are by case and tank.
    """
    for case in range(len(unserved)):
        unserved[case] = math.nan
        if _cut(layout, severing, links[starts[case] : starts[case + 1]]):
            _find_wet(layout, work, severing)
            start_from(layout, base, state, work)
            is_loaded = _load(model, layout, work, severing)
            if is_loaded and converge(model, layout, state, work, WARM):
                unserved[case] = _unserved(model, layout, state, work, severing)
                for n in range(len(model.tanks)):
                    position = layout.positions[model.tanks[n].node]
                    inflows[case, n] = net_inflow(layout, work, position)


@inner
def _cut(layout: Layout, severing: Severing, links: Indices) -> bool:
    """Mark the lost slots. Returns whether none is a device."""
    cuts, is_wet = severing.cuts, severing.is_wet
    for position in range(len(is_wet)):
        is_wet[position] = position >= layout.free_count
    for c in range(len(cuts)):
        cuts[c, 0], cuts[c, 1] = len(layout.slots), r.NONE
    for link in links:
        slot = severing.slots[link]
        if slot >= len(layout.slot_chains):
            is_wet[len(layout.core_nodes) + slot] = False
        elif slot != r.NONE:
            c = layout.slot_chains[slot]
            if layout.chains[c].link != r.NONE:
                return False
            cuts[c, 0], cuts[c, 1] = min(cuts[c, 0], slot), max(cuts[c, 1], slot)
    return True


@inner
def _find_wet(layout: Layout, work: Work, severing: Severing) -> None:
    cuts, is_wet, queue = severing.cuts, severing.is_wet, work.queue
    count = done = 0
    for node in range(layout.free_count, len(layout.core_nodes)):
        queue[count] = node
        count += 1
    while done < count:
        node = queue[done]
        done += 1
        for c in layout.meetings[layout.meeting_starts[node] : layout.meeting_starts[node + 1]]:
            other = layout.chains[c].start - node + layout.chains[c].end
            if cuts[c, 1] == r.NONE and not is_wet[other]:
                is_wet[other], queue[count] = True, other
                count += 1
    beyond = is_wet[len(layout.core_nodes) :]
    for c in range(len(layout.chains)):
        chain, first, last = layout.chains[c], cuts[c, 0], cuts[c, 1]
        at_start, at_end = is_wet[chain.start], is_wet[chain.end]
        for slot in range(chain.first_slot, chain.stop_slot):
            beyond[slot] = at_start if slot < first else at_end & (slot >= last)
    for slot in range(len(layout.slot_chains), len(layout.slots)):
        beyond[slot] &= is_wet[layout.slot_parents[slot]]


@inner
def _load(model: Model, layout: Layout, work: Work, severing: Severing) -> bool:
    """Returns False if a device, an emitter or a control's junction has fallen dry."""
    is_wet, core_count = severing.is_wet, len(layout.core_nodes)
    for node in range(layout.free_count):
        if not is_wet[node] and model.nodes[layout.core_nodes[node]].pinned:
            return False
    for position in range(len(is_wet)):
        work.carried[position] = severing.fixed_demands[position] * is_wet[position]
    settle_trees(model, layout, work)
    progress = work.progress[0]
    progress.is_classified, progress.severed_chains = False, 0
    for c in range(len(layout.chains)):
        is_cut = severing.cuts[c, 1] != r.NONE
        is_shut = is_cut or not is_wet[layout.chains[c].start]
        work.chains[c].mode = r.SHUT if is_shut else r.CONDUCTS
        progress.severed_chains += is_shut
        if is_shut:
            work.flows[c] = -work.carried[core_count + severing.cuts[c, 0]] if is_cut else 0.0
    return True


@inner
def _unserved(model: Model, layout: Layout, state: State, work: Work, severing: Severing) -> float:
    is_wet, losses, is_unsettled = severing.is_wet, work.slots[r.LOSS], False
    for node in range(layout.free_count):
        is_unsettled |= is_wet[node] and not work.core[node].is_supplied
    for c in range(len(layout.chains)):
        chain = layout.chains[c]
        is_unsettled |= chain.link != r.NONE and state.links[chain.link].status == r.UNABLE
        if severing.cuts[c, 1] != r.NONE:  # the cut takes up the difference between the stumps
            gap = work.heads[chain.start] - work.heads[chain.end]
            for slot in range(chain.first_slot, chain.stop_slot):
                gap -= losses[slot]
            losses[severing.cuts[c, 1]] += gap
    expand_heads(layout, work.heads, losses)
    total = 0.0
    for position in range(len(is_wet)):
        total += 0.0 if is_wet[position] else severing.demands[position]
        is_unsettled |= is_wet[position] & (
            work.heads[position] < severing.satisfied_heads[position]
        )
    for k in layout.outlets:
        position = layout.positions[model.outlets[k].node]
        if model.outlets[k].kind == r.CONSUMER and is_wet[position]:
            total += severing.demands[position] - state.outlet_flows[k]
    return math.nan if is_unsettled else total
