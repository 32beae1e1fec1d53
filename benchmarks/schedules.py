"""Pump schedules, replayed in EPANET and against plain annealing over its runs."""

import math
import time
from functools import partial

import numpy as np
from epanet import toolkit as en

import watermain as wm
from benchmarks.timing import timed
from tests.epanet import Epanet, replay
from tests.pumping import Limits, Pumping, day_of, with_tariff
from watermain._network.operation import Control
from watermain._studies.schedule.interlocks import interlocks, unoperated

# A short search keeps the peer's time in bounds, but a refusal counts only without a limit.
TIME_LIMITS_S = 2, 8, None
LONGEST_PEER_S = 100


def van_zyl(data):
    """van Zyl's network with three starts for each pump, and each plan replayed in EPANET"""
    net = wm.read(data / "scheduling" / "van-zyl.inp")
    for seed in range(10):
        seconds, plan = timed(partial(wm.schedule, net, seed=seed, threads=1))
        cost, levels, starts = replay(plan.network)
        spare = (levels.iloc[-1] - levels.iloc[0]).min()
        yield f"seed {seed}   {plan.summary['cost']:.2f}   EPANET {cost:.2f}, tanks {spare:+.3f} m, {starts.max()} starts   {seconds:.0f} s"


def pumped_networks(data):
    for path in sorted(data.rglob("*.inp")):
        try:
            net = wm.read(path)
        except wm.InputError:
            continue
        if len(net.pumps) and len(net.tanks):
            if not 0 < net.times.duration_s <= 2 * 86400:
                net.times.duration_s = 86400
            yield path.stem, with_tariff(net)


def annealed(net, limits, seconds, random):
    """The least cost within the limits of flipping a pump's hour, or two, at a time. Else None."""
    others, hours = interlocks(net, list(net.pumps.index)), math.ceil(net.times.duration_s / 3600)
    free = unoperated(net, others)
    numbers = {}
    for p, (id, own) in enumerate(others.items()):
        speed = net.pumps["speed"][id]
        start = wm.Action(id, "open" if speed in (0, 1) else speed), *own.starting
        for hour in range(hours):
            free.controls += [
                Control(a, "time", 3600 * hour) for a in (wm.Action(id, "closed"), *own.stopping)
            ]
            numbers[p, hour] = range(len(free.controls) + 1, len(free.controls) + 1 + len(start))
            free.controls += [Control(action, "time", 3600 * hour) for action in start]
    with Epanet(free) as peer:
        pumping, best, begun = Pumping(free, peer), math.inf, time.perf_counter()
        loaded = np.ones((len(others), hours), bool)

        def score(is_on):
            nonlocal best
            for place in zip(*np.nonzero(is_on != loaded), strict=True):
                for number in numbers[place]:
                    en.setcontrolenabled(peer.project, number, int(is_on[place]))
            loaded[:] = is_on
            try:
                day = pumping.day()
            except Exception:  # the toolkit raises nothing narrower
                return math.inf
            best = best if limits.broken(day) else min(best, day.cost)
            return day.cost / (limits.today.cost or 1) + 0.3 * sum(limits.shortfalls(day).values())

        is_on, current = loaded.copy(), score(loaded.copy())
        while (done := (time.perf_counter() - begun) / seconds) < 1:
            tried, pump = is_on.copy(), random.integers(len(is_on))
            tried[pump, random.integers(hours, size=random.integers(1, 3))] ^= True
            if (np.diff(tried[pump] * 1, prepend=0) > 0).sum() <= 3 * math.ceil(hours / 24):
                found = score(tried)
                if found <= current + 0.03 * 0.01**done * random.exponential():
                    is_on, current = tried, found
    return best if best < math.inf else None


def planned(net, time_limit_s):
    try:
        return wm.schedule(net, time_limit_s=time_limit_s, threads=1)
    except wm.SolveError as error:
        return error


def against_annealing(data):
    """each network with pumps and tanks, against annealing for ten times as long, up to 100 s"""
    planned(wm.read(data / "scheduling" / "van-zyl.inp"), 1)  # compiles
    for name, net in pumped_networks(data):
        try:
            limits = Limits(net)
        except RuntimeError:
            yield f"{name:<24} is left out, as EPANET cannot run today's day"
            continue
        try:
            for limit_s in TIME_LIMITS_S:
                seconds, plan = timed(partial(planned, net, limit_s))
                if not isinstance(plan, wm.SolveError):
                    break
        except wm.InputError as error:
            yield f"{name:<24} {error}"
            continue
        peer = annealed(net, limits, min(10 * seconds, LONGEST_PEER_S), np.random.default_rng(0))
        line = f"{name:<24} {seconds:5.1f} s   peer {'none' if peer is None else f'{peer:.2f}'}   "
        if isinstance(plan, wm.SolveError):
            yield line + str(plan).split(". ")[1]
            continue
        try:
            day = day_of(plan.network)
        except RuntimeError as error:
            yield line + f"ours {plan.summary['cost']:.2f}, but {error}"
            continue
        saving = plan.summary["net_saving_percent"] or 0
        yield f"{line}ours {day.cost:.2f}   net saving {saving:.1f}%   broken {limits.broken(day)}"
