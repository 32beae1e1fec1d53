import numpy as np
import pytest
from pytest import approx

import watermain as wm
from tests.networks import ONE_PIPE, hazen_williams_loss, parse, town, with_demand

STEP = 2e-3


def boosted():
    """A pump, and an active PRV whose zone is also fed round the side, so S is not symmetric."""
    net = town(11, 4)
    net.curves["boost"] = [(6, 12)]
    for id, demand in ("Up", 1), ("Mid", 0.5), ("Low", 2), ("Far", 3):
        net.add_junction(id, elevation_m=0, demand_lps=demand)
    net.add_pump("U", "J1-1", "Up", curve="boost")
    net.add_valve("V", "Mid", "Low", type="PRV", diameter_mm=100, setting_m=50)
    for start, end, diameter in ("Up", "Mid", 100), ("Low", "Far", 80), ("J3-0", "Far", 30):
        net.add_pipe(end + start, start, end, length_m=400, diameter_mm=diameter, roughness=120)
    assert wm.solve(net).links["status"]["V"] == "active"
    return net


def leaky():
    net = town(12, 4, "darcy-weisbach", ["GPV", "TCV"])
    net.pipes["leak_area_mm2"] = 4.0
    return net


def differences(net, junctions):
    more, less = (wm.solve(with_demand(net, junctions, step)) for step in (STEP, -STEP))
    falls = (less.nodes["head_m"] - more.nodes["head_m"])[net.junctions.index]
    return falls / (2 * STEP), (more.links["flow_lps"] - less.links["flow_lps"]) / (2 * STEP)


def test_one_pipe():
    slope = 1.852 * hazen_williams_loss(8, 800, 150, 120) / 8
    assert wm.sensitivity(parse(ONE_PIPE)).summary["mean_m_per_lps"] == approx(slope, rel=1e-5)


@pytest.mark.parametrize("make", [boosted, lambda: town(13, 4, "colebrook-white", ["ISO"])])
def test_against_finite_differences(make):
    net = make()
    ids = list(net.junctions.index)
    result = wm.sensitivity(net, rows=ids, columns=ids)
    responses = [differences(net, [id]) for id in ids]
    matrix, flows = (np.transpose(part) for part in zip(*responses, strict=True))
    np.testing.assert_allclose(result.columns[ids], matrix, rtol=0.01, atol=2e-4)
    np.testing.assert_allclose(result.rows[ids].T, matrix, rtol=0.01, atol=2e-4)
    np.testing.assert_allclose(result.link_flows[ids], flows, atol=0.01)
    np.testing.assert_allclose(result.nodes["local_m_per_lps"], matrix.sum(axis=1), 0.01, 1e-3)
    np.testing.assert_allclose(result.links["flow_lps_per_lps"], flows.sum(axis=1), atol=0.05)


def test_leaks_soften_the_response():
    net = leaky()
    local = wm.sensitivity(net).nodes["local_m_per_lps"]
    np.testing.assert_allclose(local, differences(net, net.junctions.index)[0], rtol=0.01)


def test_a_dead_end_at_rest_adds_nothing_and_an_island_has_no_value():
    net = parse(f"{ONE_PIPE}[JUNCTIONS]\nB 0\nX 0\n[PIPES]\nQ A B 900 50 100")
    local = wm.sensitivity(net).nodes["local_m_per_lps"]
    assert local["B"] == approx(local["A"])
    assert np.isnan(local["X"])


@pytest.mark.parametrize("headloss", ["hazen-williams", "darcy-weisbach", "chezy-manning"])
@pytest.mark.parametrize("devices", [(), ("PRV", "pump", "ISO"), ("FCV", "PSV")])
def test_derivatives_by_pipe_match_finite_differences(headloss, devices):
    net = town(3, 4, headloss, devices)
    nodes = list(net.junctions.index[::3])
    result = wm.sensitivity(net, rows=nodes)
    for table, column in ("by_roughness", "roughness"), ("by_diameter", "diameter_mm"):
        for pipe, value in net.pipes[column].items():
            heads = []
            for factor in 1.001, 0.999:
                changed = net.copy()
                changed.pipes.loc[pipe, column] = value * factor
                heads.append(wm.solve(changed).nodes["head_m"][nodes].to_numpy())
            ours = result.tables[table].loc[pipe, nodes].to_numpy(float) * value
            assert ours == approx((heads[0] - heads[1]) / 0.002, rel=0.01, abs=2e-4)
