import pytest

import watermain as wm


def test_a_comparison_has_the_leakage():
    net, leaky = wm.demo_town(), wm.demo_town()
    leaky.junctions.loc["T100", "emitter_lps"] = 0.1
    totals = wm.compare(net, "base", leaky).totals.set_index("name")
    pressure = wm.solve(leaky).nodes["pressure_m"]["T100"]
    assert totals["after"]["leakage_lps"] == pytest.approx(0.1 * pressure**0.5, rel=1e-3)
    assert totals["before"]["leaked_m3"] == 0 < totals["after"]["leaked_m3"]


def test_a_cost_without_any_price_asks_for_them():
    net = wm.demo_town()
    net.energy.price_per_kwh = 0
    with pytest.raises(wm.InputError, match=r"Nothing has a price.*`catalogue`"):
        wm.cost(net)
