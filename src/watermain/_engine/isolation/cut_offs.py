"""The demand that losing a set of links cuts off, from the folded network and without a solve.

What a segment's loss costs depends on that segment alone, so a search that moves one valve has two
or three of these to work out. Within a dead-end tree the answer is looked up; within a chain it is
a difference; only a segment that reaches the core takes a search, and that covers the core alone.
"""

from typing import NamedTuple

from watermain._engine.compile import bundle, inner, kernel
from watermain._engine.model import records as r
from watermain._engine.model.records import Floats, Indices, Layout, Records
from watermain._engine.reduction.unfold import gather

PASSAGE = r.record(
    forwards=r.FLAG,
    backwards=r.FLAG,
    is_redundant=r.FLAG,  # every core node is still reached without it
    first_cut=r.INDEX,  # scratch: its first and last lost slots, or NONE
    last_cut=r.INDEX,
)
CORE_SUPPLY = r.record(demand=r.REAL, is_reached=r.FLAG, queue=r.PLACE)  # demand: with its trees


@bundle
class CutOffs(NamedTuple):
    slots: Indices  # by link; NONE where the layout lacks it
    carried: Floats  # by position: the demand served there and beyond
    passages: Records  # by chain
    core: Records
    # By slot, what hydraulics adds to the cut-off demand when that link alone is lost.
    corrections: Floats
    broken: Indices  # scratch


@inner
def estimate_loss(
    layout: Layout, cut_offs: CutOffs, links: Indices, source: int
) -> tuple[float, bool]:
    """The demand lost with these links, and whether that is exact. They must touch each other.

    `source` is a reservoir or tank that is lost with them, or NONE.
    """
    beyond, passages = cut_offs.carried[len(layout.core_nodes) :], cut_offs.passages
    top, broken_count, correction = len(layout.slots), 0, -1e30
    for link in links:
        slot = cut_offs.slots[link]
        if slot == r.NONE:
            continue
        top = min(top, slot)
        if slot < len(layout.slot_chains):
            passage = passages[layout.slot_chains[slot]]
            if passage.first_cut == r.NONE:
                passage.first_cut = passage.last_cut = slot
                cut_offs.broken[broken_count] = layout.slot_chains[slot]
                broken_count += 1
            passage.first_cut = min(passage.first_cut, slot)
            passage.last_cut = max(passage.last_cut, slot)
            correction = max(correction, cut_offs.corrections[slot])
    if top == len(layout.slots):
        return 0.0, True
    if broken_count == 0 and source == r.NONE:
        return beyond[top] + cut_offs.corrections[top], True
    if broken_count == 1 and source == r.NONE and passages[cut_offs.broken[0]].is_redundant:
        first = passages[cut_offs.broken[0]]
        lost = beyond[first.first_cut] - beyond[first.last_cut]
    else:
        lost = _cut_off(layout, cut_offs, r.NONE if source == r.NONE else layout.positions[source])
    for n in range(broken_count):
        passages[cut_offs.broken[n]].first_cut = r.NONE
    return lost + (correction if broken_count else 0.0), False


@inner
def _cut_off(layout: Layout, cut_offs: CutOffs, source: int) -> float:
    core, beyond = cut_offs.core, cut_offs.carried[len(layout.core_nodes) :]
    count = done = 0
    for node in range(len(core)):
        core[node].is_reached = node >= layout.free_count and node != source
        if core[node].is_reached:
            core[count].queue = node
            count += 1
    while done < count:
        here = core[done].queue
        done += 1
        for at in range(layout.meeting_starts[here], layout.meeting_starts[here + 1]):
            chain = layout.chains[layout.meetings[at]]
            passage = cut_offs.passages[layout.meetings[at]]
            there = chain.end if chain.start == here else chain.start
            is_open = passage.forwards if chain.start == here else passage.backwards
            if is_open and passage.first_cut == r.NONE and not core[there].is_reached:
                core[there].is_reached, core[count].queue = True, there
                count += 1
    lost = 0.0
    for node in range(len(core)):
        lost += 0.0 if core[node].is_reached else core[node].demand
    for c in range(len(layout.chains)):
        chain, passage = layout.chains[c], cut_offs.passages[c]
        is_fed = core[chain.start].is_reached
        if passage.first_cut != r.NONE:
            lost += beyond[passage.first_cut if is_fed else int(chain.first_slot)]
            lost -= beyond[passage.last_cut] if core[chain.end].is_reached else 0.0
        elif not is_fed:
            lost += beyond[chain.first_slot]
    return lost


@kernel
def gather_demands(layout: Layout, carried: Floats, core: Records) -> None:
    """Gather demands by position, and give each core node its own with that of its trees."""
    gather(layout, carried)
    for node in range(len(core)):
        core[node].demand = carried[node]
    for chain in layout.chains:
        core[chain.start].demand -= carried[len(core) + chain.first_slot]


@kernel
def prepare_cut_offs(layout: Layout, cut_offs: CutOffs, single_losses: Floats) -> None:
    """Find the redundant chains, and the corrections from each link's loss by hydraulics."""
    beyond = cut_offs.carried[len(layout.core_nodes) :]
    for slot in range(len(layout.slots)):
        cut_offs.corrections[slot] = single_losses[slot] - beyond[slot]
    for c in range(len(layout.chains)):
        chain, passage = layout.chains[c], cut_offs.passages[c]
        passage.first_cut = passage.last_cut = chain.stop_slot - 1
        lost = _cut_off(layout, cut_offs, r.NONE)
        passage.first_cut = r.NONE
        is_fed = cut_offs.core[chain.start].is_reached
        is_fed_back = cut_offs.core[chain.end].is_reached
        passage.is_redundant = is_fed and is_fed_back and abs(lost) < 1e-15
        for slot in range(chain.first_slot, chain.stop_slot):
            cut_off = (
                lost + (beyond[slot] if is_fed else 0.0) - (beyond[slot] if is_fed_back else 0.0)
            )
            cut_offs.corrections[slot] = single_losses[slot] - cut_off
