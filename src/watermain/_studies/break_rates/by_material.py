"""Rates from a table of materials, for a utility that has no log."""

import numpy as np
import pandas as pd

from watermain._engine.model.records import Floats
from watermain._errors import InputError, Problem, listing
from watermain._formats.tables import Table, TableLike
from watermain._network import materials
from watermain._units import FOOT_M

_MILE_M = 5280 * FOOT_M
_PER_M = {"km": 1e3, "100_km": 1e5, "mile": _MILE_M, "100_miles": 100 * _MILE_M}
_RATES = {
    f"yearly_breaks_per_{unit}": [
        f"{what}_per_{unit}{period}"
        for what in ("breaks", "bursts")
        for period in ("", "_per_year", "_year")
    ]
    for unit in _PER_M
}
_ANY = "other"


def yearly_rates(source: TableLike, mains: pd.DataFrame) -> Floats:
    """A material that the table spells otherwise, such as CI for cast iron, is still found."""
    table = Table(source, {"material": ()}, _RATES)
    given = [
        (name, size) for name, size in zip(_RATES, _PER_M.values(), strict=True) if name in table
    ]
    if not given:
        text = f"It has no rates. Head them {' or '.join(_RATES)}."
        raise InputError([Problem(text, table.path)])
    names = [name.casefold() for name in table.cells("material")]
    rates = dict(zip(names, table.numbers(given[0][0]) / given[0][1], strict=True))
    by_kind = {materials.recognise(name)[0]: rate for name, rate in rates.items()}
    by_kind[materials.UNKNOWN] = usual = rates.get(_ANY, np.nan)
    found = {
        name: rates.get(name.casefold(), by_kind.get(materials.recognise(name)[0], usual))
        for name in mains["material"].unique()
    }
    if lacking := [name for name, rate in found.items() if np.isnan(rate)]:
        text = f"It has no rate for {listing(lacking)}. Add them, or a row for {_ANY}."
        raise InputError([Problem(text, table.path)])
    return (mains["material"].map(found) * mains["length_m"]).to_numpy(float)
