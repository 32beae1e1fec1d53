"""Making and changing a model with the mouse and the keys."""

import numpy as np
import pytest
from playwright.sync_api import expect
from pytest import approx

import watermain as wm
from tests import epanet
from tests.browser import drag, enter, expect_step, field, find, look, open_tab, press, saved, spot
from tests.networks import town


@pytest.mark.parametrize("units", ["si", "us"])
def test_a_town_is_drawn_from_nothing_and_runs_in_epanet(view, client, units):
    page, is_us = view(), units == "us"
    length, flow, pressure = ("ft", "gpm", "psi") if is_us else ("m", "L/s", "m")
    metre, lps, head = (1 / 0.3048, 15.85, 1.422) if is_us else (1, 1, 1)
    press(page, "Open")
    page.get_by_label("Units of the new network").select_option(units)
    press(page, "Draw a network")
    expect(page.locator("#hint")).to_be_visible()

    def draw(tool, made, *places):
        press(page, tool, "#tools")
        for place in places:
            page.mouse.click(*(spot(page, "node", place) if isinstance(place, str) else place))
        expect(page.locator("#element h2")).to_have_text(f"{tool} {made}")

    draw("Reservoir", "R1", (100, 400))
    enter(page, f"Head ({length})", f"{10 * metre}")
    draw("Pump", "PU1", "R1", (220, 400), (220, 400))
    draw("Tank", "T1", (600, 200))
    enter(page, f"Elevation ({length})", f"{50 * metre}")
    draw("Pipe", "P1", "J1", (400, 400), "T1")
    draw("Valve", "V1", (330, 400), (330, 520), (330, 520))
    enter(page, f"Setting ({pressure})", f"{25 * head}")
    draw("Pipe", "P3", "J3", (700, 520), (700, 520))
    enter(page, "ID", "High-Street")

    open_tab(page, "Model")
    press(page, "New pattern")
    enter(page, "ID", "homes")
    enter(page, "Factors, each for 1:00 h", "0.5\t0.7\t1.6\n1.2")
    expect(page.locator("#model canvas").first).to_be_visible()
    press(page, "Curves")
    enter(page, f"Flow ({flow}) and Head ({length})", "0 90\n1,000 40")
    expect(page.locator("#message")).to_contain_text("line 2")
    expect(page.locator("#model textarea[aria-invalid=true]")).to_have_value("0 90\n1,000 40")
    enter(page, f"Flow ({flow}) and Head ({length})", f"{30 * lps} {48 * metre}")
    press(page, "Options")
    enter(page, "Duration (h:mm)", "24")
    press(page, "Rules")
    rule = f"RULE full\nIF TANK T1 LEVEL ABOVE {5 * metre}\nTHEN PUMP PU1 STATUS IS CLOSED"
    page.get_by_label("Rules", exact=True).fill(rule.replace("PU1", "PU7"))
    expect(page.locator("#model .problem")).to_contain_text("Line 3: Rule full names the link PU7")
    page.get_by_label("Rules", exact=True).fill(rule)
    press(page, "Controls")
    expect_step(page, "change the rules")
    page.get_by_label("Controls", exact=True).fill(f"LINK PU1 OPEN IF NODE T1 BELOW {2 * metre}")
    press(page, "Apply")
    expect_step(page, "change the controls")

    press(page, "Select", "#tools")
    page.mouse.click(*spot(page, "node", "J4"))
    enter(page, f"Base demand ({flow})", f"{8 * lps}")
    enter(page, "Pattern", "homes")
    press(page, "Add to further demands")
    expect(page.locator("#element [name=demand_lps]")).to_have_count(2)
    enter(page, f"Base demand ({flow})", f"{2 * lps}")

    net = saved(page, client.folder, units, ".inp")
    assert net.options.flow_units == ("GPM" if is_us else "LPS")
    assert net.patterns["homes"] == [0.5, 0.7, 1.6, 1.2]
    assert list(net.pipes.index) == ["P1", "P2", "High-Street"]
    street = net.junctions.loc["J4", "x"] - net.junctions.loc["J3", "x"]
    assert street == approx(net.pipes["length_m"]["High-Street"] * metre, abs=0.05)
    epanet.assert_same_run(net, client.folder / f"{units}.inp")
    heads, flows = epanet.run(client.folder / f"{units}.inp")
    assert flows["PU1"].min() == 0 < flows["PU1"].max()
    assert heads["T1"].max() == approx(55, abs=0.15)
    assert heads["J3"].to_numpy() - net.junctions["elevation_m"]["J3"] == approx(25, abs=0.02)
    assert flows["High-Street"][7200] == approx(8 * 1.6 + 2, 1e-3)
    page.locator("#time").fill("2")
    pressure_m = heads["J4"][7200] - net.junctions["elevation_m"]["J4"]
    expect(page.locator("#element .pairs .value").first).to_have_text(f"{pressure_m * head:.1f}")


def test_typing_goes_on_while_the_last_field_is_taken(view, client):
    page = view(town(1, 3))
    find(page, "pipe main")
    field(page, "Length (m)").fill("99")
    page.keyboard.press("Tab")
    page.keyboard.type("250.75", delay=150)
    expect_step(page, "change length of main")
    expect(field(page, "Diameter (mm)")).to_be_focused()
    page.keyboard.press("Backspace")
    page.keyboard.press("Enter")
    expect_step(page, "change diameter of main")
    page.evaluate("document.activeElement.blur()")
    page.keyboard.press("Backspace")
    page.locator("#map").press("Control+z")
    expect_step(page, "change length of main")
    page.keyboard.press("Control+y")
    expect_step(page, "change diameter of main")
    enter(page, "ID", "trunk")
    assert client.project().pipes.loc["trunk", ["length_m", "diameter_mm"]].tolist() == [99, 250.7]


def test_nodes_and_bends_are_dragged(view, client):
    page, net = view(town(1, 3)), town(1, 3)
    metres = 1 / look(page, "camera.scale")
    press(page, "Move", "#tools")
    x, y = spot(page, "node", "R")
    drag(page, (x, y), (x, y - 100))
    expect_step(page, "move R")
    x, y = spot(page, "link", "main")
    drag(page, (x, y), (x, y - 60))
    expect_step(page, "bend main")
    with page.expect_response("**/geometry"):
        drag(page, (x, y - 60), (x + 10, y - 80))
    moved = client.project()
    start, end = moved.reservoirs.loc["R", ["x", "y"]], net.junctions.loc["J0-0", ["x", "y"]]
    assert start.tolist() == approx([-150, 100 * metres], abs=1)
    (bend,) = np.array(moved.vertices["main"])
    assert bend == approx((start + end).to_numpy() / 2 + np.array([10, 80]) * metres, abs=1)
    assert moved.pipes["length_m"]["main"] == approx(
        np.hypot(*start - bend) + np.hypot(*end - bend), abs=0.02
    )
    with page.expect_response("**/geometry"):
        page.mouse.click(x + 10, y - 80)
    assert not client.project().vertices


def test_many_are_chosen_by_area_or_filter_and_changed_at_once(view, client):
    page, net = view(town(1, 4)), town(1, 4)
    press(page, "Area", "#tools")
    (x, y), (to_x, to_y) = spot(page, "node", "J0-2"), spot(page, "node", "J1-3")
    drag(page, (x - 55, y + 55), (to_x + 55, to_y - 40))
    page.get_by_label("Elements to change").select_option("junctions")
    page.get_by_label("What to change").select_option("elevation_m")
    page.get_by_label("How", exact=True).select_option("add")
    page.get_by_label("Value").fill("10 ft")
    press(page, "Apply")
    expect_step(page, "change elevation of 4 junctions")
    press(page, "Tables")
    page.get_by_label("Table", exact=True).select_option("model/pipes")
    page.get_by_label("Filter Diameter (mm)").fill("< 100")
    press(page, "Select these")
    narrow = net.pipes["diameter_mm"] < 100
    expect(page.locator("#element h2")).to_have_text(f"{narrow.sum()} pipes")
    expect(page.get_by_label("Value")).to_have_value("")
    page.get_by_label("Filter Length (m)").fill("> 95")
    press(page, "Narrow the selection")
    narrow &= net.pipes["length_m"] > 95
    expect(page.locator("#element h2")).to_have_text(f"{narrow.sum()} pipes")
    page.get_by_label("What to change").select_option("roughness")
    page.get_by_label("How", exact=True).select_option("multiply by")
    page.get_by_label("Value").fill("0.5")
    press(page, "Apply")
    expect_step(page, f"change roughness of {narrow.sum()} pipes")
    press(page, "Select", "#tools")
    find(page, "J0-0")
    expect(page.get_by_label("Filter Diameter (mm)")).to_have_value("< 100")
    press(page, "Paste…")
    page.get_by_label("Rows").fill("ID\tDiameter (in)\nmain\t12\n")
    press(page, "Apply", "#dialog")
    expect_step(page, "paste into the pipes")
    changed = client.project()
    rises = changed.junctions["elevation_m"] - net.junctions["elevation_m"]
    assert rises[rises > 1e-6].to_dict() == approx(
        dict.fromkeys(["J0-2", "J0-3", "J1-2", "J1-3"], 3.048)
    )
    assert list(changed.pipes["roughness"] / net.pipes["roughness"]) == approx(list(1 - narrow / 2))
    assert changed.pipes["diameter_mm"]["main"] == approx(304.8)


def test_a_second_window_follows_the_first(view, visit, client):
    first, second = view(town(1, 3)), visit(client)
    for page in first, second:
        find(page, "pipe main")
    enter(first, "Length (m)", "99")
    expect(field(second, "Length (m)")).to_have_value("99")
    enter(second, "Diameter (mm)", "300")
    expect(field(first, "Diameter (mm)")).to_have_value("300")


def test_deleting_what_a_control_uses_asks_first(view, client):
    net = town(1, 3, hours=2)
    net.controls = [wm.Control(wm.Action("riser", "open"), "below", 2, "T")]
    page = view(net)
    find(page, "pipe riser")
    press(page, "Shut it")
    expect(page.locator("#question")).to_contain_text("opened again during the run, by control 1")
    press(page, "Keep it shut")
    expect(page.locator("#element pre")).to_have_text("LINK riser OPEN IF NODE T BELOW 2 DISABLED")
    find(page, "tank T")
    for answer, tanks in ("Cancel", 1), ("Remove them too", 0):
        press(page, "Delete", "#element")
        expect(page.locator("#question")).to_contain_text("the controls of riser")
        press(page, answer, "#question")
        expect_step(page, "change status of riser" if tanks else "delete T")
        left = client.project()
        assert len(left.tanks) == len(left.controls) == tanks
