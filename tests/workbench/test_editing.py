"""What each edit does to the model."""

import numpy as np
import pytest
from pytest import approx

import watermain as wm
from tests import epanet
from tests.networks import town
from watermain._network.schema import SCHEMA

RULE = wm.Rule(
    "night",
    ((wm.Condition("node", "T", "level", ">", 4.123456789),),),
    (wm.Action("main", "closed"), wm.Action("P1", "open")),
)


def refusal(client, call, **values):
    return client.call(call, **values)["error"]


def test_splitting_and_reversing_a_pipe_change_no_head(client):
    net = town(1, 3, hours=3)
    net.pipes.loc["main", ["minor_loss", "isolation"]] = 5, "both"
    net.pipes["material"], net.vertices["main"] = "DI", [(-100, 50), (-50, 50)]
    new = client.open(net).do("add_node", table="junctions", point=[-70, 52], link="main")["id"]
    client.do("reverse", id="main")
    split = client.project()
    first, second = split.pipes.loc["main"], split.pipes.iloc[-1]
    assert split.junctions.loc[new, ["x", "y"]].tolist() == approx([-70, 50])
    assert split.vertices == {"main": [(-100, 50)], second.name: [(-50, 50)]}
    assert first[["from_node", "to_node", "isolation"]].tolist() == [new, "R", "to"]
    assert second[["from_node", "isolation", "material"]].tolist() == [new, "to", "DI"]
    before, after = (epanet.run(model, 1e-7)[0][net.junctions.index] for model in (net, split))
    assert np.abs(before - after).max().max() < 1e-3


def test_a_measured_length_does_not_follow_the_drawing(client):
    net = town(1, 3)
    net.pipes.loc["main", "length_m"] = 500
    client.open(net).do("move_node", id="R", point=[-300, 0])
    assert client.project().pipes["length_m"]["main"] == 500


def test_each_type_of_valve_can_be_drawn_and_changed_into(client):
    client.open(town(1, 3))
    ends = {"start": {"node": "J1-1"}, "end": {"point": [150, 150]}}
    id = client.do("add_link", table="valves", bends=[], **ends)["id"]
    for kind in next(column.choices for column in SCHEMA["valves"] if column.name == "type"):
        client.do("set_value", kind="link", id=id, column="type", text=kind)
        client.do(
            "add_link", table="valves", bends=[], valve=kind, **ends | {"start": {"point": [9, 9]}}
        )
        assert "run/flow_lps" in [key for key, *_ in client.do("contents")["fields"]]


def test_a_pump_has_one_law_and_a_curve_keeps_its_units(client):
    client.open(town(1, 3), units="us")
    id = client.do("add_link", table="pumps", start={"node": "R"}, end={"node": "J0-0"}, bends=[])[
        "id"
    ]
    client.do("set_series", kind="curve", id="C1", text="0 200\n500, 150\n1000\t50")
    assert "needs its curve" in refusal(client, "delete_series", kind="curve", id="C1")
    assert "line 2: Give two" in refusal(client, "set_series", kind="curve", id="C1", text="0 9\n5")
    client.do("set_value", kind="link", id=id, column="power_kw", text="10 hp")
    assert client.do("series", kind="curve", id="C1")["text"] == "0\t200\n500\t150\n1000\t50"
    net = client.project()
    assert net.pumps.loc[id, ["curve", "power_kw", "description"]].tolist() == [
        "",
        approx(7.457),
        "",
    ]
    assert net.curves["C1"][1] == approx((31.545, 45.72), 1e-4)


def test_a_speed_by_level_and_a_source_are_edited_as_rows(client):
    client.open(town(1, 3), units="us")
    id = client.do("add_link", table="pumps", start={"node": "R"}, end={"node": "J0-0"}, bends=[])[
        "id"
    ]
    client.do("add_row", part="level_controls", id=id)
    client.do(
        "change_row",
        part="level_controls",
        id=id,
        row=0,
        typed={"speeds": "5=1 10 = 0.7", "to_clock_s": "6"},
    )
    client.do("add_row", part="quality_sources", id="R")
    client.do("change_row", part="quality_sources", id="R", row=0, typed={"strength": "0.6"})
    client.do("rename", kind="node", id="T", new="Tower")
    net = client.project()
    assert net.level_controls == [
        wm.LevelControl(id, "Tower", ((approx(1.524), 1), (approx(3.048), 0.7)), 0, 21600)
    ]
    assert net.quality_sources[["node", "strength"]].to_numpy().tolist() == [["R", 0.6]]
    client.do("change_row", part="level_controls", id=id, row=0, typed=None)
    assert client.do("element", kind="link", id=id)["lists"][0]["rows"] == []


def test_rules_are_checked_by_line_and_keep_the_digits_that_are_not_shown(client):
    net = town(1, 3)
    net.rules = [RULE]
    client.open(net, units="us").do("rename", kind="link", id="P1", new="Mill Lane")
    text = client.do("operation", part="rules")
    assert "ABOVE" not in text and "LEVEL > 13.5284\n" in text and '"Mill Lane"' in text
    more = "\nRULE low\nIF JUNCTION J1-1 PRESSURE BELOW 30\nTHEN PIPE main STATUS IS OPEN"
    faults = client.do("check_operation", part="rules", text=text + more.replace("BELOW", "UNDER"))
    assert any(line == 6 and "UNDER" in words for line, words in faults)
    assert "Only rules" in refusal(client, "set_operation", part="rules", text="[PIPES]\n" + text)
    assert "question" in client.call("set_operation", part="rules", text=text, was="other")
    client.do("set_operation", part="rules", text=text + more, was=text)
    old, new = client.project().rules
    assert old.conditions == RULE.conditions
    assert new.conditions[0][0].value == approx(21.1, abs=0.01)


def test_deleting_says_what_goes_with_it(client):
    net = town(1, 3)
    net.rules = [RULE]
    client.open(net)
    assert "an action of rule night" in client.call("delete", nodes=[], links=["P1"])["question"]
    client.do("delete", nodes=[], links=["P1"], answer="remove")
    assert client.project().rules[0].then == RULE.then[:1]
    assert "• rule night" in client.call("delete", nodes=["T"], links=[])["question"]
    assert (
        "the pattern of J0-0" in client.call("delete_series", kind="pattern", id="day")["question"]
    )


def test_a_table_goes_to_a_spreadsheet_and_back_unchanged(client):
    client.open(town(1, 3), units="us")
    client.do("add_link", table="pumps", start={"node": "R"}, end={"node": "J0-0"}, bends=[])
    client.do("contents")
    for table in "junctions", "pipes", "tanks", "reservoirs", "pumps":
        text = client.do("table_text", key=f"model/{table}", asked={}, time_s=0)
        assert client.do("paste", table=table, text=text)["notes"][0] == "Changed 0 values."
    rows = "Survey\r\nid\tElevation\tBase demand （L/s）\tx\ty\r\nJ1-1\t100\t2,5\r\nnew\t10\t\t5\t5\r\n\r\n"
    assert "no new yet" in client.call("paste", table="junctions", text=rows)["question"]
    client.do("paste", table="junctions", text=rows, answer="add")
    junctions = client.project().junctions.loc[["J1-1", "new"], ["elevation_m", "demand_lps"]]
    assert junctions.to_numpy() == approx(np.array([[30.48, 2.5], [3.048, 0]]))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("main\t200", "must hold headings"),
        ("ID\tLength\nmain\t9\nP1\tlong", "line 3: 'long' is no number"),
        ("ID\tLength\nmain\t1,200", "decimals or thousands"),
        ("ID\tLength\nmain\t9\nmain\t8", "main comes twice"),
        ("ID\tLength\nmian\t9", "no mian. As new ones"),
        ("ID\tLength\tlength_m\nmain\t9\t8", "mean the same"),
    ],
)
def test_a_faulty_paste_changes_nothing(client, text, words):
    if client.do("state")["name"] != "paste.inp":
        client.open(town(1, 3), "paste.inp")
    assert words in refusal(client, "paste", table="pipes", text=text)
    assert client.do("state")["is_saved"]


def test_another_head_loss_formula_asks_about_the_roughness(client):
    change = {"part": "options", "name": "headloss", "text": "darcy-weisbach"}
    assert "question" in client.open(town(1, 3), units="us").call("set_setting", **change)
    client.do("set_setting", answer="usual", **change)
    client.do("set_value", kind="link", id="main", column="roughness", text="1")
    assert client.table("model/pipes")["Roughness (millifeet)"].max() < 5
    assert client.project().pipes["roughness"]["main"] == approx(0.3048)


def test_every_setting_takes_its_own_text(client):
    client.open(net := town(1, 3, hours=2), units="us")
    for part, _, entries in client.do("settings"):
        for entry in entries:
            if entry["value"] in (entry["choices"] or [entry["value"]]):
                client.do("set_setting", part=part, name=entry["name"], text=entry["value"])
    again = client.project()
    assert again.times == net.times
    assert again.options.viscosity_m2_per_s == approx(net.options.viscosity_m2_per_s, 1e-5)


def test_a_network_drawn_in_feet_has_true_lengths(client):
    client.open(None).do("set_setting", part="network", name="crs", text="EPSG:2246")
    (x, y), metres = (client.do("geometry")[name] for name in ("middle", "metres_per_unit"))
    client.do(
        "add_link", table="pipes", start={"point": [x, y]}, end={"point": [x, y + 1000]}, bends=[]
    )
    assert metres == approx(np.cos(np.radians(38.5)), 0.01)  # Web Mercator in Kentucky
    assert client.table("model/pipes")["Length (m)"][0] == approx(1000 * metres, 0.001)
