"""The operating states that govern, picked from a run."""

import math
from dataclasses import dataclass

import numpy as np

from watermain._engine.extended.run import Run
from watermain._engine.model.records import Floats
from watermain._network.arrays import Arrays
from watermain._studies.hours import cycle_s, demand_extremes
from watermain._units import DAY_S, clock

_LONGEST_S = 7 * DAY_S


@dataclass
class States:
    """Arrays are by report time and element, in metres and L/s. `judged` are rows of them."""

    run: Run
    times: np.ndarray
    heads: Floats
    outflows: Floats
    flows: Floats
    judged: np.ndarray
    names: np.ndarray  # of those rows
    peak: int

    @property
    def arrays(self) -> Arrays:
        return self.run.solver.arrays

    @property
    def pressures(self) -> Floats:
        return np.asarray(self.heads - self.arrays.elevations)

    def extreme(
        self, values: Floats, *, lowest: bool = False
    ) -> tuple[Floats, np.ndarray, np.ndarray]:
        """By element: its worst value in the judged states, that state's name, and its row."""
        chosen = values[self.judged]
        at = np.nan_to_num(-chosen if lowest else chosen, nan=-np.inf).argmax(axis=0)
        return chosen[at, np.arange(values.shape[1])], self.names[at], self.judged[at]


def find_states(arrays: Arrays, is_whole: bool) -> States:
    """A run that would end before the least or the greatest demand goes on for the whole cycle."""
    net, (least_s, peak_s) = arrays.net, demand_extremes(arrays)
    duration = min(net.times.duration_s, _LONGEST_S)
    if duration < max(least_s, peak_s):
        duration = cycle_s(arrays)
    step = math.gcd(net.times.report_step_s, peak_s)  # so that the peak is a report time
    run = Run(arrays, duration)
    run.ledger.clock["report_start"], run.ledger.clock["report_step"] = 0, step
    run.keep(
        ["head_m", "demand_lps", "flow_lps"],
        range(len(arrays.node_ids)),
        range(len(arrays.link_ids)),
    )
    run.advance(duration)
    series = run.series
    times = np.arange(len(series.heads)) * step
    drawn = series.demands[:, arrays.span["junctions"]].clip(min=0).sum(axis=1)
    stored = series.demands[:, arrays.span["tanks"]].sum(axis=1)
    governing = {"peak hour": peak_s // step, "night minimum": drawn.argmin()}
    if arrays.count("tanks"):
        governing |= {"greatest filling": stored.argmax(), "greatest draining": stored.argmin()}
    labels = {int(row): name for name, row in reversed(governing.items())}
    judged = np.arange(len(times)) if is_whole else np.array(list(labels)[::-1])
    names = [
        f"{labels[row]}, {clock(times[row])}" if row in labels else clock(times[row])
        for row in judged.tolist()
    ]
    names = names if duration else ["steady state"]
    return States(
        run,
        times,
        series.heads,
        series.demands,
        series.flows,
        judged,
        np.array(names, object),
        peak_s // step,
    )
