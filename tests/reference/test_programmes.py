"""`plan` against a greedy search in EPANET, and the faults of `hydrants`."""

import pytest

import watermain as wm
from tests import epanet
from tests.reference_data import cases, load

GREEDY = {"ky2": 48, "ky4": 62, "ky5": 70}
PSI_20_M = 20 * 0.3048 / 0.4333


def passing_in_epanet(path):
    """By junction, whether it gives 1,000 gpm at 20 psi."""
    flows = dict.fromkeys(wm.read(path).junctions.index, 63.0902)
    return epanet.fire_margins(path, flows, PSI_20_M) >= 0


@pytest.mark.parametrize("name", cases(GREEDY))
def test_a_programme_mends_more_than_the_greedy_one(data, name, tmp_path):
    result = wm.plan(
        wm.read(source := data / "programme" / f"{name}-peak.inp"),
        required_flow_lps="1000gpm",
        catalogue=data / "programme" / "prices.csv",
        budget=500_000,
        residual_pressure_m="20psi",
        roughness=130,
        at_s=0,
    )
    wm.write(result.network, saved := tmp_path / "new.inp")
    before, after = passing_in_epanet(source), passing_in_epanet(saved)
    assert not (before & ~after).any()
    assert (after & ~before)[result.hydrants["id"]].sum() == result.summary["mended"] > GREEDY[name]
    assert result.summary["cost"] <= 500_000 and result.flags.empty


def test_a_pump_that_pressure_starts(data):
    case = load("faults/expected.json")[name := "fire-pump-on-pressure.inp"]
    net = wm.read(data / "faults" / name)
    for flow, passes in case["passes"].items():
        table = wm.hydrants(net, required_flow_lps=float(flow)).hydrants
        assert table["passes"][case["hydrant"]] == passes
