"""What tanks at their limits do to a run, where its tables alone would mislead."""

import numpy as np

from watermain._engine.extended.run import Run
from watermain._engine.extended.timeline import TANK_FULL
from watermain._engine.steady.solver import Snapshot
from watermain._errors import listing
from watermain._units import HOUR_S

_TINY_M3 = 0.1
_LEAST_ARRIVALS = 24


def tiny_tank_warnings(solver: Snapshot) -> list[str]:
    room = solver.model.tanks["max_volume"] - solver.model.tanks["min_volume"]
    if not (is_tiny := room < _TINY_M3).any():
        return []
    return [
        f"Between the lowest and the highest level, {listing(solver.arrays.tanks['id'][is_tiny])} "
        f"holds no more than {1000 * room[is_tiny].max():.2g} L. Check the diameter, or the "
        "order of the columns in the volume curve."
    ]


def has_only_tiny_tanks(solver: Snapshot) -> bool:
    room = solver.model.tanks["max_volume"] - solver.model.tanks["min_volume"]
    return bool(len(room) and room.max() < _TINY_M3)


def tank_warnings(run: Run) -> list[str]:
    arrays, ledger, warnings = run.solver.arrays, run.ledger, tiny_tank_warnings(run.solver)
    events = run.events
    arrivals = np.bincount(
        events["element"][events["cause"] >= TANK_FULL], minlength=len(arrays.node_ids)
    )
    most = max(2 * run.solver.time_s / run.step_s, _LEAST_ARRIVALS)
    if len(ids := arrays.node_ids[arrivals > most]):
        warnings.append(
            f"The links of {listing(ids)} open and shut several times in a step, so their flows at "
            "the report times are no averages. The tanks' volumes in and out are right."
        )
    if ((hours := ledger.pumps["idle"] / HOUR_S) >= 1).any():
        warnings.append(
            f"These pumps run without any flow, for up to {hours.max():.0f} h: "
            f"{listing(arrays.pumps['id'][hours >= 1])}. If a full tank shuts them in, add a "
            "control on its level."
        )
    return warnings
