"""A few of the trials that `python -m benchmarks calibration faults loggers` runs in full."""

import pytest
from numpy.random import default_rng

import watermain as wm
from tests.twins import (
    calibration_trial,
    fault_trial,
    is_named,
    logger_errors,
    some_gauges,
    trial_network,
)

NAMES = ["Net3", "ky4", "sanchegy"]


@pytest.mark.parametrize("name", NAMES)
def test_a_twin_is_fitted_and_its_faulty_gauge_named(data, name):
    before, after, is_gauge_named = calibration_trial(trial_network(data, name), 0)
    assert after < before / 3
    assert is_gauge_named


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("kind", ["hidden leak", "shut or throttled"])
def test_a_planted_fault_is_a_suspect(data, name, kind):
    net, random = trial_network(data, name), default_rng(2)
    id, suspects = fault_trial(net, some_gauges(net, random, 20), random, kind)
    assert is_named(id, kind, suspects)


def test_chosen_loggers_beat_random_ones(data):
    net, random = trial_network(data, "Net3"), default_rng(0)
    net.times.duration_s = 0
    sets = [
        list(wm.place_sensors(net, 3).sensors["id"]),
        *(some_gauges(net, random, 3) for _ in range(6)),
    ]
    chosen, *others = logger_errors(net, sets, twins=5)
    assert chosen < min(others)
