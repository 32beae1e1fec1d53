"""What we write means the same in EPANET 2.2, EPANET 2.3 and WNTR, or a warning names the value."""

import random
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import wntr
from epanet import toolkit as en
from pytest import approx
from wntr.epanet.toolkit import ENepanet

import watermain as wm
from tests import epanet
from tests.networks import ONE_PIPE, assert_same_network, parse, town
from watermain._formats import write_quietly

pytestmark = pytest.mark.filterwarnings("ignore")

FLOW_UNITS = ["CFS", "GPM", "MGD", "IMGD", "AFD", "LPS", "LPM", "MLD", "CMH", "CMD"]
REDUCED = f"""{ONE_PIPE}
    [JUNCTIONS]
    B 5 3
    [TANKS]
    T 40 2 0 9 30
    [PIPES]
    Q T A 900 80 120
    [VALVES]
    V A B 100 PRV 20
    [TIMES]
    Duration 4
"""


def heads_in_2_2(path, metres, count):
    peer, rows = ENepanet(version=2.2), {}
    peer.ENopen(str(path), str(path.with_suffix(".rpt")), "")
    peer.ENopenH()
    peer.ENinitH(0)
    while not rows or peer.ENnextH() > 0:
        time = peer.ENrunH()
        rows[time] = {peer.ENgetnodeid(n): peer.ENgetnodevalue(n, en.HEAD) for n in count}
    peer.ENclose()
    return pd.DataFrame(rows).T * metres


def assert_alike(net, path):
    """Both EPANETs run the file as we run the network. Returns it as WNTR reads it."""
    ours = epanet.assert_same_run(net, path, head_m=0.02, flow_lps=0.05, accuracy=1e-5).head_m
    with epanet.Epanet(path) as peer:
        older = heads_in_2_2(path, peer.metres, range(1, len(peer.nodes) + 1))
    np.testing.assert_allclose(ours, older.loc[ours.index, ours.columns], 0, 0.05)
    return wntr.network.WaterNetworkModel(str(path))


def edited(seed):
    """A town whose settings lie at the edges of what the peers take."""
    chance = random.Random(seed)
    pick, net = chance.choice, town(seed, 3, hours=3)
    net.add_junction("Low", elevation_m=0, demand_lps=1)
    net.add_valve(
        "D0", "J1-0", "Low", diameter_mm=100, type="PRV", setting_m=chance.uniform(25, 40)
    )
    net.add_pump("D1", "R", "J0-2", curve="one")
    options = net.options
    options.epanet = {"ACCURACY": "0.00001", "UNBALANCED": "CONTINUE 10"}
    options.flow_units = pick(FLOW_UNITS)
    options.pressure_units = pick(["PSI", "KPA", "BAR", "METERS", "FEET"])
    options.demand_multiplier = pick([0.0, 0.7, 1.0])
    options.pressure_driven = chance.random() < 0.5
    options.min_pressure_m = pick([-3.0, 0.0, 10.0, round(chance.uniform(0, 20), 1)])
    options.required_pressure_m = options.min_pressure_m + pick([0.01, 0.1, 0.1, 8.0])
    options.default_pattern = pick(["", "1", "day", "absent"])
    if chance.random() < 0.5:
        net.patterns["1"] = [0.3, 1.8]
    net.junctions.loc[["J0-1", "J2-1"], ["demand_lps", "pattern"]] = 1.0, ""
    net.junctions.loc["J1-1", ["emitter_lps", "tag"]] = pick([0, 0.1]), pick(["", "old town"])
    net.times.start_clock_s = 60 * pick([0, 30, 720, 750, 780, chance.randrange(1440)])
    net.quality.kind = "chemical"
    net.quality.chemical = pick(["Tracer", "Agent", "Nonylphenol", "Free chlorine", "Chemical"])
    net.quality.chemical_unit = pick(["mg/L", "ug/L", "µg/L"])
    at_s = (net.times.start_clock_s + 60 * chance.randrange(1, 170)) % 86400
    net.controls += [
        wm.Control(wm.Action("riser", pick(["closed", 0.0])), "clock", at_s, comment="by night"),
        wm.Control(wm.Action("D1", pick(["active", 0.9])), "time", 60 * chance.randrange(170)),
        wm.Control(wm.Action("main", "closed"), "above", 1.0, pick(["T", "J1-1"]), enabled=False),
    ]
    test = wm.Condition("system", "", "time", ">=", 3600.0)
    net.rules.append(wm.Rule("off", ((test,),), (wm.Action("main", "closed"),), enabled=False))
    return net


@pytest.mark.parametrize("seed", range(40))
def test_an_edited_town_means_the_same_in_every_peer(seed, tmp_path):
    net, path = edited(seed), tmp_path / "town.inp"
    options, said = net.options, " ".join(write_quietly(net, path))
    model, again = assert_alike(net, path), wm.read(path)

    hydraulic = model.options.hydraulic
    assert hydraulic.demand_multiplier == approx(options.demand_multiplier)
    assert model.options.time.start_clocktime == net.times.start_clock_s
    assert model.get_link("D0").initial_setting == approx(net.valves["setting_m"]["D0"], 1e-3)
    if options.pressure_driven:
        is_same = hydraulic.minimum_pressure == approx(options.min_pressure_m, 1e-3)
        assert is_same or "minimum pressure of -" in said
        is_same = hydraulic.required_pressure == approx(options.required_pressure_m, 1e-3)
        assert is_same or "required pressure of" in said
    demand = model.get_node("J0-1").demand_timeseries_list.at(0)
    assert 1000 * demand == approx(net.patterns.get(options.default_pattern, [1])[0], 1e-3)
    times = [control.condition._threshold for _, control in model.controls()]
    assert times == [control.threshold for control in net.controls[:2]]
    with epanet.Epanet(path) as peer:
        kind, name, unit, _ = en.getqualinfo(peer.project)
        assert (kind, unit) == (en.CHEM, net.quality.chemical_unit.replace("µ", "u"))
        assert name == net.quality.chemical or net.quality.chemical in said
        assert en.gettimeparam(peer.project, en.STARTTIME) == net.times.start_clock_s
        assert en.getcontrol(peer.project, 1)[-1] == net.controls[0].threshold

    # Only the wording of an action may differ when we read the file again.
    again.controls = [
        replace(c, action=o.action) for c, o in zip(again.controls, net.controls, strict=True)
    ]
    assert_same_network(again, net)


@pytest.mark.parametrize(
    "operation",
    [
        "[CONTROLS]\nLINK V OPEN AT TIME 1\nLINK V ACTIVE AT TIME 2",
        "[CONTROLS]\nLINK V 30 AT TIME 1\nLINK V OPEN AT TIME 2\nLINK V ACTIVE AT TIME 3\nLINK V 9 AT TIME 4",
        "[STATUS]\nV OPEN\n[CONTROLS]\nLINK V ACTIVE IF NODE T ABOVE 2.01",
        "[STATUS]\nV OPEN\n[RULES]\nRULE 1\nIF SYSTEM TIME >= 2\nTHEN VALVE V STATUS IS ACTIVE",
        "[CONTROLS]\nLINK Q 0 AT TIME 1\nLINK Q ACTIVE AT TIME 2",
        "[VALVES]\nW A B 100 ISO\n[CONTROLS]\nLINK W 0 AT TIME 1\nLINK W 500 AT TIME 2",
        "[RULES]\n" + "RULE 1\nIF SYSTEM TIME >= 2\nTHEN PIPE Q STATUS IS CLOSED\n" * 2,
        "[OPTIONS]\nTrials 0\n[REPORT]\nElev Below 3\nPage 300\nTrials Yes\nPressure Precision 3",
    ],
)
def test_what_a_peer_lacks_is_put_in_other_words(operation, tmp_path):
    write_quietly(net := parse(REDUCED + operation), path := tmp_path / "x.inp")
    assert assert_alike(net, path).num_controls == len(net.controls) + len(net.rules)


@pytest.mark.parametrize(("own", "tariff"), [(np.nan, ""), (np.nan, "day"), (-0.4, ""), (0.3, "")])
def test_negative_prices_cost_the_same(own, tariff, tmp_path):
    net = town(2, 3, devices=["pump"], hours=4)
    net.energy.price_per_kwh, net.energy.price_pattern = -0.2, tariff
    net.pumps["price_per_kwh"] = own
    (warning,) = write_quietly(net, path := tmp_path / "x.inp")
    assert "-0.2" in warning
    assert_alike(net, path)
    assert 0 != epanet.replay(path)[0] == approx(wm.simulate(net).pumps["cost"].sum(), 0.01)


@pytest.mark.parametrize(
    ("sections", "value"),
    [
        ("[LEAKAGE]\nQ 1 0", "[LEAKAGE], which these pipes have: Q"),
        ("[VALVES]\nW A B 100 PCV 30", "PCV type of these valves: W"),
        ("[OPTIONS]\nUnits CMS", "CMS"),
        ("[OPTIONS]\nBackflow Allowed No", "BACKFLOW"),
        ("[OPTIONS]\nSpecific Gravity 1.2", "specific gravity: 1.2"),
        ("[OPTIONS]\nQuality Salt ppm", "ppm"),
        ("[OPTIONS]\nHtol 0.001", "HTOL"),
        ("[REACTIONS]\nOrder Wall 2", "order 2"),
        ("[BACKDROP]\nUnits Metros", "METROS"),
        ("[REPORT]\nFile out.txt", "FILE"),
        ("[CONTROLS]\nLINK Q CLOSED IF NODE R ABOVE 5", "WNTR refuses it: R"),
        ("[CONTROLS]\nLINK V 9 IF NODE T ABOVE 3\nLINK V ACTIVE AT TIME 1", "set since: V"),
        ("[RULES]\nRULE 7\nIF SYSTEM DEMAND > 1\nTHEN PIPE Q STATUS IS OPEN", "DEMAND in rule 7"),
        ("[RULES]\nRULE or\nIF SYSTEM TIME > 1\nTHEN PIPE Q STATUS IS OPEN", "name or"),
        ("[RULES]\nRULE 7\nIF SYSTEM TIME > 1\nTHEN VALVE V SETTING IS -2", "-2 m for V"),
        ('[TAGS]\nNODE A "old town"', "first word of these tags: old town"),
    ],
)
def test_what_has_no_common_form_is_named(sections, value, tmp_path):
    (warning,) = write_quietly(parse(REDUCED + sections), tmp_path / "x.inp")
    assert value in warning


def test_an_edit_of_the_file_wins_over_the_comment_that_restores_a_setting(tmp_path):
    net, path = parse(f"{ONE_PIPE}[OPTIONS]\nDemand Multiplier 0"), tmp_path / "x.inp"
    write_quietly(net, path)
    path.write_text(path.read_text().replace("1e-15", "2", 1))
    assert wm.read(path).options.demand_multiplier == 2


@pytest.mark.parametrize("ending", [".inp", ".gpkg", ".xlsx"])
def test_comments_on_controls_and_rules_are_kept(ending, tmp_path):
    net = parse(f"""{REDUCED}
        [CONTROLS]
        ; Agreed with the brewery
        ;LINK Q OPEN AT TIME 3
        LINK Q CLOSED AT TIME 1 ;until the repair
        LINK Q OPEN AT TIME 2 DISABLED ;summer only
        [RULES]
        ;Night pressure
        RULE 1
        IF SYSTEM TIME >= 2 ;after the peak
        THEN VALVE V SETTING IS 15""")
    write_quietly(net, first := tmp_path / f"first{ending}")
    write_quietly(wm.read(first), second := tmp_path / "second.inp")
    for lines in (
        ";Agreed with the brewery\n;LINK Q OPEN AT TIME 3\n LINK Q CLOSED AT TIME 1:00 ;until the repair\n",
        "DISABLED ;summer only\n",
        ";Night pressure\n;after the peak\nRULE 1\n",
    ):
        assert lines in second.read_text()
    assert_same_network(wm.read(second), net)


def test_a_tag_with_blanks_reaches_epanet_whole(tmp_path):
    net = parse(f'{ONE_PIPE}[TAGS]\nNODE A "old town"')
    net.pipes["tag"] = '6" main; lined'
    said = write_quietly(net, path := tmp_path / "x.inp")
    assert "6\" main; lined to 6'' main, lined" in said[0]
    with epanet.Epanet(path) as peer:
        en.saveinpfile(peer.project, str(saved := tmp_path / "saved.inp"))
    assert "old town" in saved.read_text()
    assert wm.read(path).junctions.loc["A", "tag"] == "old town"
