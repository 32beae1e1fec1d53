"""Real networks made smaller, with EPANET as the judge."""

import pytest

import watermain as wm
from tests.studies.test_reduce import demand_totals, epanet_error


@pytest.mark.parametrize(
    ("name", "surrogate", "junctions", "error_m"),
    [
        ("reduction/ky2", False, 100, 0.3),
        ("reduction/ky4", False, 100, 0.3),
        ("reduction/ky2", True, 10, 1.0),
        ("reduction/ky4", True, 10, 3.0),
        ("epanet/Net3", False, 30, 0.3),
        ("epanet/L-TOWN", False, 30, 0.3),
        ("sopron/sanchegy", False, 30, 0.3),
    ],
)
def test_size_and_error(data, name, surrogate, junctions, error_m):
    net = wm.read(data / f"{name}.inp")
    net.times.duration_s = min(net.times.duration_s, 24 * 3600)
    result = wm.reduce(net, surrogate=surrogate)
    error = epanet_error(net, result.network)
    assert len(result.network.junctions) <= junctions
    assert error <= error_m
    assert error <= result.summary["max_error_m"] + 0.01
    assert demand_totals(result.network) == pytest.approx(demand_totals(net))
