import codecs

import pytest
from pytest import approx

import watermain as wm
from tests import epanet
from tests.networks import ONE_PIPE, assert_same_network, hazen_williams_loss, parse, text_of

ACCENTED = text_of(ONE_PIPE.replace(" A ", " Mühle ").replace("\n    A ", "\n    Mühle "))


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + ACCENTED.encode(),
        ACCENTED.encode("utf-16"),
        ACCENTED.encode("utf-16-be"),
        ACCENTED.encode("cp1252"),
        ACCENTED.replace("\n", "\r\n").encode(),
        ACCENTED.replace("\n", "\r").encode(),
        ACCENTED.replace(" ", "\t").encode() + b"\0" * 500,
        ACCENTED.replace("[PIPES]", "[pipes] ; mains").replace("Units LPS", "UNITS lps").encode(),
        ACCENTED.replace("800 150", "800,0 150").encode(),
    ],
)
def test_files_as_people_save_them(saved, tmp_path):
    (clean := tmp_path / "clean.inp").write_text(ACCENTED, "utf-8")
    (other := tmp_path / "hálózat.inp").write_bytes(saved)
    assert list(wm.read(clean).junctions.index) == ["Mühle"]
    assert_same_network(wm.read(other), wm.read(clean))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"<!DOCTYPE html><html>[x]</html>", "web page"),
        (b"\x06\x09<EPANET2>\x03", "binary"),
        (bytes(range(256)) * 9, "not an EPANET network"),
    ],
)
def test_files_that_hold_no_network(content, cause, tmp_path):
    (path := tmp_path / "x.inp").write_bytes(content)
    with pytest.raises(wm.InputError, match=cause):
        wm.read(path)


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "town.inp").touch()
    with pytest.raises(wm.InputError, match=r"Did you mean town\.inp"):
        wm.read(tmp_path / "twon.inp")


def test_all_problems_come_at_once_with_line_element_and_remedy():
    with pytest.raises(wm.InputError) as raised:
        parse("""[JUNCTIONS]
J9 10 abc
J9 12
K nan
[RESERVOIRS]
R 60
[PIPES]
P7 R J99 100 150 120
P8 R J9 -5 150 120
[PUMPS]
U R J9 HEAD missing
[VALVES]
V J9 K 100 XYZ 1
[DEMNDS]
[CONTROLS]
LINK P77 OPEN AT TIME 2""")
    found = {problem.line - 2: problem.text for problem in raised.value.problems}
    expected = {
        2: "`abc`",
        3: "same ID",
        4: "`nan`",
        8: "Did you mean J9?",
        9: "P8 has length_m -5",
    }
    expected |= {11: "curve missing", 13: "XYZ", 14: "[DEMANDS]?", 16: "Did you mean P7?"}
    assert found.keys() == expected.keys()
    assert all(words in found[line] for line, words in expected.items())


def test_a_comma_that_may_mark_thousands_is_refused():
    with pytest.raises(wm.InputError, match=r"line 9: A comma"):
        parse(ONE_PIPE.replace("800", "1,200"))


def test_a_file_that_may_be_cut_off_is_read_with_a_warning(tmp_path):
    (path := tmp_path / "x.inp").write_text(text_of(ONE_PIPE).replace("[END]", ""))
    assert "cut off" in wm.solve(wm.read(path)).warnings[0]


def test_without_a_units_line_the_file_is_in_gallons_and_feet(tmp_path):
    (path := tmp_path / "x.inp").write_text(ONE_PIPE.replace("150", "4") + "[END]")
    state = wm.solve(wm.read(path))
    loss = hazen_williams_loss(8 * 0.0630902, 800 * 0.3048, 4 * 25.4, 120)
    assert state.nodes["pressure_m"]["A"] == approx(50 * 0.3048 - loss, abs=1e-4)


def test_quoted_and_long_ids_stay_whole():
    long = "A_VERY_LONG_MACHINE_MADE_NAME_OF_A_PIPE."
    net = parse(f"""
        [PIPES]
        {long}1 "Hill Top" "Mill Lane" 500 150 120
        {long}2 "Hill Top" "Mill Lane" 500 150 120
        [JUNCTIONS]
        "Mill Lane" 10 4 ""
        [RESERVOIRS]
        "Hill Top" 55
        [STATUS]
        {long}2 Closed
        [ENERGY]
        Global Pattern ""
    """)
    assert wm.solve(net).links["flow_lps"].to_dict() == approx({f"{long}1": 4, f"{long}2": 0})


@pytest.mark.parametrize(
    ("written", "seconds"),
    [
        ("1.5", 5400),
        ("1:30", 5400),
        ("0:01:05", 65),
        ("30 MIN", 1800),
        ("2 days", 172800),
        ("90 sec", 90),
    ],
)
def test_times(written, seconds):
    assert parse(f"{ONE_PIPE}[TIMES]\nDurable {written}").times.duration_s == seconds


@pytest.mark.parametrize(
    ("written", "hour"), [("12 am", 0), ("12 PM", 12), ("3 pm", 15), ("20 PM", 20)]
)
def test_clock_times(written, hour):
    assert parse(f"{ONE_PIPE}[TIMES]\nStart ClockTime {written}").times.start_clock_s == hour * 3600


@pytest.mark.parametrize(
    "sections",
    [
        "[PATTERNS]\n1 0.5 2\np 3\n[DEMANDS]\nA 2 ;homes\nA 1 p ;works",
        "[PATTERNS]\n1 0.5\n[OPTIONS]\nPattern absent\nDemand Multiplier 1.5",
        "[TANKS]\nT 50 4 0 9 0 0\n[PIPES]\nQ T A 300 100 120 CV",
        "[JUNCTIONS]\nB 5 1\n[VALVES]\nV A B 100 PRV 250\n[OPTIONS]\nPressure KPA\nSpecific Gravity 1.1",
        "[JUNCTIONS]\nB 5 1\n[VALVES]\nV A B 100 PRV 20\n[STATUS]\nV 30",
        "[PIPES]\n11 R A 900 80 120\n12 R A 900 80 120\n13 R A 900 80 120\n[STATUS]\n11 12 Closed",
        "[EMITTERS]\nA 0.4\n[OPTIONS]\nEmitter Exponent 0.7",
    ],
)
@pytest.mark.parametrize("units", ["LPS", "GPM"])
def test_quirks_mean_what_they_mean_in_epanet(sections, units, tmp_path):
    (path := tmp_path / "x.inp").write_text(text_of(f"{ONE_PIPE}\n{sections}", units))
    epanet.assert_same_run(wm.read(path), path, head_m=0.002)


def test_old_spellings_are_read_and_named():
    net = parse("""
        [JUNCTION]
        A 10 8
        [TANKS]
        R 5
        [PUMPS]
        U R A 50 40 8 20 14
        [DEMANDS]
        MULTIPLY 0.5
        [NOTES]
        anything
        [OPTIONS]
        Segments 100
    """)
    assert net.curves[net.pumps["curve"]["U"]] == [(0, 50), (8, 40), (14, 20)]
    assert wm.solve(net).links["flow_lps"]["U"] == approx(4)
    for word in "[JUNCTION]", "EPANET 1", "MULTIPLY", "[NOTES]", "Segments":
        assert any(word in warning for warning in net.warnings)


def test_a_long_pattern_line_keeps_every_factor():
    assert len(parse(f"{ONE_PIPE}[PATTERNS]\np {'1 ' * 60}").patterns["p"]) == 60


def test_a_curve_with_two_uses_is_converted_for_each():
    net = parse(
        f"{ONE_PIPE}[PUMPS]\nU R A HEAD c\n[ENERGY]\nPump U Effic c\n[CURVES]\nc 100 50", "GPM"
    )
    head, efficiency = (
        net.curves[id][0][1] for id in net.pumps.loc["U", ["curve", "efficiency_curve"]]
    )
    assert (head, efficiency) == approx((15.24, 50))
