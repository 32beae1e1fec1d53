"""What a plan and today's operation come to, with the water that each leaves in the tanks."""

from typing import Any

import numpy as np
import pandas as pd

from watermain._engine.extended.run import Run
from watermain._units import DAY_S


def costs(run: Run) -> dict[str, float]:
    arrays, ledger = run.solver.arrays, run.ledger
    supplied = ledger.nodes["supplied"][arrays.span["reservoirs"]]
    water = np.nansum(supplied * arrays.reservoirs["price_per_m3"])
    charge = arrays.net.energy.demand_charge_per_kw * ledger.clock["peak_kw"][0]
    energy = ledger.pumps["cost"].sum() + charge
    return {
        "cost": energy + water,
        "energy_cost": energy,
        "water_cost": water,
        "energy_kwh": ledger.pumps["kwh"].sum(),
        "stored_m3": (run.solver.state.volumes - run.first_volumes).sum(),
    }


def comparison(today: Run, plan: Run, key: str) -> dict[str, Any]:
    """Returns the summary's figures of both, and the savings in `key`, which was minimised.

    The one that leaves less in the tanks is charged for the difference, at its own price of a m³.
    """
    before, after = costs(today), costs(plan)
    prices = _unit_price(today, key), _unit_price(plan, key)
    more = after["stored_m3"] - before["stored_m3"]
    net_before = before[key] + (prices[0] or prices[1]) * max(more, 0.0)
    net = after[key] + (prices[1] or prices[0]) * max(-more, 0.0)
    return {
        **{f"{name}_before": before[name] for name in ("cost", "energy_cost", "water_cost")},
        "energy_before_kwh": before["energy_kwh"],
        "stored_before_m3": before["stored_m3"],
        **after,
        "saving_percent": 100 * (1 - after[key] / before[key]) if before[key] else np.nan,
        "net_saving_percent": 100 * (1 - net / net_before) if net_before > 0 else np.nan,
    }


def _unit_price(run: Run, key: str) -> float:
    """Returns what a m³ takes. Water that is lifted twice counts once, and unlifted not at all."""
    own = costs(run)
    supplied = run.ledger.clock["consumed_volume"][0] + own["stored_m3"]
    lifted = min(run.ledger.pumps["volume"].sum(), supplied)
    if key != "cost":
        return float(own[key] / lifted) if lifted > 0 else 0.0
    shares = (own["energy_cost"], lifted), (own["water_cost"], supplied)
    return float(sum(cost / volume for cost, volume in shares if volume > 0))


def spells(run: Run, events: pd.DataFrame, pumps: list[str]) -> pd.DataFrame:
    """Returns when each pump ran."""
    arrays, rows = run.solver.arrays, []
    statuses = dict(
        zip(
            arrays.pumps["id"],
            np.where(arrays.pumps["speed"] > 0, arrays.pumps["status"], "closed"),
            strict=True,
        )
    )
    for id in pumps:
        own, since = events[(events["id"] == id) & (events["kind"] == "pump")], None
        for time, status in (
            (0, statuses[id]),
            *own[["time_s", "event"]].to_numpy(),
            (run.duration_s, "closed"),
        ):
            if status == "closed" and since is not None and time > since:
                rows.append((id, since, time))
            since = None if status == "closed" else time if since is None else since
    table = pd.DataFrame(rows, columns=["id", "start_s", "stop_s"]).astype(
        {"start_s": int, "stop_s": int}
    )
    clocks = {
        f"{end}_clock_s": (table[f"{end}_s"] + arrays.net.times.start_clock_s) % DAY_S
        for end in ("start", "stop")
    }
    return table.assign(**clocks)
