"""The unit that the ending of a name stands for, and its counterpart in US units."""

from typing import NamedTuple

from watermain._units import BAR_M, FOOT_M, GALLON_L, GPM_LPS, INCH_MM, PSI_M


class Unit(NamedTuple):
    metric: str
    us: str
    us_size: float = 1.0  # in the metric unit
    us_ending: str = ""  # where it differs from the metric one


NO_UNIT = Unit("", "")

_BY_ENDING = {  # longer endings come before their own tails
    "_lps_per_lps": NO_UNIT,
    "_m_per_lps": Unit("m per L/s", "psi per gpm", PSI_M / GPM_LPS, "_psi_per_gpm"),
    "_kwh_per_m3": Unit("kWh/m³", "kWh/kgal", 1 / GALLON_L, "_kwh_per_kgal"),
    "_per_m3": Unit("per m³", "per kgal", 1 / GALLON_L, "_per_kgal"),
    "_m3_per_day": Unit("m³/d", "kgal/d", GALLON_L, "_kgal_per_day"),
    "_m_per_km": Unit("m/km", "ft/kft", 1.0, "_ft_per_kft"),
    "_m3_per_km": Unit("m³/km", "gal/mile", GALLON_L / (5280 * FOOT_M), "_gal_per_mile"),
    "_per_km": Unit("per km", "per mile", 1000 / (5280 * FOOT_M), "_per_mile"),
    "_m_per_mm": Unit("m/mm", "ft/in", FOOT_M / INCH_MM, "_ft_per_in"),
    "_per_m": Unit("per m", "per ft", 1 / FOOT_M, "_per_ft"),
    "_percent": Unit("%", "%"),
    "_kg_m2": Unit("kg·m²", "kg·m²"),
    "_lps": Unit("L/s", "gpm", GPM_LPS, "_gpm"),
    "_lpd": Unit("L/d", "gal/d", GALLON_L, "_gpd"),
    "_mps": Unit("m/s", "ft/s", FOOT_M, "_fps"),
    "_bar": Unit("bar", "psi", PSI_M / BAR_M, "_psi"),
    "_kwh": Unit("kWh", "kWh"),
    "_pa": Unit("Pa", "Pa"),
    "_kw": Unit("kW", "kW"),
    "_m3": Unit("m³", "gal", GALLON_L / 1000, "_gal"),
    "_mm": Unit("mm", "in", INCH_MM, "_in"),
    "_m": Unit("m", "ft", FOOT_M, "_ft"),
    "_h": Unit("h", "h"),
    "_s": Unit("s", "s"),
}


def split_unit(name: str, specific_gravity: float = 1.0) -> tuple[str, Unit]:
    """Returns the name without its ending, and the unit. In US units a pressure is in psi."""
    for ending, unit in _BY_ENDING.items():
        if name.endswith(ending):
            if ending == "_m" and "pressure" in name:
                unit = Unit("m", "psi", PSI_M / specific_gravity, "_psi")
            return name.removesuffix(ending), unit
    return name, NO_UNIT
