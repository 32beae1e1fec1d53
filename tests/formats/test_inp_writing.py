import warnings

import numpy as np
import pytest
from pytest import approx

import watermain as wm
from tests import epanet
from tests.networks import ONE_PIPE, PIPE, assert_same_network, parse, town

EVERYTHING = """
    [TITLE]
    A model; with every section
    [JUNCTIONS]
    A 10 3 day ;the square
    B 12 0
    C 8 1
    [RESERVOIRS]
    R 20 tide
    [TANKS]
    T 45 2 0.5 5 8 0 shape YES
    [PIPES]
    P1 A B 500 150 120 1.5 Open ;cast iron
    P2 B T 300 150 110
    [PUMPS]
    U R A HEAD lift SPEED 0.95
    [VALVES]
    V B C 100 PRV 25 0.2
    W B C 100 PCV 3 2 opening
    [TAGS]
    NODE A hydrant
    LINK P1 old
    [DEMANDS]
    C 1 day ;homes
    C 0.5 ;works
    [PATTERNS]
    ;Weekdays
    day 1 1.5 0.5
    tide 1 1.02
    [CURVES]
    ;PUMP: as tested in spring
    lift 12 35
    shape 0 0
    shape 5 260
    efficient 5 60
    efficient 15 75
    opening 50 30
    spare 3 4 HEADLOSS
    [CONTROLS]
    LINK U CLOSED IF NODE T ABOVE 4.5
    LINK V 22 AT TIME 4:06
    LINK U 0.9 AT CLOCKTIME 9 AM DISABLED
    LINK V 27 IF NODE A BELOW 5
    [RULES]
    RULE night
    IF SYSTEM CLOCKTIME >= 8 AM
    OR TANK T LEVEL BELOW 1
    AND PIPE P1 FLOW < 500
    THEN PUMP U STATUS IS OPEN
    AND VALVE V SETTING IS 24
    ELSE VALVE W SETTING IS 2
    PRIORITY 2
    [ENERGY]
    Global Price 0.2
    Global Pattern day
    Demand Charge 3
    Pump U Efficiency efficient
    Pump U Price 0.3
    [EMITTERS]
    B 0.1
    [LEAKAGE]
    P1 2 0.01
    [QUALITY]
    R 0.6
    [SOURCES]
    A SETPOINT 0.8 day
    [REACTIONS]
    Order Wall 0
    Global Bulk -0.4
    Global Wall -1
    Wall P1 -2
    Tank T -0.1
    [MIXING]
    T 2COMP 0.3
    [TIMES]
    Duration 6
    Start ClockTime 5 AM
    Statistic Averaged
    [REPORT]
    Nodes A B
    [OPTIONS]
    Quality Chlorine mg/L
    Trials 77
    Required Pressure 10
    Backflow Allowed No
    [COORDINATES]
    A 243505.855812345 2
    [VERTICES]
    P1 5 6
    [LABELS]
    1 2 "Town hall" A
    [BACKDROP]
    File "old map.bmp"
"""


def written(net, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        notes = wm.write(net, path := tmp_path / "out.inp")
    return path, notes


@pytest.mark.parametrize(
    "units", ["CFS", "GPM", "MGD", "IMGD", "AFD", "LPS", "LPM", "MLD", "CMH", "CMD", "CMS"]
)
def test_every_section_survives_in_every_unit(units, tmp_path):
    net = parse(EVERYTHING)
    net.options.flow_units = units
    net.options.pressure_units = {"GPM": "PSI", "LPM": "KPA", "CMH": "BAR", "CFS": "FEET"}.get(
        units, "METERS"
    )
    path, notes = written(net, tmp_path)
    assert all("2.2" in note for note in notes)  # of what is new in 2.3
    assert_same_network(wm.read(path), net)
    epanet.assert_same_run(net, path, head_m=0.02)


@pytest.mark.filterwarnings("ignore:Not all curves")
def test_sections_new_in_2_3_are_written_only_when_used(tmp_path):
    import wntr

    path, _ = written(town(1), tmp_path)
    assert wntr.network.WaterNetworkModel(str(path)).num_junctions == 25


def test_constant_friction_and_isolation_valves_go_out_and_come_back(tmp_path):
    net = town(3, headloss="constant-friction", devices=["ISO", "ISO"])
    net.valves.loc["D1", "tag"] = "gate"
    path, notes = written(net, tmp_path)
    assert notes == []
    assert "C-M" in path.read_text()
    assert_same_network(wm.read(path), net)
    epanet.assert_same_run(net, path, head_m=1e-4)


def test_colebrook_is_approximated_with_a_warning(tmp_path):
    net = town(3, headloss="colebrook-white")
    with pytest.warns(wm.WatermainWarning, match="Colebrook"):
        wm.write(net, path := tmp_path / "out.inp")
    assert_same_network(wm.read(path), net)


def test_ids_that_epanet_refuses_are_changed_and_restored(tmp_path):
    net = parse(ONE_PIPE)
    net.add_junction("Mill Lane", elevation_m=3, demand_lps=1)
    net.add_junction("Mill_Lane", elevation_m=3, demand_lps=2)
    for number, node in enumerate(["Mill Lane", "Mill_Lane"]):
        net.add_pipe(f"{'é' * 20};{number}", "A", node, **PIPE)
    net.controls.append(wm.Control(wm.Action(f"{'é' * 20};1", "open"), "above", 1, "Mill Lane"))
    path, notes = written(net, tmp_path)
    assert "Mill Lane to Mill_Lane~2" in notes[0]
    assert_same_network(wm.read(path), net)
    np.testing.assert_allclose(epanet.run(path)[1].loc[0], [11, 1, 2], atol=1e-3)


def test_text_cannot_break_out_of_its_line(tmp_path):
    net = parse(ONE_PIPE)
    net.title = "[JUNCTIONS]\nX 1"
    net.junctions.loc["A", "description"] = "one\n[END]" + "x" * 2000
    assert len(epanet.run(written(net, tmp_path)[0])[0].columns) == 2


def test_arrangements_that_epanet_refuses_get_a_stub():
    net = parse("""
        [JUNCTIONS]
        A 10 2
        B 5 1
        C 0 0.5
        [RESERVOIRS]
        R 80
        [VALVES]
        V R A 100 PRV 50
        W A B 100 PRV 30
        [PIPES]
        P B C 200 100 120 0 CV
        Q A C 200 100 120 0 CV
        [STATUS]
        Q Closed
    """)
    assert epanet.assert_same_run(net).pressure_m.loc[0, "B"] == approx(30)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    net, path = parse(ONE_PIPE), tmp_path / "town.inp"
    path.write_text("old")
    net.pipes.loc["P", "to_node"] = "nowhere"
    with pytest.raises(wm.InputError, match="nowhere"):
        wm.write(net, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
