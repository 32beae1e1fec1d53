"""Quantities inside a study's own sentences, in the units of the model's file."""

from watermain._network.model import Network
from watermain._network.options import US_FLOW_UNITS
from watermain._units import FOOT_M, GALLON_L, GPM_LPS, INCH_MM, PSI_M

# The metric unit, the US unit, and the size of the US unit.
_UNITS = {
    "length": ("m", "ft", FOOT_M),
    "diameter": ("mm", "in", INCH_MM),
    "pressure": ("m", "psi", PSI_M),
    "flow": ("L/s", "gpm", GPM_LPS),
    "volume": ("m³", "gal", GALLON_L / 1000),
    "velocity": ("m/s", "ft/s", FOOT_M),
}


def has_us_units(net: Network) -> bool:
    return net.options.flow_units in US_FLOW_UNITS


def in_own_units(net: Network, value: float, kind: str, style: str = ".4g") -> str:
    """A metric value with its unit, such as `150 mm` or `6 in`. `style` formats the number."""
    metric, us, size = _UNITS[kind]
    if kind == "pressure":
        size /= net.options.specific_gravity
    return f"{value / size:{style}} {us}" if has_us_units(net) else f"{value:{style}} {metric}"
