"""Today's PRVs set anew, and new ones added one after another."""

from functools import partial
from typing import NamedTuple

import numpy as np

from watermain._engine.model.records import Flags, Record
from watermain._errors import SolveError
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._studies.manage_pressure.moments import moments_of, peak_floors
from watermain._studies.manage_pressure.settings import Hourly, Rhythm, Settings
from watermain._studies.manage_pressure.sites import Site, best_sites, sites_of, with_valve
from watermain._studies.manage_pressure.tuning import Tuned, Tuner
from watermain._studies.parallel import Workers
from watermain._studies.service.fire import Hydrants
from watermain._studies.service.limits import Service

_FINALIST_EFFORT, _FINALISTS = 3e7, (4, 12)
_NOTICEABLE = 1e-3  # of the leakage
_OPEN_M = 1.0  # above the highest pressure, for a valve that is to stand open


class Scheme(NamedTuple):
    """`net` has the new valves, standing open, and today's settings."""

    net: Network
    tuned: Tuned
    sites: dict[str, Site]


class _Draft(NamedTuple):
    site: Site
    tuner: Tuner
    leakage: float
    settings: Settings


class Search:
    def __init__(self, service: Service, fire: Hydrants | None, workers: Workers) -> None:
        self._service, self._fire, self._workers = service, fire, workers
        self._at_peak, self.untried = peak_floors(service, fire), 0

    def _tuner(self, net: Network, ids: list[str]) -> Tuner:
        return Tuner(net, ids, self._service, self._fire, self._at_peak)

    def reset(self, ids: list[str]) -> Scheme:
        """Returns the best fixed settings of those valves."""
        service, net = self._service, self._service.arrays.net
        today = net.valves.loc[ids, "setting_m"].to_numpy(float)
        unchanged = Tuned(Settings(ids, today, today, Rhythm.fixed(len(ids))), service.today)
        tuned = self._tuner(net, ids).tune(unchanged.settings) if ids else None
        if tuned and tuned.day.escaped > service.today.escaped:
            tuned = unchanged._replace(obstacle=tuned.obstacle)
        return Scheme(net, tuned or unchanged, {})

    def extended(self, scheme: Scheme, is_allowed: Flags) -> Scheme | None:
        """Returns it with the best further valve, if any saves water."""
        service, arrays = self._service, scheme.tuned.day.arrays
        moments = moments_of(arrays, service, self._at_peak)
        trials, self.untried = best_sites(moments, service.span_s, is_allowed, self._workers)
        finalists = trials[: int(np.clip(_FINALIST_EFFORT / service.today.effort, *_FINALISTS))]
        drafted = partial(self._drafted, scheme, arrays)
        drafts = self._workers.map(drafted, [(trial, 0) for trial in finalists], "Setting valves")
        ranked = sorted((own.leakage, n) for n, own in enumerate(drafts) if own)
        # Its other end may be better by a part of the pipe's own leakage.
        others = [(finalists[n], 1) for _, n in ranked[:3] if sites_of(arrays, finalists[n])[1:]]
        drafts += self._workers.map(drafted, others, "Setting valves")
        best, least = None, (1 - _NOTICEABLE) * scheme.tuned.day.escaped
        for draft in sorted(filter(None, drafts), key=lambda own: own.leakage):
            if (tuned := draft.tuner.tune(draft.settings)) and tuned.day.escaped < least:
                sites = scheme.sites | {draft.settings.ids[-1]: draft.site}
                best, least = Scheme(draft.tuner.net, tuned, sites), tuned.day.escaped
                if not tuned.obstacle:  # so it did as its moments foretold, and the rest do worse
                    break
        return best

    def _drafted(self, scheme: Scheme, arrays: Arrays, choice: tuple[Record, int]) -> _Draft | None:
        (trial, end), today, old = choice, self._service.today, scheme.tuned.settings
        site = sites_of(arrays, trial)[end]
        node = today.arrays.node(site.node)
        highest = today.highest[node] - today.arrays.elevations[node] + _OPEN_M
        net, id = with_valve(scheme.net, site, round(highest, 2))
        high = np.r_[old.high, trial["setting"] if site.node == site.outlet else highest]
        start = Settings([*old.ids, id], high, high, Rhythm.fixed(len(high)))
        try:
            tuner = self._tuner(net, start.ids)
        except SolveError:
            return None
        return _Draft(site, tuner, *tuner.estimate(start))

    def modulated(self, scheme: Scheme, control: str) -> Scheme:
        """Returns it with settings that follow the time or the flow, if that saves more."""
        fixed, service = scheme.tuned.settings, self._service
        hourly = Hourly(fixed.applied(scheme.net), service.span_s, fixed.ids)
        rhythm = hourly.by_time() if control == "time" else hourly.by_flow()
        if not rhythm.is_fixed:
            tuned = self._tuner(scheme.net, fixed.ids).tune(fixed._replace(rhythm=rhythm))
            varies = tuned and (tuned.settings.low < tuned.settings.high).any()
            if tuned and varies and tuned.day.escaped < scheme.tuned.day.escaped:
                scheme = scheme._replace(tuned=tuned)
        return scheme
