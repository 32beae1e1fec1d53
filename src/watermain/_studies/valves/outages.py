"""What it costs to do without parts of the network for some hours."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from watermain._engine.isolation.rationed_run import Outages, RationedRun
from watermain._engine.isolation.removals import Removals
from watermain._engine.model.records import Floats, Records
from watermain._errors import InputError
from watermain._network.arrays import Arrays
from watermain._network.validation import checked
from watermain._results.hour import Hour
from watermain._studies.hours import cycle_s, hour_at
from watermain._studies.hydrants.day import times_to_try
from watermain._studies.parallel import Workers, cut
from watermain._studies.progress import heartbeat
from watermain._studies.state import Time, seconds
from watermain._studies.timetable import with_repeated_timetable
from watermain._studies.valves.customers import CriticalCustomers
from watermain._studies.valves.places import ValveSites
from watermain._studies.valves.supply import LOSS, new_losses, note_tanks

_BLOCK = 64
_NOTICEABLE = 1e-3  # a share by which one start is worse than another
_LEAST_FLOW = 1e-3 / 3600  # a litre an hour


def outage_seconds(duration_s: Time | None, at_s: Time) -> int:
    """Returns 0 where only one moment is asked for."""
    if duration_s is None and at_s == "worst":
        raise InputError(
            "The worst hour is sought for an outage. Give its `duration_s`, such as 8h."
        )
    return 0 if duration_s is None else max(seconds(duration_s, "duration"), 1)


def outage_hour(arrays: Arrays, start_s: int, at_s: Time) -> Hour:
    remedy = "" if at_s == "worst" else "Use `at_s='worst'` for the start that costs most."
    return hour_at(arrays, int(start_s))._replace(subject="The start of the outage", remedy=remedy)


def starting_times(arrays: Arrays, at_s: Time) -> list[int]:
    """Returns that time, or for `worst` each hour of the demand's cycle, earliest first."""
    times = sorted(times_to_try(arrays, at_s))
    return times if len(times) == 1 else [time for time in times if time < cycle_s(arrays)]


class SupplyOverTime:
    """The network of a `Supply`, run up to the start of an outage and through it."""

    def __init__(
        self, arrays: Arrays, starts: Sequence[int], until_s: int, workers: Workers
    ) -> None:
        """`until_s` is how long after the last start anything is followed."""
        net, _ = with_repeated_timetable(arrays.net, starts[-1] + until_s)
        self.starts, self.workers, self._net = starts, workers, arrays.net
        self._first = RationedRun(arrays if net is arrays.net else checked(net))

    def warnings_up_to(self, time_s: int) -> list[str]:
        return with_repeated_timetable(self._net, time_s)[1]

    def runs(self) -> Iterator[RationedRun]:
        """Yields the intact network at each start."""
        run = self._first.branch()
        for start in self.starts:
            run.advance(start, heartbeat)
            yield run.branch()

    def losses_by_start(
        self, cases: Sequence[ValveSites], duration_s: int, critical: CriticalCustomers
    ) -> Iterator[tuple[Records, Records]]:
        """Yields for each start the losses of all cases, and those without any outage."""
        for number, run in enumerate(self.runs(), 1):
            outages = run.outages(duration_s)
            intact = outages.sweep(Removals.of([np.zeros(0, np.intp)]), critical.nodes)
            losses = partial(_losses, outages, critical, intact.unserved_at, intact.empty_after)
            blocks = [cases[block] for block in cut(len(cases), outages.block_size(_BLOCK))]
            task = "Isolating" + f", start {number} of {len(self.starts)}" * (len(self.starts) > 1)
            found = self.workers.sweep(losses, blocks, task, LOSS)
            yield found, losses([np.zeros(0, np.intp)])

    def worst_losses(
        self, cases: Sequence[ValveSites], duration_s: int, critical: CriticalCustomers
    ) -> Records:
        """Of each case, the first start that adds most to what is unserved anyway."""
        worst, most = np.zeros(len(cases), LOSS), np.full(len(cases), -np.inf)
        least = _LEAST_FLOW * duration_s
        for losses, intact in self.losses_by_start(cases, duration_s, critical):
            added = np.nan_to_num(losses["unserved"] - intact["unserved"], nan=np.inf)
            is_worse = added > most + np.maximum(_NOTICEABLE * added.clip(max=1e30), least)
            worst[is_worse], most[is_worse] = losses[is_worse], added[is_worse]
        return worst


def _losses(
    outages: Outages,
    critical: CriticalCustomers,
    lacking_anyway: Floats,
    empty_anyway: Floats,
    cases: Sequence[ValveSites],
) -> Records:
    tolls = outages.sweep(Removals.of(cases), critical.nodes)
    losses = new_losses(tolls.unserved, tolls.demanded, tolls.outcomes)
    note_tanks(losses, tolls.empty_after, empty_anyway)
    lacking = (tolls.unserved_at - lacking_anyway).clip(min=0)
    losses["start"] = outages.run.time_s
    losses["critical"] = (lacking > _LEAST_FLOW * outages.duration_s).sum(axis=1)
    losses["surcharge"] = lacking @ (critical.weights - 1)
    return losses
