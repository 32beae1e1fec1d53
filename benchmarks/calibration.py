"""Synthetic trials of calibration, on twins of real networks."""

import numpy as np
from numpy.random import default_rng

import watermain as wm
from tests import twins

NAMES = ("Net3", "ky4", "sanchegy")


def calibration(data):
    """ten twins each: the head error at unmeasured nodes, and whether the faulty gauge is named"""
    for name in NAMES:
        net = twins.trial_network(data, name)
        before, after, named = np.transpose(
            [twins.calibration_trial(net, seed) for seed in range(10)]
        )
        yield f"{name:9} {np.median(before):.2f} m to {np.median(after):.2f} m   a third or less in {(after <= before / 3).sum()}   named in {named.sum():.0f}"


def faults(data):
    """ten planted faults each: among the five suspects, and among them or those listed as alike"""
    for name in NAMES:
        net = twins.trial_network(data, name)
        for kind in "shut or throttled", "hidden leak":
            exact, alike, sizes = 0, 0, []
            for random in map(default_rng, range(10)):
                id, suspects = twins.fault_trial(
                    net, twins.some_gauges(net, random, 20), random, kind
                )
                exact += twins.is_named(id, kind, suspects.assign(alike=""))
                alike += twins.is_named(id, kind, suspects)
                sizes.append(
                    sum(
                        len(ids.split(", "))
                        for ids in suspects.query("cause == @kind")["alike"]
                        if ids
                    )
                )
            yield f"{name:9} {kind:18} {exact:2} {alike:2}   usually {np.median(sizes):.0f} alike"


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
