"""`plan` against a greedy search in EPANET, and the faults of `hydrants`."""

import pytest

import watermain as wm
from tests import epanet
from tests.reference_data import cases, load

GREEDY = {"ky2": 48, "ky4": 62, "ky5": 70}
PSI_20_M = 20 * 0.3048 / 0.4333


def counted_in_epanet(data, name, folder):
    """The result; and by junction, whether it passes before and after, from the saved file."""
    source = data / "programme" / f"{name}-peak.inp"
    result = wm.plan(
        net := wm.read(source),
        required_flow_lps="1000gpm",
        catalogue=data / "programme" / "prices.csv",
        budget=500_000,
        residual_pressure_m="20psi",
        roughness=130,
        at_s=0,
    )
    wm.write(result.network, saved := folder / "new.inp")
    flows = dict.fromkeys(net.junctions.index, 63.0902)
    return result, *(epanet.fire_margins(path, flows, PSI_20_M) >= 0 for path in (source, saved))


@pytest.mark.parametrize("name", cases(GREEDY, slow=("ky2", "ky5")))
def test_a_programme_mends_more_than_the_greedy_one(data, name, tmp_path):
    result, before, after = counted_in_epanet(data, name, tmp_path)
    assert not (before & ~after).any()
    assert (after & ~before)[result.hydrants["id"]].sum() == result.summary["mended"] > GREEDY[name]
    assert result.summary["cost"] <= 500_000 and result.flags.empty


def test_a_pump_that_pressure_starts(data):
    case = load("faults/expected.json")[name := "fire-pump-on-pressure.inp"]
    net = wm.read(data / "faults" / name)
    for flow, passes in case["passes"].items():
        table = wm.hydrants(net, required_flow_lps=float(flow)).hydrants
        assert table["passes"][case["hydrant"]] == passes
