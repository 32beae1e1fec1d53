"""What a programme does over the day: to the tanks, the pumping energy and the water's age."""

from typing import Any

import pandas as pd

from watermain._network.model import Network
from watermain._results.tables import by_id
from watermain._studies.plan.judge import over_the_day
from watermain._studies.service.age import age_days, water_age
from watermain._studies.simulate.study import Simulation
from watermain._studies.simulate.tables import emptied_tanks

LEVELS = ("min_level", "max_level", "last_level")
KEYS = ("energy_kwh", "mean_age_h", "max_age_h")


def before_key(key: str) -> str:
    """`energy_kwh` gives `energy_before_kwh`."""
    return "_before_".join(key.rsplit("_", 1))


def day_effects(
    today: Network, built: Network, at_s: int
) -> tuple[dict[str, Any], pd.DataFrame, list[str]]:
    """Returns the energy, a table of the tanks' levels, and the tanks that run empty today."""
    runs = []
    for net in today, built:
        simulation = Simulation(over_the_day(net, at_s), keep=())
        simulation.advance_to(simulation.duration_s)
        runs.append(simulation.result())
    levels = {
        f"{name}{when}_m": run.tanks[f"{name}_m"].to_numpy()
        for name in LEVELS
        for when, run in zip(("_before", ""), runs, strict=True)
    }
    before, after = (run.summary["energy_kwh"] for run in runs)
    energy = {"energy_before_kwh": before, "energy_kwh": after}
    return energy, by_id(runs[0].tanks["id"], **levels), emptied_tanks(runs[0])


def age_effects(today: Network, built: Network) -> dict[str, Any]:
    """Of the water drawn on the last of some days; or in a steady state, if nothing varies.

    It is empty if those days take too many steps.
    """
    days = age_days(today)
    if not (before := water_age(today, days)) or not (after := water_age(built, days)):
        return {}
    return {before_key(key): age for key, age in before.items()} | after | {"age_days": days}
