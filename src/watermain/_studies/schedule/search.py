"""Annealing a population of plans. Now and then, the worst give way to copies of better ones."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from watermain._engine.compile import working_time
from watermain._engine.model.records import Flags, Floats, Records
from watermain._studies.progress import is_interrupted, until_interrupted
from watermain._studies.schedule.forms import Timetable
from watermain._studies.schedule.judge import ScheduleEvaluator
from watermain._studies.schedule.rounds import search_timetables
from watermain._studies.searching import geometric, stages

# As shares of the cost that the search starts from.
_HOT, _COLD = 0.025, 0.0002
_PENALTIES = (4.0, 20.0)  # for a fault of all demand
_STRICTER = 1.03  # on the penalty, for each sweep in which every plan has a fault
_SELECTIONS = 60
_ISLAND, _APART_UNTIL = 8, 0.5  # else one early leader would take over all
_WORK_S, _PLAN_S = 40.0, 5e-5  # of one core in all, and for a plan beside its iterations
_SWEEPS_PER_NUMBER, _SWEEPS = 220, (800, 4000)
_GRACE_S = 0.2  # past a time limit, to see that a plan does not hang on seconds
_POLISHING = 0.1  # a timetable's share of that work, and of the way from hot to cold


def best_plan(
    judge: ScheduleEvaluator,
    first: Floats | pd.DataFrame,
    cost_today: float,
    seconds: float | None,
    random: np.random.Generator,
) -> Floats:
    """Returns the cheapest plan without a fault, or else the one with the least.

    `first` is an earlier plan, or else a table of today's runs of the pumps. Full runs only polish
    a timetable.
    """
    form, begun = judge.form, working_time()
    size = math.prod(form.shape)
    plans = np.sort(random.random((_ISLAND, *form.shape)) ** 0.4, axis=-1)
    outcomes = judge(plans[: 1 if isinstance(form, Timetable) else None])
    run_s = (working_time() - begun) / len(outcomes)
    # A plan that never pumps gives no scale.
    usual_cost = float(cost_today or outcomes["cost"].max() or 1.0)
    runs = _WORK_S / (judge.iteration_s * outcomes["iterations"].mean() + _PLAN_S)
    if isinstance(form, Timetable):
        if isinstance(first, pd.DataFrame):
            own = [first[first["id"] == id] for id in form.pumps]
            first = form.plan([rows[["start_s", "stop_s"]].to_numpy(float) for rows in own])
        share_s = seconds and (1 - _POLISHING) * seconds
        plans = search_timetables(form, judge, first, usual_cost, share_s, random)
        distinct = np.sort(np.unique(plans, axis=0, return_index=True)[1])
        plans = plans[np.resize(distinct, _ISLAND)]
        sweeps, coolness = min(_POLISHING * runs / _ISLAND, 10 * size), 1 - _POLISHING
    else:
        sweeps, coolness = np.clip(_SWEEPS_PER_NUMBER * size, *_SWEEPS), 0.0
        count = _ISLAND * int(np.clip(min(runs / sweeps, 4 * size) // _ISLAND, 1, 6))
        plans = np.sort(random.random((count, *form.shape)) ** 0.4, axis=-1)
        sweeps = np.clip(runs / count, _SWEEPS[0] / 4, sweeps)
        plans[0] = plans[0] if isinstance(first, pd.DataFrame) else first
    seconds = seconds and seconds - (working_time() - begun)
    is_late = sweeps < 2 if seconds is None else seconds + _GRACE_S < 3 * len(plans) * run_s
    if is_interrupted() or (is_late and isinstance(form, Timetable)):
        return np.asarray(plans[0])
    shares = (
        coolness + (1 - coolness) * done for done in stages("Planning", math.ceil(sweeps), seconds)
    )
    return _annealed(judge, plans, usual_cost, shares, random)


def _annealed(
    judge: ScheduleEvaluator,
    plans: Floats,
    usual_cost: float,
    shares: Iterator[float],
    random: np.random.Generator,
) -> Floats:
    """Takes a step at each of those shares of the way from hot to cold, and returns the best."""
    volume_m3 = judge.volume_m3

    def scores(outcomes: Records, done: float) -> Floats:
        penalty = strictness * geometric(*_PENALTIES, done)
        faults = penalty * outcomes["violation"] / volume_m3 + 0.02 * done**2 * (
            outcomes["violation"] > 0
        )
        return np.asarray(outcomes["cost"] / usual_cost + faults)

    outcomes, strictness = judge(plans), 1.0
    tried, found, best, best_rank = plans, outcomes, plans[0], (np.inf, np.inf)
    selections = 0
    with until_interrupted():
        for done in shares:
            final = scores(found, 1)
            for n in np.lexsort((final, found["violation"])):
                if (rank := (found["violation"][n], final[n])) >= best_rank:
                    break
                if not rank[0] and judge.is_timing_critical(tried[n], found[n], usual_cost):
                    rank = 1e-9, rank[1]
                if rank < best_rank:
                    best, best_rank = tried[n].copy(), rank
            if done > 1 - 1e-9:
                break
            tried = _moved(plans, outcomes["violation"] > 0, done, random)
            found, temperature = judge(tried), geometric(_HOT, _COLD, done)
            is_taken = scores(found, done) - scores(
                outcomes, done
            ) <= temperature * random.exponential(size=len(plans))
            plans[is_taken], outcomes[is_taken] = tried[is_taken], found[is_taken]
            is_lost = (outcomes["violation"] > 0).all()
            strictness = (
                min(strictness * _STRICTER, 100.0) if is_lost else max(0.999 * strictness, 1.0)
            )
            if done * _SELECTIONS > selections + 1:
                selections = int(done * _SELECTIONS)
                islands = max(len(plans) // _ISLAND, 1) if done < _APART_UNTIL else 1
                for members in np.array_split(np.arange(len(plans)), islands):
                    order = members[np.argsort(scores(outcomes[members], done), kind="stable")]
                    parents = random.choice(order[: len(order) // 2], count := len(order) // 8)
                    plans[order[-count:]] = plans[parents]
                    outcomes[order[-count:]] = outcomes[parents]
    return np.asarray(best)


def _moved(plans: Floats, is_faulty: Flags, done: float, random: np.random.Generator) -> Floats:
    """Each plan is made of pairs, a start and a stop, in rising order along its last axis."""
    count, everyone = len(plans), np.arange(len(plans))
    pairs = plans.reshape(count, -1, 2).copy()
    kind, (first, second) = random.random(count), random.integers(pairs.shape[1], size=(2, count))
    (side, other_side), signs = random.integers(2, size=(2, count)), np.array([-1, 1])
    # Most faults are for want of water, and most savings come from pumping less.
    growths = np.where(random.random(count) < np.where(is_faulty, 0.65, 0.45), 1, -1)
    steps = growths * np.exp(random.uniform(np.log(0.0007), np.log(0.25 - 0.2 * done), count))
    is_traded, is_shifted, is_new = kind < 0.45, (kind >= 0.45) & (kind < 0.6), kind > 0.88
    pairs[everyone, first, side] += steps * signs[side]
    pairs[everyone, first, 1 - side] += is_shifted * steps * signs[side]
    # What one spell gains, another loses, so that about as much is pumped.
    ratios = np.where(random.random(count) < 0.4, 1.0, np.exp(random.normal(0, 0.5, count)))
    pairs[everyone, second, other_side] -= is_traded * steps * ratios * signs[other_side]
    lengths = np.where(
        random.random(count) < 0.5, np.abs(np.diff(pairs[everyone, first])[:, 0]), np.abs(steps)
    )
    anywhere = random.random(count)[:, None] + lengths[:, None] * signs / 2
    gained = lengths - np.diff(plans.reshape(pairs.shape)[everyone, first])[:, 0]
    pairs[everyone, second, other_side] -= (
        (is_new & (random.random(count) < 0.7)) * gained * signs[other_side]
    )
    pairs[everyone[is_new], first[is_new]] = anywhere[is_new]
    return np.sort(pairs.reshape(plans.shape).clip(0, 1), axis=-1)
