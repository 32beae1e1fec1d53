"""The hours at which hydrants are tried."""

import math

from watermain._engine.extended.run import Run
from watermain._network.arrays import Arrays
from watermain._studies.hours import cycle_s
from watermain._studies.state import Time, moment
from watermain._units import HOUR_S


def times_to_try(arrays: Arrays, at_s: Time) -> list[int]:
    """That time; or for `worst` the peak and then every hour of the span in which it is sought."""
    if at_s != "worst":
        return [moment(arrays, at_s)]
    # Whole hydraulic steps, so that stopping at these times does not change the run.
    step = Run(arrays, 0).step_s
    hours = range(0, cycle_s(arrays) + 1, step * math.ceil(HOUR_S / step))
    return list(dict.fromkeys([moment(arrays, "peak"), *hours]))
