"""The mains that hold a leak, and where one more gauge would narrow them most."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from watermain._engine.model.records import Floats
from watermain._engine.steady.solver import Snapshot
from watermain._errors import SolveError
from watermain._results.tables import by_id
from watermain._studies.calibrate.faults import leak_flows
from watermain._studies.calibrate.suspects import Finding
from watermain._studies.derivatives import Derivatives
from watermain._studies.progress import heartbeat

_ALONG = np.linspace(0, 1, 9)[:, None]  # the places tried on each pipe
_SAMPLES, _DRAWS = 80, 30  # of the leak's place, and of the fit's errors
_TOLD_APART = 2.5  # standard deviations
_WORTH_A_GAUGE = 0.9  # of the area, that may remain


class LeakArea(NamedTuple):
    pipes: pd.DataFrame
    junctions: np.ndarray  # at their ends
    next_gauge: str | None
    with_gauge_m: float | None


def leak_area(finding: Finding, chance: float) -> LeakArea:
    """The pipes are taken by their chance per metre, which gives the least length."""
    _, inquiry, ranking = finding
    arrays = inquiry.found.problem.unknowns.arrays
    count, lengths = arrays.count("junctions"), arrays.pipes["length_m"]
    # At a tank or a reservoir, a leak explains nothing.
    misfits = np.column_stack([ranking.misfits, inquiry.targets])
    pulls = inquiry.posterior.pulls(misfits)
    start, end = (np.minimum(nodes[: len(lengths)], count) for nodes in arrays.ends)
    squares, cross = (misfits * pulls).sum(axis=0), (misfits[:, start] * pulls[:, end]).sum(axis=0)
    lefts = (1 - _ALONG) ** 2 * squares[start] + _ALONG**2 * squares[end]
    lefts += 2 * _ALONG * (1 - _ALONG) * cross
    densities = np.exp((lefts.min() - lefts) / 2).mean(axis=0)
    chances = densities * lengths / (densities @ lengths)
    order = np.argsort(-densities, kind="stable")
    # Leaks favour joints, so the area must also hold one that is known to be at a junction.
    ranks = np.full(count + 1, len(order) - 1)
    np.minimum.at(ranks, np.r_[start[order], end[order]], np.tile(np.arange(len(order)), 2))
    joints = np.bincount(ranks[:-1], np.exp((squares[:-1].min() - squares[:-1]) / 2), len(order))
    held = np.minimum(chances[order].cumsum(), joints.cumsum() / joints.sum())
    reached = min(int(np.searchsorted(held, chance)), len(order) - 1)
    # Pipes that the readings cannot tell from the last one belong with it.
    chosen = order[densities[order] >= densities[order[reached]] * (1 - 1e-3)]
    pipes = by_id(
        arrays.pipes["id"][chosen], length_m=lengths[chosen], chance_percent=100 * chances[chosen]
    )
    ends = np.r_[start[chosen], end[chosen]]
    weights = np.bincount(ends, np.tile(chances[chosen], 2), count + 1)[:count].astype(float)
    gauge, share = _next_gauge(finding, weights)
    if share > _WORTH_A_GAUGE:
        return LeakArea(pipes, np.flatnonzero(weights), None, None)
    left_m = max(share * lengths[chosen].sum(), lengths[chosen].min())
    return LeakArea(pipes, np.flatnonzero(weights), arrays.node_ids[gauge], float(left_m))


class _Busiest:
    """Watches a run, and keeps the state at the reading with the most demand."""

    solver: Snapshot
    _most = -np.inf

    def step(self, solver: Snapshot) -> None:
        """Only the stops count."""

    def stop(self, solver: Snapshot) -> None:
        if (demand := solver.state.nodes["demand"].sum()) > self._most:
            self.solver, self._most = solver.copy(), demand

    def read(self, solver: Snapshot, rows: np.ndarray, test: int) -> None:
        """Open hydrants do not."""


def _next_gauge(finding: Finding, weights: Floats) -> tuple[int, float]:
    """Returns the junction where the fewest pairs of likely leaks look alike, and their share."""
    found, count = finding.inquiry.found, len(weights)
    problem = found.problem
    problem.forward.follow(
        problem.unknowns.network(found.values), found.lead, watcher := _Busiest()
    )
    solver, heads = watcher.solver, []
    flows = finding.ranking.sizes * leak_flows(state := Derivatives(solver))
    steps = (np.arange(_SAMPLES) + 0.5) / _SAMPLES * weights.sum()
    places = np.searchsorted(weights.cumsum(), steps).clip(max=count - 1)
    for place in places[:, None]:
        heartbeat()
        with suppress(SolveError):
            heads.append(solver.with_draws(place, flows[place]).heads[:count])
    is_pressure = problem.unknowns.zeros >= 0
    if not heads or not is_pressure.any():
        return 0, 1.0
    # Averaging readings removes noise, but not the gauge's offset or the model's own error.
    noise = np.median(found.lead.noise[is_pressure & problem.is_used])
    variances = noise**2 / len(problem.forward.stops) + found.zero_spread_m**2
    limits = _TOLD_APART * np.sqrt(variances + _head_variances(finding, state)[:count])
    stacked = np.nan_to_num(heads)
    shares = np.mean([(np.abs(stacked - own) < limits).mean(axis=0) for own in stacked], axis=0)
    return int(shares.argmin()), float(shares.min())


def _head_variances(finding: Finding, state: Derivatives) -> Floats:
    """By node, from what remains unknown of roughness and demand."""
    found, random = finding.inquiry.found, np.random.default_rng(0)
    span, rises = found.problem.unknowns.span, []
    usual = state.solver.state.nodes["demand"].clip(min=0), state.detours("roughness")
    for _ in range(_DRAWS):
        errors = found.problem.prior.values(found.given_fault.errors(random))
        demands, detours = (
            whole * np.pad(own, (0, len(whole) - len(own)))
            for whole, own in zip(
                usual, (errors[span["demand"]], errors[span["roughness"]]), strict=True
            )
        )
        rises.append(state.respond(demands, detours)[0])
    return np.asarray((np.nan_to_num(rises) ** 2).mean(axis=0))
