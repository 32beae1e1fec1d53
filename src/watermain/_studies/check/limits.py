"""The limits that a network is held to."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from watermain._engine.model.records import Floats
from watermain._errors import InputError, Problem, suggestion
from watermain._formats.headings import plain_heading
from watermain._formats.numbers import parse_numbers
from watermain._formats.tables import Table, TableLike, own_cells
from watermain._formats.text import read_toml
from watermain._formats.written_units import split_heading
from watermain._network.arrays import Arrays
from watermain._results.units import split_unit
from watermain._units import BAR_M, PSI_M, quantity

_KINDS = {"_mps": "velocity", "_lps": "flow", "_m": "pressure"}
_HIGHEST_PN = 64  # a greater class is in psi


@dataclass(frozen=True)
class ServiceLimits:
    min_velocity_mps: float = 0.4
    max_velocity_mps: float = 1.2
    max_headloss_m_per_km: float = 10.0
    min_pressure_m: float = 20.0
    pressure_per_storey_m: float = 3.5  # above the ground floor
    max_pressure_m: float = 60.0
    min_booster_inlet_m: float = 10.0
    min_duty_percent: float = 70.0  # of the flow at best efficiency
    max_duty_percent: float = 120.0
    tank_drift_percent: float = 10.0  # of its range, in a day
    fire_flow_lps: float = 10.0
    residual_pressure_m: float = 14.0
    min_reserve_h: float = 8.0
    routing_percent: float = 10.0


def read_limits(source: Mapping[str, Any] | TableLike | None) -> ServiceLimits:
    """From a dict, a TOML file, or a table of name,value. A value may carry a unit."""
    path = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    if path and path.lower().endswith(".toml"):
        source = read_toml(Path(path))
    elif source is not None and not isinstance(source, Mapping):
        table = Table(source, {"name": ("limit",), "value": ()})
        cells = table.cells("value")
        values = (
            cell if np.isnan(n) else n for cell, n in zip(cells, parse_numbers(cells), strict=True)
        )
        source = dict(zip(map(str.lower, table.cells("name")), values, strict=True))
    known, chosen, problems = [field.name for field in fields(ServiceLimits)], {}, []
    by_words = {plain_heading(split_unit(name)[0]): name for name in known}
    for name, value in (source or {}).items():
        words, unit = split_heading(name)
        if name not in known and plain_heading(words) in by_words:  # min_pressure_psi
            name, value = by_words[plain_heading(words)], f"{value} {unit}"
        try:
            if name not in known or not isinstance(value, str | int | float):
                raise InputError(
                    f"There is no limit {name} with such a value. "
                    f"{suggestion(name, known, 'They are ' + ', '.join(known) + '.')}"
                )
            kind = next(
                (kind for ending, kind in _KINDS.items() if name.endswith(ending)), "number"
            )
            chosen[name] = quantity(value, kind, f"limit {name}")
        except InputError as error:
            problems.append(Problem(str(error), path))
    if problems:
        raise InputError(problems)
    return ServiceLimits(**chosen)


def required_pressures(arrays: Arrays, limits: ServiceLimits) -> Floats:
    """By junction: its own, or by its column `storeys`, or the limit."""
    storeys = np.nan_to_num(
        parse_numbers(own_cells(arrays.net.junctions, "storeys", "stories", "floors")), nan=1
    )
    usual = limits.min_pressure_m + limits.pressure_per_storey_m * (storeys - 1).clip(min=0)
    return np.where(
        np.isnan(arrays.junctions["required_pressure_m"]),
        usual,
        arrays.junctions["required_pressure_m"],
    )


def pressure_ratings(arrays: Arrays) -> Floats:
    """By pipe, in metres, from its column `pressure_class` or `pn`; NaN if it has none."""
    cells = own_cells(arrays.net.pipes, "pressureclass", "pn")
    found = (None if "sdr" in cell.lower() else re.search(r"\d+([.,]\d+)?", cell) for cell in cells)
    ratings = parse_numbers([number[0] if number else "" for number in found])
    return np.where(ratings > 0, ratings, np.nan) * np.where(ratings > _HIGHEST_PN, PSI_M, BAR_M)
