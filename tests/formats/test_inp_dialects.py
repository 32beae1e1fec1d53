"""Files of EPANET 3, of QWater and of older programs, and options that nobody knows."""

import random

import pytest
from pytest import approx

import watermain as wm
from tests import epanet
from tests.networks import ONE_PIPE, assert_same_network, parse, text_of


def tank(low, high, curve_low, curve_high):
    return f"""{ONE_PIPE.replace("150", "4")}
        [TANKS]
        T 70 {high} {low} {high} 30 0 V
        [PIPES]
        Q T A 500 2 120
        [CURVES]
        V {curve_low} 10
        V {curve_high} 20000
        [TIMES]
        Duration 2"""


@pytest.mark.parametrize("seed", range(6))
def test_levels_may_equal_the_ends_of_a_volume_curve_in_any_unit(seed, tmp_path):
    chance = random.Random(seed)
    low, high = round(chance.uniform(1, 9), 2), round(chance.uniform(10, 40), 2)
    (path := tmp_path / "x.inp").write_text(text_of(tank(low, high, low, high), "GPM"))
    epanet.assert_same_run(net := wm.read(path), path)
    net.options.flow_units, net.options.pressure_units = "LPS", "METERS"
    net.tanks["max_level_m"] += 1e-12
    epanet.assert_same_run(net)


def test_levels_beyond_a_curve_in_feet_are_refused_at_their_line():
    with pytest.raises(wm.InputError, match=r"line 12: Tank T has levels beyond"):
        parse(tank(0, 30, 0, 20), "GPM")


@pytest.mark.parametrize("pump", ["HEAD c 0.15", "HEAD c SPEED 0.9 2", "POWER 1 0.15"])
def test_an_old_price_after_a_pump_is_passed_over_as_in_epanet(pump, tmp_path):
    sections = f"{ONE_PIPE.replace('150', '4')}[PUMPS]\nU R A {pump}\n[CURVES]\nc 200 40 9"
    (path := tmp_path / "x.inp").write_text(text_of(sections, "GPM"))
    epanet.assert_same_run(net := wm.read(path), path)
    assert any("bare number" in warning for warning in net.warnings)


def test_epanet_3_gives_what_epanet_2_says_in_its_own_words():
    third = parse("""
        [JUNCTION]
        A 10 * * 5 25
        [RESERVOIR]
        R 60 *
        [PIPE]
        P R A 800 150 0.1
        [PUMP]
        U R A HEAD c
        [DEMAND]
        A 8 *
        [EMITTER]
        A 0.2 0.7
        [PATTERN]
        2 FIXED
        2 0.5 1.5
        [CURVE]
        c PUMP
        c 0 30 10 25
        c 20 10
        [LEAKAGES]
        [ENERGY]
        GLOBAL EFFICIENCY 0.6
        [OPTION]
        FLOW_UNITS CMH
        Pressure_Units PSI
        HEADLOSS_MODEL D-W
        SPECIFIC_GRAVITY 1.1
        SPECIFIC_VISCOSITY 1.3
        MAXIMUM_TRIALS 70
        RELATIVE_ACCURACY 0.0000
        HEAD_TOLERANCE 0.005
        FLOW_TOLERANCE 0.1
        TIME_WEIGHT 0.0
        STEP_SIZING FULL
        IF_UNBALANCED STOP
        DEMAND_MODEL POWER
        DEMAND_PATTERN 2
        DEMAND_MULTIPLIER 1.2
        SERVICE_PRESSURE 25
        MINIMUM_PRESSURE 5
        PRESSURE_EXPONENT 0.6
        LEAKAGE_MODEL NONE
        LEAKAGE_COEFF1 0.0
        LEAKAGE_COEFF2 0.0
        EMITTER_EXPONENT 0.5
        QUALITY_MODEL CHEMICAL
        QUALITY_NAME Fluoride
        QUALITY_UNITS UG/L
        SPECIFIC_DIFFUSIVITY 2
        QUALITY_TOLERANCE 0.02
        [TIME]
        TOTAL DURATION 6:00:00
        PATTERN_TIMESTEP 2:00:00
        REPORT STATISTIC RANGE
    """)
    second = parse("""
        [JUNCTIONS]
        A 10 8
        [RESERVOIRS]
        R 60
        [PIPES]
        P R A 800 150 0.1
        [PUMPS]
        U R A HEAD c
        [EMITTERS]
        A 0.2
        [PATTERNS]
        2 0.5 1.5
        [CURVES]
        c 0 30
        c 10 25
        c 20 10
        [ENERGY]
        Global Efficiency 60
        [OPTIONS]
        Units CMH
        Headloss D-W
        Specific Gravity 1.1
        Viscosity 1.3
        Trials 70
        Headerror 0.005
        Unbalanced STOP
        Demand Model PDA
        Pattern 2
        Demand Multiplier 1.2
        Minimum Pressure 5
        Required Pressure 25
        Pressure Exponent 0.6
        Emitter Exponent 0.7
        Backflow Allowed No
        Quality Fluoride ug/L
        Diffusivity 2
        Tolerance 0.02
        [TIMES]
        Duration 6
        Pattern Timestep 2
        Statistic Range
    """)
    assert_same_network(third, second)
    assert not any("skipped" in warning for warning in third.warnings)


def test_epanet_3_defaults_and_limits_of_single_junctions():
    net = parse(
        ONE_PIPE.replace("A 10 8", "A 10 8 * 0 900")
        + "[PATTERNS]\n1 0.5\n[REPORT]\nTRIALS YES\n[OPTIONS]\nPRESSURE_UNITS PKA\nDEMAND_PATTERN\n"
        "DEMAND_MODEL POWER\nSERVICE_PRESSURE 200\nQUALITY_MODEL TRACE\nTRACE_NODE R"
    )
    node = wm.solve(net).nodes.loc["A"]
    assert node["demand_lps"] == approx(8 * (node["pressure_m"] * 9.802 / 900) ** 0.5, rel=1e-3)
    assert (net.quality.kind, net.quality.trace_node) == ("trace", "R")
    assert len(epanet.run(net)[0]) == 1


def test_patterns_with_times_of_their_own():
    net = parse(f"""{ONE_PIPE}
        [JUNCTIONS]
        B 0 1 slow
        C 0 1 free
        D 0 1 usual
        [PIPES]
        2 A B 10 150 120
        3 A C 10 150 120
        4 A D 10 150 120
        [PATTERNS]
        slow FIXED 1:30
        slow 1 2
        free VARIABLE
        free 0 3 0:30 4
        free 2 5
        usual 6 7
        [TIMES]
        Total Duration 3:30
        Report Timestep 0:30""")
    assert wm.simulate(net).flow_lps[["2", "3", "4"]].round(6).T.to_numpy().tolist() == [
        [1, 1, 1, 2, 2, 2, 1, 1],
        [3, 4, 4, 4, 5, 5, 5, 5],
        [6, 6, 7, 7, 6, 6, 7, 7],
    ]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("DEMAND_MODEL LOGISTIC", "POWER is the nearest"),
        ("DEMAND_MODEL POWER\nSERVICE_PRESSURE 0", "not above the minimum"),
        ("LEAKAGE_MODEL POWER\nLEAKAGE_COEFF1 0.2", "gives leakage"),
        ("LEAKAGE_MODEL FAVAD\n[LEAKAGE]\nP 1 2", "gives leakage"),
        ("FLOW_UNITS LPS\n[EMITTERS]\nA 1 0.5 night", "has a pattern"),
        ("FLOW_UNITS litres", "unknown flow unit"),
        *(
            (option, "may change units or physics")
            for option in (
                *("Flow Units LPS", "Units=CMH", "Untis CMH", "Einheiten CMH", "CMH", "Loss D-W"),
                *("Demand_Factor 2", "Temperature 40", "Viscocity_Ratio 2", "Leakage Model FAVAD"),
            )
        ),
    ],
)
def test_what_would_change_the_results_is_refused_with_its_line(lines, cause):
    with pytest.raises(wm.InputError, match=rf"line \d+: .*{cause}"):
        parse(f"{ONE_PIPE}[OPTIONS]\n{lines}")


@pytest.mark.parametrize("option", ["Colour blue", "Demand Growth 2", "Units", "TIME_WEIGHT 1"])
def test_other_odd_options_are_named(option):
    assert option.removesuffix(" 1") in parse(f"{ONE_PIPE}[OPTIONS]\n{option}").warnings[0]


@pytest.mark.parametrize("header", ["[OPTIONS] of the town", "[options"])
def test_an_untidy_header_does_not_hide_the_units(header):
    assert parse(f"{ONE_PIPE}[BACKDROP]\n{header}\nUnits CMH").options.flow_units == "CMH"


def test_qwaters_valves():
    net = parse(f"""{ONE_PIPE}
        [JUNCTIONS] ; created by QWater
        B 5 2
        [VALVES]
        Open A B 100 SOV OPEN 0
        Shut R B 100 SOV CLOSED 0
        Back B R 100 CV 0 0""")
    flows = wm.solve(net).links["flow_lps"]
    assert flows.to_dict() == approx({"P": 10, "Open": 2, "Shut": 0, "Back": 0})
    assert wm.segments(net).valves["link"].tolist() == ["Open", "Shut"]


def test_a_nodes_last_source_counts_as_in_epanet(tmp_path):
    sections = "[SOURCES]\nA MASS 500\nA FLOWPACED 2\n[OPTIONS]\nQuality Cl\n[TIMES]\nDuration 2"
    (path := tmp_path / "x.inp").write_text(text_of(ONE_PIPE + sections))
    ours = wm.quality(wm.read(path), "chemical").concentration
    assert ours.loc[7200, "A"] == approx(epanet.quality(path, "chemical").loc[7200, "A"], abs=0.01)
