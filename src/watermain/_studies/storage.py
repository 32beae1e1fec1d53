"""What the tanks of a solved state hold."""

import numpy as np

from watermain._engine.model.records import Flags, Floats
from watermain._engine.steady.solver import Snapshot


def volume_at(solver: Snapshot, number: int, head: float) -> float:
    tank, arrays = solver.model.tanks[number], solver.arrays
    if curve := arrays.tanks["volume_curve"][number]:
        levels, volumes = np.transpose(arrays.net.curves[curve])
        return float(np.interp(head - arrays.elevations[tank["node"]], levels, volumes))
    return float(tank["min_volume"] + (head - tank["min_head"]) * tank["area"])


def is_at_limit(solver: Snapshot) -> Flags:
    tanks, volumes = solver.model.tanks, solver.state.volumes
    return np.asarray((volumes >= tanks["max_volume"]) | (volumes <= tanks["min_volume"]))


def surfaces(solver: Snapshot) -> Floats:
    heads = solver.state.nodes["head"][solver.model.tanks["node"]]
    slices = [
        volume_at(solver, n, h + 0.01) - volume_at(solver, n, h - 0.01) for n, h in enumerate(heads)
    ]
    return np.maximum(slices, 1e-9) / 0.02
