"""The least flow at which a limit is broken, where controls may start pumps on the way.

More flow can then be safe again, so plain bisection could land on a later failure. Between two
switches pressure only falls, so each such stretch is searched in turn.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from watermain._engine.model.records import Flags, Floats
from watermain._studies.hydrants.choice import Nodes

BOUNDLESS = 1e3  # m³/s, which only a hydrant joined to a source without loss reaches

_FIRST_TRY = 0.01
_PRECISION = 2e-5
_LEAST_FLOW = 1e-7


class Probe(NamedTuple):
    """What was found at one flow for each case."""

    is_safe: Flags
    switches: np.ndarray  # equal numbers mean that the same controls have acted
    binding: Nodes


def first_failures(probe: Callable[[Nodes, Floats], Probe], count: int) -> tuple[Floats, Nodes]:
    """For each case, the flow up to which all is safe, or NaN; and the limit that then binds."""
    low, high = np.zeros(count), np.full(count, np.inf)
    beyond = Probe(*map(np.array, probe(np.arange(count), low)))
    switches, left = beyond.switches.copy(), np.flatnonzero(beyond.is_safe)
    while len(left):
        widened = np.maximum(4 * low[left], _FIRST_TRY)
        tried = np.where(np.isinf(high[left]), widened, (low[left] + high[left]) / 2)
        found = probe(left, tried)
        is_same = found.is_safe & (found.switches == switches[left])
        low[left[is_same]], high[left[~is_same]] = tried[is_same], tried[~is_same]
        for kept, values in zip(beyond, found, strict=True):
            kept[left[~is_same]] = values[~is_same]
        is_close = high[left] - low[left] <= _PRECISION * low[left] + _LEAST_FLOW
        onward = left[is_close & beyond.is_safe[left]]
        low[onward], high[onward], switches[onward] = high[onward], np.inf, beyond.switches[onward]
        left = left[(~is_close | beyond.is_safe[left]) & (low[left] < BOUNDLESS)]
    return np.where(low < BOUNDLESS, low, np.nan), beyond.binding
