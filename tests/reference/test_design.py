"""The classic sizing problems, and TSNet's surges."""

import pytest
from pytest import approx

import watermain as wm
from tests.epanet import pressures_in_a_fire
from tests.studies.test_sizing import pressures


@pytest.mark.parametrize(
    ("name", "least", "most"),
    [("two-loop", 30, 419_000), ("hanoi", 30, 6_081_151), ("balerma", 20, 1_942_000)],
)
def test_the_best_known_designs_are_reached(data, name, least, most):
    net, catalogue = wm.read(data / f"sizing/{name}.inp"), data / f"sizing/{name}-catalogue.csv"
    result = wm.size_pipes(net, catalogue, least, front=False)
    assert result.summary["cost"] <= most
    assert pressures(result.network).min().min() >= least


def test_a_fire_in_a_real_town_is_designed_for_at_the_peak(data):
    net, flow_lps = wm.read(data / "epanet/ky4.inp"), 63.09  # 1,000 gpm
    assert pressures_in_a_fire(net, "J-318", flow_lps, 20)["J-318"] < 14
    prices, fires = data / "programme/prices.csv", {"J-318": flow_lps}
    design = wm.size_pipes(net, prices, 14, existing="all", fires=fires, time_limit_s=3)
    assert design.summary["at_s"] == 20 * 3600
    found = pressures_in_a_fire(design.network, "J-318", flow_lps, 20)
    assert found[net.junctions["demand_lps"] > 0].min() > 13.99 and found["J-318"] > 13.99


@pytest.mark.parametrize(
    ("name", "event", "node", "peak"),
    [
        ("Tnet00", {"close": "3"}, "3", approx(755.41, abs=0.1)),
        ("Tnet1", {"close": "VALVE", "start_s": 5, "over_s": 1}, "N7", approx(219.6, abs=1.5)),
    ],
)
def test_peaks_agree_with_tsnet(data, name, event, node, peak):
    result = wm.surge(
        wm.read(data / f"surge/{name}.inp"), duration_s=20, wave_speed_mps=1200, **event
    )
    assert result.nodes["max_head_m"][node] == peak


def test_a_pump_trips_in_a_real_town_and_a_finer_grid_agrees(data):
    net = wm.read(data / "epanet/ky4.inp")
    usual, fine = (wm.surge(net, trip="~@Pump-2", duration_s=8, step_s=s) for s in (None, 0.004))
    falls = usual.nodes["initial_head_m"] - usual.nodes["min_head_m"]
    assert falls["O-Pump-2"] > 30
    assert (usual.nodes["min_head_m"] - fine.nodes["min_head_m"]).abs().quantile(0.95) < 1.5
