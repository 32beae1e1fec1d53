"""What a new pipe is judged by, exactly and by a cheap estimate."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from watermain._engine.model import records as r
from watermain._engine.model.records import Flags, Floats, Records
from watermain._engine.steady.solver import Snapshot
from watermain._engine.sweeps.pipe_sweep import NewPipes, SideEffectLimits
from watermain._engine.sweeps.screening import FireSample, estimate_fire_gains
from watermain._errors import SolveError
from watermain._studies.hydrants.choice import Nodes
from watermain._studies.hydrants.flows import FireLimits, open_flows, outlet_resistance
from watermain._studies.parallel import ALONE, Workers, cut
from watermain._studies.progress import heartbeat
from watermain._studies.reinforce.resistances import Resistances
from watermain._studies.reinforce.soundness import Soundness, least_flow

_PEAK_SHARE = 0.02  # of the junctions, which stand in for the peak in the estimate
_ESTIMATE_EFFORT = 3e9  # pairs times fires
_FIRES = (32, 400)
_NUDGE = 0.01  # of all demand, for a derivative by differences


@dataclass(frozen=True)
class Aim:
    """What the user asked for; it stays the same while a programme adds pipes."""

    objective: str
    district: Nodes  # the junctions that count
    hydrants: Nodes
    loss: float
    required: Floats  # by hydrant
    fire_limits: FireLimits | None
    min_pressure_m: float
    max_pressure_m: float
    roughness: float


class Objective(ABC):
    """Judges pipes of one diameter, laid in one solved state."""

    def __init__(self, solver: Snapshot, aim: Aim, diameter_mm: float, workers: Workers) -> None:
        self.solver, self.aim, self.diameter_mm, self.workers = solver, aim, diameter_mm, workers
        self.block_size = solver.lane_block_size(500)
        self.metre = solver.pipe(1.0, diameter_mm, aim.roughness)
        self.soundness = soundness = Soundness(solver, aim.min_pressure_m, aim.max_pressure_m)
        bounds = SideEffectLimits(
            soundness.lowest_heads, soundness.highest_heads, soundness.inflow_allowances
        )
        self._new_pipes = NewPipes(solver, self.metre, aim.district, bounds)
        self.local = self._new_pipes.local

    def blocks(self, trials: Records) -> list[Records]:
        return [trials[block] for block in cut(len(trials), self.block_size)]

    def judged(self, trials: Records) -> Records:
        """Exactly, and in place."""
        self._new_pipes.solve(trials)
        trials["gain"] = np.where(trials["is_solved"], self._gains(trials), np.nan)
        return trials

    def is_flagged(self, trials: Records) -> Flags:
        return self.soundness.is_flagged(trials, self.diameter_mm)

    def looks_unflagged(self, trials: Records) -> Flags:
        """Find the flags alone, which is cheap whatever the objective."""
        self._new_pipes.solve(trials)
        return ~self.is_flagged(trials)

    def sensitivity_gains(self, trials: Records, of: str = "mean") -> Floats:
        before = getattr(self.local[self.aim.district], "max" if of == "peak" else "mean")()
        return (
            100 * (1 - trials[f"{of}_sensitivity"] / before)
            if before > 0
            else np.zeros(len(trials))
        )

    def with_pipe(self, trial: r.Record) -> Snapshot:
        return self.solver.with_pipe(self.metre, trial["start"], trial["end"], trial["length"])

    def prepare_estimates(self, pair_count: int) -> None:
        self._resistances = Resistances(self.solver, self.workers)

    def estimate(self, pairs: Records) -> Flags:
        """Fill in a rough `flow`, and `estimate` and `gain` as two opinions that only rank.

        Returns which pairs look as if they are sound.
        """
        starts, ends, heads = pairs["start"], pairs["end"], self.solver.state.nodes["head"]
        between = self._resistances.between(pairs)
        drops = np.abs(heads[starts] - heads[ends])
        # With the pipe's flow y from drop = R·y + r·y², this is the slope R + 2·r·y of the loop.
        slopes = np.sqrt(between**2 + 4 * self.metre["resistance"] * pairs["length"] * drops) + 1e-6
        flows = 2 * drops / (between + slopes)
        pairs["flow"] = np.copysign(flows, heads[starts] - heads[ends])
        self._estimate(pairs, slopes)
        is_modest = (flows > 0.7 * least_flow(self.diameter_mm)) & (
            flows < self.soundness.total_demand
        )
        return np.asarray(is_modest & ~self.soundness.crosses_zones(pairs))

    @abstractmethod
    def _gains(self, trials: Records) -> Floats: ...

    @abstractmethod
    def _estimate(self, pairs: Records, loop_slopes: Floats) -> None: ...


class SensitivityObjective(Objective):
    @property
    def _of_peak(self) -> bool:
        return self.aim.objective == "peak-sensitivity"

    def _gains(self, trials: Records) -> Floats:
        return self.sensitivity_gains(trials, "peak" if self._of_peak else "mean")

    def prepare_estimates(self, pair_count: int) -> None:
        super().prepare_estimates(pair_count)
        counted = self.aim.district
        if self._of_peak:
            counted = counted[
                self.local[counted] >= np.quantile(self.local[counted], 1 - _PEAK_SHARE)
            ]
        self._pull = _pull(self.solver, counted)
        self._strain = self._strains(counted)

    def _strains(self, counted: Nodes) -> Floats:
        """By node, how the summed sensitivity rises with a draw there.

        Second derivatives commute, so this is how the node's pull rises with demand everywhere.
        """
        junctions = self.solver.supplied_junctions
        step = _NUDGE * max(self.soundness.total_demand, 1e-3) / len(junctions)
        try:
            busier = self.solver.with_draws(junctions, np.full(len(junctions), step))
        except SolveError:
            return np.zeros(len(self._pull))
        return np.nan_to_num(_pull(busier, counted) - self._pull) / step

    def _estimate(self, pairs: Records, loop_slopes: Floats) -> None:
        """The Sherman-Morrison change in the summed sensitivity, were all other slopes to stay.

        The pipe's flow also unloads mains and moves pumps along their curves. The second opinion
        adds that to first order; it overshoots for large flows, so it cannot replace the first.
        """
        starts, ends = pairs["start"], pairs["end"]
        differences = (self.local[starts] - self.local[ends]) * (
            self._pull[starts] - self._pull[ends]
        )
        pairs["estimate"] = differences / loop_slopes
        relief = pairs["flow"] * (self._strain[ends] - self._strain[starts])
        pairs["gain"] = pairs["estimate"] + relief


def _pull(solver: Snapshot, counted: Nodes) -> Floats:
    """By node, the summed fall in head at the counted junctions per unit of demand there."""
    return solver.response(counted, transposed=True)[0]


class FireObjective(Objective):
    """Each trial takes a sweep over the hydrants, so a search may judge on a `sample` of them."""

    def __init__(self, solver: Snapshot, aim: Aim, diameter_mm: float, workers: Workers) -> None:
        super().__init__(solver, aim, diameter_mm, workers)
        self.block_size = self._pipes_per_block(len(aim.hydrants), 2)
        self._before = self._values(solver, slice(None), workers)

    def _pipes_per_block(self, hydrants: int, most: int) -> int:
        return int(np.clip(self.solver.block_size(10**6) // (hydrants + 1), 1, most))

    @property
    def _of_shortfall(self) -> bool:
        return self.aim.objective == "shortfall"

    def _values(self, solver: Snapshot, chosen: Nodes | slice, workers: Workers) -> Floats:
        """By hydrant, the flow or the deficit."""
        aim = self.aim
        if aim.fire_limits is None:
            return open_flows(solver, aim.hydrants[chosen], aim.loss, workers)
        available = aim.fire_limits.available(solver, aim.hydrants[chosen], workers)[0]
        return (aim.required[chosen] - available).clip(min=0)

    @cached_property
    def improvable(self) -> Nodes:
        """ValveSites in `aim.hydrants`, with neighbours in the network next to each other."""
        places = np.flatnonzero(self._before > 0 if self._of_shortfall else self._before >= 0)
        return places[self.solver.traversal_order(self.aim.hydrants[places])]

    def sample(self, size: int) -> tuple[Nodes, Floats]:
        """Evenly spread hydrants, and how many each stands for. Strong ones are taken oftener."""
        places = self.improvable
        if size >= len(places):
            return places, np.ones(len(places))
        sizes = self._before[places] + self._before[places].mean() + 1e-12
        spacing = sizes.sum() / size
        hits = np.searchsorted(np.cumsum(sizes), spacing * (np.arange(size) + 0.5))
        hits, times = np.unique(hits, return_counts=True)
        return places[hits], times * spacing / sizes[hits]

    def rough_gains(self, trials: Records, size: int) -> Floats:
        chosen, weights = self.sample(size)
        blocks = [trials[block] for block in cut(len(trials), self._pipes_per_block(size, 8))]
        work = partial(self._gains_on, chosen=chosen, weights=weights)
        return self.workers.sweep(work, blocks, "Sifting pipes", float)

    def _gains(self, trials: Records) -> Floats:
        return self._gains_on(trials, slice(None), 1.0)

    def _gains_on(self, trials: Records, chosen: Nodes | slice, weights: Floats | float) -> Floats:
        total, gains = float(np.nansum(self._before)), np.full(len(trials), np.nan)
        for n, trial in enumerate(trials):
            try:
                changes = self._values(self.with_pipe(trial), chosen, ALONE) - self._before[chosen]
            except SolveError:
                continue
            rise = 100 * np.nansum(weights * changes) / total if total > 0 else 0.0
            gains[n] = 0.0 - rise if self._of_shortfall else rise
        return gains

    def prepare_estimates(self, pair_count: int) -> None:
        super().prepare_estimates(pair_count)
        solver = self.solver
        chosen, weights = self.sample(int(np.clip(_ESTIMATE_EFFORT / pair_count, *_FIRES)))
        nodes = self.aim.hydrants[chosen]
        if self.aim.fire_limits is None:
            flows, binding, caps = self._before[chosen], nodes, np.full(len(nodes), np.inf)
        else:
            binding = self.aim.fire_limits.available(solver, nodes, self.workers)[1]
            caps = self._before[chosen]
            flows = self.aim.required[chosen] - caps / 2
        self._fires = self._trace_fires(
            nodes, flows.clip(min=1e-4), np.where(binding < 0, nodes, binding), weights, caps
        )
        self._pipework = Resistances(solver.as_resistor_network(), self.workers)

    def _trace_fires(
        self, nodes: Nodes, flows: Floats, binding: Nodes, weights: Floats, caps: Floats
    ) -> FireSample:
        heads, pulls = np.zeros((2, len(self.local), len(nodes)), np.float32)
        slopes = np.zeros(len(nodes))
        outlet = 0.0 if self._of_shortfall else outlet_resistance(self.aim.loss)
        for k, node in enumerate(nodes):
            heartbeat()
            try:
                burning = self.solver.with_draws(nodes[k : k + 1], flows[k : k + 1])
            except SolveError:
                continue
            falls = burning.response(binding[k : k + 1], transposed=True)[0]
            slopes[k] = np.nan_to_num(falls[node])
            heads[:, k] = np.nan_to_num(burning.heads)
            pulls[:, k] = np.nan_to_num(falls) / (slopes[k] + 2 * outlet * flows[k] + 1e-3)
            slopes[k] += 2 * outlet * flows[k]
        columns = (slopes / 2, slopes / (2 * flows), weights, caps)
        return FireSample(heads, pulls, *(column.astype(np.float32) for column in columns))

    def _estimate(self, pairs: Records, loop_slopes: Floats) -> None:
        scratch = np.zeros_like(self._fires.weights)
        per_metre = float(self.metre["resistance"][0])
        estimate_fire_gains(self._fires, pairs, per_metre, self._pipework.between(pairs), scratch)
        pairs["gain"] = np.nan  # no second opinion


def make_objective(solver: Snapshot, aim: Aim, diameter_mm: float, workers: Workers) -> Objective:
    kind = FireObjective if aim.objective in ("fire-flow", "shortfall") else SensitivityObjective
    return kind(solver, aim, diameter_mm, workers)
