"""The workbench's map, in headless Chromium without a graphics card."""

import tempfile
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import watermain as wm
from tests.browser import LAPTOP, launch, workbench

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
