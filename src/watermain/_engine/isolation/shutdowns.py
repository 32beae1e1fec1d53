"""Taking links out of service, with demand that depends on pressure.

Rationing a consumer keeps it from being folded away, so only those short of pressure are rationed.
A solution in which all others have their required pressure is the pressure-driven one.
"""

import math

from watermain._engine.compile import allocating_kernel, inner
from watermain._engine.extended.operation import SOLVED, solve_state
from watermain._engine.model.records import CONSUMER, UNABLE, Floats, Indices, Model, State
from watermain._engine.reduction.layout import reduce_network
from watermain._engine.reduction.unfold import restore


@allocating_kernel
def isolate_each(
    model: Model,
    base: State,
    state: State,
    starts: Indices,
    links: Indices,
    unserved: Floats,
    outcomes: Indices,
    inflows: Floats,
) -> None:
    """The demand left unserved without each list of links, or NaN. The last solution stays.

    `outcomes` are those of `solve_state`, and `inflows` those of each case's tanks, end to end.
    Both may be empty.
    """
    for case in range(len(unserved)):
        restore(base, state)
        for at in range(starts[case], starts[case + 1]):
            state.links[links[at]].is_removed = True
        while True:
            layout, work = reduce_network(model, state)
            outcome = solve_state(model, layout, state, work, False)
            if not ration_more(model, state, outcome != SOLVED):
                break
        unserved[case] = _unserved(model, state) if outcome == SOLVED else math.nan
        if len(outcomes):
            outcomes[case] = outcome
            for n in range(len(model.tanks)):
                inflows[case * len(model.tanks) + n] = state.nodes[model.tanks[n].node].delivered


@inner
def ration_more(model: Model, state: State, must_ration_all: bool) -> bool:
    """Those who are short of pressure. Returns whether there were any."""
    # A valve that was forced open hides the shortage that it would cause.
    for link in state.links:
        must_ration_all |= link.status == UNABLE
    has_changed = False
    for outlet in model.outlets:
        now = state.nodes[outlet.node]
        if outlet.kind == CONSUMER and now.demand > 0 and not now.is_pressure_driven:
            is_short = now.is_supplied and now.head < outlet.satisfied_head
            if is_short or must_ration_all:
                now.is_pressure_driven = has_changed = True
    return has_changed


@inner
def _unserved(model: Model, state: State) -> float:
    total = 0.0
    for now in state.nodes[: model.settings[0].junctions]:
        total += now.demand - now.delivered if now.demand > 0 else 0.0
    return total
