"""Which links of a boundary can be shut, so that they need no meter."""

from dataclasses import replace

import numpy as np

from watermain._engine.steady.solver import Snapshot
from watermain._errors import SolveError
from watermain._network.arrays import Arrays
from watermain._network.graph import link_paths
from watermain._network.model import Network
from watermain._studies.hours import demand_extremes
from watermain._studies.progress import heartbeat
from watermain._studies.service.fire import Hydrants
from watermain._studies.service.limits import LACKS_PRESSURE, Service
from watermain._studies.state import states_at, without_links

_NEAREST = 32  # hydrants, that are tried beside a link
_MOST_EFFORT, _LEAST_REPLAYS = 1.5e9, 24  # for the replays of one layout


def with_closed(arrays: Arrays, links: list[int]) -> Network:
    statuses = arrays.of_links("status")
    statuses[links] = "closed"
    tables = {
        name: getattr(arrays.net, name).assign(status=statuses[arrays.span[name]])
        for name in ("pipes", "valves")
    }
    return replace(arrays.net, **tables)


class Closer:
    """Each link is first tried at the hours of most and least demand, and then over the day."""

    def __init__(self, service: Service, hydrants: Hydrants) -> None:
        self._service, self._hydrants, today = service, hydrants, service.today
        night_s = min(demand_extremes(service.arrays)[0], service.span_s)
        self._states = [today.peak, *states_at(service.arrays, [night_s])][
            : 1 + (night_s != today.peak.time_s)
        ]
        self._spare = today.lowest[: len(service.floors)].clip(min=-1e30) - service.floors
        self._paths = link_paths(service.arrays, 1e-3)

    def closable(
        self, links: np.ndarray, shut: list[int], *, keeps_hydrants: bool
    ) -> tuple[list[int], dict[int, str]]:
        """Returns the shut links and as many more as the service allows, and why the rest fail.

        The idlest go first. Those that seem to hold are replayed in batches, which are halved.
        """
        service, likely, faults = self._service, list[int](), dict[int, str]()
        for link in sorted(np.setdiff1d(links, shut).tolist(), key=service.today.most_flows.item):
            heartbeat()
            faults[link] = self._quick_fault([*shut, *likely, link], keeps_hydrants)
            likely += [link] * (not faults[link])
        replays = max(int(_MOST_EFFORT / service.today.effort), _LEAST_REPLAYS)
        shut, batches = list(shut), [likely] * bool(likely)
        for _ in range(replays if keeps_hydrants else replays // 2):
            if not batches:
                break
            if not (fault := self._fault(shut + (batch := batches.pop()), keeps_hydrants)):
                shut += batch
            elif half := len(batch) // 2:
                batches += [batch[half:], batch[:half]]
            else:
                faults[batch[0]] = fault
        return shut, {
            link: f"if it is shut, {f}" if f else "not tried" for link, f in faults.items()
        }

    def _quick_fault(self, links: list[int], keeps_hydrants: bool) -> str:
        states, arrays, count = list[Snapshot](), self._service.arrays, len(self._spare)
        for today in self._states:
            try:
                states.append(without_links(today, links).solve())
            except SolveError:
                return self._service.fault(None)
            falls = (today.heads - states[-1].heads)[:count]
            if (is_low := ~(falls <= self._spare) & today.is_supplied[:count]).any():
                return f"{arrays.node_ids[is_low.argmax()]} {LACKS_PRESSURE}"
        fire, ends = self._hydrants, [nodes[links[-1]] for nodes in arrays.ends]
        distances = self._paths.distances(ends)[fire.nodes[fire.guarded]]
        nearest = fire.guarded[np.argsort(distances, kind="stable")[:_NEAREST]]
        return fire.fault(states[0], nearest) if keeps_hydrants else ""

    def _fault(self, links: list[int], keeps_hydrants: bool) -> str:
        day, fire = self._service.day_of(with_closed(self._service.arrays, links)), self._hydrants
        if (fault := self._service.fault(day)) or day is None:
            return fault
        if len(fast := self._service.fast_mains(day)):
            return f"the main {fast[0]} runs too fast"
        return fire.fault(day.peak, fire.guarded) if keeps_hydrants else ""
