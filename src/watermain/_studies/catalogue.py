"""A catalogue of pipes and their prices."""

import numpy as np
import pandas as pd

from watermain._errors import InputError, Problem
from watermain._formats.tables import Table, TableLike
from watermain._network.arrays import Arrays

_REQUIRED = {
    "diameter_mm": ("diameter", "dn"),
    "cost_per_m": ("cost", "price", "price_per_m", "unit_cost", "unit_price"),
}
_OPTIONAL = {
    "roughness": ("c_factor", "hazen_williams_c"),
    "replace_cost_per_m": ("replace_cost", "replacement_cost_per_m"),
}
_EXTRAS = {"fixed_cost": ("cost_per_work", "work_cost"), "valve_cost": ("cost_per_valve",)}
_NEW_PIPE_ROUGHNESS = {
    "hazen-williams": 130.0,
    "darcy-weisbach": 0.1,
    "colebrook-white": 0.1,
    "chezy-manning": 0.011,
    "constant-friction": 0.02,
}
_VALVES_AT = {"": 0, "from": 1, "to": 1, "both": 2}


def read_catalogue(source: TableLike) -> pd.DataFrame:
    """By rising diameter. A missing roughness is NaN, and replacing costs as much as laying.

    A missing cost for each work or each valve is zero.
    """
    table = Table(source, _REQUIRED, _OPTIONAL | _EXTRAS)
    rows = pd.DataFrame({name: table.numbers(name, positive=True) for name in _REQUIRED})
    for name in _OPTIONAL | _EXTRAS:
        rows[name] = table.readings(name) if name in table else np.nan
        if len(wrong := np.flatnonzero(rows[name] < 0 if name in _EXTRAS else rows[name] <= 0)):
            text = f"In the column {name}: give a number above zero, or nothing."
            raise InputError([Problem(text, table.path, table.lines[n]) for n in wrong])
    rows["replace_cost_per_m"] = rows["replace_cost_per_m"].fillna(rows["cost_per_m"])
    rows = rows.fillna(dict.fromkeys(_EXTRAS, 0.0))
    rows = rows.sort_values(["diameter_mm", "cost_per_m"])
    return rows.drop_duplicates(["diameter_mm", "roughness"], ignore_index=True)


def cheapest_by_diameter(catalogue: pd.DataFrame) -> dict[float, float]:
    rows = catalogue.drop_duplicates("diameter_mm")
    return dict(zip(rows["diameter_mm"].tolist(), rows["cost_per_m"].tolist(), strict=True))


def new_pipe_sizes(arrays: Arrays, catalogue: TableLike, roughness: float | None) -> pd.DataFrame:
    """By default a pipe is as smooth as new ones are, or as the model's median if smoother."""
    sizes, formula = read_catalogue(catalogue), arrays.net.options.headloss
    if roughness is not None:
        sizes["roughness"] = roughness
    usual = [_NEW_PIPE_ROUGHNESS[formula]]
    usual += [float(np.median(arrays.pipes["roughness"]))] if arrays.count("pipes") else []
    sizes["roughness"] = sizes["roughness"].fillna(
        (max if formula == "hazen-williams" else min)(usual)
    )
    return sizes.drop_duplicates(["diameter_mm", "roughness"])


def valves_on(isolation: np.ndarray) -> np.ndarray:
    """By pipe, how many isolation valves are renewed with it."""
    return np.array([_VALVES_AT[ends] for ends in isolation], int)
