"""The workbench's map, in headless Chromium without a graphics card."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import watermain as wm
from benchmarks.timing import timed
from tests.browser import LAPTOP, drag, field, find, launch, press, spot, workbench

WATCH = """() => {
    window.gaps = []
    let last = performance.now()
    const tick = now => { gaps.push(now - last); last = now; requestAnimationFrame(tick) }
    requestAnimationFrame(tick)
}"""


def _frame_times_ms(page, box):
    """While the map is dragged to and fro, and zoomed in and out."""
    x, y = box["x"] + box["width"] / 2, box["y"] + min(box["height"] / 2, 200)
    page.mouse.move(x, y)
    page.evaluate(WATCH)
    page.mouse.down()
    for shift in 120, -120, 0:
        page.mouse.move(x + shift, y + shift / 3, steps=15)
    page.mouse.up()
    for turn in [-100] * 12 + [100] * 12:
        page.mouse.wheel(0, turn)
    return np.array(page.evaluate("gaps")[1:])


def map_speed(data):
    """frames while panning and zooming, against a report's Bokeh map; and bytes for a step in time"""
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        browser = launch(playwright)
        for path in data / "sopron/villasor.inp", data / "epanet/BWSN_Network_2.inp":
            net = wm.read(path)
            net.times.duration_s = net.times.duration_s or 86400
            wm.write(net, Path(folder) / "net.gpkg")
            with workbench(folder, "net.gpkg") as client:
                page, sizes = browser.new_page(viewport=LAPTOP), {}
                page.on(
                    "requestfinished",
                    lambda r, s=sizes: s.setdefault(r.url.rpartition("/")[2], []).append(
                        r.sizes()["responseBodySize"]
                    ),
                )
                page.goto(client.address)
                page.locator("#clock").wait_for(timeout=200_000)
                page.wait_for_timeout(2000)
                ours, geometry = (
                    _frame_times_ms(page, page.locator("#map").bounding_box()),
                    sizes["geometry"][0],
                )
                sizes.clear()
                page.locator("#time").fill("7")
                page.wait_for_timeout(1500)
                page.close()
            wm.solve(net).save(report := Path(folder) / "report.html")
            page = browser.new_page(viewport=LAPTOP)
            page.goto(report.as_uri())
            page.wait_for_timeout(8000)
            theirs = _frame_times_ms(page, page.locator(".bk-events").first.bounding_box())
            page.close()
            yield (
                f"{path.stem:15} {1000 / ours.mean():.0f} frames/s, 95% within {np.quantile(ours, 0.95):.0f} ms; peer {1000 / theirs.mean():.0f} frames/s   "
                f"a step sends {sum(map(sum, sizes.values())) / 1e3:.0f} kB of {' and '.join(sizes)}; the geometry is {geometry / 1e3:.0f} kB"
            )


def editing(data):
    """from an edit until the page shows it, against making it in Python and writing the .inp file"""
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        browser = launch(playwright)
        for name in "ky4", "BWSN_Network_2":
            net = wm.read(path := data / "epanet" / f"{name}.inp")
            peer_s = timed(partial(wm.write, net, Path(folder) / f"{name}.inp"))[0]
            with workbench(folder, str(path)) as client, browser.new_page(viewport=LAPTOP) as page:
                page.goto(client.address)
                page.locator("#legend .ticks").first.wait_for(timeout=200_000)
                times = _edit_times_s(page, net)
            yield (
                f"{name:15} "
                + "   ".join(
                    f"{edit} {np.median(own):.2f} s, at worst {max(own):.2f}"
                    for edit, own in times.items()
                )
                + f"   peer {peer_s:.2f} s"
            )


def _edit_times_s(page, net):
    """One edit follows another at once, while the model is still being run for the colours."""
    times, (pipe, node) = {}, net.pipes["from_node"].reset_index().iloc[len(net.pipes) // 2]

    def note(edit, words, make):
        begun = time.perf_counter()
        make()
        page.wait_for_function(
            "words => document.getElementById('undo').title.startsWith(words)", arg=words
        )
        times.setdefault(edit, []).append(time.perf_counter() - begun)

    find(page, f"pipe {pipe}")
    page.locator("#element summary").first.click()
    press(page, "Move", "#tools")
    page.evaluate("id => document.getElementById('map').view.reveal({kind: 'node', id})", node)
    for n in range(5):
        (length := field(page, "Length (ft)")).fill(str(100 + n))
        note("a value", f"change length of {pipe}", partial(length.press, "Enter"))
        x, y = spot(page, "node", node)
        note("a move", "move", partial(drag, page, (x, y), (x + 5, y + 3 * (-1) ** n)))
        note("undo", f"change length of {pipe}", partial(page.keyboard.press, "Control+z"))
        note("redo", "move", partial(page.keyboard.press, "Control+y"))
    begun = time.perf_counter()
    page.wait_for_function("() => document.getElementById('map').view.look.flows", timeout=200_000)
    return times | {"new colours": [time.perf_counter() - begun]}
