"""What a model does, as the yardstick for a smaller one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from watermain._engine.extended.run import Run
from watermain._engine.model import records as r
from watermain._engine.model.records import Flags, Floats
from watermain._engine.steady.solver import Snapshot
from watermain._network.arrays import Arrays
from watermain._network.model import Network

STEADY_DEMANDS = (1.0, 0.5, 1.5)  # one state alone could be matched by anything
_MOST_STATES = 80


@dataclass
class Record:
    """Some states of a run, by state and element, in metres and m³/s."""

    solver: Snapshot
    times: np.ndarray
    multipliers: Floats  # of all demand
    heads: Floats
    flows: Floats
    is_shut: Flags
    is_regulating: Flags

    def factors(self, patterns: list[str]) -> Floats:
        """By state and pattern, the m³/s that 1 L/s of base demand draws."""
        net = self.solver.arrays.net
        periods = (self.times + net.times.pattern_start_s) // net.times.pattern_step_s
        factors = np.ones((len(periods), len(patterns)))
        for column, id in enumerate(patterns):
            cycle = net.patterns.get(id or net.options.default_pattern) or [1.0]
            factors[:, column] = np.take(cycle, periods, mode="wrap")
        return factors * self.multipliers[:, None] / 1000

    @property
    def is_at_limit(self) -> Flags:
        """By state and node: a tank that is full or empty."""
        tanks, is_at_limit = self.solver.model.tanks, np.zeros(self.heads.shape, bool)
        heads = self.heads[:, tanks["node"]]
        is_at_limit[:, tanks["node"]] = (heads >= tanks["max_head"]) | (heads <= tanks["min_head"])
        return is_at_limit


def with_more_demand(net: Network, share: float) -> Network:
    """It shares its tables with `net`."""
    multiplier = share * net.options.demand_multiplier
    return replace(net, options=replace(net.options, demand_multiplier=multiplier))


def reported_heads(net: Network, duration_s: int) -> pd.DataFrame:
    """By report time and node. A model without a duration is solved at three levels of demand."""
    heads = []
    for run in _runs(net, duration_s):
        ids = run.solver.arrays.node_ids
        run.keep(["head_m"], range(len(ids)), [])
        run.advance(duration_s)
        heads.append(run.series.heads)
    times = np.arange(len(heads[0])) * net.times.report_step_s
    return pd.DataFrame(
        np.concatenate(heads), pd.Index(np.tile(times, len(heads)), name="time_s"), ids
    )


def record(net: Network, duration_s: int) -> Record:
    """At the report times and just after each event, since a pump may run between two reports."""
    scout = next(_runs(net, duration_s))
    scout.advance(duration_s)
    times = np.union1d(np.arange(0, duration_s + 1, net.times.report_step_s), scout.events["time"])
    times = times[np.unique(np.linspace(0, len(times) - 1, _MOST_STATES).round().astype(int))]
    states = []
    for run in _runs(net, duration_s):
        for time in times.tolist():
            run.advance(time)
            solver, links = run.solver, run.solver.state.links
            states.append(
                (
                    time,
                    solver.arrays.net.options.demand_multiplier,
                    solver.heads,
                    links["flow"].copy(),
                    (links["status"] == r.CLOSED) | links["is_blocked"],
                    links["status"] == r.ACTIVE,
                )
            )
    return Record(scout.solver, *map(np.array, zip(*states, strict=True)))


def _runs(net: Network, duration_s: int) -> Iterator[Run]:
    for share in (1.0,) if duration_s else STEADY_DEMANDS:
        run = Run(Arrays(with_more_demand(net, share)), duration_s)
        run.ledger.clock["report_start"] = 0
        yield run
