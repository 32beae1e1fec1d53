"""Building a mass-balance model around one plan, and correcting it by the runs of others."""

import numpy as np

from watermain._engine.model.records import INDEX, NONE, Floats, Indices
from watermain._engine.search.mass_balance import MassBalance, Tally, run_balance
from watermain._engine.search.schedule_runner import Traced
from watermain._engine.search.schedule_traces import COST, FAULT, FIRST_FLOW, OPENING, PROBE
from watermain._engine.search.schedules import CUT_OFF_M
from watermain._studies.schedule.tracer import Tracer
from watermain._units import HOUR_S

_ROW_S = 1e-8  # about what it takes to add a short row of rates
# As shares of a tank's range.
_NUDGE = 0.05  # over which slopes are taken
_FREEBOARD = 0.004  # that is left in a tank whose filling would block a pump


class Balance:
    """The flows, the cost and the margins of each way to run each group, hour by hour."""

    def __init__(
        self, tracer: Tracer, groups: list[Indices], switches: Floats, run: Traced
    ) -> None:
        """`run` is the trace of those switches."""
        run = tracer.traced(switches) if tracer.watch(run) else run
        judge, steps, tanks = tracer.judge, run.steps, tracer.judge.tanks
        is_new = (np.diff(steps["time"] // HOUR_S) != 0) | (np.diff(steps["tariff"]) != 0)
        firsts = np.flatnonzero(np.r_[True, is_new[:-1]])
        times = np.r_[steps["time"][firsts], steps["time"][-1]].astype(float)
        self._tanks = slice(start := FIRST_FLOW + len(judge.capacities), start + len(tanks))
        self._tracer, self._switches, self._firsts = tracer, switches, firsts

        ranges = tanks["max_volume"] - tanks["min_volume"] + 1e-9
        volumes = np.minimum(run.volumes[firsts], tanks["max_volume"] - OPENING * ranges)
        settings = np.concatenate([_ways(group, len(switches)) for group in groups])
        periods, as_planned = np.arange(len(firsts))[:, None], np.full((1, len(switches)), NONE)
        counts = 2 ** np.array([*map(len, groups)])
        opened = self._probed(periods, as_planned)
        opened = np.where(np.isnan(opened), run.rates[firsts, None], opened)
        ways = self._probed(periods, settings)
        ways[..., FAULT][np.isnan(ways[..., FAULT])] = (
            CUT_OFF_M * judge.terms["penalty_volume"] / HOUR_S
        )
        ways = np.where(np.isnan(ways), opened, ways)
        slopes = self._probed(periods, as_planned, np.arange(len(tanks)), volumes - _NUDGE * ranges)
        slopes = np.nan_to_num(opened - slopes) / (_NUDGE * ranges[:, None])
        refusals, feeders = self._refusals(ways, settings, counts)

        # Each period is one implicit step, or tanks that level out quickly would swing.
        gains = np.diff(times)[:, None, None] * slopes[..., : self._tanks.stop]
        damping = np.tile(np.eye(run.rates.shape[1]), (len(firsts), 1, 1))
        own = np.eye(len(tanks)) - gains[..., self._tanks] / 2
        damping[:, self._tanks, : self._tanks.stop] += np.linalg.solve(own, gains / 2)
        base = opened - volumes[:, None] @ slopes

        of_pump, bits = np.zeros((2, len(switches)), INDEX)
        for n, group in enumerate(groups):
            of_pump[group], bits[group] = n, 2 ** np.arange(len(group))
        is_blocking = (refusals[..., FAULT] > 0).any(axis=(0, 2))
        tops = tanks["max_volume"] - _FREEBOARD * ranges * is_blocking
        self._lowest, self._last = np.zeros((2, run.rates.shape[1]))
        self._lowest[self._tanks], self._last[self._tanks] = (
            judge.lowest_volumes,
            judge.last_volumes,
        )
        self._lowest[self._tanks.stop] = -np.inf  # power has a price, and no limit
        self.model = MassBalance(
            np.array([judge.terms]),
            times,
            np.ascontiguousarray((base @ damping)[:, 0]),
            (ways - opened) @ damping,
            slopes @ damping,
            refusals,
            feeders,
            np.zeros((len(firsts), run.rates.shape[1])),
            of_pump,
            bits,
            (counts.cumsum() - counts).astype(INDEX),
            np.r_[np.zeros(start), run.volumes[0]],
            np.maximum(tops, np.maximum(judge.last_volumes, run.volumes[0])),
            judge.capacities.copy(),
            self._lowest.copy(),
            self._last.copy(),
        )
        rows = np.zeros((2, run.rates.shape[1]))
        self.tally = Tally(
            self.model.first.copy(),
            rows[0],
            self.model.corrections.copy(),
            rows[1],
            np.zeros(len(switches), INDEX),
            np.zeros(len(groups), INDEX),
        )
        rows_added = len(firsts) * (len(groups) + len(tanks)) + 3 * np.isfinite(switches).sum()
        self.move_s = _ROW_S * rows_added * (1 + run.rates.shape[1] / 16)
        self._slack = np.zeros(run.rates.shape[1])
        self.correct(switches, run)

    def _probed(
        self,
        periods: np.ndarray,
        settings: Indices,
        tanks: np.ndarray | int = NONE,
        volumes: Floats | float = 0.0,
    ) -> Floats:
        """Returns the rates in those periods, each with its switches and its volume in a tank."""
        probes = np.zeros(np.broadcast(periods, settings[..., 0], tanks).shape, PROBE)
        probes["step"], probes["tank"], probes["volume"] = self._firsts[periods], tanks, volumes
        settings = np.broadcast_to(settings, (*probes.shape, settings.shape[-1]))
        return self._tracer.probed(self._switches, probes, settings)

    def _refusals(self, ways: Floats, settings: Indices, counts: Indices) -> tuple[Floats, Indices]:
        """Returns what comes of a m³ that a full tank refuses, and each tank's feeders."""
        inflows, firsts, width = ways[..., self._tanks], counts.cumsum() - counts, self._tanks.stop
        spans = np.maximum.reduceat(inflows, firsts, 1) - np.minimum.reduceat(inflows, firsts, 1)
        feeders, numbers = spans.sum(axis=0).argmax(axis=0), np.arange(counts.max())
        own = firsts[feeders, None] + numbers % counts[feeders, None]
        is_filling = inflows[:, own, np.arange(len(own))[:, None]] > 0
        periods, tanks, which = np.nonzero(is_filling & (numbers < counts[feeders, None]))
        tops = self._tracer.judge.tanks["max_volume"][tanks]
        full = self._probed(periods, settings[own[tanks, which]], tanks, tops)
        changes = (full - ways[periods, own[tanks, which]])[:, :width]
        changes[:, FAULT] = changes[:, FAULT].clip(min=0)
        refused = -changes[np.arange(len(tanks)), self._tanks.start + tanks]
        refusals = np.tile(-np.eye(width)[self._tanks, None], (len(ways), 1, len(numbers), 1))
        known = refused > 1e-6
        refusals[periods[known], tanks[known], which[known]] = changes[known] / refused[known, None]
        return refusals, feeders.astype(INDEX)

    def correct(self, switches: Floats, run: Traced) -> None:
        """Makes the model repeat that run."""
        model, clock, width = self.model, run.steps["time"], self._tanks.stop
        bounds = np.searchsorted(clock, model.times)
        real = np.minimum.reduceat(run.rates[:-1], bounds[:-1])
        real[-1] = np.minimum(real[-1], run.rates[-1])
        amounts = run.rates[:-1, :width] * np.diff(clock)[:, None]
        real[:, :width] = np.add.reduceat(amounts, bounds[:-1])
        real[:, self._tanks] = np.diff(run.volumes[bounds], axis=0)
        run_balance(model, self.tally, switches, run.volumes[bounds])
        model.corrections[:] = real - self.tally.changes
        model.corrections[:, [COST, FAULT]] = 0

    def allow_for(self, run: Traced) -> None:
        """Keeps further from each limit, by as much as the model missed that run."""
        model, tanks, missed = self.model, self._tanks, np.zeros(len(self._slack))
        margins = slice(tanks.stop + 1, None)
        missed[margins] = self.tally.lows[margins] - run.rates[:, margins].min(axis=0)
        missed[tanks] = self.tally.totals[tanks] - run.volumes[-1]
        self._slack = np.maximum(self._slack / 2, np.abs(missed))
        model.lowest[:] = self._lowest + self._slack
        model.last[tanks] = np.minimum(self._last[tanks] + self._slack[tanks], model.tops)


def _ways(group: Indices, pump_count: int) -> Indices:
    """Returns a probe's switches for each way to run a group."""
    settings = np.full((2 ** len(group), pump_count), NONE)
    settings[:, group] = 1 - (np.arange(len(settings))[:, None] >> np.arange(len(group))) % 2
    return settings
