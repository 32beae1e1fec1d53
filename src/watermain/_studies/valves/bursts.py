"""How often each pipe of a model bursts, from a table of rates."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from watermain._engine.model.records import NONE, Floats
from watermain._errors import InputError, counted, listing
from watermain._formats.tables import Table
from watermain._network.arrays import Arrays
from watermain._studies.valves.options import BurstRateSource

_ID = {"id": ("link", "pipe", "main")}
_YEARLY = ("bursts_per_year", "breaks_per_year", "bursts", "rate", "break_rate")
_FORECAST = "expected_breaks"


class PipeRates(NamedTuple):
    """By pipe."""

    yearly: Floats
    growth: Floats  # as a share, each year; NaN where the table does not say
    warnings: list[str]


def read_burst_rates(arrays: Arrays, source: BurstRateSource) -> PipeRates:
    """A forecast is made for a register, so it may hold mains that the model leaves out."""
    if isinstance(source, Mapping | pd.Series):
        source = pd.DataFrame(list(source.items()), columns=["id", "burst_rate"])
    optional = {_FORECAST: (), "growth_percent": ()}
    table = Table(source, _ID | {"burst_rate": (*_YEARLY, _FORECAST)}, optional)
    lengths, warnings = arrays.pipes["length_m"], list[str]()
    if _FORECAST in table:
        pipes = _known_pipes(arrays, table, warnings)
        if table.heading("burst_rate") == table.heading(_FORECAST):
            warnings.append(
                "The expected breaks were read as those of one year. If they are of several, add "
                "a column breaks_per_year."
            )
    else:
        pipes = np.array(table.read("id", arrays.pipe))
    rates, growth = np.full((2, len(lengths) + 1), np.nan)  # NONE lands in the last
    rates[pipes] = table.numbers("burst_rate")
    if "growth_percent" in table:
        growth[pipes] = table.readings("growth_percent") / 100
    rates, is_missing = rates[:-1], np.isnan(rates[:-1])
    if not np.nansum(rates) > 0:
        raise InputError("All burst rates are zero. Give at least one above zero.")
    if is_missing.any():
        rates[is_missing] = lengths[is_missing] * np.nansum(rates) / lengths[~is_missing].sum()
        without = counted(int(is_missing.sum()), "pipe")
        warnings.append(f"The mean burst rate per metre was taken for {without} without one.")
    return PipeRates(rates, growth[:-1], warnings)


def _known_pipes(arrays: Arrays, table: Table, warnings: list[str]) -> np.ndarray:
    ids = np.array(table.cells("id"), object)
    pipes = np.array([arrays.link_number.get(id, NONE) for id in ids])
    pipes[pipes >= arrays.count("pipes")] = NONE
    if (pipes == NONE).all():
        table.read("id", arrays.pipe)
    if len(strangers := ids[pipes == NONE]):
        warnings.append(
            f"The rates of {counted(len(strangers), 'main')} were left out, as the model has no "
            f"such pipes: {listing(strangers, 5)}."
        )
    return pipes


def burst_weights(arrays: Arrays, source: BurstRateSource | None) -> tuple[Floats, list[str]]:
    """By pipe, its share of all bursts: by length, or by the rates given. And any warning."""
    weights, warnings = arrays.pipes["length_m"], list[str]()
    if source is not None:
        weights, _, warnings = read_burst_rates(arrays, source)
    return weights / weights.sum(), warnings
