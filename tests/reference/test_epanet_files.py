"""Public EPANET models, against EPANET 2.3.5."""

import math
import warnings

import numpy as np
import pytest
from pytest import approx

import watermain as wm
from tests import epanet
from tests.networks import assert_same_network
from tests.reference_data import cases, load
from watermain._network.physics import LIFT_PER_KW

INDEX = load("epanet/index.json")
EXPECTED = load("cases/expected.json")
# EPANET's iteration strands constant-power pumps in these; see docs/epanet.md.
STRANDED_PUMPS = ("ky10.inp", "ky11.inp")
# EPANET gives heads of minus millions of metres in the first two, and refuses the third.
WITHOUT_AN_ANSWER = ("2fcvs.inp", "fcv_open_no_downstream_sources.inp", "exnet.inp")


def differences(ours, theirs):
    return (ours - theirs.loc[ours.index, ours.columns]).abs()


@pytest.mark.parametrize(
    "name", cases(n for n in INDEX.get("settled", ()) if n not in STRANDED_PUMPS)
)
def test_settled_files_give_epanets_results(data, name):
    path = data / "epanet" / name
    net = wm.read(path)
    run, (heads, _) = wm.simulate(net), epanet.run(path)
    assert differences(run.head_m, heads).max().max() < 0.05
    assert (wm.solve(net).nodes["head_m"] - heads.loc[0]).abs().max() < 0.05
    assert run.head_m.isna().any().sum() <= 2  # between a dead-headed pump and a stopped one
    # At its usual accuracy, EPANET leaves water circling in loops that are nearly at rest.
    flows = epanet.run(path, accuracy=1e-6)[1]
    assert (differences(run.flow_lps, flows) <= 0.1 + 0.005 * run.flow_lps.abs()).all().all()


@pytest.mark.filterwarnings("ignore")
def test_ky11_agrees_with_epanet_2_2(data, tmp_path):
    import wntr

    path = data / "epanet" / "ky11.inp"
    simulator = wntr.sim.EpanetSimulator(wntr.network.WaterNetworkModel(str(path)))
    heads = simulator.run_sim(str(tmp_path / "run"), version=2.2).node["head"].loc[0]
    errors = (wm.solve(wm.read(path)).nodes["head_m"] - heads).abs()
    # That node lies between a shut valve and a check valve at rest, so any head there is arbitrary.
    assert errors.drop("O-RV-14").max() < 0.05


def test_ky10_agrees_with_epanet_once_constant_power_is_given_as_a_curve(data):
    net = wm.read(data / "epanet" / "ky10.inp")
    ours = wm.solve(net)
    for id, power in net.pumps["power_kw"].dropna().items():
        if (flow := ours.links["flow_lps"][id]) > 0:
            flows = flow * np.geomspace(0.25, 4, 81)
            net.curves[id] = list(zip(flows, 1000 * power * LIFT_PER_KW / flows, strict=True))
            net.pumps.loc[id, ["curve", "power_kw"]] = id, math.nan
    assert (ours.nodes["head_m"] - epanet.run(net, 1e-6)[0].loc[0]).abs().max() < 0.05


@pytest.mark.parametrize(
    "name", cases([*INDEX.get("sensitive", ()), *INDEX.get("legacy", ())], ["13_Morley.inp"])
)
def test_hard_files_agree_with_epanet_as_far_as_it_has_an_answer(data, name, tmp_path):
    net = wm.read(path := data / "epanet" / name)
    run = wm.simulate(net, keep=["head_m"])
    assert run.summary["completed"]
    assert abs(run.summary["balance_error_percent"]) < 0.05
    if name in INDEX["legacy"]:  # EPANET opens it only as we write it
        assert net.warnings
        with warnings.catch_warnings(action="ignore"):
            wm.write(net, path := tmp_path / name)
    if name in WITHOUT_AN_ANSWER:
        return
    # EPANET does not reach the finer accuracy in these, or only after minutes.
    is_coarse = name in ("MICROPOLIS_v1.inp", "PacificCity.inp")
    heads = epanet.run(path, accuracy=None if is_coarse else 1e-6)[0]
    errors = differences(run.head_m.loc[run.head_m.index.intersection(heads.index)], heads)
    assert (errors.iloc[0] > 0.05).mean() < 0.005
    # Later, switches drift apart for a while. They do so between two accuracies of EPANET too.
    assert np.nanmedian(errors) < (0.1 if name == "tank_controls_2.inp" else 0.05)


@pytest.mark.parametrize("name", cases(name for group in INDEX.values() for name in group))
def test_writing_changes_nothing(data, name, tmp_path):
    original, written = data / "epanet" / name, tmp_path / name
    net = wm.read(original)
    with warnings.catch_warnings(action="ignore"):
        wm.write(net, written)
    assert_same_network(wm.read(written), net)
    with epanet.Epanet(written) as peer:
        assert len(peer.nodes) == len(net.junctions) + len(net.tanks) + len(net.reservoirs)
    if name not in INDEX["legacy"]:
        before, after = epanet.run(original)[0], epanet.run(written)[0]
        times = before.index.intersection(after.index)
        assert differences(after.loc[times], before).max().max() < 0.05


@pytest.mark.parametrize("name", cases(EXPECTED))
def test_small_cases(data, name):
    path, known = data / "cases" / name, EXPECTED[name]
    if "error_mentions" in known:
        with pytest.raises(wm.InputError) as raised:
            wm.read(path)
        assert all(word in str(raised.value) for word in known["error_mentions"])
        return
    net = wm.read(path)
    run, state = wm.simulate(net), wm.solve(net, at_s=known["time_s"])
    for column, table in ("pressure_m", state.nodes), ("flow_lps", state.links):
        for id, value in known[column].items():
            expected = approx(math.nan if value is None else value, abs=0.05, nan_ok=True)
            assert run.tables[column].loc[known["time_s"], id] == expected
            assert table[column][id] == expected


@pytest.mark.parametrize(("name", "limit"), [("ky4", 150), ("Net3", "1%"), ("L-TOWN", 100)])
def test_reinforce_agrees_with_laying_the_pipe(data, name, limit):
    net = wm.read(data / "epanet" / f"{name}.inp")
    plan = wm.reinforce(net, limit, replay=False)
    before, after = (wm.sensitivity(n).summary["mean_m_per_lps"] for n in (net, plan.network))
    assert plan.summary["gain_percent"] == approx(100 * (1 - after / before), abs=0.01)
    proven = wm.reinforce(net, limit, method="exhaustive", replay=False).summary
    assert plan.summary["gain_percent"] == approx(proven["gain_percent"], abs=0.1)


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("BWSN_Network_1", 3000),
        ("Net3", "100%"),
        ("1_Wu", 600),
        ("ky15", 1500),
        ("d-town", 1000),
        ("ky1", 1000),
        ("ky5", 1500),
        ("ky6", 2000),
        ("ky8", 600),
        ("ky10", 1000),
        ("ky13", 1500),
        ("ky14", 3000),
        ("L-TOWN", 300),
        ("MICROPOLIS_v1", 80),
    ],
)
def test_screening_finds_long_pipes_among_pumps_and_valves(data, name, limit):
    net = wm.read(data / "epanet" / f"{name}.inp")
    screened, proven = (
        wm.reinforce(net, limit, method=m, replay=False, hydrants=[net.junctions.index[0]]).summary
        for m in ("screened", "exhaustive")
    )
    assert screened["evaluated"] < screened["pairs"]
    for key in "gain_percent", "unflagged_gain_percent":
        assert screened[key] == approx(proven[key], abs=0.1)


@pytest.mark.parametrize("name", ["ky4", "Net3"])
def test_available_flows_agree_with_bisection(data, name):
    path = data / "epanet" / f"{name}.inp"
    net = wm.read(path)
    ours = wm.hydrants(net).hydrants["available_lps"].iloc[::7]
    theirs = epanet.bisect_available_flows(net, path, ours.index, accuracy=1e-5, precision=1e-3)
    np.testing.assert_allclose(ours, theirs, rtol=0.01, atol=0.05)


def test_energy_cost_of_van_zyl(data):
    run = wm.simulate(wm.read(data / "scheduling" / "van-zyl.inp"))
    assert run.summary["energy_cost"] == approx(410.92, abs=0.05)
