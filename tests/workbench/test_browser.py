"""What an engineer does on the map. No test may log an error or reach beyond loopback."""

import io
import re
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import numpy as np
import pytest
import rasterio
from PIL import Image
from playwright.sync_api import expect
from pytest import approx

import watermain as wm
from tests.browser import (
    choose_file,
    find,
    press,
    run_study,
    saved,
    spot,
)
from tests.maps import EAST, NORTH, UTM
from tests.networks import ONE_PIPE, text_of, town

MARKUP = "<img/src=x/onerror=alert(1)>"


def failing_hydrants(page):
    count = page.locator(".result").count()
    run_study(page, "Hydrants", required_flow="10")
    expect(page.locator(".result")).to_have_count(count + 1)
    expect(page.locator(".result").first).to_have_attribute("open", "")
    expect(page.locator("#legend .classes")).to_contain_text("yes")
    answer = page.locator(".result .answer").first.text_content()
    return 0 if "none fails" in answer else int(answer.split()[0])


def test_from_failing_hydrants_to_a_saved_new_pipe(view, client):
    page = view()
    press(page, "Open")
    press(page, "Open the demo town")
    before = failing_hydrants(page)
    assert before == wm.hydrants(wm.demo_town(), required_flow_lps=10).summary["failing"] > 0

    run_study(page, "Reinforce", max_length="250")
    page.locator(".proposal").first.click()
    expect(page.locator("#comparison canvas")).to_have_count(2)
    press(page, "As a scenario", "#comparison")
    expect(page.locator("#title")).to_contain_text("reinforce")
    expect(page.locator(".result .badge")).to_have_text(["of base"] * 2)
    after = failing_hydrants(page)
    assert after < 0.7 * before

    press(page, "Undo")
    expect(page.locator("#title")).to_contain_text("base")
    expect(page.locator(".result .badge")).to_have_count(1)
    press(page, "Redo")
    expect(page.locator("#title")).to_contain_text("reinforce")
    page.reload()
    expect(page.locator("#unsaved")).to_be_visible()
    project = saved(page, client.folder, "plan", ".gpkg")
    assert len(project.scenario("reinforce").pipes) == len(project.pipes) + 1

    press(page, "Open", "header")
    choose_file(page, "Choose a file…", client.folder / "plan.gpkg")
    expect(page.locator("#title")).to_have_text("plan.gpkg · base")
    client.do("show_scenario", name="reinforce")
    expect(page.locator("#title")).to_contain_text("reinforce")
    assert failing_hydrants(page) == after


def test_a_click_gives_a_shutdown_plan_or_a_fire_flow(view):
    page = view(net := wm.demo_town())
    find(page, "P300")
    expect(page.locator(".box li").first).to_be_visible()
    page.mouse.click(*spot(page, "node", node := net.pipes["from_node"]["P300"]))
    flow = wm.hydrants(net, hydrants=[node]).hydrants["available_lps"].iloc[0]
    expect(page.locator(".box .answer")).to_contain_text(f"{flow:.1f} L/s is available")
    expect(page.locator("#element .box")).to_contain_text("The hour studied is 0:00 from the start")
    page.mouse.click(*spot(page, "link", "P300"))
    valves = wm.shutdown(net, "P300").valves
    expect(page.locator(".box li")).to_have_text(
        [f"On {v.link}, next to {v.node}" for v in valves.itertuples()]
    )
    box = page.locator("#map").bounding_box()
    xs, ys = np.transpose([spot(page, "node", id) for id in valves["node"]]) - [
        [box["x"]],
        [box["y"]],
    ]
    assert 0 < xs.min() < xs.max() < box["width"] and 0 < ys.min() < ys.max() < box["height"]
    assert max(np.ptp(xs) / box["width"], np.ptp(ys) / box["height"]) > 0.4
    press(page, "Sheet for the crew")
    expect(page.frame_locator("iframe").locator("canvas").first).to_be_visible()


def test_a_faulty_upload_says_what_is_wrong(view, tmp_path):
    (tmp_path / "bad.inp").write_text(text_of(ONE_PIPE.replace("P R A", "P R B")))
    page = view()
    press(page, "Open")
    choose_file(page, "Choose a file…", tmp_path / "bad.inp")
    expect(page.locator("dialog .problem")).to_contain_text(
        re.compile(r"^bad.inp, line \d+: Pipe P names the node B")
    )


def test_markup_in_an_id_stays_text(view):
    net = town(1, 3)
    net.title = MARKUP
    net.add_junction(MARKUP, elevation_m=90, demand_lps=0.1, x=50, y=50)
    net.add_pipe("spur", "J0-0", MARKUP, length_m=70, diameter_mm=80, roughness=120)
    page = view(net)
    press(page, MARKUP, "#element .warning")
    expect(page.locator("#element h2")).to_have_text(f"Junction {MARKUP}")
    press(page, "Tables")
    expect(page.locator("#drawer [aria-selected=true]")).to_contain_text(MARKUP)
    run_study(page, "Solve")
    press(page, "Report", "#results")
    expect(page.frame_locator("iframe").locator("h1")).to_contain_text(MARKUP)
    assert page.locator("img").count() == page.frame_locator("iframe").locator("img").count() == 0


def test_edits_reach_the_file_only_when_it_is_saved(own_view, tmp_path):
    page = own_view(town(1, 3), "town.inp")
    original = (tmp_path / "town.inp").read_bytes()
    page.mouse.click(*spot(page, "link", "riser"))
    page.locator("#element").get_by_label("Diameter (mm)").fill("-5")
    page.keyboard.press("Enter")
    expect(page.locator("#message")).to_contain_text("Give a value above 0")
    page.select_option("#units", "us")
    page.locator("#element").get_by_label("Diameter (in)").fill("8")
    page.keyboard.press("Enter")
    expect(page.locator("#unsaved")).to_be_visible()
    press(page, "Shut it", "#element")
    expect(page.locator("#element").get_by_label("Initial status")).to_have_value("closed")

    press(page, "Pipe", "#tools")
    press(page, "Whole network")
    (x, y), (far_x, far_y) = spot(page, "node", "J0-0"), spot(page, "node", "J1-1")
    page.mouse.click(x, y)
    page.mouse.click((x + far_x) / 2, (y + far_y) / 2)
    page.keyboard.press("Enter")
    expect(page.locator("#element h2")).to_have_text("Pipe P8")
    press(page, "Isolation", "#tools")
    page.mouse.click(*spot(page, "link", "main", 0.3))
    page.wait_for_function("() => document.getElementById('map').view.geometry.valves.length")
    x, y = spot(page, "node", "R")
    page.mouse.click(x + 15, y)
    page.mouse.click(*spot(page, "link", "P8", 0.7))
    expect(page.locator("#undo")).to_have_attribute("title", "move a valve")
    find(page, "J2-0")
    press(page, "Delete")
    expect(page.locator("#undo")).to_have_attribute("title", "delete J2-0")

    assert (tmp_path / "town.inp").read_bytes() == original
    net = saved(page, tmp_path, "town", ".inp")
    assert net.pipes.loc["riser", ["diameter_mm", "status"]].tolist() == [approx(203.2), "closed"]
    assert net.pipes.query("isolation != ''")["isolation"].to_dict() == {"P8": "to"}
    diagonal = np.hypot(
        *(net.junctions.loc["J1-1", ["x", "y"]] - net.junctions.loc["J0-0", ["x", "y"]])
    )
    assert net.pipes["length_m"]["P8"] == approx(diagonal / 2, rel=0.02)
    assert "J2-0" not in net.junctions.index


def test_tables_filter_sort_and_follow_the_slider_without_new_geometry(view):
    page = view(net := town(1, 4, hours=4))
    pressures = wm.simulate(net).pressure_m.loc[7200, net.junctions.index]
    press(page, "Tables")
    expect(page.locator("#drawer tbody tr")).to_have_count(16)
    sent = []
    page.on("request", lambda request: sent.append(request.url.rpartition("/")[2]))
    page.locator("#time").fill("2")
    expect(page.locator("#now")).to_have_text("2:00")
    page.get_by_label("Filter Pressure (m)").fill("< 52")
    expect(page.locator("#drawer tbody tr")).to_have_count(int((pressures < 52).sum()))
    press(page, "Pressure (m)", "#drawer")
    expect(page.locator("#drawer tbody tr").first).to_contain_text(
        f"{pressures.idxmin()}{pressures.min():.1f}"
    )
    assert set(sent) == {"values", "table"}
    page.locator("#drawer tbody tr").first.click()
    expect(page.locator("#element h2")).to_contain_text(pressures.idxmin())
    expect(page.locator("#element canvas").first).to_be_visible()


def test_a_study_can_be_cancelled_and_scenarios_compared(view):
    net, busy = wm.demo_town(), wm.demo_town()
    busy.options.demand_multiplier = 1.5
    net.add_scenario("summer", busy)
    page = view(net)
    run_study(page, "Schedule", time_limit="1h")
    expect(page.locator("#task")).to_have_text("Planning")
    press(page, "Cancel")
    page.get_by_role("tab", name="Scenarios").click()
    expect(page.locator("#job")).to_be_hidden()
    press(page, "Compare")
    mean = wm.solve(busy).nodes["pressure_m"][net.junctions.index].mean()
    expect(page.locator("#comparison p").last).to_contain_text(f"summer · mean {mean:.1f} m")
    with page.expect_download() as arrival:
        press(page, "Save", "header")
        page.get_by_label("Name of the file").fill("plan.inp")
        press(page, "Download")
    assert arrival.value.suggested_filename == "plan.inp"


def town_on_the_map():
    net = town(1, 3)
    for table in net.junctions, net.reservoirs, net.tanks:
        table[["x", "y"]] += [EAST, NORTH]
    net.crs = UTM
    return net


@pytest.fixture
def tile_server():
    """Its address, and the paths that it was asked for. Every tile is red."""
    asked = []

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            self.send_header("Content-Type", "image/svg+xml")
            self.end_headers()
            self.wfile.write(
                b'<svg xmlns="http://www.w3.org/2000/svg" width="256" height="256"><path d="M0 0H256V256H0" fill="red"/></svg>'
            )

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/", asked
        server.shutdown()


def test_the_background_map_comes_from_the_chosen_server(tile_server, own_view, monkeypatch):
    address, asked = tile_server
    monkeypatch.setenv("WATERMAIN_TILES", address + "{z}/{x}/{y}.png")
    options = "--tiles-credit", MARKUP, "--tiles-link", address + "terms"
    page = own_view(town_on_the_map(), "town.gpkg", *options, tiles=address)
    page.get_by_text("Background").click()
    assert not asked
    page.get_by_label("127.0.0.1 (online)").check()
    expect(credit := page.get_by_role("link", name=MARKUP)).to_have_attribute(
        "href", address + "terms"
    )
    # Pixels from another origin cannot be read in the page.
    corner = {"x": 3, "y": 350, "width": 1, "height": 1}
    pixels = (
        Image.open(io.BytesIO(page.screenshot(clip=corner))).getpixel((0, 0)) for _ in range(200)
    )
    assert any(red > green + 100 for red, green, *_ in pixels)
    zoom, column, _ = map(int, re.findall(r"\d+", asked[0]))
    assert 360 * column / 2**zoom - 180 == approx(15, abs=0.02)  # the zone's middle meridian
    page.locator("#tiles").uncheck()
    expect(credit).to_be_hidden()


def test_an_own_image_lies_where_it_says(view, tmp_path):
    net, corner = town_on_the_map(), rasterio.Affine(10, 0, EAST - 150, 0, -10, NORTH + 100)
    with rasterio.open(
        tmp_path / "air.tif", "w", "GTiff", 10, 10, 3, UTM, corner, "uint8"
    ) as image:
        image.write(np.full((3, 10, 10), [[[255]], [[0]], [[0]]], np.uint8))
    page = view(net)
    page.get_by_text("Background").click()
    expect(page.locator("#tiles")).to_be_enabled()
    choose_file(page, "Own image or layer…", tmp_path / "air.tif")
    script = """() => {
        const canvas = document.getElementById("map"), view = canvas.view, [x, y] = view.corners({kind: "node", id: "R"})
        const colour = dx => canvas.getContext("2d").getImageData(view.x(x) + dx, view.y(y) - 50, 1, 1).data
        return String(colour(25).slice(0, 3)) === "255,0,0" && !colour(-25)[3]
    }"""
    assert page.wait_for_function(script)
