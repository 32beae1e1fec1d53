"""The pressure in each pipe over a day, which breaks and leaks follow."""

from collections.abc import Iterator

import numpy as np

from watermain._engine.model.records import Floats
from watermain._network.arrays import Arrays
from watermain._studies.hours import cycle_s
from watermain._studies.state import states_at
from watermain._units import DAY_S, HOUR_S


def end_pressures(arrays: Arrays) -> Iterator[Floats]:
    """Yields those at both ends of the pipes, every third hour; NaN at a tank or a reservoir."""
    ends = np.array([nodes[arrays.span["pipes"]] for nodes in arrays.ends])
    for state in states_at(arrays, range(0, DAY_S, 3 * HOUR_S) if cycle_s(arrays) else [0]):
        yield np.where(ends < arrays.count("junctions"), state.pressures[ends], np.nan)


def mean_pipe_pressures(arrays: Arrays) -> Floats:
    """NaN for a pipe without a supplied junction."""
    return np.asarray(np.ma.masked_invalid([*end_pressures(arrays)]).mean((0, 1)).filled(np.nan))
