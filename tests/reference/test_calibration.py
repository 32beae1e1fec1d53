"""A few of the trials that the benchmarks of calibration run in full."""

import re

import numpy as np
import pytest
from numpy.random import default_rng

import watermain as wm
from tests.twins import (
    calibration_trial,
    fault_trial,
    head_error,
    hydrant_trial,
    is_named,
    leak_trial,
    logger_errors,
    pressure_trial,
    readings,
    some_gauges,
    trial_network,
)

NAMES = ["Net3", *(pytest.param(name, marks=pytest.mark.thorough) for name in ("ky4", "sanchegy"))]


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


def test_pressures_alone_find_the_roughness_though_pumps_switch(data):
    net, random = trial_network(data, "Net3"), default_rng(0)
    twin, gauges = net.copy(), some_gauges(net, random, 12)
    twin.pipes["roughness"] *= np.where(net.pipes["diameter_mm"] < 305, 0.7, 0.9)
    result = wm.calibrate(net, readings(twin, gauges, random, 0.05, levels=False))
    assert head_error(result.network, twin, gauges) < head_error(net, twin, gauges) / 10
    factors = result.parameters.set_index("group")["factor"]
    assert factors[["12 in", "30 in", "3"]].tolist() == pytest.approx([0.7, 0.9, 1], abs=0.03)


def test_a_fit_that_needs_no_fault_names_none(data):
    net = trial_network(data, "Net3")
    twin, gauges = net.copy(), ["15", "35", "123", "147", "171", "203", "211", "247", "255", "109"]
    twin.pipes["roughness"] *= 0.8
    result = wm.calibrate(net, readings(twin, gauges, default_rng(0), 0, levels=False))
    assert result.summary["rmse_m"] < 0.01
    assert not len(result.suspects)


def test_a_tank_without_a_gauge_is_fitted_by_the_hour_of_its_pump(data):
    before, after, is_fault_named, _ = pressure_trial(trial_network(data, "L-TOWN"), 8, 12)
    assert after < before / 20
    assert not is_fault_named


def test_hydrant_tests_alone_foretell_other_hydrants(data):
    net = trial_network(data, "Net3")
    net.times.duration_s = 0
    before, after, is_fault_named, _ = hydrant_trial(net, 0, 20)
    assert after < before / 3
    assert not is_fault_named


def test_a_leak_lies_in_its_area(data):
    result, holds = leak_trial(net := trial_network(data, "Net3"), 8, 12)
    assert holds
    assert re.search(
        r"point to a hidden leak of about \S+ gpm near junction 111", result._repr_html_()
    )
    assert result.summary["leak_area_m"] < net.pipes["length_m"].sum() / 10


def test_chosen_loggers_beat_random_ones(data):
    net, random = trial_network(data, "Net3"), default_rng(0)
    net.times.duration_s = 0
    sets = [
        list(wm.place_sensors(net, 3).sensors["id"]),
        *(some_gauges(net, random, 3) for _ in range(6)),
    ]
    chosen, *others = logger_errors(net, sets, twins=5)
    assert chosen < min(others)
