"""Synthetic trials of calibration, on twins of real networks."""

import numpy as np
from numpy.random import default_rng

import watermain as wm
from tests import twins

NAMES = ("Net3", "ky4", "sanchegy")

SEEDS = range(2000, 2030)


def _tally(name, trials):
    before, after, named, holds = zip(*trials, strict=True)
    falls, holds = np.divide(after, before) <= 1 / 3, np.concatenate(holds)
    return (
        f"{name:9} {np.median(before):.2f} m to {np.median(after):.2f} m   "
        f"a third or less in {falls.sum()} of {len(falls)}   a fault named in {sum(named)}   "
        f"{holds.mean():.1%} of {len(holds)} intervals hold"
        + "".join(f"   missed: {before[n]:.2f} to {after[n]:.2f}" for n in np.flatnonzero(~falls))
    )


def gauges(data):
    """twins without a fault, and twelve pressure gauges alone: the error at unmeasured nodes"""
    for name in "Net3", "ky4", "L-TOWN":
        net = twins.trial_network(data, name)
        yield _tally(name, [twins.pressure_trial(net, seed, 12) for seed in SEEDS])


def flow_tests(data):
    """twenty hydrant tests alone: the error in the fall of pressure at other hydrants"""
    for name in "Net3", "ky4", "L-TOWN":
        net = twins.trial_network(data, name)
        net.times.duration_s = 0
        yield _tally(name, [twins.hydrant_trial(net, seed, 20) for seed in SEEDS[:6]])


def leaks(data):
    """twins with a leak, and pressure gauges alone: how often the area holds it, and its length"""
    for name, count in ("Net3", 12), ("ky4", 12), ("L-TOWN", 12), ("sanchegy", 20):
        net = twins.trial_network(data, name)
        results, holds = zip(*(twins.leak_trial(net, s, count) for s in SEEDS[:20]), strict=True)
        lengths = [r.summary["leak_area_m"] for r in results if len(r.leak_area)]
        others = sum(len(r.suspects) > 0 and not len(r.leak_area) for r in results)
        yield (
            f"{name:9} an area in {len(lengths)} of {len(results)}, which holds it in {sum(holds)}   "
            f"only another fault in {others}   usually {np.median(lengths) / 1000:.1f} km "
            f"of {net.pipes['length_m'].sum() / 1000:.0f}"
        )


def calibration(data):
    """ten twins each: the head error at unmeasured nodes, and whether the faulty gauge is named"""
    for name in NAMES:
        net = twins.trial_network(data, name)
        before, after, named = np.transpose(
            [twins.calibration_trial(net, seed) for seed in range(10)]
        )
        yield f"{name:9} {np.median(before):.2f} m to {np.median(after):.2f} m   a third or less in {(after <= before / 3).sum()}   named in {named.sum():.0f}"


def faults(data):
    """ten shut links each: among the five suspects, and among them or those listed as alike"""
    kind = "shut or throttled"
    for name in NAMES:
        net, exact, alike = twins.trial_network(data, name), 0, 0
        for random in map(default_rng, range(10)):
            id, suspects = twins.fault_trial(net, twins.some_gauges(net, random, 20), random, kind)
            exact += twins.is_named(id, kind, suspects.assign(alike=""))
            alike += twins.is_named(id, kind, suspects)
        yield f"{name:9} {exact:2} {alike:2}"


def loggers(data):
    """five chosen loggers against 40 random sets: the error after calibrating a snapshot"""
    for name in NAMES:
        net, random = twins.trial_network(data, name), default_rng(0)
        net.times.duration_s = 0
        sets = [
            list(random.choice(net.junctions.index.to_numpy(object), 5, replace=False))
            for _ in range(40)
        ]
        chosen, *others = twins.logger_errors(
            net, [list(wm.place_sensors(net, 5).sensors["id"]), *sets], 8
        )
        yield f"{name:9} {chosen:.3f} m, random {np.median(others):.3f} m   better than {np.mean(chosen < np.array(others)):.0%}"
