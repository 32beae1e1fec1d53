"""Searching for a timetable on mass-balance models, each of which a full run corrects."""

import math
import time
from functools import partial
from typing import NamedTuple

import numpy as np

from watermain._engine.compile import working_time
from watermain._engine.model.records import INDEX, Floats, Indices
from watermain._engine.search.schedule_runner import Traced
from watermain._engine.search.timetables import CHAIN, anneal_timetable
from watermain._studies.progress import heartbeat, progress_listener, until_interrupted
from watermain._studies.schedule.balance import Balance
from watermain._studies.schedule.forms import Timetable
from watermain._studies.schedule.groups import pump_groups
from watermain._studies.schedule.judge import BLOCKS, ScheduleEvaluator
from watermain._studies.schedule.tracer import Tracer
from watermain._studies.searching import Stagnation, geometric
from watermain._units import DAY_S, HOUR_S

_WORK_S = 40.0  # of one core, as counted and not as timed, so that a seed repeats its answer
_PATIENCE, _LEAST_GAIN = 2, 0.001
_STAGES, _CORRECTIONS = 20, 12
_MOVES = 15_000  # for each pump and day
_PENALTY = 30.0  # for a m³ of fault, in usual costs of a m³


class _Cooling(NamedTuple):
    """Temperatures are shares of a pump's usual cost in a day."""

    moves: float  # as a share of the chain's
    hot: float
    cold: float
    leniency: float  # the share of the penalty at the start
    reach_s: float
    is_reshaping: bool


class _Chain(NamedTuple):
    """Where a chain begins, or the best that it found."""

    switches: Floats
    rank: tuple[float, float]  # its violation, and its cost
    watched: Indices
    strictness: float  # on the penalty
    work_s: float


def search_timetables(
    form: Timetable,
    judge: ScheduleEvaluator,
    first: Floats,
    usual_cost: float,
    seconds: float | None,
    random: np.random.Generator,
) -> Floats:
    """Returns the best plan of each chain. In each round, several begin at the best so far."""
    begun, groups = working_time(), pump_groups(form.arrays, form.pumps)
    end = begun + (math.inf if seconds is None else seconds)
    share_s = min(_WORK_S, end - begun) / (2 * BLOCKS)
    best = _Chain(form.switches(first), (math.inf, math.inf), np.zeros(0, INDEX), 1.0, 0.0)
    chains, stagnation, done = [best], Stagnation(_PATIENCE, _LEAST_GAIN), 0.0
    with until_interrupted():
        while done < 1:
            progress_listener.get()("Planning", done, 1)
            deadline = time.time() + end - working_time()  # as other machines can read it
            work = partial(_improved, form, judge, groups, usual_cost, share_s, deadline)
            # Where one chain is much work, a few go further than many.
            count = BLOCKS if 0 < chains[-1].work_s < 2 * share_s else 2
            starts = [(n, best, seed) for n, seed in enumerate(random.integers(2**62, size=count))]
            chains += (found := judge.workers.map(work, starts))
            best = min(chains, key=lambda chain: chain.rank)._replace(
                watched=np.unique(np.concatenate([chain.watched for chain in found])),
                strictness=min(chain.strictness for chain in found),
            )
            violation, cost = best.rank
            score = -cost / usual_cost - (10 + math.log1p(violation) / 10 if violation else 0)
            if time.time() < deadline and not any(chain.work_s for chain in found):
                break  # no model could be made
            if seconds is not None:
                done = (working_time() - begun) / max(seconds, 1e-9)
            elif stagnation.follows(score):
                break
            else:
                done = sum(chain.work_s for chain in chains) / _WORK_S
    return np.array([form.plan_of(c.switches) for c in sorted(chains, key=lambda c: c.rank)])


def _improved(
    form: Timetable,
    judge: ScheduleEvaluator,
    groups: list[Indices],
    usual_cost: float,
    share_s: float,
    deadline: float,
    start: tuple[int, _Chain, int],
) -> _Chain:
    """Anneals from a plan, again on a model of the outcome, and then mends what the runs show."""
    runner, chain, seed = start
    tracer, switches = Tracer(form, judge, runner, chain.watched), chain.switches
    random, strictness = np.random.default_rng(seed), chain.strictness
    pump_days = len(form.pumps) * math.ceil(form.duration_s / DAY_S)
    found: list[tuple[tuple[float, float], Floats]] = []

    def traced(switches: Floats) -> Traced:
        run = tracer.traced(switches)
        found.append(((run.outcomes["violation"][0], run.outcomes["cost"][0]), switches))
        return run

    def anneal(balance: Balance, switches: Floats, cooling: _Cooling) -> tuple[Floats, float]:
        moves = cooling.moves * min(_MOVES * pump_days, share_s / balance.move_s)
        switches, state, faults = switches.copy(), np.zeros(1, CHAIN), 0.0
        state["random"], state["moves"] = random.integers(2**62), math.ceil(moves / _STAGES)
        state["is_reshaping"], state["reach"] = cooling.is_reshaping, cooling.reach_s
        penalty = _PENALTY * strictness * usual_cost / judge.volume_m3
        for done in np.linspace(0, 1, _STAGES):
            temperature = geometric(cooling.hot, cooling.cold, done) * usual_cost / pump_days
            state["temperature"] = temperature
            state["penalty"] = penalty * geometric(cooling.leniency, 1, done)
            scratch = switches.copy(), switches[0].copy()
            faults = anneal_timetable(balance.model, balance.tally, state, switches, *scratch)
        tracer.work_s += moves * balance.move_s
        heartbeat()
        return switches, faults

    def may_go_on(run: Traced, probes: int = 0) -> bool:
        """Returns whether it was solved, and there is time for those probes and another run."""
        needed_s = tracer.step_s * (len(run.steps) * (5 if probes else 1) + 2 * probes)
        return form.duration_s in run.steps["time"][-1:] and time.time() + needed_s < deadline

    probes = form.duration_s // HOUR_S * (sum(2 ** len(g) for g in groups) + 2 * len(judge.tanks))
    hot = geometric(0.003, 0.05, random.random())
    run, faults = traced(switches), 0.0
    for cooling in (
        _Cooling(1.0, hot, 2e-5, 0.1, 8 * HOUR_S, True),
        _Cooling(0.25, hot / 30, 2e-5, 0.3, 4 * HOUR_S, True),
    ):
        if may_go_on(run, probes):
            switches, faults = anneal(Balance(tracer, groups, switches, run), switches, cooling)
            run = traced(switches)
    if may_go_on(run, probes):
        balance = Balance(tracer, groups, switches, run)
        for n in range(_CORRECTIONS):
            cooling = _Cooling(0.02, 1e-5, 1e-6, 1.0, HOUR_S * 0.75**n, False)
            run = traced(switches := anneal(balance, switches, cooling)[0])
            if not may_go_on(run):
                break
            balance.allow_for(run)
            balance.correct(switches, run)
    is_ranked = chain.rank[0] < math.inf  # else the plan at the start competes too
    rank, switches = min(found[int(is_ranked) :] or found, key=lambda pair: pair[0])
    strictness = min(3 * strictness, 30) if faults else max(strictness / 1.5, 1)
    tracer.watch(run)
    return _Chain(switches, rank, tracer.watched, strictness, tracer.work_s * (len(found) > 1))
