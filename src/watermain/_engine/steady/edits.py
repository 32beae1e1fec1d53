"""Values of a model that each variant sets anew."""

from typing import NamedTuple

import numpy as np

from watermain._engine.compile import bundle, kernel
from watermain._engine.extended.operation import tank_volume
from watermain._engine.model import records as r
from watermain._engine.model.records import Floats, Indices, Layout, Model, Records, State
from watermain._engine.steady.solver import copied, joined

# What an edit sets. The first are the fields of a pipe's law, in the order of LAW.
LAW = ("friction", "quadratic", "resistance", "relative_roughness", "reynolds_per_flow")
FRICTION, QUADRATIC, RESISTANCE, ROUGHNESS, REYNOLDS = range(5)
COMMAND, SETTING, EXTRA_DEMAND, RESERVOIR_HEAD, TANK_LEVEL = range(5, 10)


@bundle
class Edits(NamedTuple):
    """Every variant sets the same things, so none has to be undone. Commands precede settings."""

    kinds: Indices
    elements: Indices  # a link, a node, or a place in `demands`
    values: Floats  # by variant and edit
    demands: Records  # which go after the model's own


NO_EDITS = Edits(
    np.zeros(0, r.INDEX), np.zeros(0, r.INDEX), np.zeros((0, 0)), np.zeros(0, r.DEMAND)
)


def editable(model: Model, edits: Edits) -> Model:
    """Returns a copy that `apply_edits` may write to."""
    demands = joined(model.demands, edits.demands) if len(edits.demands) else model.demands
    return model._replace(nodes=copied(model.nodes), links=copied(model.links), demands=demands)


def describable(layout: Layout) -> Layout:
    """Returns a copy whose laws and resistances may be written to."""
    return layout._replace(chains=copied(layout.chains), slot_laws=layout.slot_laws.copy())


@kernel
def apply_edits(model: Model, state: State, edits: Edits, variant: int) -> bool:
    """Returns whether the network must be folded again. Else its slots must be described."""
    is_reshaped = False
    for n in range(len(edits.kinds)):
        kind, element, value = edits.kinds[n], edits.elements[n], edits.values[variant, n]
        if kind == FRICTION:
            model.links[element].friction = value
        elif kind == QUADRATIC:
            model.links[element].quadratic = value
        elif kind == RESISTANCE:
            model.links[element].resistance = value
        elif kind == ROUGHNESS:
            model.links[element].relative_roughness = value
        elif kind == REYNOLDS:
            model.links[element].reynolds_per_flow = value
        elif kind == EXTRA_DEMAND:
            model.demands[len(model.demands) - len(edits.demands) + element].base_flow = value
        elif kind == RESERVOIR_HEAD:
            model.nodes[element].elevation = value
        elif kind == TANK_LEVEL:
            node, now = model.nodes[element], state.nodes[element]
            now.head, now.throttle = node.elevation + value, 0.0
            state.volumes[node.tank] = tank_volume(model, model.tanks[node.tank], now.head)
        elif kind == COMMAND:
            link = state.links[element]
            was_closed = link.command == r.CLOSED
            link.command = link.status = int(value)
            is_switched = was_closed != (link.command == r.CLOSED)
            is_reshaped |= is_switched and not model.links[element].is_device
        else:
            link = state.links[element]
            link.setting = value
            if model.links[element].kind >= r.FIRST_PUMP and (
                link.command == r.CLOSED or not value
            ):
                link.command, link.status, link.setting = r.CLOSED, r.CLOSED, 0.0
    return is_reshaped
