"""What the user is told of a plan that is dearer, that costs pressure, or that was not found."""

import math

import pandas as pd

from watermain._engine.extended.run import Run
from watermain._engine.model.records import Flags
from watermain._errors import listing
from watermain._network.own_units import in_own_units
from watermain._studies.schedule.planner import LEEWAYS_M
from watermain._studies.simulate.result import SimulateResult
from watermain._units import DAY_S

_NOTICED_M = 0.05


def pressure_warnings(today: Run, plan: Run, is_low: Flags) -> list[str]:
    if not is_low.any():
        return []
    arrays = today.solver.arrays
    before, after = (run.ledger.nodes["lowest"][: len(is_low)][is_low] for run in (today, plan))
    drop = (before - after).max()
    change = "lose next to none"
    if drop > _NOTICED_M:
        change = f"lose up to {in_own_units(arrays.net, drop, 'pressure', '.1f')} more"
    eased = ""
    if drop > LEEWAYS_M[0] + _NOTICED_M:
        usual = in_own_units(arrays.net, LEEWAYS_M[0], "pressure", ".1f")
        eased = f" No plan was found in which they lose only {usual}."
    return [
        f"These have too little pressure today, and {change}: "
        f"{listing(arrays.junctions['id'][is_low])}.{eased}"
    ]


def why_dearer(today: SimulateResult, most_starts: int, must_refill: bool) -> str:
    """Says which limits of a plan today's operation does not keep."""
    days = math.ceil(today.summary["duration_s"] / DAY_S)
    often = today.pumps.index[today.pumps["starts"] > most_starts * days]
    causes = []
    if must_refill and len(drawn_down := _drawn_down(today)):
        causes.append(f"leaves {listing(drawn_down)} lower than at the start")
    if len(often):
        causes.append(f"starts {listing(often)} more often than a plan may")
    if causes:
        return f"That {listing(causes)}."
    return "The search found no better one within the limits, so keep today's controls."


def refusal(reasons: list[str], today: SimulateResult, must_refill: bool) -> str:
    message = f"No plan was found that keeps every limit. In the nearest, {listing(reasons)}. "
    message += "Ease that limit, or search longer with `time_limit_s`."
    if len(emptied := today.tanks.index[today.tanks["empty_h"] > 0]):
        message += f" Today's operation empties {listing(emptied)}."
    elif must_refill and len(drawn_down := _drawn_down(today)):
        message += (
            f" Today's operation does not refill {listing(drawn_down)}. To ask only as much of a "
            "plan, set `end_level` to today."
        )
    return message


def _drawn_down(today: SimulateResult) -> pd.Index:
    tanks = today.tanks
    return tanks.index[tanks["last_level_m"] < tanks["first_level_m"] - 0.01]
