"""A catalogue of pipes and their prices."""

import numpy as np
import pandas as pd

from watermain._errors import InputError, Problem
from watermain._formats.tables import Table, TableLike

_REQUIRED = {
    "diameter_mm": ("diameter", "dn"),
    "cost_per_m": ("cost", "price", "price_per_m", "unit_cost", "unit_price"),
}
_OPTIONAL = {
    "roughness": ("c_factor", "hazen_williams_c"),
    "replace_cost_per_m": ("replace_cost", "replacement_cost_per_m"),
}
_EXTRAS = {"fixed_cost": ("cost_per_work", "work_cost"), "valve_cost": ("cost_per_valve",)}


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
