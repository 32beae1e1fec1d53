"""Cheap estimates of what a new pipe would gain, from linearised states."""

import math
from typing import NamedTuple

import numpy as np

from watermain._engine.compile import bundle, kernel
from watermain._engine.model.records import STEP, Floats, Indices, Layout, Records, Singles, Work
from watermain._engine.steady.iteration import factorise_at_solution
from watermain._engine.steady.response import respond_to_unit_demand
from watermain._engine.steady.solver import Snapshot


@bundle
class FireSample(NamedTuple):
    """A sample of open hydrants: one column for each, and where it applies one row per node."""

    heads: Singles
    pulls: Singles  # flow that the hydrant gains per unit of water put in at the node
    slopes: Singles  # of the whole path from the sources to the hydrant
    resistances: Singles  # the same as a quadratic loss
    weights: Singles
    caps: Singles  # gain beyond which the hydrant no longer counts


def sensitivities_between(solver: Snapshot, starts: Indices, ends: Indices) -> Floats:
    """The fall in head at each end per unit of demand at its start. Equal starts should adjoin."""
    _, layout, _, _, work = solver.variant_arguments()
    falls = np.zeros(len(starts))
    _find_falls(layout, work, np.zeros(len(work.heads)), starts, ends, falls)
    return falls


@kernel
def _find_falls(
    layout: Layout, work: Work, extra: Floats, starts: Indices, ends: Indices, falls: Floats
) -> None:
    factorise_at_solution(layout, work)
    for n in range(len(starts)):
        if n == 0 or starts[n] != starts[n - 1]:
            respond_to_unit_demand(layout, work, extra, layout.positions[starts[n]], False)
        falls[n] = -work.head_steps[STEP, layout.positions[ends[n]]]


@kernel
def estimate_fire_gains(
    fires: FireSample, pairs: Records, per_metre: float, between: Floats, gains: Singles
) -> None:
    """Sum over the sample the flow that the pipe would carry, times the pull across it.

    `between` is the quadratic resistance of the network between the two ends. The part of it that
    a fire's own path does not explain lies in side branches, in series with the new pipe.
    """
    zero, four = np.float32(0), np.float32(4)
    for n in range(len(pairs)):
        start, end = pairs[n].start, pairs[n].end
        own, around = np.float32(per_metre * pairs[n].length), np.float32(between[n])
        for k in range(len(fires.weights)):
            drop = fires.heads[start, k] - fires.heads[end, k]
            pull = fires.pulls[end, k] - fires.pulls[start, k]
            slope = abs(pull) * fires.slopes[k] + np.float32(1e-3)
            resistance = own + max(around - abs(pull) * fires.resistances[k], zero)
            flow = (drop + drop) / (
                slope + math.sqrt(slope * slope + four * resistance * abs(drop))
            )
            gains[k] = fires.weights[k] * min(flow * pull, fires.caps[k])
        total = 0.0
        for k in range(len(fires.weights)):
            total += gains[k]
        pairs[n].estimate = total
