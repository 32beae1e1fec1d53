"""The engine's law of friction, for pipes that are not in a model."""

import numpy as np

from watermain._engine.compile import kernel
from watermain._engine.laws.friction import evaluate_slots
from watermain._engine.model import records as r
from watermain._engine.model.pack_links import describe_pipes
from watermain._engine.model.records import Floats, Records
from watermain._engine.steady.solver import Snapshot
from watermain._network.schema import Columns

LOSS_FIELDS = ("friction", "quadratic", "relative_roughness", "reynolds_per_flow")


@kernel
def _evaluate(law: int, laws: Floats, slots: Floats) -> None:
    evaluate_slots(law, laws, slots, 0, slots.shape[1], 0)


def link_losses(solver: Snapshot, links: Records, flows: Floats) -> tuple[Floats, Floats]:
    """Returns each one's loss and its slope at a flow, by the solver's formula."""
    slots = np.zeros((3, len(flows)))
    slots[r.FLOW] = flows
    laws = np.array([links[name] for name in LOSS_FIELDS])
    _evaluate(int(solver.model.settings["friction_law"][0]), laws, slots)
    return slots[r.LOSS], slots[r.SLOPE]


def pipe_losses(solver: Snapshot, pipes: Columns, flows: Floats) -> tuple[Floats, Floats]:
    """The same, from the columns of pipes."""
    links = np.zeros(len(flows), r.LINK)
    describe_pipes(links, pipes, solver.arrays.net.options)
    return link_losses(solver, links, flows)
