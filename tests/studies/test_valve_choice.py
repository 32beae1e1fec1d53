"""Valve links chosen as isolation valves by their type, tag or name."""

import json
import re
import shlex
import subprocess
import sys

import networkx
import pandas as pd
import pytest

import watermain as wm
from tests.networks import assert_same_network, links_of, parse

GATES = """
    [JUNCTIONS]
    A 0 1
    B 0 2
    C 0 4
    D 0 8
    E 0 1
    F 0 1
    [RESERVOIRS]
    R 60
    [PIPES]
    1 R A 100 300 120
    2 B C 200 300 120
    3 D E 300 300 120
    [VALVES]
    G-1 A B 300 TCV 2
    G[2] C D 300 TCV 2
    Reducer E F 100 PRV 30
    [TAGS]
    LINK G-1 Gate
    LINK G[2] gate
"""


@pytest.mark.parametrize(
    "choice", ["type:TCV", "TYPE=tcv", "TCV", "tag:gate", "gate", "name:G*", "name:G-1, G[2]"]
)
def test_every_study_takes_chosen_links_as_the_models_own(choice):
    net, marked = parse(GATES), parse(re.sub("[Gg]ate", "ISO", GATES))
    for study in (
        wm.segments,
        wm.vulnerability,
        lambda net, **valves: wm.shutdown(net, "G[2]", **valves),
        lambda net, **valves: wm.place_valves(net, add=1, **valves),
    ):
        chosen, own = study(net, valves=choice), study(marked)
        assert chosen.summary == own.summary
        pd.testing.assert_frame_equal(chosen.valves, own.valves)
    assert_same_network(net, parse(GATES))


def test_work_on_a_chosen_valve_shuts_the_one_before_it():
    sheet = wm.shutdown(parse(GATES), "G[2]", valves="type:TCV")
    assert sheet.valves["link"].tolist() == ["G-1"]


def test_a_saved_layout_keeps_the_chosen_valves(tmp_path):
    wm.write(wm.place_valves(parse(GATES), add=1, valves="TCV").network, path := tmp_path / "x.inp")
    assert wm.segments(wm.read(path)).summary["valves"] == 3


def test_each_spelling_in_the_message_works():
    with pytest.raises(wm.InputError, match="no isolation valves") as raised:
        wm.segments(parse(GATES))
    offers = re.findall(r"`valves='(\S+)'` \(\d", str(raised.value))
    assert offers == ["type:TCV", "tag:Gate", "tag:gate"]
    assert {wm.segments(parse(GATES), valves=o).summary["segments"] for o in offers} == {3}
    assert "type:TCV" in wm.place_valves(parse(GATES), add=1).warnings[0]


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ("type:GPV", "They have PRV and TCV"),
        ("name:G-1,Reduser", "Did you mean Reducer"),
        ("tag:", "No valve has the tag"),
        ("valves.csv", "no such file"),
    ],
)
def test_a_choice_of_nothing_is_refused(choice, message):
    with pytest.raises(wm.InputError, match=message):
        wm.segments(parse(GATES), valves=choice)


def test_a_file_keeps_its_meaning_and_own_valves_are_not_dropped_quietly(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "TCV").write_text("link,node\n2,B\n")
    net = parse(f"{GATES}    LINK 3 ISO-FROM")
    assert wm.segments(net, valves="TCV").valves["link"].tolist() == ["2"]
    assert "leaves out 1 isolation valve" in wm.segments(net, valves="type:TCV").warnings[0]


@pytest.mark.parametrize("name", ["ky8_v", "ky21_v", "ky22_v", "ky24_v"])
def test_real_towns_have_the_segments_of_a_plain_search(data, name):
    net = wm.read(data / "towns" / f"{name}.inp")
    gates = net.valves.index[net.valves["type"] == "TCV"]
    graph = networkx.Graph(ends for id, ends in links_of(net).items() if id not in gates)
    graph.add_nodes_from([*net.junctions.index, *net.reservoirs.index, *net.tanks.index])
    found = wm.segments(net, valves="type:TCV")
    ours = found.nodes.groupby("segment")["id"].agg(frozenset)
    assert set(ours) == set(map(frozenset, networkx.connected_components(graph)))
    assert (found.summary["segments"], found.summary["valves"]) == (len(ours), len(gates))


def test_the_command_takes_the_spelling_that_it_offers(data):
    command = [sys.executable, "-m", "watermain", "segments", data / "towns" / "ky24_v.inp"]
    refused = subprocess.run(command, capture_output=True, text=True)
    offer = re.search(r"--valves\s+type:\S+(?=\s+\(43)", refused.stderr)[0]
    answer = subprocess.check_output([*command, *shlex.split(offer), "--json"])
    assert json.loads(answer)["summary"]["valves"] == 43
