"""Registers of mains, and logs of breaks drawn from known parameters."""

import numpy as np
import pandas as pd

MATERIALS = {"CI": 4.0, "DI": 1.0, "PVC": 0.5}
YEARLY_PER_KM = 0.15  # of DI, at 150 mm and 40 years
AGE_POWER, DIAMETER_POWER, SHAPE = 0.8, -0.9, 1.2


def register(count, random):
    return pd.DataFrame(
        {
            "id": [f"M{n}" for n in range(count)],
            "material": random.choice(list(MATERIALS), count, p=[0.3, 0.45, 0.25]),
            "diameter_mm": random.choice([100, 150, 200, 300], count),
            "installed": random.integers(1920, 2012, count),
            "length_m": random.lognormal(4.6, 0.7, count).round(1),
        }
    )


def history(mains, random, years=range(2000, 2020), factors=1.0, weather=0.0):
    """Returns the log, and a function that gives each main's true rate in a year."""
    own = (mains["material"].map(MATERIALS) * mains["length_m"] / 1000).to_numpy() * factors
    own = own * YEARLY_PER_KM * (mains["diameter_mm"].to_numpy() / 150) ** DIAMETER_POWER
    own = own * random.gamma(SHAPE, 1 / SHAPE, len(mains))

    def rates(year):
        return own * ((year - mains["installed"].to_numpy()).clip(min=0) / 40) ** AGE_POWER

    logs = []
    for year in years:
        counts = random.poisson(rates(year) * random.lognormal(-(weather**2) / 2, weather))
        ids = np.repeat(mains["id"].to_numpy(), counts)
        days = np.datetime64(f"{year}-01-01") + random.integers(365, size=len(ids))
        logs.append(pd.DataFrame({"id": ids, "date": days.astype(str)}))
    return pd.concat(logs, ignore_index=True), rates


def with_history(net, random, factors=1.0):
    """Gives a network's pipes a material and a year. Returns their log and their true rates."""
    drawn = register(len(net.pipes), random)
    for name in "material", "installed":
        net.pipes[name] = drawn[name].to_numpy()
    return history(net.pipes.reset_index(), random, factors=factors)
