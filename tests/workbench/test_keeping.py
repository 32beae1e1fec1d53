"""No work is lost: it is still there, or the user was asked."""

import json

from playwright.sync_api import expect

import watermain as wm
from tests.browser import choose_file, expect_step, field, find, press, workbench
from tests.maps import lines
from tests.networks import town

PIPE = {"length_m": 70, "diameter_mm": 80, "roughness": 120}


def widen(client, text="300"):
    client.do("set_value", kind="link", id="main", column="diameter_mm", text=text)


def width(net):
    return net.pipes["diameter_mm"]["main"]


def with_spurs(*names):
    """Each scenario has its own junction N, on a pipe from J1-1."""
    net = town(1, 3)
    for n, name in enumerate(names):
        spurred = net.scenario("base")
        spurred.add_junction("N", elevation_m=n, x=130, y=130)
        spurred.add_pipe("spur", "J1-1", "N", **PIPE)
        net.add_scenario(name, spurred)
    return net


def test_edits_are_offered_again_after_a_restart(servers, visit, tmp_path):
    wm.write(town(1, 3), file := tmp_path / "town.inp")
    with workbench(tmp_path, "town.inp") as first:
        widen(first)
    page = visit(client := servers(tmp_path, "town.inp"))
    expect(page.locator("#dialog")).to_contain_text("last step: change diameter of main")
    press(page, "Recover")
    expect(page.locator("#unsaved")).to_be_visible()
    find(page, "pipe main")
    expect(field(page, "Diameter (mm)")).to_have_value("300")
    assert client.do("left_over") == []

    # The file is also changed in another program.
    file.write_text("[TITLE]\nTheirs\n" + file.read_text())
    assert "changed since you read it" in client.call("save", name="town.inp")["question"]
    assert "Theirs" in file.read_text()
    client.do("save", name="town.inp", answer="replace")
    assert width(wm.read(file)) == 300
    assert not list(tmp_path.rglob("work.json"))


def test_a_what_if_is_no_save_and_cannot_replace_the_base(client):
    client.open(town(1, 3)).do("save", name="base.inp")
    client.do("add_scenario", name="wide")
    widen(client)
    assert "holds the base" in client.call("save", name="base.inp")["error"]
    for _ in range(2):
        assert "holds wide alone" in client.do("save", name="wide.inp")[-1]
    assert [client.do("state")[key] for key in ("name", "is_saved")] == ["base.inp", False]
    assert [width(wm.read(client.folder / f"{name}.inp")) for name in ("base", "wide")] == [
        200,
        300,
    ]


def test_a_project_that_another_program_changed_is_not_overwritten(client):
    client.open(town(1, 3)).do("save", name="shared.gpkg")
    (theirs := wm.read(file := client.folder / "shared.gpkg")).title = "Theirs"
    wm.write(theirs, file)
    widen(client)
    assert "question" in client.call("save", name="shared.gpkg")
    assert wm.read(file).title == "Theirs"


def test_building_asks_about_unsaved_edits_and_is_not_saved(view, client, tmp_path):
    page = view(town(1, 3))
    (tmp_path / "mains.geojson").write_text(json.dumps(lines([(0, 0), (9, 0)], [(9, 0), (20, 0)])))
    press(page, "Open")
    press(page, "Build from GIS files")
    expect(page.locator("#studies h2")).to_have_text("Build")
    client.do("add_node", table="tanks", point=[0, 0])
    choose_file(page, "File…", tmp_path / "mains.geojson")
    expect(page.locator("#studies [name=pipes]")).to_have_value("mains.geojson")
    press(page, "Run")
    press(page, "Accept")
    press(page, "Keep them for later")
    expect(page.locator("#title")).to_contain_text("built.gpkg")
    expect(page.locator("#unsaved")).to_be_visible()
    press(page, "Open")
    press(page, "Recover")
    press(page, "Keep them for later")
    expect(page.locator("#title")).to_contain_text("new.gpkg")
    assert look_ids(client) == ["T1"]
    (built,) = client.do("left_over")
    client.do("recover", key=built["key"], answer="discard")
    assert len(look_ids(client)) == 3


def look_ids(client):
    return client.do("geometry")["nodes"]["id"]


def test_a_page_that_has_missed_a_change_cannot_edit(client):
    seen = client.open(town(1, 3)).do("state")["stamp"]
    widen(client)
    edit = json.dumps({"nodes": ["T"], "links": []})
    assert b"another window" in client.send("POST", "/api/delete", edit, **{"X-Seen": seen})[1]
    assert "T" in look_ids(client)


def test_edits_to_the_base_go_to_the_base_and_reach_its_scenarios(client):
    widen(client.open(with_spurs("a")))
    client.do("rename", kind="node", id="J1-1", new="Square")
    net = client.project()
    assert list(net.scenarios) == ["a"]
    assert width(net) == width(net.scenario("a")) == 300
    assert net.scenario("a").pipes["from_node"]["spur"] == "Square"


def test_deleting_a_node_that_a_scenario_uses_asks_first(client):
    client.open(with_spurs("a"))
    assert (
        "in the scenario a, pipe spur"
        in client.call("delete", nodes=["J1-1"], links=[])["question"]
    )
    client.do("delete", nodes=["J1-1"], links=[], answer="remove")
    client.do("show_scenario", name="a")
    assert "spur" not in client.do("geometry")["links"]["id"]


def test_a_scenario_that_was_broken_elsewhere_is_mended_to_be_shown(client):
    net = with_spurs("a")
    net.junctions = net.junctions.rename({"J1-1": "X"})
    net.pipes = net.pipes.replace("J1-1", "X")
    assert "pipe spur" in client.open(net).call("show_scenario", name="a")["question"]
    client.do("show_scenario", name="a", answer="remove")
    assert "N" in look_ids(client)


def test_a_sibling_with_the_same_new_id_still_opens_after_a_merge(client):
    client.open(with_spurs("a", "b")).do("show_scenario", name="a")
    assert "The scenario b had its own N: now N-2." in client.do("merge_scenario")
    sibling = client.project().scenario("b")
    assert sibling.junctions["elevation_m"][["N", "N-2"]].tolist() == [0, 1]
    assert sibling.pipes["to_node"][["spur", "spur-2"]].tolist() == ["N", "N-2"]


def test_a_project_with_the_scenario_edits_opens_on_it(client):
    assert client.open(with_spurs("edits")).do("state")["scenario"] == "edits"


def test_a_report_stays_at_its_address(client):
    client.open(town(1, 3, devices=["ISO"]))
    first, _ = (client.do("quick_answer", kind="link", id=id, time_s=0) for id in ("main", "riser"))
    client.do("open_demo")
    status, report = client.send("GET", f"/report/{first['number']}")
    assert status == 200
    assert b"To work on main" in report


def test_a_second_click_on_accept_changes_nothing(view, client):
    page = view(town(1, 3))
    client.study("place_valves", {"add": "2"})
    page.get_by_role("tab", name="Results").click()
    page.locator(".result summary").click()
    page.wait_for_function("() => document.getElementById('map').view.look.marks?.length == 2")
    page.get_by_role("button", name="Accept").evaluate(
        "button => { button.click(); button.click() }"
    )
    expect_step(page, "accept what place-valves proposed")
    press(page, "Undo")
    expect(page.locator("#unsaved")).to_be_hidden()
    expect(page.locator("#message")).to_be_hidden()
