"""Where a layout has put each link."""

import numpy as np

from watermain._engine.model.records import INDEX, NONE, Indices, Layout, Model


def slots_by_link(model: Model, layout: Layout) -> Indices:
    """NONE where the layout lacks the link."""
    slots = np.full(len(model.links), NONE, INDEX)
    slots[layout.slots["link"]] = np.arange(len(layout.slots))
    return slots
