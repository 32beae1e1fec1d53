"""Each group's factor, with what the readings leave open about it."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from watermain._engine.model.records import Floats
from watermain._studies.calibrate.fit import Fit

_CONFOUNDED = 0.6  # the correlation of two factors' errors


def factor_table(found: Fit, values: Floats, chance: float) -> pd.DataFrame:
    """`values` are those of the fitted network. Pipes count by length, and junctions by demand."""
    unknowns, is_seen = found.problem.unknowns, found.problem.is_seen
    arrays, groups = unknowns.arrays, unknowns.groups
    extra = arrays.tables["extra_demands"]
    demands = arrays.junctions["demand_lps"].clip(min=0) + np.bincount(
        arrays.nodes_numbered(extra["junction"]),
        extra["demand_lps"].clip(min=0),
        arrays.count("junctions"),
    )
    sizes = {"roughness": arrays.pipes["length_m"], "demand": demands}
    means = np.zeros((len(groups), unknowns.count))
    for row, group in zip(means, groups, strict=True):
        own = sizes[group.kind][group.members] + 1e-12 if group.kind in sizes else np.ones(1)
        row[unknowns.places(group)] = own / own.sum()
    before, after = found.posterior.covariances(means)
    spreads = np.array([group.spread for group in groups])
    usual, doubts = (
        np.where(is_seen, np.sqrt(np.diag(own).clip(min=0)), spreads) for own in (before, after)
    )
    middles, fitted, reach = means @ found.values, means @ values, ndtri(0.5 + chance / 2) * doubts
    ends = np.minimum(middles - reach, fitted), np.maximum(middles + reach, fitted)
    is_share = np.array([group.kind == "leakage" for group in groups])
    factors, low, high = (np.where(is_share, v.clip(min=0), np.exp(v)) for v in (fitted, *ends))
    names = np.array([f"{group.kind} {group.name}" for group in groups], object)
    ties = np.abs(after / np.outer(doubts, doubts)) - np.eye(len(groups))
    return pd.DataFrame(
        {
            "kind": [group.kind for group in groups],
            "group": [group.name for group in groups],
            "elements": [len(group.members) for group in groups],
            "factor": factors,
            "factor_low": low,
            "factor_high": high,
            "uncertainty_percent": 100 * doubts,
            "determined_percent": 100 * (1 - doubts / usual),
            "is_adjusted": is_seen,
            "confounded_with": [", ".join(names[own > _CONFOUNDED]) for own in ties],
        }
    )
