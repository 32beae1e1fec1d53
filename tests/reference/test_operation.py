"""Audits, pumps and schedules on public models."""

import pytest
from pytest import approx

import watermain as wm
from tests import epanet


def test_van_zyl_is_planned_for_less_than_plain_annealing_finds(data):
    result = wm.schedule(wm.read(data / "scheduling/van-zyl.inp"))
    cost, levels, starts = epanet.replay(result.network)
    assert result.summary["cost_before"] == approx(410.92, abs=0.005)
    assert cost == approx(result.summary["cost"], rel=0.001)
    assert cost <= 323.10
    assert starts.max() <= 3
    assert (levels.iloc[-1] >= levels.iloc[0]).all()


@pytest.mark.parametrize("name", ["epanet/Net6.inp", "sopron/villasor.inp"])
def test_an_audit_stays_brief(data, name):
    result = wm.check(wm.read(data / name))
    assert 0 < result.summary["violations"] < 150 < result.summary["elements"]


def test_a_borehole_pump_from_a_real_catalogue(data):
    net = wm.Network()
    net.add_tank("T", elevation_m=60, level_m=2, max_level_m=4, diameter_m=8)
    net.add_junction("Top", elevation_m=0)
    net.add_pipe("main", "Top", "T", length_m=900, diameter_mm=80, roughness=130)
    net.add_well(
        "W",
        "Top",
        rest_level_m=-10,
        drawdown=1.5,
        pump_level_m=-40,
        riser_length_m=40,
        riser_diameter_mm=65,
        riser_roughness=130,
        flow_lps=4,
    )
    result = wm.select_pump(net, "W-pump", data / "pumps/catalogue.csv")
    duty = wm.system_curve(result.network, "W-pump").pumps.iloc[0]
    assert duty["upper_flow_lps"] == approx(result.pumps["upper_flow_lps"][0], rel=0.001)
    assert duty["upper_flow_lps"] == approx(4, rel=0.15)
    assert result.pumps["energy_kwh_per_m3"].is_monotonic_increasing
