"""Constants of the loss laws, for flows in m³/s and lengths in metres.

EPANET states its laws in feet with rounded constants. They are converted here as they are, since
a design with 6 mm to spare must come out the same in both programs.
"""

import math
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from watermain._units import CUBIC_FOOT_M3, FOOT_M, HORSEPOWER_KW

Size = TypeVar("Size", float, NDArray[np.float64])

GRAVITY = 9.81
EPANET_GRAVITY = 32.2 * FOOT_M
# EPANET's minor loss is 0.02517 K q²/d⁴ in feet, which implies this value of g.
MINOR_LOSS_GRAVITY = 8 / math.pi**2 / 0.02517 * FOOT_M
HAZEN_WILLIAMS_EXPONENT = 1.852
# Head times flow that one kilowatt gives to water.
LIFT_PER_KW = 8.814 * FOOT_M * CUBIC_FOOT_M3 / HORSEPOWER_KW
LEAK_DISCHARGE_COEFFICIENT = 0.6


def stub(headloss: str) -> dict[str, float]:
    """Returns the columns of a pipe too short and wide to lose any head."""
    roughness = 150.0 if headloss == "hazen-williams" else 0.01
    return {"length_m": 0.01, "diameter_mm": 1000.0, "roughness": roughness}


def area(diameter_m: Size) -> Size:
    return math.pi / 4 * diameter_m * diameter_m


def leak_flow(pressure_m: Size) -> Size:
    """Through a crack of one square millimetre."""
    return LEAK_DISCHARGE_COEFFICIENT * (2 * EPANET_GRAVITY * pressure_m) ** 0.5 * 1e-6  # type: ignore[no-any-return]


def velocity_head(diameter_m: Size, gravity: float = MINOR_LOSS_GRAVITY) -> Size:
    """v²/2g per squared flow."""
    return 1 / (2 * gravity * area(diameter_m) * area(diameter_m))


def hazen_williams_resistance(diameter_m: NDArray[np.float64]) -> NDArray[np.float64]:
    """Loss per metre of pipe, at unit flow and C = 1."""
    in_feet = 4.727 / (diameter_m / FOOT_M) ** 4.871
    return np.asarray(in_feet / CUBIC_FOOT_M3**HAZEN_WILLIAMS_EXPONENT)


def manning_resistance(diameter_m: NDArray[np.float64]) -> NDArray[np.float64]:
    """Loss per metre of pipe, at unit flow and n = 1."""
    feet = diameter_m / FOOT_M
    return np.asarray((1.49 * area(feet) * CUBIC_FOOT_M3) ** -2 * (feet / 4) ** -1.333)
