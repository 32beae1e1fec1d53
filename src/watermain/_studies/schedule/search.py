"""Annealing a population of plans. Now and then, the worst give way to copies of better ones."""

from collections.abc import Callable

import numpy as np

from watermain._engine.model.records import Flags, Floats, Records
from watermain._studies.progress import until_interrupted
from watermain._studies.searching import geometric, stages

# As shares of the cost that the search starts from.
_HOT, _COLD = 0.025, 0.0002
_PER_FILLING = 0.002  # a tank that fills up makes timing critical, and wears its inlet valve
_PENALTIES = (4.0, 20.0)  # for a fault of all demand
_STRICTER = 1.03  # on the penalty, for each sweep in which every plan has a fault
_SELECTIONS = 60
_ISLAND, _APART_UNTIL = 8, 0.5  # else one early leader would take over all
_NUDGE, _NUDGES = 3e-5, 4  # a few seconds of a day
_CRITICAL_CHANGE = 0.002  # of the cost, or of all demand


def anneal_plans(
    judge: Callable[[Floats], Records],
    plans: Floats,
    usual_cost: float,
    volume_m3: float,
    sweeps: int,
    seconds: float | None,
    random: np.random.Generator,
) -> Floats:
    """Returns the cheapest plan without a fault, or else the one with the least."""

    def scores(outcomes: Records, done: float) -> Floats:
        penalty = strictness * geometric(*_PENALTIES, done)
        faults = penalty * outcomes["violation"] / volume_m3 + 0.02 * done**2 * (
            outcomes["violation"] > 0
        )
        return np.asarray(
            outcomes["cost"] / usual_cost
            + _PER_FILLING * outcomes["tank_fills"].clip(max=5)
            + faults
        )

    def is_timing_critical(plan: Floats, outcome: Records) -> bool:
        """Returns whether it works only to the second, as when a tank just fails to fill."""
        waves = np.sin(np.multiply.outer(1e4 * np.arange(1, _NUDGES + 1), plan)) * (plan < 1)
        near = judge(np.sort((plan + _NUDGE * waves).clip(0, 1), axis=-1))
        changes = (
            (near["cost"] - outcome["cost"]) / usual_cost,
            (near["violation"] - outcome["violation"]) / volume_m3,
        )
        return bool(np.abs(changes).max() > _CRITICAL_CHANGE)

    outcomes, strictness = judge(plans), 1.0
    tried, found, best, best_rank = plans, outcomes, plans[0], (np.inf, np.inf)
    selections = 0
    with until_interrupted():
        for done in stages("Planning", sweeps, seconds):
            n = np.lexsort((scores(found, 1), found["violation"]))[0]
            if (
                rank := (found["violation"][n], scores(found, 1)[n])
            ) < best_rank and is_timing_critical(tried[n], found[n]):
                rank = rank[0] + 1e-9, rank[1]
            if rank < best_rank:
                best, best_rank = tried[n].copy(), rank
            if done >= 1:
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
                selections += 1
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
