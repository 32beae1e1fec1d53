"""The size of each unit in a file, for reading (multiply) and for writing (divide)."""

from collections.abc import Iterator

from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.options import MOST_EXPONENT, US_FLOW_UNITS
from watermain._units import (
    BAR_M,
    CUBIC_FOOT_M3,
    DAY_S,
    FOOT_M,
    GPM_LPS,
    HORSEPOWER_KW,
    INCH_MM,
    KPA_M,
    PSI_M,
)

_CFS_LPS = 1000 * CUBIC_FOOT_M3
FLOW_UNITS_LPS = {
    "CFS": _CFS_LPS,
    "GPM": GPM_LPS,
    "MGD": GPM_LPS * 1e6 / 1440,
    "IMGD": _CFS_LPS / 0.5382,  # this and the next are EPANET's roundings
    "AFD": _CFS_LPS / 1.9837,
    "LPS": 1.0,
    "LPM": 1 / 60,
    "MLD": 1e6 / DAY_S,
    "CMH": 1 / 3.6,
    "CMD": 1000 / DAY_S,
    "CMS": 1000.0,
}
PRESSURE_UNITS_M = {"PSI": PSI_M, "KPA": KPA_M, "BAR": BAR_M, "METERS": 1.0, "FEET": FOOT_M}


def default_pressure_units(flow_units: str) -> str:
    return "PSI" if flow_units in US_FLOW_UNITS else "METERS"


class FileUnits:
    """Each attribute is the metric value of one of the file's units."""

    def __init__(self, net: Network) -> None:
        options = net.options
        self.is_us = us = options.flow_units in US_FLOW_UNITS
        self.flow = FLOW_UNITS_LPS[options.flow_units]
        self.length = FOOT_M if us else 1.0
        self.diameter = INCH_MM if us else 1.0
        self.volume = self.length**3
        self.power = HORSEPOWER_KW if us else 1.0
        gravity = options.specific_gravity if options.specific_gravity > 0 else 1.0
        self.pressure = PRESSURE_UNITS_M[options.pressure_units]
        if options.pressure_units in ("PSI", "KPA", "BAR"):
            self.pressure /= gravity
        psi = min(max(PSI_M / gravity, 1e-9), 1e9)  # absurd options are refused later
        exponent = min(max(options.emitter_exponent, 0), MOST_EXPONENT)
        self.emitter = self.flow / (psi if us else 1.0) ** exponent
        is_height = options.headloss in ("darcy-weisbach", "colebrook-white")
        self.roughness = self.length if is_height else 1.0
        self.leak = 1 / self.length
        self.wall_reaction = self.length if net.quality.wall_order else self.length**-2

    def setting(self, link_type: str) -> float:
        if link_type in ("PRV", "PSV", "PBV"):
            return self.pressure
        return self.flow if link_type == "FCV" else 1.0

    def threshold(self, at_junction: bool) -> float:
        """A simple control tests the pressure at a junction, and the level elsewhere."""
        return self.pressure if at_junction else self.length

    def attribute(self, attribute: str, link_type: str) -> float:
        """Returns the unit of the value in a rule's condition."""
        return {
            "demand": self.flow,
            "flow": self.flow,
            "head": self.length,
            "level": self.length,
            "pressure": self.pressure,
            "setting": self.setting(link_type),
            "filltime": 3600.0,
            "draintime": 3600.0,
        }.get(attribute, 1.0)

    def curve(self, curve_type: str) -> tuple[float, float]:
        return {
            "PUMP": (self.flow, self.length),
            "HEADLOSS": (self.flow, self.length),
            "EFFICIENCY": (self.flow, 1.0),
            "VOLUME": (self.length, self.volume),
        }.get(curve_type, (1.0, 1.0))


def curve_uses(arrays: Arrays) -> Iterator[tuple[str, str, str, str]]:
    """Yields each use of a curve, which decides its units: curve, type, table, column."""
    for table, column, curve_type in (
        ("pumps", "curve", "PUMP"),
        ("pumps", "efficiency_curve", "EFFICIENCY"),
        ("tanks", "volume_curve", "VOLUME"),
    ):
        for id in filter(None, arrays.tables[table][column]):
            yield id, curve_type, table, column
    for id, valve_type in zip(arrays.valves["curve"], arrays.valves["type"], strict=True):
        if id:
            yield id, "HEADLOSS" if valve_type == "GPV" else "VALVE", "valves", "curve"
