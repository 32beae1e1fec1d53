"""Which links of a boundary can be shut, so that they need no meter."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from watermain._engine.model.records import Flags
from watermain._engine.steady.solver import Snapshot
from watermain._errors import SolveError
from watermain._network.arrays import Arrays
from watermain._network.graph import link_paths
from watermain._network.model import Network
from watermain._studies.hours import demand_extremes
from watermain._studies.progress import heartbeat
from watermain._studies.service.fire import Hydrants
from watermain._studies.service.limits import Service
from watermain._studies.state import states_at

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

    def closable(self, links: np.ndarray, shut: list[int], *, keeps_hydrants: bool) -> list[int]:
        """Returns the shut links and as many more as the service allows; the idlest go first."""
        likely, flows = list[int](), self._service.today.most_flows
        for link in sorted(np.setdiff1d(links, shut).tolist(), key=flows.__getitem__):
            heartbeat()
            likely += [link] * self._seems_to_hold([*shut, *likely, link], keeps_hydrants)
        replays = max(int(_MOST_EFFORT / self._service.today.effort), _LEAST_REPLAYS)
        replays //= 1 if keeps_hydrants else 2
        return shut + most_that_hold(
            likely, lambda own: self._holds(shut + own, keeps_hydrants), replays
        )

    def _seems_to_hold(self, links: list[int], keeps_hydrants: bool) -> bool:
        states, count = list[Snapshot](), len(self._spare)
        for today in self._states:
            state = today.state_copy()
            state.links["is_removed"][links] = True
            try:
                states.append(today.rebuilt(today.model, state).solve())
            except SolveError:
                return False
            is_wet: Flags = today.is_supplied[:count]
            if not ((today.heads - states[-1].heads)[:count] <= self._spare)[is_wet].all():
                return False
        if not keeps_hydrants:
            return True
        fire, ends = self._hydrants, [nodes[links[-1]] for nodes in self._service.arrays.ends]
        distances = self._paths.distances(ends)[fire.nodes[fire.guarded]]
        return bool(
            (
                fire.margins(
                    states[0], fire.guarded[np.argsort(distances, kind="stable")[:_NEAREST]]
                )
                >= 0
            ).all()
        )

    def _holds(self, links: list[int], keeps_hydrants: bool) -> bool:
        day, fire = self._service.day_of(with_closed(self._service.arrays, links)), self._hydrants
        if day is None or self._service.fault(day):
            return False
        return not keeps_hydrants or bool((fire.margins(day.peak, fire.guarded) >= 0).all())


def most_that_hold(
    offered: list[int], holds: Callable[[list[int]], bool], most_tries: int
) -> list[int]:
    """Takes them in batches, and halves each batch that does not hold."""
    taken, batches = list[int](), [offered] * bool(offered)
    for _ in range(most_tries):
        if not batches:
            break
        if holds(taken + (batch := batches.pop())):
            taken += batch
        elif half := len(batch) // 2:
            batches += [batch[half:], batch[:half]]
    return taken
