"""What renewals do for the hydrants. The search of `plan` finds mains worth widening."""

import numpy as np

from watermain._engine.extended.audit import collecting_warnings
from watermain._engine.model.records import Flags
from watermain._engine.search.gains import SITE
from watermain._errors import SolveError
from watermain._network.validation import checked
from watermain._studies.hydrants.options import MAX_PRESSURE_M, RESIDUAL_PRESSURE_M
from watermain._studies.parallel import Workers
from watermain._studies.plan.faults import least_part
from watermain._studies.plan.fires import Fires
from watermain._studies.plan.flags import Rules
from watermain._studies.plan.judge import FullCheck, verdicts
from watermain._studies.plan.routes import Router
from watermain._studies.plan.search import ProgrammeSearch
from watermain._studies.plan.trials import Trials
from watermain._studies.plan.works import Programme, Works
from watermain._studies.progress import until_interrupted
from watermain._studies.renew.choice import Choice, Chooser, Package
from watermain._studies.renew.offers import Offers, Renewals
from watermain._studies.state import operating_state, states_at

_MOST_PACKAGES = 300
_MOST_ROUNDS = 6


def replacement_search(
    offers: Offers, fires: Fires, budget: float, workers: Workers, seed: int
) -> ProgrammeSearch:
    """At the peak hour, and with no new pipes."""
    peak, pipes = operating_state(offers.arrays.net, "peak"), np.isfinite(offers.usual_costs)
    rules = Rules(peak, RESIDUAL_PRESSURE_M, MAX_PRESSURE_M, ())
    router, flow = Router(peak, 0.0, None, None, None), float(np.median(fires.flows))
    links = np.zeros(0, SITE)
    works = Works(peak, offers.sizes, router, links, np.flatnonzero(pipes), flow, budget)
    judge = FullCheck(works, fires, rules, [peak], peak, workers)
    trials = Trials(works, fires, rules, [peak], np.zeros(len(fires.nodes), int))
    return ProgrammeSearch(trials, judge, budget, seed)


def packages_of(search: ProgrammeSearch, offers: Offers) -> list[Package]:
    """Those that mend most for their cost, and all parts of the search's own best programme."""
    if len(search.failing):
        with collecting_warnings(propagate=False), until_interrupted():
            search.run(may_run_long=False)
    works, found = search.works, {p.works: p.mended for p in search.pool.packages.values()}
    sizes = offers.sizes["diameter_mm"].searchsorted(works.sizes["diameter_mm"])
    best = sorted(
        found, key=lambda own: works.cost(own) / max(search.weights[found[own]].sum(), 1e-9)
    )
    built = {*map(works.site_of, search.best.programme)}
    kept = best[:_MOST_PACKAGES] + [own for own in best if built >= {*map(works.site_of, own)}]
    found[search.best.programme] = search.best.mended

    def renewals(programme: Programme) -> Renewals:
        pairs = (divmod(work, works.size_count) for work in programme)
        return {int(works.pipes[site]): int(sizes[size]) for site, size in pairs}

    programmes = dict.fromkeys([*kept, search.best.programme])
    return [Package(renewals(own), set(found[own].tolist())) for own in programmes if own]


class FireCheck:
    """Judges renewals as they would be built: in a changed network, run up to the hour."""

    def __init__(self, search: ProgrammeSearch, offers: Offers) -> None:
        self._judge, self._offers = search.judge, offers
        self.fires, self.passed = search.judge.fires, search.judge.passed

    def passes(self, renewals: Renewals, hydrants: np.ndarray | None = None) -> Flags:
        judge, arrays = self._judge, checked(self._offers.network(renewals))
        hydrants = judge.everywhere if hydrants is None else hydrants
        try:
            states = list(states_at(arrays, [today.time_s for today in judge.todays]))
        except SolveError:
            return np.zeros(len(hydrants), bool)
        return verdicts(self.fires, judge.todays, states, hydrants, 0.0, judge.workers).margins >= 0

    def _culprits(self, renewals: Renewals, passes: Flags) -> Renewals:
        """A least part of them that makes a hydrant fail, or a tank empty or overflow; or none."""

        def part(pipes: Programme) -> Renewals:
            return {pipe: renewals[pipe] for pipe in pipes}

        def has_flag(pipes: Programme) -> bool:
            return any(self._judge.day_flags(self._offers.network(part(pipes))))

        pipes, lost = tuple(renewals), np.flatnonzero(self.passed & ~passes)[:1]
        if len(lost):
            return part(least_part(pipes, lambda own: not self.passes(part(own), lost)[0]))
        return part(least_part(pipes, has_flag)) if pipes and has_flag(pipes) else {}

    def sound_choice(self, chooser: Chooser, budget: float) -> tuple[Choice, Flags]:
        """Chooses again without what did harm or mended less than it claimed.

        If that does not end soon, the guilty stretches are left out and their money stays unspent.
        """
        choice, rounds = chooser.best(budget), 1
        while True:
            with collecting_warnings(propagate=False):
                passes = self.passes(choice.renewals)
                culprits = self._culprits(choice.renewals, passes)
            failing = set(np.flatnonzero(~passes).tolist())
            has_claimed_more = any(package.hydrants & failing for package in choice.packages)
            for package in choice.packages:
                package.hydrants.difference_update(failing)
            if not culprits and (not has_claimed_more or rounds >= _MOST_ROUNDS // 2):
                return choice, passes
            chooser.bans += [culprits] if culprits else []
            if rounds < _MOST_ROUNDS:
                choice, rounds = chooser.best(budget), rounds + 1
            else:
                choice = _without(choice, min(culprits, key=chooser.savings.item))


def _without(choice: Choice, pipe: int) -> Choice:
    stretches = [own for own in choice.stretches if pipe not in own]
    renewals = {p: choice.renewals[p] for own in stretches for p in sorted(own)}
    packages = [own for own in choice.packages if own.renewals.keys() <= renewals.keys()]
    return Choice(renewals, stretches, packages, np.inf)
