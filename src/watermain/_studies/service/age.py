"""How old the water is that consumers draw, to compare a changed network with today's."""

from dataclasses import replace

from watermain._network.model import Network
from watermain._network.validation import checked
from watermain._studies.hours import cycle_s
from watermain._studies.quality.study import quality
from watermain._studies.state import steps_of
from watermain._studies.timetable import with_repeated_timetable
from watermain._units import DAY_S

AGE_DAYS = 7

_STEP_S = 300


def age_days(net: Network) -> int:
    """Returns for how long to follow the water; 0 for a steady state, if nothing varies."""
    return AGE_DAYS * bool(cycle_s(checked(net)))


def water_age(net: Network, days: int) -> dict[str, float]:
    """On the last of those days. It is empty if they take too many steps."""
    daily = replace(net, times=replace(net.times, duration_s=net.times.duration_s or DAY_S))
    run = with_repeated_timetable(daily, days * DAY_S)[0] if days else net
    if steps_of(replace(run, times=replace(run.times, duration_s=days * DAY_S))) is None:
        return {}
    ages = dict(quality(run, "age", duration_s=days * DAY_S, step_s=_STEP_S, nodes=[]).summary)
    return {key: ages[key] for key in ("mean_age_h", "max_age_h")}  # type: ignore[misc]
