"""Values as the page shows and takes them: a bare number is in the unit that stands beside it."""

import re
from typing import Any

import numpy as np
import pandas as pd

from watermain._errors import InputError
from watermain._formats.numbers import is_ambiguous, parse_numbers
from watermain._network.model import Network
from watermain._results.units import split_unit
from watermain._units import FOOT_M, GPM_LPS, HOUR_S, clock, quantity, unit_size
from watermain._views.display import Display

_FIGURE_AND_UNIT = re.compile(r"(.*?\d\.?)\s*((?![eE][-+\d])[^\d\s.,'][^,]*)?")
_KINDS = {"m": "length", "mm": "diameter", "L/s": "flow", "m/s": "velocity", "m³": "volume"}
_KINDS |= {"kW": "power", "h": "hours"}
# The model's data, where the run has a value of the same name.
_DATA_NAMES = {
    "level_m": "initial_level_m",
    "status": "initial_status",
    "flow_lps": "fixed_flow_lps",
    "demand_lps": "base_demand_lps",
}


class ModelDisplay(Display):
    """Also knows the model's columns whose names do not end in their unit."""

    def __init__(self, net: Network, units: str | None) -> None:
        super().__init__(net, units)
        pressure = super()._parts("pressure_m")[1:]
        emitter = GPM_LPS / pressure[1] ** net.options.emitter_exponent
        self._own = {
            "setting_m": ("setting", *pressure),
            "emitter_lps": ("emitter", *self._either("L/s at 1 m", "gpm at 1 psi", emitter)),
            "price_per_kwh": ("energy_price", "per kWh", 1.0),
            "demand_charge_per_kw": ("demand_charge", "per kW", 1.0),
            "leak_area_mm2": ("leak_area", "mm² per 100 m", 1.0),
            "viscosity_m2_per_s": ("viscosity", "mm²/s", 1e-6),
            "diffusivity_m2_per_s": ("diffusivity", "mm²/s", 1e-6),
        }
        if net.options.headloss in ("darcy-weisbach", "colebrook-white"):
            self._own["roughness"] = "roughness", *self._either("mm", "millifeet", FOOT_M)
        if net.quality.wall_order:
            self._own["wall_reaction"] = "wall_reaction", *self._either("m/d", "ft/d", FOOT_M)

    def _either(self, metric: str, us: str, us_size: float) -> tuple[str, float]:
        return (us, us_size) if self.is_us else (metric, 1.0)

    def _parts(self, name: str) -> tuple[str, str, float]:
        return self._own.get(name) or super()._parts(name)


def data_name(column: str) -> str:
    return _DATA_NAMES.get(column, column)


def is_time(name: str) -> bool:
    return name.endswith("_s") and not name.endswith("_per_s")


def exact_text(name: str, value: Any, display: Display) -> str:
    """With digits enough to be typed again."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.isna(value):
        return ""
    if not isinstance(value, int | float | np.number):
        return str(value)
    if is_time(name):
        return clock(float(value))
    if isinstance(value, int | np.integer) and not display.unit(name):
        return str(value)
    digits = 10 if name in ("x", "y") else 6
    return np.format_float_positional(display.values(name, value), digits, True, False, "-")


def metric_value(name: str, text: str, display: Display, *, is_as_shown: bool = False) -> float:
    """A bare time is in hours. In a number that `is_as_shown`, 1,000 is a thousand."""
    if is_time(name) and ":" in text:
        return quantity(text, "time", display.words(name).lower())
    parts = _FIGURE_AND_UNIT.fullmatch(text.strip())
    figure, unit = (parts[1], parts[2] or "") if parts else ("", "")
    if is_ambiguous(figure) and not is_as_shown:
        raise InputError(f"The comma in {text!r} may mark decimals or thousands. Remove it.")
    if np.isnan(number := float(parse_numbers([figure], beside=["0.5"])[0])):
        raise InputError(f"{text!r} is no number. Give one, such as 12.5.")
    if is_time(name):
        return number * (unit_size(unit, "time") if unit else HOUR_S)
    if unit.lower() in ("", display.unit(name).lower()):
        return number / float(display.values(name, 1.0))
    own = split_unit("pressure_m" if name == "setting_m" else name)[1]
    if not (
        kind := "pressure" if own.us == "psi" and own.metric == "m" else _KINDS.get(own.metric)
    ):
        raise InputError(f"{unit!r} is no unit of “{display.label(name)}”. Give a bare number.")
    return number * unit_size(unit, kind)


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """With text for the dates and blobs that a user's own columns may hold."""
    table = table.copy()
    for name, cells in table.items():
        if cells.dtype.kind == "M":
            table[name] = cells.astype(str).where(cells.notna())
        elif cells.dtype == object and pd.api.types.infer_dtype(cells.dropna()) == "bytes":
            table[name] = cells.map(lambda data: f"{len(data):,} bytes", na_action="ignore")
    return table
